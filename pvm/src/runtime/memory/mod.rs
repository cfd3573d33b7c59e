//! The machine's words, and the heap in them. Memory is one zeroed mapping, whose pages cost nothing until
//! they are touched. [`layout`] draws it, and [`heap`] says how it is collected.

mod arrays;
mod bitmap;
pub mod bulk;
mod compaction;
mod heap;
mod identities;
pub mod layout;
mod mapping;
mod marking;
mod nursery;
pub mod objects;
mod pins;
mod roots;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::Range;
use std::sync::Arc;

pub use arrays::Cell;
pub use heap::{Heap, HeapStats, Window};
pub use identities::ArrayIdentity;
pub use pins::Lifetime;
pub use roots::{Roots, Visit};

use crate::runtime::{Fault, MemoryOptions, Outcome, StopFlag};
use crate::verifier::MOST_WORDS_PUSHED;
use crate::{Program, Word};
use layout::{CARD_WORDS, GUARD_WORDS, PADDING_BYTES, WORD_BYTES};
use mapping::Mapping;

/// Keeps the heap aligned for vector instructions, and to the words of the mark bitmap.
const HEAP_ALIGNMENT_WORDS: usize = 128;

/// A heap is not made smaller than this to fit the system.
const LEAST_SHRUNK_HEAP_BYTES: u64 = 4 << 20;

/// The nursery may grow to this, or to one part in [`NURSERY_SHARE`] of the heap if that is less.
const MOST_NURSERY_WORDS: usize = 2 << 20;
const NURSERY_SHARE: usize = 8;

/// What a heap that may be made smaller leaves for the compiler, the collector's tables and native stacks.
const SPARE_BYTES: usize = 96 << 20;

/// Any heap leaves this for the buffers of the streams, and for messages.
const LEAST_SPARE_BYTES: usize = 1 << 20;

/// Whether the system would grant this many more addresses. Asking commits no memory.
fn can_reserve(bytes: usize) -> bool {
    Mapping::reserve(bytes).is_ok()
}

/// Whether the system would grant this much more memory. Rust ends the process when an allocation
/// fails, so what a run can do without must ask first.
pub fn has_memory(bytes: usize) -> bool {
    Mapping::committed(bytes).is_ok()
}

pub struct Memory {
    mapping: Mapping,
    stack_limit: Word,
    gp: Word,
    heap: Range<usize>,
    /// The nursery has the part of the heap before this.
    old_start: usize,
    /// The position of the first card.
    cards: usize,
}

impl Memory {
    /// Larger limits are taken as these, so that every address is a positive word.
    pub const MOST_HEAP_BYTES: u64 = 6 << 30;
    pub const MOST_STACK_BYTES: u64 = 1 << 30;

    /// Where addresses are rationed, as under `ulimit -v`, a heap that may shrink is halved until it fits.
    /// `spare_words` are left between the static strings and the heap.
    pub(super) fn new(
        program: &Program,
        statics: &[Word],
        spare_words: usize,
        has_nursery: bool,
        mut options: MemoryOptions,
    ) -> io::Result<Self> {
        loop {
            let memory =
                Memory::of_size(program, statics.len() + spare_words, has_nursery, options);
            let may_shrink = options.heap_may_shrink && options.max_heap > LEAST_SHRUNK_HEAP_BYTES;
            let leaves_enough = || can_reserve(SPARE_BYTES.min(options.max_heap as usize));
            if !may_shrink || memory.is_ok() && leaves_enough() {
                let mut memory = memory?;
                drop(Mapping::committed(LEAST_SPARE_BYTES)?);
                let gp = memory.gp as usize;
                memory.words_mut()[gp..][..statics.len()].copy_from_slice(statics);
                return Ok(memory);
            }
            options.max_heap /= 2;
        }
    }

