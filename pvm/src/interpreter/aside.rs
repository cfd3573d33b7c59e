//! Runs a debugger's expression on a paused machine, and leaves no trace that the program could see.
//!
//! The expression may call the program's functions. They may change their own frames and what they
//! allocate, and are stopped before they change anything else, read or write.

use std::ops::Range;

use super::{Machine, NoHook, Registers};
use crate::runtime::{Outcome, Runtime, Stop};
use crate::{Effect, Instruction, Opcode, Program, Word};

/// About a twentieth of a second.
const MOST_STEPS: u64 = 10_000_000;

/// Why an expression has no value.
pub enum Refusal {
    Stopped(Box<Stop>),
    HasEffect,
    TakesTooLong,
}

impl From<Box<Stop>> for Refusal {
    fn from(stop: Box<Stop>) -> Self {
        Refusal::Stopped(stop)
    }
}

/// The value of an expression, and the memory that it is in.
pub struct Evaluated<'r, 'a> {
    pub word: Word,
    /// Whether, as a reference, it is to something that the expression made and that is about to be freed.
    pub is_temporary: bool,
    pub runtime: &'r Runtime<'a>,
}

impl<'a> Machine<'a> {
    /// Runs `expression`, which ends with `HALT`, in the frame at `fp`, and shows its value to `look`.
    pub fn evaluate<T>(
        &mut self,
        expression: &Program,
        fp: Word,
        look: impl FnOnce(Evaluated<'_, 'a>) -> T,
    ) -> Result<T, Refusal> {
        let registers = self.registers;
        let verified = self.verified.take();
        let heap = self.runtime.set_heap_aside();
        let protected = registers.sp as usize..heap.top();
        self.registers = Registers { pc: 0, fp, mp: fp, depth: 0, ..registers };
        let result = self.run_expression(expression, &protected).map(|word| {
            look(Evaluated {
                word,
                is_temporary: word as usize >= protected.end,
                runtime: &self.runtime,
            })
        });
        self.runtime.take_heap_back(heap);
        self.verified = verified;
        self.registers = registers;
        result
    }

    fn run_expression(
        &mut self,
        expression: &Program,
        protected: &Range<usize>,
    ) -> Result<Word, Refusal> {
        // The expression goes on from here once a call of the program's code has returned.
        let mut resume_at = 0;
        for _ in 0..MOST_STEPS {
            let is_in_call = self.registers.depth > 0;
            let program = if is_in_call { self.program } else { expression };
            let pc = self.registers.pc;
            let instruction = program.code()[pc];
            if self.has_effect(instruction, protected) {
                return Err(Refusal::HasEffect);
            }
            match instruction.opcode {
                Opcode::Halt if is_in_call => return Err(Refusal::HasEffect),
                Opcode::Halt => return Ok(self.pop::<1>()?[0]),
                Opcode::Call if !is_in_call => {
                    resume_at = pc + 1;
                    self.registers.pc = 0;
                    self.call(instruction.operand)?;
                }
                Opcode::Bfalse | Opcode::Btrue if !is_in_call => {
                    let [top] = self.pop()?;
                    let is_taken = top == Word::from(instruction.opcode == Opcode::Btrue);
                    self.registers.sp -= Word::from(is_taken);
                    self.registers.pc =
                        expression.target(pc).filter(|_| is_taken).unwrap_or(pc + 1);
                }
                Opcode::StrLit if !is_in_call => {
                    self.push_text(&expression.strings()[instruction.operand as usize])?
                }
                // The usual join may grow an old string's buffer, and memory may have no place for wide characters.
                Opcode::StrCat => {
                    let [left, right] = self.pop()?;
                    self.push_text(
                        &(self.runtime.owned_text(left)? + &self.runtime.owned_text(right)?),
                    )?
                }
                Opcode::StrChar => {
                    let [c] = self.pop()?;
                    self.push_text(&crate::runtime::numbers::as_char(c).to_string())?
                }
                _ => self.step(program.code(), &mut NoHook)?,
            }
            if is_in_call && self.registers.depth == 0 {
                self.registers.pc = resume_at;
            }
        }
        Err(Refusal::TakesTooLong)
    }

    /// Pushes a new string, and moves on to the next instruction.
    fn push_text(&mut self, text: &str) -> Outcome {
        let roots = self.roots(super::Innermost::Whole);
        let string = self.runtime.string_from(text, &roots)?;
        self.registers.pc += 1;
        self.push(string)
    }

    /// This knows only the stores that our compiler makes, each of which has its target as its deepest operand.
    fn has_effect(&self, instruction: Instruction, protected: &Range<usize>) -> bool {
        let opcode = instruction.opcode;
        let writes_protected = || {
            let deepest = self.registers.sp as usize + opcode.inputs().len().saturating_sub(1);
            protected.contains(&(self.runtime.memory.word(deepest) as usize))
        };
        opcode.effects().iter().any(|effect| match effect {
            Effect::Io | Effect::Dumps => true,
            Effect::WritesPointee | Effect::WritesElements => writes_protected(),
            // The expression's own code never stores, so these are the locals of a call that it has made.
            Effect::WritesLocal => false,
            Effect::Pure
            | Effect::ReadsLocal
            | Effect::ReadsPointee
            | Effect::ReadsElements
            | Effect::Allocates
            | Effect::Control
            | Effect::Calls
            | Effect::Fails(_) => false,
        })
    }
}
