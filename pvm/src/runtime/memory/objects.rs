//! What the two collectors know of objects: their sizes, and which of their words hold references.
//!
//! An object has no header. Each reference comes with its type, which says all of that.

use std::ops::Range;

use super::layout::{
    BUFFER, GRANULE_WORDS, LENGTH, MOST_GROWTHS, POSITION, ROOM_END, ROOM_START, SLACK_WORDS,
    STRING_WORDS, WIDE, WORD_BYTES, text_position,
};
use crate::Word;
use crate::runtime::{Interruption, Outcome, Stop};
use crate::verifier::Type;

/// What stress leaves in free words. As a length it is wrong, and as an address it is in the guard.
pub const POISON: Word = 0xBAD;

/// An array of references in the old space. Only these can refer to young objects from there.
#[derive(Clone, Copy)]
pub struct ReferenceArray {
    pub at: u32,
    pub length: u32,
    pub element: Type,
}

impl ReferenceArray {
    pub fn new(at: usize, length: Word, ty: Type) -> Option<Self> {
        let element = ty.inner().filter(|element| element.is_reference())?;
        Some(ReferenceArray { at: at as u32, length: length as u32, element })
    }

    pub fn elements(self) -> Range<usize> {
        self.at as usize + 1..self.at as usize + 1 + self.length as usize
    }
}

/// The type of the word that a reference points at, if it is the address of a variable or an element.
#[inline]
pub fn pointee(ty: Type) -> Option<Type> {
    ty.inner().filter(|_| ty.is_address())
}

#[inline]
pub fn array_words(length: Word, ty: Type) -> usize {
    let length = length as usize;
    let elements = if ty == Type::BYTES { length.div_ceil(WORD_BYTES) } else { length };
    (1 + elements).next_multiple_of(GRANULE_WORDS)
}

/// The words of a string that has its text after it.
#[inline]
pub fn flat_words(text_bytes: usize) -> usize {
    (STRING_WORDS + text_bytes.div_ceil(WORD_BYTES)).next_multiple_of(GRANULE_WORDS)
}

#[inline]
pub fn buffer_words(room_bytes: usize) -> usize {
    flat_words(room_bytes) + SLACK_WORDS
}

/// The words of the buffer that `words` starts with.
pub fn words_of_buffer(words: &[Word]) -> usize {
    buffer_words(words[ROOM_END].wrapping_sub(words[ROOM_START]) as u32 as usize)
}

/// Tells a buffer's four positions where it is, or is about to be. Doing so again changes nothing.
pub fn rebase_buffer(words: &mut [Word], address: usize) {
    let room_start = ((address + STRING_WORDS) * WORD_BYTES) as Word;
    let distance = room_start.wrapping_sub(words[ROOM_START]);
    for position in &mut words[..STRING_WORDS] {
        *position = position.wrapping_add(distance);
    }
}

/// The four words of a string.
#[derive(Clone, Copy)]
pub struct Header([Word; STRING_WORDS]);

impl Header {
    #[inline]
    pub fn at(words: &[Word], string: usize) -> Header {
        Header(*words[string..].first_chunk().expect("a string is in memory"))
    }

    #[inline]
    pub fn write(self, words: &mut [Word], string: usize) {
        words[string..][..STRING_WORDS].copy_from_slice(&self.0);
    }

    /// The positions of the bytes of the text.
    #[inline]
    pub fn text(self) -> Range<usize> {
        let start = text_position(&self.0) as usize;
        let unit = if self.0[BUFFER] < 0 { WORD_BYTES } else { 1 };
        start..start + self.0[LENGTH] as usize * unit
    }

    #[inline]
    pub fn text_words(self) -> Range<usize> {
        self.text().start / WORD_BYTES..self.text().end.div_ceil(WORD_BYTES)
    }

    /// Whether the text follows the string's own words. Any other text is below them.
    #[inline]
    pub fn is_flat(self, string: usize) -> bool {
        self.text().start == (string + STRING_WORDS) * WORD_BYTES
    }

    #[inline]
    pub fn buffer(self) -> Option<usize> {
        Some((self.0[BUFFER] & !WIDE) as usize).filter(|&buffer| buffer > MOST_GROWTHS)
    }

    #[inline]
    pub fn with_text_at(mut self, position: usize) -> Header {
        [self.0[POSITION], self.0[POSITION + 1]] = bytemuck::cast(position as u64);
        self
    }

    /// A string that loses its buffer gets another as soon as it grows again.
    #[inline]
    pub fn with_buffer(mut self, buffer: Option<usize>) -> Header {
        self.0[BUFFER] = self.0[BUFFER] & WIDE | buffer.unwrap_or(MOST_GROWTHS) as Word;
        self
    }
}

/// How many scattered words are [touched](touch) at a time.
pub const BATCH: usize = 32;

/// Reads some scattered words, so that the processor fetches them side by side and not one after another.
#[inline]
pub fn touch(words: &[Word], addresses: impl Iterator<Item = usize>) {
    let read = addresses.map(|at| words.get(at).copied().unwrap_or_default());
    std::hint::black_box(read.fold(0, Word::wrapping_add));
}

/// Rust would end the process if a collector's table could not be had, so each is asked for with these.
#[inline]
pub fn try_push<T>(table: &mut Vec<T>, item: T) -> Outcome {
    table.try_reserve(1).map_err(|_| out_of_memory())?;
    table.push(item);
    Ok(())
}

pub fn try_zeroed<T: Clone + Default>(length: usize) -> Outcome<Vec<T>> {
    let mut table = Vec::new();
    table.try_reserve_exact(length).map_err(|_| out_of_memory())?;
    table.resize(length, T::default());
    Ok(table)
}

#[cold]
fn out_of_memory() -> Box<Stop> {
    Box::new(Stop::Interrupted(Interruption::OutOfMemory))
}
