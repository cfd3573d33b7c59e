//! The instructions that reach variables, elements and characters.

use parva_pvm::runtime::numbers::CHAR_BOUND;
use parva_pvm::verifier::Slot;

use super::{Entry, Lifter};
use crate::facts::ProgramFacts;
use crate::ir::{Access, Check, Helper, Op, Ty, Value, Values};

/// What an address on the stack has turned out to be.
pub(super) enum Target {
    Variable(Slot),
    Memory(Access, Values),
}

impl Lifter<'_> {
    /// An object's host address and its length.
    pub(super) fn measure(&mut self, object: Value) -> [Value; 2] {
        let base = self.emit(Op::Base, &[object], Ty::Long);
        [base, self.emit(Op::Length, &[object, base], Ty::NUMBER)]
    }

    pub(super) fn length(&mut self, check: Check) {
        let [object] = self.pop();
        self.check_one(check, object);
        let [_, length] = self.measure(object);
        self.push(length);
    }

    /// Pops and checks an array and a subscript, and gives the arguments of the element's place.
    pub(super) fn pop_element(&mut self) -> [Value; 3] {
        let [array, index] = self.pop();
        let [base, length] = self.measure(array);
        self.check(Check::Element, index, length);
        [array, base, index]
    }

    pub(super) fn character(&mut self) {
        let [string, index] = self.pop();
        self.check_one(Check::Defined, string);
        let [base, length] = self.measure(string);
        self.check(Check::Character, index, length);
        let text = self.emit(Op::Text, &[string, base], Ty::NUMBER);
        let text_base = self.emit(Op::TextBase, &[string, base], Ty::Long);
        self.push_op(Op::CharAt, &[string, text, text_base, index], Ty::NUMBER);
    }

    pub(super) fn pop_target(&mut self) -> Target {
        self.pop_target_with(|facts, at| facts.indirect_access(at))
    }

    /// `access` says what the address reaches if it is a pointer from elsewhere.
    pub(super) fn pop_target_with(
        &mut self,
        access: impl FnOnce(&ProgramFacts, usize) -> Access,
    ) -> Target {
        if let Some(&Entry::Place(slot)) = self.stack.last() {
            self.stack.pop();
            return Target::Variable(slot);
        }
        let [pointer] = self.pop();
        self.guard = self.f[pointer].guard;
        let (access, args) = self.f.pointee(pointer).unwrap_or_else(|| {
            self.check_one(Check::NotNull, pointer);
            (access(self.facts, self.at), [pointer][..].into())
        });
        Target::Memory(access, args)
    }

    pub(super) fn load_from(&mut self, target: &Target) -> Value {
        match target {
            Target::Variable(slot) => self.read(*slot),
            Target::Memory(access, args) => self.load(*access, args),
        }
    }

    pub(super) fn store_to(&mut self, target: Target, value: Value, is_char: bool) {
        if is_char {
            let bound = self.f.number(CHAR_BOUND);
            self.check(Check::Below, value, bound);
        }
        match target {
            Target::Variable(slot) => self.write(slot, value),
            Target::Memory(access, args) => self.store(access, &args, value),
        }
    }

    pub(super) fn read_input(&mut self, helper: Helper) {
        let target = self.pop_target();
        let value = self.emit(Op::Helper(helper), &[], Ty::NUMBER);
        self.store_to(target, value, false);
    }

    pub(super) fn store_many(&mut self, count: usize) {
        let values = self.pop_values(count);
        let addresses = self.stack.split_off(self.stack.len() - count);
        for (n, (address, value)) in addresses.into_iter().zip(values).enumerate() {
            self.stack.push(address);
            let target =
                self.pop_target_with(|facts, at| facts.pointer_access(at, 2 * count - 1 - n));
            self.store_to(target, value, false);
        }
    }
}
