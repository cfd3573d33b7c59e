//! The stack of types: pushing, popping, and comparing the stacks of paths that meet.

use super::{Checked, Inference};
use crate::verifier::types::{Form, TypeVar};
use crate::verifier::{Access, Facts, Operand, Slip, Slot, Stack, StackNode};
use crate::{HEADER_WORDS, Opcode};

impl Inference<'_> {
    pub(super) fn top(&self) -> Option<StackNode<TypeVar>> {
        self.stack.map(|top| self.nodes[top as usize])
    }

    pub(super) fn push(&mut self, operand: Operand<TypeVar>) {
        let size = if operand == Operand::Header { HEADER_WORDS } else { 1 };
        let words = self.top().map_or(0, |top| top.words) + size;
        self.nodes.push(StackNode { operand, below: self.stack, words });
        self.origins.push(self.at);
        self.stack = Some(self.nodes.len() as u32 - 1);
    }

    pub(super) fn push_unknown(&mut self) -> TypeVar {
        let ty = self.types.make(Form::Unknown);
        self.push(Operand::Value(ty));
        ty
    }

    pub(super) fn pop(&mut self) -> Checked<Operand<TypeVar>> {
        self.take_step()?;
        match self.top() {
            Some(top) if top.operand != Operand::Header => {
                self.stack = top.below;
                Ok(top.operand)
            }
            _ => {
                // Some programs end by giving their variables back with `DSP`.
                let is_slip = self.program.code()[self.at].opcode != Opcode::Dsp;
                self.refuse_as(
                    is_slip.then_some(Slip::StackRunsDry),
                    "this pops a word that was not pushed",
                )
            }
        }
    }

    /// Pops a word that is used as a value, so that a place becomes a pointer.
    pub(super) fn pop_value(&mut self) -> Checked<TypeVar> {
        match self.pop()? {
            Operand::Value(ty) => Ok(ty),
            Operand::Header => unreachable!("`pop` refuses a header"),
            Operand::Place(slot) => {
                let variable = self.variable(self.function, slot);
                variable.escapes = true;
                let pointee = variable.ty;
                Ok(self.types.make(Form::Address(pointee)))
            }
        }
    }

    /// Pops a place, if one is on top, and gives the variable and its type.
    pub(super) fn pop_place(&mut self) -> Option<(Slot, TypeVar)> {
        let StackNode { operand: Operand::Place(slot), below, .. } = self.top()? else {
            return None;
        };
        self.stack = below;
        Some((slot, self.variable(self.function, slot).ty))
    }

    /// Carries a stack to an instruction, which any other path must reach with the same one.
    pub(super) fn flow_to(&mut self, index: usize, mut stack: Stack) -> Checked {
        let Some(Facts { stack: mut known, .. }) = self.facts[index] else {
            self.facts[index] =
                Some(Facts { function: self.function, stack, access: Access::None });
            self.pending.push(index);
            return Ok(());
        };
        let [words, known_words] =
            [stack, known].map(|s| s.map_or(0, |top| self.nodes[top as usize].words));
        if words != known_words {
            let cfg = &self.functions[self.function].cfg;
            let repeats = cfg.loops.innermost(cfg.block_of(index)).is_some();
            let shrinks = index <= self.at && words < known_words;
            let slip =
                repeats.then_some(if shrinks { Slip::StackRunsDry } else { Slip::StackGrows });
            return self.refuse_as(slip, "paths meet here with stacks of different depths");
        }
        while stack != known {
            self.take_step()?;
            let [Some(a), Some(b)] = [stack, known].map(|s| s.map(|top| self.nodes[top as usize]))
            else {
                return self.refuse("paths meet here with different things on the stack");
            };
            match (a.operand, b.operand) {
                (Operand::Value(a), Operand::Value(b)) => self.unify(a, b)?,
                (a, b) if a == b => {}
                _ => return self.refuse("paths meet here with different things on the stack"),
            }
            stack = a.below;
            known = b.below;
        }
        Ok(())
    }
}
