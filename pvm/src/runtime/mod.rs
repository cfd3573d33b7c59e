//! What both engines share: memory, the collected heap, strings, arrays, arithmetic and I/O.
//!
//! Every operation checks its operands and its accesses, since unverified code may pass any word.

mod arrays;
mod brake;
mod collector;
mod error_kind;
mod fault;
mod heap;
mod holes;
mod input;
mod joining;
pub mod layout;
mod mapping;
mod memory;
pub mod numbers;
mod output;
mod pieces;
mod snapshot;
mod statics;
mod strings;
mod text;
mod timeline;

use std::io::{self, Read, Write};
use std::sync::Arc;

pub use arrays::Cell;
pub use brake::{Brake, Interruption};
pub use collector::Roots;
pub use error_kind::ErrorKind;
pub use fault::{Fault, Outcome, Stop};
pub use heap::HeapStats;
pub use input::{Input, InputCursor};
pub use memory::Memory;
pub use output::{Output, OutputCursor};
pub use pieces::{Form, Piece};
pub use snapshot::Snapshot;
pub use timeline::{Activity, Slice, Timeline};

use crate::{Program, Word};
use heap::Heap;

/// How much memory a run may use, and how it is collected.
#[derive(Clone, Copy, Debug)]
pub struct MemoryOptions {
    pub max_heap: u64,
    /// Whether a smaller heap will do, if the system cannot reserve that much.
    pub heap_may_shrink: bool,
    pub max_stack: u64,
    /// Collects at every allocation, and poisons what is freed.
    pub stress: bool,
}

impl Default for MemoryOptions {
    fn default() -> Self {
        MemoryOptions {
            max_heap: 1 << 30,
            heap_may_shrink: true,
            max_stack: 64 << 20,
            stress: false,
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
    pub brake: Arc<Brake>,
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
    ) -> io::Result<Self> {
        let (image, offsets) = statics::static_strings(program);
        let memory = Memory::new(program, &image, options)?;
        let longest_look_ahead = (memory.heap().len() * layout::WORD_BYTES).max(1 << 20);
        let brake = Arc::<Brake>::default();
        let mut runtime = Runtime {
            input: Input::new(streams.input, longest_look_ahead),
            output: Output::new(streams.output, streams.interactive, brake.clone()),
            brake,
            log: streams.log,
            heap: Heap::new(&memory, collect, options.stress),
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

    pub fn timeline(&mut self) -> &mut Timeline {
        &mut self.heap.timeline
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