    fn of_size(
        program: &Program,
        static_words: usize,
        has_nursery: bool,
        options: MemoryOptions,
    ) -> io::Result<Self> {
        let words = |bytes: u64, most: u64| (bytes.min(most) / WORD_BYTES as u64) as usize;
        // Operands go below the limit unchecked; verified code cannot push more than this.
        let slack = (program.code().len() + 1024) * MOST_WORDS_PUSHED as usize;
        let stack_limit = GUARD_WORDS + slack;
        let gp = stack_limit + words(options.max_stack, Self::MOST_STACK_BYTES);
        let heap_start = (gp + static_words).next_multiple_of(HEAP_ALIGNMENT_WORDS);
        let old_words = words(options.max_heap, Self::MOST_HEAP_BYTES);
        let nursery_words =
            if has_nursery { MOST_NURSERY_WORDS.min(old_words / NURSERY_SHARE) } else { 0 };
        let old_start = heap_start + nursery_words.next_multiple_of(HEAP_ALIGNMENT_WORDS);
        let heap = heap_start..old_start + old_words;
        let addressable = Word::try_from(heap.end).ok();
        let cards =
            addressable.and(heap.end.checked_mul(WORD_BYTES)).map(|end| end + PADDING_BYTES);
        let cards = cards.ok_or(io::ErrorKind::OutOfMemory)?;
        let card_bytes = heap.end.div_ceil(CARD_WORDS).next_multiple_of(WORD_BYTES);
        let mapping = Mapping::reserve(cards + card_bytes)?;
        Ok(Memory {
            mapping,
            stack_limit: stack_limit as Word,
            gp: gp as Word,
            heap,
            old_start,
            cards,
        })
    }

    /// Asks for large pages for the rest of the heap, which makes scattered accesses much quicker.
    pub(in crate::runtime) fn expect_heap_past(&self, address: usize) {
        self.mapping.prefer_large_pages(address * WORD_BYTES);
    }

    /// Whether the system has memory for some words at the top of the heap.
    pub(in crate::runtime) fn commit(&mut self, words: Range<usize>) -> bool {
        self.mapping.commit(words.start * WORD_BYTES..words.end * WORD_BYTES)
    }

    /// Stops the run, where the system allows that, if it has no memory for the stack.
    pub(in crate::runtime) fn stop_when_short(&self, stop_flag: &Arc<StopFlag>) {
        self.mapping.stop_when_short(stop_flag);
    }

    /// The ranges of words below an address that may not be zeros. Each starts a page.
    pub(in crate::runtime) fn touched_below(&self, end: usize) -> Vec<Range<usize>> {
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

    /// The part of the heap that is not the nursery's. It is as large as the heap's limit.
    #[inline]
    pub fn old_space(&self) -> Range<usize> {
        self.old_start..self.heap.end
    }

    /// The position of the card of address 0, for compiled code.
    pub fn cards(&self) -> usize {
        self.cards
    }

    /// The write barrier: notes that a word may now refer to a young object.
    #[inline]
    pub fn mark_card(&mut self, at: usize) {
        self.mapping.bytes_mut()[self.cards + at / CARD_WORDS] = 1;
    }

    /// The same for some words, of which there is at least one.
    fn mark_cards(&mut self, words: Range<usize>) {
        let (_, cards) = self.words_and_cards();
        cards[words.start / CARD_WORDS..words.end.div_ceil(CARD_WORDS)].fill(1);
    }

    fn words_and_cards(&mut self) -> (&mut [Word], &mut [u8]) {
        let (words, cards) = self.mapping.bytes_mut().split_at_mut(self.cards);
        (bytemuck::cast_slice_mut(words), cards)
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
    pub(in crate::runtime) fn bytes(&self) -> &[u8] {
        self.mapping.bytes()
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.mapping.bytes_mut()
    }

    /// The positions of `count` bytes from `start`, if they are all in memory.
    #[inline]
    pub(in crate::runtime) fn byte_range(&self, start: u64, count: u64) -> Outcome<Range<usize>> {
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
