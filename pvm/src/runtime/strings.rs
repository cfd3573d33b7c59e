//! Making strings from numbers, input and other strings. [`super::layout`] has their form.

use super::layout::{STRING_WORDS, WIDE, WORD_BYTES};
use super::text::{Text, needs_wide};
use super::{Fault, Form, Outcome, Piece, Roots, Runtime};
use crate::Word;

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
        Ok((self.describe(at, 0, text), text))
    }

    /// Writes the words of a string. `buffer` is 0 if it has none.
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

    fn string_from(&mut self, value: &str, roots: &dyn Roots) -> Outcome<Word> {
        if value.is_ascii() {
            let (string, text) = self.new_string(value.len() as u64, false, roots)?;
            self.memory.bytes_mut()[text.bytes()].copy_from_slice(value.as_bytes());
            return Ok(string);
        }
        let (length, wide) = (value.chars().count() as u64, value.chars().any(needs_wide));
        let (string, text) = self.new_string(length, wide, roots)?;
        for (n, c) in value.chars().enumerate() {
            text.set(self.memory.bytes_mut(), n, c);
        }
        Ok(string)
    }

    pub fn read_string(&mut self, roots: &dyn Roots) -> Outcome<Word> {
        let line = self.input.line(&mut self.output)?;
        let text = std::mem::take(&mut self.input.text);
        let string = self.string_from(&text[line], roots);
        self.input.text = text;
        string
    }

    /// The digits of a number, or a string in another case.
    #[inline]
    pub fn convert(&mut self, word: Word, form: Form, roots: &dyn Roots) -> Outcome<Word> {
        self.join(&[Piece { form, ..Piece::whole(word) }], roots)
    }

    /// Checks that a string has the characters from one position up to another, and gives its text.
    #[inline]
    pub fn check_substring(&self, string: Word, from: Word, end: Word) -> Outcome<Text> {
        let whole = self.text(string)?;
        let length = whole.length as Word;
        match from < 0 || end < from || end > length {
            true => Err(Fault::Substring { from, end, length }.into()),
            false => Ok(whole),
        }
    }

    pub fn substring(
        &mut self,
        string: Word,
        from: Word,
        end: Word,
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let whole = self.check_substring(string, from, end)?;
        match (end - from) as usize {
            0 => Ok(self.empty_string()),
            1 if !whole.wide => {
                self.char_string(whole.get(self.memory.bytes(), from as usize) as Word)
            }
            length if length == whole.length => Ok(string),
            _ => self.join(&[Piece { word: string, from, end, form: Form::Plain }], roots),
        }
    }
}
