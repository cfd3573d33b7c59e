//! Deoptimisation: side exits, and the credit by which code notices that a rare path has become common.
//!
//! Each rare path subtracts one from its unit's credit. That is added only here, after the passes, so it
//! is in the way of none of them, and a branch that they have done away with costs nothing.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;
use parva_pvm::analysis::Graph;

use super::memory::FLAGS;
use super::{Lowerer, own_convention};
use crate::ir::{Block, ExitCause, ExitKind, Op, Sign, Value};
use crate::native::{Routine, SideExit};

/// A loop returns the complement of a side exit's number, which no instruction's number can be.
pub fn side_exit_returned(result: Word) -> Option<u32> {
    (result < 0).then_some(!result as u32)
}

impl Lowerer<'_, '_> {
    pub(super) fn side_exit(&mut self, cause: ExitCause) {
        let number = self.lowered.side_exits.len() as Word;
        let chain = self.f.call_chain(self.site).map(|site| site.at).collect();
        self.lowered.side_exits.push(SideExit { cause, chain });
        let block = *self.side_exit_block.get_or_insert_with(|| {
            let block = self.b.create_block();
            self.b.set_cold_block(block);
            self.b.append_block_param(block, types::I32);
            block
        });
        let passed = self.word(if self.f.is_loop { !number } else { number });
        self.b.ins().jump(block, &[passed.into()]);
    }

    /// A loop returns to the interpreter that entered it. A function has compiled callers, so it calls
    /// the interpreter, and returns whatever that makes of the rest of the call.
    pub(super) fn finish_side_exits(&mut self) {
        let Some(block) = self.side_exit_block else { return };
        self.b.switch_to_block(block);
        self.b.seal_block(block);
        self.b.set_srcloc(clif::SourceLoc::default());
        let number = self.b.block_params(block)[0];
        if self.f.is_loop {
            return self.return_with(number);
        }
        self.base = self.new_base();
        let carried = Vec::from_iter(self.carried.iter().map(|&(_, it)| self.b.use_var(it)));
        let convention = own_convention(self.f, self.link.facts);
        let record = self.outer_record.unwrap_or_else(|| self.pointer(0));
        let unit = self.word(self.link.unit.0 as Word);
        let room = self.value(self.f.room());
        let args = [record, unit, number, room];
        self.return_through_rust(Routine::FinishCall, &args, convention, &carried);
    }

    fn credit_address(&mut self) -> (clif::Value, i32) {
        self.reach(self.link.environment.table.of_credit(self.link.unit.0))
    }

    pub(super) fn credit(&mut self) -> clif::Value {
        let (base, offset) = self.credit_address();
        self.b.ins().load(types::I32, FLAGS, base, offset)
    }

    pub(super) fn spend_credit(&mut self) {
        if self.f.rare_answers.is_empty() {
            return;
        }
        let (base, offset) = self.credit_address();
        let credit = self.b.ins().load(types::I32, FLAGS, base, offset);
        let less = self.b.ins().iadd_imm_s(credit, -1);
        self.b.ins().store(FLAGS, less, base, offset);
    }

    /// Whether a function must test its credit as it starts. That is so if it can spend any, or if it
    /// can be withdrawn while it goes on calling itself, which it does not do through the table.
    pub(super) fn needs_credit_test(&self, graph: &Graph) -> bool {
        let f = self.f;
        let any_operation = |test: &dyn Fn(Value) -> bool| f.operations(graph.order()).any(test);
        let expects_sign = |value: Value| {
            matches!(f[value].op, Op::Div { natural: false } | Op::Rem { natural: false })
                && f[value].dividend != Sign::OftenNegative
        };
        let has_rare_edge = |&block: &Block| {
            f[block].exit.kind == ExitKind::Branch && self.layout.fork(block).is_other_rare
        };
        let has_side_exit = |&block: &Block| matches!(f[block].exit.kind, ExitKind::SideExit(_));
        let can_spend = !f.rare_answers.is_empty()
            && (graph.order().iter().any(has_rare_edge) || any_operation(&expects_sign));
        let calls_itself = any_operation(&|value| f[value].op == Op::Call(f.root()));
        can_spend || calls_itself && graph.order().iter().any(has_side_exit)
    }
}
