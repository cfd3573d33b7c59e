//! The stack: pushing and popping, calls and returns, and the chain of frames.

use super::{Machine, Registers};
use crate::runtime::layout::GUARD_WORDS;
use crate::runtime::{Fault, Outcome};
use crate::{HEADER_WORDS, Program, Word};

/// The locals that make up a frame header, after the result.
const CALLER_FP: Word = 1;
const RETURN_ADDRESS: Word = 2;
pub(super) const ENCLOSING_MARK: Word = 3;

/// The address of local `n`.
#[inline]
pub fn local(fp: Word, n: Word) -> Word {
    fp.wrapping_sub(1).wrapping_sub(n)
}

impl Machine<'_> {
    /// The `CALL` that each frame is waiting at, innermost first.
    pub fn waiting_calls(&self) -> impl Iterator<Item = usize> {
        self.callers().map(|caller| caller.call)
    }

    /// The frames that are waiting for calls to return, innermost first.
    pub fn callers(&self) -> impl Iterator<Item = Caller> {
        callers(self.program, self.runtime.memory.words(), self.registers)
    }

    #[inline]
    pub(super) fn load(&self, address: Word) -> Outcome<Word> {
        Ok(self.runtime.memory.word(self.runtime.check_address(address)?))
    }

    #[inline]
    pub(super) fn store(&mut self, address: Word, value: Word) -> Outcome {
        self.runtime.store(address, value)
    }

    #[inline]
    pub(super) fn push(&mut self, value: impl Into<Word>) -> Outcome {
        if self.registers.sp <= GUARD_WORDS as Word {
            return Err(Fault::StackOverflow.into());
        }
        self.registers.sp -= 1;
        self.runtime.memory.set_word(self.registers.sp as usize, value.into());
        Ok(())
    }

    /// Pops `N` words, and gives them deepest first.
    #[inline]
    pub(super) fn pop<const N: usize>(&mut self) -> Outcome<[Word; N]> {
        let sp = self.registers.sp;
        if sp + N as Word > self.registers.fp {
            return Err(Fault::EmptyFrame.into());
        }
        self.registers.sp += N as Word;
        Ok(std::array::from_fn(|n| self.runtime.memory.word(sp as usize + N - 1 - n)))
    }

    /// The address of the word that is `depth` below the top of the stack.
    fn below_top(&self, depth: Word) -> Outcome<usize> {
        let Registers { sp, fp, .. } = self.registers;
        if (0..fp - sp).contains(&depth) {
            Ok((sp + depth) as usize)
        } else {
            Err(Fault::EmptyFrame.into())
        }
    }

    #[inline(never)]
    pub(super) fn pick(&mut self, depth: Word) -> Outcome {
        self.push(self.runtime.memory.word(self.below_top(depth)?))
    }

    #[inline(never)]
    pub(super) fn roll(&mut self, depth: Word) -> Outcome {
        let words = self.registers.sp as usize..=self.below_top(depth)?;
        self.runtime.memory.words_mut()[words].rotate_right(1);
        // Verified code rolls only a few words, but other code may roll the whole stack.
        if self.verified.is_none() { self.runtime.stop_flag.check() } else { Ok(()) }
    }

    pub(super) fn reserve(&mut self, words: Word) -> Outcome {
        let old = self.registers.sp;
        let new = i64::from(self.registers.sp) - i64::from(words);
        if new > self.registers.fp.into() {
            return Err(Fault::EmptyFrame.into());
        } else if words > 0 {
            if new < self.runtime.memory.stack_limit().into() {
                return Err(Fault::StackOverflow.into());
            }
            self.runtime.clear(new as usize..old as usize)?;
        }
        self.registers.sp = new as Word;
        Ok(())
    }

    #[inline(always)]
    pub(super) fn begin_call(&mut self) -> Outcome {
        let Registers { sp, mp, .. } = self.registers;
        (0..HEADER_WORDS).try_for_each(|_| self.push(0))?;
        self.registers.mp = sp;
        self.store(local(sp, ENCLOSING_MARK), mp)
    }

    #[inline(always)]
    pub(super) fn call(&mut self, address: Word) -> Outcome {
        let Registers { pc, sp, fp, mp, depth } = self.registers;
        let target = self.instruction_at(address)?;
        if mp > fp || mp - (HEADER_WORDS as Word) < sp {
            return Err(Fault::BrokenFrame.into());
        }
        let return_address = self.program.branch_address(pc + 1);
        self.store(local(mp, CALLER_FP), fp)?;
        self.store(local(mp, RETURN_ADDRESS), return_address as Word)?;
        self.registers = Registers { pc: target, sp, fp: mp, mp, depth: depth + 1 };
        // Calls that reuse one header take no stack, so their number is limited as well.
        let memory = &self.runtime.memory;
        if sp < memory.stack_limit() || depth > memory.gp() as u32 {
            return Err(Fault::StackOverflow.into());
        }
        Ok(())
    }

    /// Returns from the current function, leaving its local 0 on the stack or not.
    #[inline(always)]
    pub fn leave(&mut self, with_result: bool) -> Outcome {
        let Registers { fp, depth, .. } = self.registers;
        let depth = depth.checked_sub(1).ok_or_else(|| Box::from(Fault::NoCaller))?;
        let pc = self.instruction_at(self.load(local(fp, RETURN_ADDRESS))?)?;
        let caller_fp = self.load(local(fp, CALLER_FP))?;
        let mp = self.load(local(fp, ENCLOSING_MARK))?;
        let frames = fp..=self.runtime.memory.gp();
        if !frames.contains(&caller_fp) || !frames.contains(&mp) {
            return Err(Fault::BrokenFrame.into());
        }
        self.registers =
            Registers { pc, sp: fp - Word::from(with_result), fp: caller_fp, mp, depth };
        Ok(())
    }
}

/// A frame that is waiting for a call to return.
pub struct Caller {
    /// The index of the `CALL`.
    pub call: usize,
    pub fp: Word,
}

/// The waiting frames, innermost first, as far as their headers are intact.
pub fn callers(
    program: &Program,
    words: &[Word],
    registers: Registers,
) -> impl Iterator<Item = Caller> {
    let mut fp = registers.fp;
    (0..registers.depth)
        .map_while(move |_| caller_of(program, words, fp).inspect(|caller| fp = caller.fp))
}

/// The frame that is waiting for the one at `fp`.
#[inline]
pub(super) fn caller_of(program: &Program, words: &[Word], fp: Word) -> Option<Caller> {
    let header = |n| words.get(local(fp, n) as u32 as usize).copied();
    Some(Caller { call: program.index_before(header(RETURN_ADDRESS)?)?, fp: header(CALLER_FP)? })
}
