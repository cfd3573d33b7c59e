//! Finds the references in the globals and in interpreted frames, by the verifier's types.

use super::frames::{caller_of, local};
use super::{Machine, Registers};
use crate::runtime::{Roots, Visit};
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
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        let verified = self.verified.expect("only verified programs are collected");
        let outer_frames = self.waiting.map_or(0, |waiting| waiting.trace(words, visit));
        let mut visit = |words: &mut [Word], fp: Word, n: u32, ty: Type| {
            if ty.is_reference() {
                let at = local(fp, n as Word) as usize;
                words[at] = visit(words, words[at], ty);
            }
        };
        for (&n, global) in &verified.globals {
            visit(words, self.gp, n, global.ty);
        }
        let Registers { pc, mut fp, sp, depth, .. } = self.registers;
        if self.innermost != Innermost::Nothing {
            // At a function's first instruction, only its arguments have values.
            let locals = &verified.functions[verified.function_of(pc)].locals;
            for (&n, variable) in locals.range(..(fp - sp) as u32) {
                visit(words, fp, n, variable.ty);
            }
        }
        if self.innermost == Innermost::Whole {
            for (n, ty) in values(verified.stack_with_slots(pc)) {
                visit(words, fp, n, ty);
            }
        }
        for _ in 0..depth {
            let Some(caller) = caller_of(self.program, words, fp) else { break };
            fp = caller.fp;
            for (&n, variable) in &verified.functions[verified.function_of(caller.call)].locals {
                visit(words, fp, n, variable.ty);
            }
            // The arguments have become the callee's variables.
            let operands = verified.stack_with_slots(caller.call);
            for (n, ty) in values(operands.skip_while(|(operand, _)| *operand != Operand::Header)) {
                visit(words, fp, n, ty);
            }
        }
        outer_frames + depth as usize
    }
}

/// The slot and the type of each operand that is a value.
fn values(operands: impl Iterator<Item = (Operand, u32)>) -> impl Iterator<Item = (u32, Type)> {
    operands.filter_map(|(operand, n)| match operand {
        Operand::Value(ty) => Some((n, ty)),
        Operand::Place(_) | Operand::Header => None,
    })
}
