//! Finds the references in the globals and in interpreted frames, by the verifier's types.

use super::frames::{callers, local};
use super::{Machine, Registers};
use crate::runtime::Roots;
use crate::verifier::{Operand, Type, Verified};
use crate::{Program, Word};

/// How much of the current frame holds roots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Innermost {
    Whole,
    /// Compiled code has taken over the operand stack, to run a loop.
    Variables,
    /// Compiled code is running the whole call.
    Nothing,
}

#[derive(Clone, Copy)]
pub struct StackRoots<'a> {
    program: &'a Program,
    verified: Option<&'a Verified>,
    registers: Registers,
    gp: Word,
    innermost: Innermost,
    /// The frames beyond the outermost one that is interpreted.
    pub waiting: Option<&'a dyn Roots>,
}

impl<'a> Machine<'a> {
    /// The roots as they are before the current instruction.
    #[inline]
    pub fn roots(&self, innermost: Innermost) -> StackRoots<'a> {
        let Machine { program, verified, registers, .. } = *self;
        let gp = self.runtime.memory.gp();
        StackRoots { program, verified, registers, gp, innermost, waiting: None }
    }
}

impl Roots for StackRoots<'_> {
    fn trace(&self, words: &[Word], visit: &mut dyn FnMut(Word, Type)) {
        let verified = self.verified.expect("only verified programs are collected");
        if let Some(waiting) = self.waiting {
            waiting.trace(words, visit);
        }
        let mut visit = |fp: Word, n: u32, ty: Type| {
            if ty.is_reference() {
                visit(words[local(fp, n as Word) as usize], ty);
            }
        };
        for (&n, global) in &verified.globals {
            visit(self.gp, n, global.ty);
        }
        let waiting = callers(self.program, words, self.registers).map(|c| (c.call, c.fp, None));
        let current = (self.registers.pc, self.registers.fp, Some(self.innermost));
        for (at, fp, innermost) in [current].into_iter().chain(waiting) {
            if innermost != Some(Innermost::Nothing) {
                let function = &verified.functions[verified.function_of(at)];
                for (&n, variable) in &function.locals {
                    visit(fp, n, variable.ty);
                }
            }
            let mut operands = verified.stack_with_slots(at);
            match innermost {
                Some(Innermost::Whole) => {}
                Some(_) => continue,
                // The arguments have become the callee's variables.
                None => {
                    operands.find(|(operand, _)| *operand == Operand::Header);
                }
            }
            for (operand, n) in operands {
                if let Operand::Value(ty) = operand {
                    visit(fp, n, ty);
                }
            }
        }
    }
}
