//! The machine's words: one zeroed mapping, whose pages cost nothing until they are touched.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::layout::{GUARD_WORDS, SHORT_BYTES, WORD_BYTES};
use super::mapping::Mapping;
use super::statics::words_for_wide_chars;
use super::{Fault, MemoryOptions, Outcome, StopFlag};
use crate::verifier::MOST_WORDS_PUSHED;
use crate::{Program, Word};

/// Keeps the heap aligned for vector instructions, and to the words of the mark bitmap.
const HEAP_ALIGNMENT_WORDS: usize = 128;

/// A heap is not made smaller than this to fit the system.
const LEAST_SHRUNK_HEAP_BYTES: u64 = 4 << 20;

/// What a heap that has been made smaller leaves for the compiler and for native stacks.
const SPARE_BYTES: usize = 96 << 20;

pub struct Memory {
    mapping: Mapping,
    stack_limit: Word,
    gp: Word,
    heap: Range<usize>,
}

impl Memory {
    /// Larger limits are taken as these, so that every address is a positive word.
    pub const MOST_HEAP_BYTES: u64 = 6 << 30;
    pub const MOST_STACK_BYTES: u64 = 1 << 30;

    /// Where addresses are rationed, as under `ulimit -v`, a heap that may shrink is halved until it fits.
    pub(super) fn new(
        program: &Program,
        statics: &[Word],
        mut options: MemoryOptions,
    ) -> io::Result<Self> {
        let mut memory = Memory::of_size(program, statics, options);
        while memory.is_err()
            && options.heap_may_shrink
            && options.max_heap > LEAST_SHRUNK_HEAP_BYTES
        {
            options.max_heap /= 2;
            let _spare = Mapping::reserve(SPARE_BYTES.min(options.max_heap as usize));
            memory = Memory::of_size(program, statics, options);
        }
        memory
    }

    fn of_size(program: &Program, statics: &[Word], options: MemoryOptions) -> io::Result<Self> {
        let words = |bytes: u64, most: u64| (bytes.min(most) / WORD_BYTES as u64) as usize;
        // Operands go below the limit unchecked; verified code cannot push more than this.
        let slack = (program.code().len() + 1024) * MOST_WORDS_PUSHED as usize;
        let stack_limit = GUARD_WORDS + slack;
        let gp = stack_limit + words(options.max_stack, Self::MOST_STACK_BYTES);
        let heap_start = (gp + statics.len() + words_for_wide_chars(program))
            .next_multiple_of(HEAP_ALIGNMENT_WORDS);
        let heap = heap_start..heap_start + words(options.max_heap, Self::MOST_HEAP_BYTES);
        let addressable = Word::try_from(heap.end).ok();
        let bytes = addressable.and(heap.end.checked_mul(WORD_BYTES)).map(|end| end + SHORT_BYTES);
        let bytes = bytes.ok_or(io::ErrorKind::OutOfMemory)?;
        let mapping = Mapping::reserve(bytes)?;
        let mut memory = Memory { mapping, stack_limit: stack_limit as Word, gp: gp as Word, heap };
        memory.words_mut()[gp..][..statics.len()].copy_from_slice(statics);
        Ok(memory)
    }

    /// Asks for large pages for the rest of the heap, which makes scattered accesses much quicker.
    pub(super) fn expect_heap_past(&self, address: usize) {
        self.mapping.prefer_large_pages(address * WORD_BYTES);
    }

    /// Whether the system has memory for some words at the top of the heap.
    pub(super) fn commit(&mut self, words: Range<usize>) -> bool {
        self.mapping.commit(words.start * WORD_BYTES..words.end * WORD_BYTES)
    }

    /// Stops the run, where the system allows that, if it has no memory for the stack.
    pub(super) fn stop_when_short(&self, stop_flag: &Arc<StopFlag>) {
        self.mapping.stop_when_short(stop_flag);
    }

    /// The ranges of words below an address that may not be zeros. Each starts a page.
    pub(super) fn touched_below(&self, end: usize) -> Vec<Range<usize>> {
        let words = self
            .mapping
            .touched()
            .map(|bytes| bytes.start / WORD_BYTES..end.min(bytes.end / WORD_BYTES));
        words.filter(|range| !range.is_empty()).collect()
    }

    /// The address just above the stack.
    #[inline]
    pub fn gp(&self) -> Word {
        self.gp
    }

    /// The lowest address that a frame's variables may have.
    #[inline]
    pub fn stack_limit(&self) -> Word {
        self.stack_limit
    }

    /// The addresses that the heap may grow to cover.
    pub fn heap(&self) -> Range<usize> {
        self.heap.clone()
    }

    /// Where address 0 is, for compiled code. It stays there while this value lives.
    pub fn base(&mut self) -> *mut u8 {
        self.mapping.bytes_mut().as_mut_ptr()
    }

    /// Quicker than [`Self::words`] for a single word, since it need not check the alignment.
    #[inline]
    pub fn word(&self, at: usize) -> Word {
        Word::from_ne_bytes(self.mapping.bytes().as_chunks().0[at])
    }

    #[inline]
    pub fn set_word(&mut self, at: usize, value: Word) {
        self.mapping.bytes_mut().as_chunks_mut().0[at] = value.to_ne_bytes();
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        bytemuck::cast_slice(self.mapping.bytes())
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [Word] {
        bytemuck::cast_slice_mut(self.mapping.bytes_mut())
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        self.mapping.bytes()
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.mapping.bytes_mut()
    }

    /// The positions of `count` bytes from `start`, if they are all in memory.
    #[inline]
    pub(super) fn byte_range(&self, start: u64, count: u64) -> Outcome<Range<usize>> {
        let end = start.saturating_add(count);
        match start >= (GUARD_WORDS * WORD_BYTES) as u64
            && end <= (self.heap.end * WORD_BYTES) as u64
        {
            true => Ok(start as usize..end as usize),
            false => {
                Err(Fault::MemoryViolation { address: (start / WORD_BYTES as u64) as Word }.into())
            }
        }
    }
}
