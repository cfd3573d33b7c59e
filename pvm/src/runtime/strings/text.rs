//! The words of a string, and its characters.

use std::ops::Range;

use crate::Word;
use crate::runtime::memory::layout::{
    BUFFER, LENGTH, SHORT_BYTES, STRING_WORDS, WIDE, WORD_BYTES, text_position,
};
use crate::runtime::memory::objects::flat_words;
use crate::runtime::memory::{Window, bulk};
use crate::runtime::{Fault, Outcome, Roots, Runtime, numbers};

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
        let length = words[LENGTH] as u32;
        let wide = words[BUFFER] < 0;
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
        let a = self.text(a)?;
        let b = self.text(b)?;
        let memory = self.memory.bytes();
        Ok(a.wide == b.wide
            && bulk::equal(&memory[a.bytes()], &memory[b.bytes()], &self.stop_flag)?)
    }

    /// Allocates a string whose text, which follows it, is still to be written.
    pub(super) fn new_string(
        &mut self,
        length: usize,
        wide: bool,
        roots: &dyn Roots,
    ) -> Outcome<(Word, Text)> {
        Word::try_from(length).map_err(|_| Fault::HeapLimit)?;
        let mut text = Text { start: 0, length, wide };
        let words = flat_words(text.bytes().len());
        let at = match Window::Strings.bump(&mut self.memory, words) {
            Some(at) => at,
            None => self.heap.allocate(&mut self.memory, Window::Strings, words, roots)?,
        };
        text.start = (at + STRING_WORDS) * WORD_BYTES;
        Ok((self.describe(at, 0, text), text))
    }

    /// Writes the words of a string. If it has no buffer, `buffer` counts its growths.
    #[inline]
    pub(super) fn describe(&mut self, at: usize, buffer: usize, text: Text) -> Word {
        let buffer = buffer as Word | if text.wide { WIDE } else { 0 };
        let [low, high]: [Word; 2] = bytemuck::cast(text.start as u64);
        self.memory.words_mut()[at..][..STRING_WORDS].copy_from_slice(&[
            text.length as Word,
            buffer,
            low,
            high,
        ]);
        at as Word
    }
}
