//! The operand stack, which is run at compile time.

use parva_pvm::Word;
use parva_pvm::verifier::Type;

use super::{Entry, Lifter};
use crate::ir::{Op, Ty, Value, Values};

impl Lifter<'_> {
    pub(super) fn push(&mut self, value: Value) {
        self.stack.push(Entry::Value(value));
    }

    pub(super) fn push_number(&mut self, number: Word) {
        let value = self.f.number(number);
        self.push(value);
    }

    pub(super) fn push_op(&mut self, op: Op, args: &[Value], ty: Ty) {
        let value = self.emit(op, args, ty);
        self.push(value);
    }

    pub(super) fn roll(&mut self, depth: usize) {
        let entry = self.stack.remove(self.stack.len() - 1 - depth);
        self.stack.push(entry);
    }

    pub(super) fn pop_values(&mut self, count: usize) -> Values {
        let entries = self.stack.split_off(self.stack.len() - count);
        entries.into_iter().map(|entry| self.value_of(entry)).collect()
    }

    /// Pops `N` words, and gives them deepest first.
    pub(super) fn pop<const N: usize>(&mut self) -> [Value; N] {
        let values = self.pop_values(N);
        std::array::from_fn(|n| values[n])
    }

    /// The type of the word that this instruction leaves on top.
    pub(super) fn result_type(&self) -> Type {
        self.facts.operand_type(self.at + 1, 0)
    }
}
