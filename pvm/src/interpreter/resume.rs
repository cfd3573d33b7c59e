//! The ways in which a hook that has run part of the program gives the rest to the interpreter.

use super::frames::{ENCLOSING_MARK, local};
use super::{Hook, Machine, Registers};
use crate::runtime::{Fault, Outcome, Stop};
use crate::verifier::{Operand, Slot};
use crate::{HEADER_WORDS, Word};

impl Machine<'_> {
    /// Interprets one call of verified code for a hook, and gives its result. The arguments are
    /// already in the frame at `fp`, which needs no header.
    pub fn run_call(
        &mut self,
        entry: usize,
        fp: Word,
        parameters: u32,
        hook: &mut dyn Hook,
    ) -> Outcome<Word> {
        self.run_frame(entry, fp, hook, |machine, hook| {
            machine.registers.sp = fp - (HEADER_WORDS + parameters) as Word;
            machine.runtime.memory.set_word(local(fp, 0) as usize, 0);
            if machine.registers.sp < machine.runtime.memory.stack_limit() {
                return Err(Fault::StackOverflow.into());
            }
            machine.arrive(hook)
        })
    }

    /// Interprets the rest of a call that a hook has begun in the frame at `fp`, and gives its result.
    /// `chain` is as for [`Self::resume_within`].
    pub fn finish_call(&mut self, chain: &[u32], fp: Word, hook: &mut dyn Hook) -> Outcome<Word> {
        self.run_frame(chain[0] as usize, fp, hook, |machine, _| machine.resume_within(chain))
    }

    /// Runs the frame at `fp` until it returns, once `begin` has set it up.
    fn run_frame(
        &mut self,
        pc: usize,
        fp: Word,
        hook: &mut dyn Hook,
        begin: impl FnOnce(&mut Self, &mut dyn Hook) -> Outcome,
    ) -> Outcome<Word> {
        let outer =
            std::mem::replace(&mut self.registers, Registers { pc, sp: fp, fp, mp: fp, depth: 0 });
        let Err(stop) = begin(self, hook).and_then(|()| self.interpret(hook));
        // As far as the registers know nothing made this call, so that is how its return shows.
        let outcome = match *stop {
            Stop::Fault(Fault::NoCaller) => Ok(self.runtime.memory.word(local(fp, 0) as usize)),
            _ => {
                self.note_call_stack();
                Err(stop)
            }
        };
        self.registers = outer;
        outcome
    }

    /// Ends the current call, which a hook has run.
    #[inline]
    pub fn return_from_hook(&mut self, result: Option<Word>) -> Outcome {
        let address = local(self.registers.fp, 0) as usize;
        self.runtime.memory.set_word(address, result.unwrap_or(0));
        self.leave(result.is_some())
    }

    /// Goes on from an instruction of the current function, up to which a hook has run it.
    #[inline]
    pub fn resume_at(&mut self, next: usize) {
        let verified = self.verified.expect("a hook runs only verified code");
        self.registers.pc = next;
        self.registers.sp = self.registers.fp - verified.depth(next) as Word;
    }

    /// Goes on from within some calls that a hook has begun. `chain` is the next instruction, and then
    /// each `CALL` that leads to it, of which the last is in the current function.
    ///
    /// The hook has put the variables and the operands that are values in their frames. The rest of each
    /// frame follows from what the verifier found, and is written here.
    pub fn resume_within(&mut self, chain: &[u32]) -> Outcome {
        for &call in chain[1..].iter().rev() {
            let call = call as usize;
            self.complete_operands(call, true);
            self.call(self.program.code()[call].operand)?;
        }
        self.complete_operands(chain[0] as usize, false);
        Ok(())
    }

    /// Moves to an instruction, and writes the addresses and frame headers that are on its stack.
    fn complete_operands(&mut self, at: usize, has_call_begun: bool) {
        self.resume_at(at);
        let verified = self.verified.expect("a hook runs only verified code");
        let fp = self.registers.fp;
        let memory = &mut self.runtime.memory;
        let mut marks = Vec::new();
        for (operand, slot) in verified.stack_with_slots(at) {
            let position = local(fp, slot as Word) as usize;
            match operand {
                Operand::Value(_) => {}
                Operand::Header => marks.push(fp - (slot + 1 - HEADER_WORDS) as Word),
                // A call that has begun has made its arguments its own variables.
                Operand::Place(_) if has_call_begun && marks.is_empty() => {}
                Operand::Place(Slot::Local(n)) => memory.set_word(position, local(fp, n as Word)),
                Operand::Place(Slot::Global(n)) => {
                    memory.set_word(position, local(memory.gp(), n as Word))
                }
            }
        }
        for &mark in &marks[usize::from(has_call_begun)..] {
            memory.set_word(local(mark, 0) as usize, 0);
        }
        self.registers.mp = fp;
        for &mark in marks.iter().rev() {
            memory.set_word(local(mark, ENCLOSING_MARK) as usize, self.registers.mp);
            self.registers.mp = mark;
        }
    }
}
