//! Counts the words of the heap that each instruction allocates, for the report.

use std::cell::Cell;

use crate::runtime::Runtime;
use crate::runtime::layout::WORD_BYTES;
use crate::{Effect, Program};

pub struct Allocations {
    /// By instruction. Compiled code adds to these directly.
    words: Box<[Cell<u64>]>,
    allocates: Box<[bool]>,
    /// An instruction that may allocate and is being interpreted, and the run's total before it.
    pending: Option<(usize, u64)>,
}

impl Allocations {
    pub fn new(program: &Program) -> Self {
        let code = program.code();
        Allocations {
            words: vec![Cell::new(0); code.len()].into(),
            allocates: code.iter().map(|it| it.opcode.has(Effect::Allocates)).collect(),
            pending: None,
        }
    }

    /// The host address of the first instruction's count, which has 64 bits.
    pub fn address(&self) -> usize {
        self.words.as_ptr().expose_provenance()
    }

    /// The interpreter is about to run an instruction.
    pub(super) fn note_next(&mut self, at: usize, runtime: &Runtime) {
        self.settle(runtime);
        if self.allocates[at] {
            self.pending = Some((at, runtime.allocated_words()));
        }
    }

    fn settle(&mut self, runtime: &Runtime) {
        if let Some((at, before)) = self.pending.take() {
            self.words[at].update(|words| words + (runtime.allocated_words() - before));
        }
    }

    /// The bytes for each instruction.
    pub(super) fn finish(mut self, runtime: &Runtime) -> Vec<u64> {
        self.settle(runtime);
        self.words.iter().map(|words| words.get() * WORD_BYTES as u64).collect()
    }
}
