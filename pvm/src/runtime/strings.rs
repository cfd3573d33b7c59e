//! Making strings from numbers, input and other strings. [`super::layout`] has their form.

use super::collector::Holding;
use super::layout::{CHUNK_BYTES, STRING_WORDS, WIDE, WORD_BYTES};
use super::numbers::Case;
use super::text::{Text, chunk_at, needs_wide};
use super::{Fault, Outcome, Roots, Runtime};
use crate::Word;
use crate::verifier::Type;

const EACH_BYTE: u64 = u64::MAX / 0xFF;
const HIGH_BITS: u64 = 0x80 * EACH_BYTE;

/// Changes the case of eight ASCII characters at once. Adding to a byte sets its high bit if it is
/// at least some letter, and a letter's two cases differ in the bit two places below that.
#[inline]
fn ascii_in_case(chunk: u64, case: Case) -> u64 {
    let (first, last) = if case == Case::Upper { (b'a', b'z') } else { (b'A', b'Z') };
    let at_least = |c: u8| (chunk & !HIGH_BITS) + u64::from(0x80 - c) * EACH_BYTE;
    chunk ^ (at_least(first) & !at_least(last + 1) & HIGH_BITS) >> 2
}

impl Runtime<'_> {
    /// Allocates a string whose text, which follows it, is still to be written.
    #[inline(always)]
    pub(super) fn new_string(
        &mut self,
        length: u64,
        wide: bool,
        roots: &dyn Roots,
    ) -> Outcome<(Word, Text)> {
        let length = Word::try_from(length).map_err(|_| Fault::HeapLimit)?;
        let text_words = if wide { length as u64 } else { (length as u64).div_ceil(4) };
        let at = self.heap.allocate(&mut self.memory, STRING_WORDS as u64 + text_words, roots)?;
        let text = Text { start: (at + STRING_WORDS) * WORD_BYTES, length: length as usize, wide };
        Ok((self.describe(at, text), text))
    }

    /// Writes the two words of a string.
    #[inline]
    pub(super) fn describe(&mut self, at: usize, text: Text) -> Word {
        let address = (text.start / WORD_BYTES) as Word | if text.wide { WIDE } else { 0 };
        self.memory.words_mut()[at..at + 2].copy_from_slice(&[text.length as Word, address]);
        at as Word
    }

    fn string_from(&mut self, value: &str, roots: &dyn Roots) -> Outcome<Word> {
        let (length, wide) = (value.chars().count() as u64, value.chars().any(needs_wide));
        let (string, text) = self.new_string(length, wide, roots)?;
        let memory = self.memory.bytes_mut();
        match value.is_ascii() {
            true => memory[text.bytes()].copy_from_slice(value.as_bytes()),
            false => {
                for (n, c) in value.chars().enumerate() {
                    text.set(memory, n, c);
                }
            }
        }
        Ok(string)
    }

    pub fn int_string(&mut self, value: Word, roots: &dyn Roots) -> Outcome<Word> {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(value).as_bytes();
        let (string, text) = self.new_string(digits.len() as u64, false, roots)?;
        self.memory.bytes_mut()[text.bytes()].copy_from_slice(digits);
        Ok(string)
    }

    pub fn read_string(&mut self, roots: &dyn Roots) -> Outcome<Word> {
        let line = self.input.line(&mut self.output)?;
        self.string_from(&line, roots)
    }

    /// Writes `from` at position `at` of `to`, whose units hold every character of it.
    #[inline]
    pub(super) fn copy_text(&mut self, from: Text, to: Text, at: usize) {
        let memory = self.memory.bytes_mut();
        if from.wide == to.wide {
            memory.copy_within(from.bytes(), to.start + at * to.unit());
        } else {
            for n in 0..from.length {
                to.set(memory, at + n, from.get(memory, n));
            }
        }
    }

    pub fn substring(
        &mut self,
        string: Word,
        from: Word,
        end: Word,
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let whole = self.text(string)?;
        let length = whole.length as Word;
        if from < 0 || end < from || end > length {
            return Err(Fault::Substring { from, end, length }.into());
        }
        let part = whole.part(from as usize, end as usize);
        let wide = part.wide && part.chars(self.memory.bytes()).any(needs_wide);
        match part.length {
            0 => Ok(self.empty_string()),
            1 if !wide => self.char_string(part.get(self.memory.bytes(), 0) as Word),
            _ if part.length == whole.length => Ok(string),
            _ => {
                let roots = Holding { roots, operands: &[string], ty: Type::STRING };
                let (result, text) = self.new_string(part.length as u64, wide, &roots)?;
                self.copy_text(part, text, 0);
                Ok(result)
            }
        }
    }

    #[inline]
    pub fn change_case(&mut self, string: Word, case: Case, roots: &dyn Roots) -> Outcome<Word> {
        let (from, memory) = (self.text(string)?, self.memory.bytes());
        // A chunk may run past the text. What it finds there at worst costs the quick way.
        let offsets = (0..from.length).step_by(CHUNK_BYTES);
        let chunk = |memory: &[u8], at| u64::from_ne_bytes(chunk_at(memory, from.start + at));
        let ascii = !from.wide && offsets.clone().all(|at| chunk(memory, at) & HIGH_BITS == 0);
        let wide = !ascii && from.chars(memory).any(|c| needs_wide(case.of(c)));
        let roots = Holding { roots, operands: &[string], ty: Type::STRING };
        let (result, to) = self.new_string(from.length as u64, wide, &roots)?;
        let memory = self.memory.bytes_mut();
        if ascii {
            for at in offsets {
                let changed = ascii_in_case(chunk(memory, at), case).to_ne_bytes();
                memory[to.start + at..][..CHUNK_BYTES].copy_from_slice(&changed);
            }
        } else {
            for n in 0..from.length {
                to.set(memory, n, case.of(from.get(memory, n)));
            }
        }
        Ok(result)
    }
}
