//! Counts the calls, which way each branch has gone, and the sign of what each division has divided,
//! for a compiler that reads the counts on another thread.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::Program;

/// For each instruction, how often the answer to its question was no, and how often yes. A conditional
/// branch is asked whether it jumps, and a division whether its dividend is negative. A call always says yes.
pub struct Tallies(Box<[[AtomicU32; 2]]>);

impl Tallies {
    pub fn new(program: &Program) -> Self {
        Tallies(program.code().iter().map(|_| Default::default()).collect())
    }

    /// Only the interpreter's thread writes, so this needs no locked instruction.
    #[inline]
    pub(super) fn note(&self, at: usize, answer: bool) {
        self.add(at, answer, 1);
    }

    /// Only the interpreter's thread may call this.
    #[inline]
    pub fn add(&self, at: usize, answer: bool, times: u32) {
        let count = &self.0[at][usize::from(answer)];
        count.store(count.load(Relaxed).saturating_add(times), Relaxed);
    }

    pub fn of(&self, at: usize) -> [u32; 2] {
        self.0[at].each_ref().map(|count| count.load(Relaxed))
    }
}
