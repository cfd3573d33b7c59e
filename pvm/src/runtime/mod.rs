//! What both engines share: memory, the collected heap, strings, arrays, arithmetic and I/O.
//!
//! Every operation checks its operands and its accesses, since unverified code may pass any word.

mod fault;
mod memory;
pub mod numbers;
mod probe;
mod snapshot;
mod stop_flag;
mod streams;
mod strings;
mod timeline;

use std::io::{self, Write};
use std::sync::Arc;

pub use fault::{Fault, Interruption, Outcome, Stop};
pub use memory::{
    ArrayIdentity, Cell, HeapStats, Lifetime, Memory, Roots, Visit, Window, has_memory, layout,
};
pub use probe::{Activity, Probe};
pub use snapshot::Snapshot;
pub use stop_flag::StopFlag;
pub use streams::{Input, InputCursor, Output, OutputCursor, Streams};
pub use strings::{Form, Fragment};
pub use timeline::{Slice, Timeline};

pub use crate::ErrorKind;
use crate::{Effect, Program, Word};
use memory::Heap;

/// How much memory a run may use, and how it is collected.
#[derive(Clone, Copy, Debug)]
pub struct MemoryOptions {
    pub max_heap: u64,
    /// Whether a smaller heap will do, if the system cannot reserve that much.
    pub heap_may_shrink: bool,
    pub max_stack: u64,
    pub stress: Stress,
}

/// Whether to collect far more often than is needed, to test the collector and compiled code.
/// Such a collection moves all that can be moved, and poisons what is left behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stress {
    Off,
    EveryAllocation,
    /// Collects after short runs of allocation, whose lengths come from this seed. Compiled code then
    /// allocates in line too.
    Seeded(u64),
}

impl Default for MemoryOptions {
    fn default() -> Self {
        MemoryOptions {
            max_heap: 1 << 30,
            heap_may_shrink: true,
            max_stack: 64 << 20,
            stress: Stress::Off,
        }
    }
}

pub struct Runtime<'a> {
    pub memory: Memory,
    pub input: Input<'a>,
    pub output: Output<'a>,
    pub stop_flag: Arc<StopFlag>,
    log: &'a mut dyn Write,
    heap: Heap,
    /// The address of each of the program's strings.
    literals: Vec<Word>,
}

impl<'a> Runtime<'a> {
    /// Without `collect` nothing is ever freed, which suits code whose references are unknown.
    pub fn new(
        program: &Program,
        options: MemoryOptions,
        collect: bool,
        streams: Streams<'a>,
        stop_flag: Arc<StopFlag>,
    ) -> io::Result<Self> {
        let (image, offsets) = strings::static_strings(program);
        // A dump shows the objects one after another, as they were made.
        let dumps = program.code().iter().any(|instruction| instruction.opcode.has(Effect::Dumps));
        let spare_words = strings::words_for_wide_chars(program);
        let memory = Memory::new(program, &image, spare_words, collect && !dumps, options)?;
        memory.stop_when_short(&stop_flag);
        let longest_look_ahead = (memory.old_space().len() * layout::WORD_BYTES).max(1 << 20);

        let mut runtime = Runtime {
            input: Input::new(streams.input, longest_look_ahead),
            output: Output::new(streams.output, streams.interactive, stop_flag.clone()),
            log: streams.log,
            heap: Heap::new(&memory, collect, options, stop_flag.clone()),
            stop_flag,
            literals: offsets.iter().map(|offset| memory.gp() + offset).collect(),
            memory,
        };
        runtime.place_static_strings();
        Ok(runtime)
    }

    /// The string that an instruction's text operand names.
    pub fn literal(&self, operand: Word) -> Word {
        self.literals[operand as usize]
    }

    /// Has each change of activity noted in a timeline.
    pub fn set_timeline(&mut self, timeline: Timeline) {
        self.input.timeline = timeline.clone();
        self.heap.timeline = timeline;
    }

    pub fn timeline(&self) -> &Timeline {
        &self.heap.timeline
    }

    /// Zeroes some words of the stack.
    #[inline]
    pub(crate) fn clear(&mut self, words: std::ops::Range<usize>) -> Outcome {
        memory::bulk::zero(&mut self.memory.words_mut()[words], &self.stop_flag)
    }

    pub fn heap_stats(&self) -> HeapStats {
        self.heap.stats(&self.memory)
    }

    /// The words of the heap that have been handed out, in a program that dumps it.
    pub fn heap_in_use(&self) -> std::ops::Range<usize> {
        self.memory.old_space().start..self.heap.top()
    }

    /// Checks that a program may use an address: it is in the stack or in the heap.
    #[inline]
    pub fn check_address(&self, address: Word) -> Outcome<usize> {
        let at = address as u32 as usize;
        let in_stack = (layout::GUARD_WORDS..self.memory.gp() as usize).contains(&at);
        match address {
            _ if in_stack || self.heap.holds(at) => Ok(at),
            0 => Err(Fault::NullReference.into()),
            _ => Err(Fault::MemoryViolation { address }.into()),
        }
    }

    /// Stores a word for the program, and tells the collector in case it is a reference.
    #[inline]
    pub fn store(&mut self, address: Word, value: Word) -> Outcome {
        let at = self.check_address(address)?;
        self.memory.set_word(at, value);
        if at >= self.memory.gp() as usize {
            self.memory.mark_card(at);
        }
        Ok(())
    }

    /// Writes a dump or a trace line, after the output that came before it.
    pub fn log(&mut self, text: &str) -> Outcome {
        self.output.flush()?;
        self.log.write_all(text.as_bytes()).map_err(|error| Stop::WriteFailed(error).into())
    }
}
