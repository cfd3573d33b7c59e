//! What both engines share: memory, the collected heap, strings, arrays, arithmetic and I/O.
//!
//! Every operation checks its operands and its accesses, since unverified code may pass any word.

mod arrays;
mod bulk;
mod collector;

mod fault;
mod flat_joins;
mod fragments;
mod heap;
mod holes;
mod input;
mod joining;
pub mod layout;
mod mapping;
mod memory;
pub mod numbers;
mod output;
mod snapshot;
mod statics;
mod stop_flag;
mod strings;
mod text;
mod timeline;

use std::io::{self, Read, Write};
use std::sync::Arc;

pub use arrays::Cell;
pub use collector::Roots;
pub use stop_flag::StopFlag;

pub use fault::{Fault, Interruption, Outcome, Stop};
pub use fragments::{Form, Fragment};
pub use heap::HeapStats;
pub use input::{Input, InputCursor};
pub use memory::Memory;
pub use output::{Output, OutputCursor};
pub use snapshot::Snapshot;
pub use timeline::{Activity, Slice, Timeline};

pub use crate::ErrorKind;
use crate::{Program, Word};
use heap::Heap;

/// Whether the system would grant this many more addresses. Asking commits no memory.
pub fn can_reserve(bytes: usize) -> bool {
    mapping::Mapping::reserve(bytes).is_ok()
}

/// How much memory a run may use, and how it is collected.
#[derive(Clone, Copy, Debug)]
pub struct MemoryOptions {
    pub max_heap: u64,
    /// Whether a smaller heap will do, if the system cannot reserve that much.
    pub heap_may_shrink: bool,
    pub max_stack: u64,
    /// Collects at every allocation, and poisons what is freed.
    pub stress: bool,
    /// Makes stress collect after short runs of allocation instead, whose lengths come from this seed.
    /// Compiled code then allocates in line too.
    pub stress_seed: Option<u64>,
}

impl Default for MemoryOptions {
    fn default() -> Self {
        MemoryOptions {
            max_heap: 1 << 30,
            heap_may_shrink: true,
            max_stack: 64 << 20,
            stress: false,
            stress_seed: None,
        }
    }
}

/// Where a run reads and writes.
pub struct Streams<'a> {
    pub input: &'a mut dyn Read,
    pub output: &'a mut dyn Write,
    /// Takes dumps and the trace.
    pub log: &'a mut dyn Write,
    /// Whether someone is watching the output, which is then not held back.
    pub interactive: bool,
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
        let (image, offsets) = statics::static_strings(program);
        let memory = Memory::new(program, &image, options)?;
        memory.stop_when_short(&stop_flag);
        let longest_look_ahead = (memory.heap().len() * layout::WORD_BYTES).max(1 << 20);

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

    /// Starts to record what the run is doing at each time.
    pub fn start_timeline(&mut self) {
        self.heap.timeline = Timeline::start();
        self.input.timeline = self.heap.timeline.clone();
    }

    pub fn timeline(&self) -> &Timeline {
        &self.heap.timeline
    }

    /// Zeroes some words of the stack.
    #[inline]
    pub(crate) fn clear(&mut self, words: std::ops::Range<usize>) -> Outcome {
        bulk::zero(&mut self.memory.words_mut()[words], &self.stop_flag)
    }

    pub fn heap_stats(&self) -> HeapStats {
        self.heap.stats()
    }

    /// The words of the heap that have been handed out.
    pub fn heap_in_use(&self) -> std::ops::Range<usize> {
        self.heap.in_use(&self.memory)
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

    /// Writes a dump or a trace line, after the output that came before it.
    pub fn log(&mut self, text: &str) -> Outcome {
        self.output.flush()?;
        self.log.write_all(text.as_bytes()).map_err(|error| Stop::WriteFailed(error).into())
    }
}
