//! Counts the words that each helper allocates, in code that is compiled for the report.
//!
//! The run's total is worked out before and after the operation, as `Runtime::allocated_words` does it. That serves
//! for what is allocated in line and for what a routine allocates alike.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::runtime::Window;

use super::Lowerer;
use super::environment::AllocationAddresses;
use super::memory::FLAGS;
use crate::ir::Value;

impl Lowerer<'_, '_> {
    pub(super) fn counting_allocation(
        &mut self,
        operation: Value,
        lower: impl FnOnce(&mut Self) -> clif::Value,
    ) -> clif::Value {
        let addresses = self.link.environment.allocations;
        let Some(addresses) = addresses.filter(|_| self.f[operation].op.effects().allocates) else {
            return lower(self);
        };
        let before = self.allocated_words(addresses);
        let result = lower(self);
        let after = self.allocated_words(addresses);
        let added = self.b.ins().isub(after, before);
        let count =
            self.pointer(addresses.counts + self.f[operation].site.at as usize * size_of::<u64>());
        let old = self.b.ins().load(types::I64, FLAGS, count, 0);
        let new = self.b.ins().iadd(old, added);
        self.b.ins().store(FLAGS, new, count, 0);
        result
    }

    fn allocated_words(&mut self, addresses: AllocationAddresses) -> clif::Value {
        let handed_out = self.pointer(addresses.handed_out);
        let mut words = self.b.ins().load(types::I64, FLAGS, handed_out, 0);
        for window in [Window::Arrays, Window::Strings] {
            let [cursor, limit] = window.guard_words().map(|at| self.load_word(self.base, at));
            let free = self.b.ins().isub(limit, cursor);
            let free = self.b.ins().uextend(types::I64, free);
            words = self.b.ins().isub(words, free);
        }
        words
    }
}
