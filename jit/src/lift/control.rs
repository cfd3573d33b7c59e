//! The instructions that branch, call, return and reserve frames.

use parva_pvm::verifier::Slot;
use parva_pvm::{HEADER_WORDS, Opcode, Word};

use super::Lifter;
use crate::ir::{Condition, Edge, Exit, ExitKind, Op, Ty};

impl Lifter<'_> {
    pub(super) fn reserve(&mut self, words: Word) {
        let reservations = &self.bytecode.reservations;
        if let Some(position) = reservations.iter().position(|&at| at == self.at) {
            let later = reservations[position + 1..]
                .iter()
                .map(|&at| self.facts.program.code()[at].operand);
            let reserved = self.bytecode.frame_words - later.sum::<Word>() as u32;
            self.check_stack(reserved);
            if position + 1 == reservations.len() {
                self.fill_frame();
            }
        } else if words > 0 {
            self.check_stack(self.facts.verified.depth(self.at) + words as u32);
            for _ in 0..words {
                self.push_number(0);
            }
        } else {
            self.stack.truncate(self.stack.len() - words.unsigned_abs() as usize);
        }
    }

    pub(super) fn branch(&mut self, opcode: Opcode) {
        let target = self.facts.program.target(self.at).expect("a verified branch has a target");
        if opcode == Opcode::Brn {
            return self.jump(target);
        }
        let [mut test] = self.pop();
        let onward = self.edge(self.at + 1);
        if opcode != Opcode::Bze {
            self.push_number((opcode == Opcode::Btrue).into());
        }
        if opcode == Opcode::Btrue {
            let one = self.f.number(1);
            test = self.emit(Op::Compare(Condition::NotEqual), &[test, one], Ty::NUMBER);
        }
        self.f[self.block].exit = Exit::branch(test, [onward, self.edge(target)], self.site());
    }

    /// The variable is stored on only one of the two ways on, so that way gets a block of its own.
    pub(super) fn count(&mut self, opcode: Opcode) {
        let target = self.facts.program.target(self.at).expect("a verified branch has a target");
        let operands = self.stack.clone();
        let starts = matches!(opcode, Opcode::Sfu | Opcode::Sfd);
        let [first, last] = self.pop();
        let place = (!starts).then(|| self.pop_target());
        let value = place.as_ref().map_or(first, |place| self.load_from(place));
        let (goes_on, step) = match opcode {
            Opcode::Sfu => (Condition::LessOrEqual, 0),
            Opcode::Sfd => (Condition::GreaterOrEqual, 0),
            Opcode::Efu => (Condition::NotEqual, 1),
            _ => (Condition::NotEqual, -1),
        };
        let test = self.emit(Op::Compare(goes_on), &[value, last], Ty::NUMBER);
        let deciding = self.block;
        let storing = self.f.new_block(self.site());
        self.block = storing;
        let place = place.unwrap_or_else(|| self.pop_target());
        let step = self.f.number(step);
        let stored = self.emit(Op::Add, &[value, step], Ty::NUMBER);
        self.store_to(place, stored, false);
        self.stack = operands;
        let [body, after] = if starts { [self.at + 1, target] } else { [target, self.at + 1] };
        self.jump(body);
        self.f[deciding].exit =
            Exit::branch(test, [Edge::to(storing), self.edge(after)], self.site());
    }

    pub(super) fn make_call(&mut self) {
        let id = self.facts.verified.callee(&self.facts.program, self.at);
        let callee = &self.facts.verified.functions[id];
        let mut args = self.pop_values(callee.parameters as usize);
        self.stack.pop();
        self.note_state_at_call(self.facts.functions[id].size);
        let below = self.facts.verified.depth(self.at) - callee.parameters - HEADER_WORDS;
        let step = self.f.number(-((self.frame_offset() + below) as Word));
        args.insert(0, self.emit(Op::Add, &[self.f.room(), step], Ty::NUMBER));
        match callee.result {
            Some(ty) => self.push_op(Op::Call(id), &args, Ty::Word(ty)),
            None => {
                self.emit(Op::Call(id), &args, Ty::None);
            }
        }
    }

    pub(super) fn leave(&mut self, with_result: bool) {
        let result = with_result.then(|| self.read(Slot::Local(0)));
        match self.after {
            Some(to) => self.jump_to_caller(Edge { to, args: result.into_iter().collect() }),
            None => self.end(ExitKind::Return, result),
        }
    }
}
