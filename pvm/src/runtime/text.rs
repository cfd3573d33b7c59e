//! Reading strings: their lengths, characters and order. [`super::layout`] has their form.

use std::cmp::Ordering;
use std::ops::Range;

use super::layout::{BUFFER, LENGTH, SHORT_BYTES, STRING_WORDS, text_position};
use super::{Fault, Outcome, Piece, Runtime, numbers};
use crate::Word;

/// The bytes of a wide character.
pub const WIDE_BYTES: usize = 4;

/// Where the characters of a string, or of a part of one, are in memory.
#[derive(Clone, Copy)]
pub struct Text {
    /// The position of the first byte.
    pub start: usize,
    /// In characters.
    pub length: usize,
    pub wide: bool,
}

impl Text {
    #[inline]
    pub fn unit(self) -> usize {
        if self.wide { WIDE_BYTES } else { 1 }
    }

    #[inline]
    pub fn bytes(self) -> Range<usize> {
        self.start..self.start + self.length * self.unit()
    }

    /// The characters from position `from` up to `end`.
    #[inline]
    pub fn part(self, from: usize, end: usize) -> Text {
        Text { start: self.start + from * self.unit(), length: end - from, wide: self.wide }
    }

    #[inline]
    pub fn get(self, memory: &[u8], n: usize) -> char {
        if !self.wide {
            return memory[self.start + n].into();
        }
        let unit = memory[self.start + n * WIDE_BYTES..].first_chunk().copied().unwrap_or_default();
        char::from_u32(u32::from_be_bytes(unit)).unwrap_or(char::REPLACEMENT_CHARACTER)
    }

    #[inline]
    pub fn set(self, memory: &mut [u8], n: usize, c: char) {
        match self.wide {
            true => memory[self.part(n, n + 1).bytes()].copy_from_slice(&(c as u32).to_be_bytes()),
            false => memory[self.start + n] = c as u8,
        }
    }

    /// The text in the low bytes of a number, if it is narrow and leaves a byte of that to spare.
    #[inline]
    pub fn short(self, memory: &[u8]) -> Option<u128> {
        let bytes = memory[self.start..]
            .first_chunk()
            .filter(|_| !self.wide && self.length < SHORT_BYTES)?;
        Some(u128::from_le_bytes(*bytes) & !(u128::MAX << (8 * self.length)))
    }

    pub fn chars(self, memory: &[u8]) -> impl Iterator<Item = char> {
        (0..self.length).map(move |n| self.get(memory, n))
    }
}

pub fn needs_wide(c: char) -> bool {
    u8::try_from(c).is_err()
}

impl Runtime<'_> {
    #[inline(always)]
    pub(super) fn text(&self, string: Word) -> Outcome<Text> {
        let at = string as u32 as usize;
        let Some(words) = self.memory.words().get(at..at + STRING_WORDS) else {
            return Err(Fault::MemoryViolation { address: string }.into());
        };
        if string == 0 {
            return Err(Fault::UndefinedString.into());
        }
        let (length, wide) = (words[LENGTH] as u32, words[BUFFER] < 0);
        let count = u64::from(length) * if wide { WIDE_BYTES as u64 } else { 1 };
        let bytes = self.memory.byte_range(text_position(words), count)?;
        Ok(Text { start: bytes.start, length: length as usize, wide })
    }

    #[inline]
    pub fn string_length(&self, string: Word) -> Outcome<Word> {
        Ok(self.text(string)?.length as Word)
    }

    #[inline]
    pub fn char_at(&self, string: Word, index: Word) -> Outcome<Word> {
        let text = self.text(string)?;
        let index = numbers::subscript(index, text.length as Word)?;
        Ok(text.get(self.memory.bytes(), index) as Word)
    }

    #[inline]
    pub fn strings_equal(&self, a: Word, b: Word) -> Outcome<bool> {
        let (a, b, memory) = (self.text(a)?, self.text(b)?, self.memory.bytes());
        Ok(a.wide == b.wide && memory[a.bytes()] == memory[b.bytes()])
    }

    #[inline]
    pub fn compare_strings(&self, a: Word, b: Word) -> Outcome<Ordering> {
        let (a, b, memory) = (self.text(a)?, self.text(b)?, self.memory.bytes());
        Ok(match a.wide == b.wide {
            // Big-endian units make the order of bytes that of code points.
            true => memory[a.bytes()].cmp(&memory[b.bytes()]),
            false => compare_mixed(a, b, memory),
        })
    }

    #[inline]
    pub fn print_string(&mut self, string: Word) -> Outcome {
        self.print_piece(Piece::whole(string))
    }

    /// Right-aligned in `width` columns, left-aligned if that is negative, after a space if 0.
    pub fn print_field(&mut self, string: Word, width: Word) -> Outcome {
        let padding = (width.unsigned_abs() as usize).saturating_sub(self.text(string)?.length);
        match width {
            0 => self.output.spaces(1)?,
            1.. => self.output.spaces(padding)?,
            _ => {}
        }
        self.print_string(string)?;
        if width < 0 { self.output.spaces(padding) } else { Ok(()) }
    }
}

#[inline(never)]
fn compare_mixed(a: Text, b: Text, memory: &[u8]) -> Ordering {
    a.chars(memory).cmp(b.chars(memory))
}
