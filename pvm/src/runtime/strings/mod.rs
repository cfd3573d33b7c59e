//! Strings: making them from numbers, input and other strings, and ordering and writing them.
//! [`super::memory::layout`] has their form.

mod fragments;
mod joining;
mod placing;
mod statics;
mod text;

use std::cmp::Ordering;

pub use fragments::{Form, Fragment};
pub use statics::{static_strings, words_for_wide_chars};

use super::memory::bulk;
use super::{Fault, Outcome, Roots, Runtime};
use crate::Word;
use text::{Text, needs_wide};

impl Runtime<'_> {
    /// A copy of a string's characters.
    pub fn owned_text(&self, string: Word) -> Outcome<String> {
        Ok(self.text(string)?.chars(self.memory.bytes()).collect())
    }

    pub(crate) fn string_from(&mut self, value: &str, roots: &dyn Roots) -> Outcome<Word> {
        if bulk::is_ascii(value.as_bytes(), &self.stop_flag)? {
            let (string, text) = self.new_string(value.len(), false, roots)?;
            let to = &mut self.memory.bytes_mut()[text.bytes()];
            for chunk in self.stop_flag.chunks(value.len()) {
                let chunk = chunk?;
                to[chunk.clone()].copy_from_slice(&value.as_bytes()[chunk]);
            }
            return Ok(string);
        }
        let mut length = 0;
        let mut wide = false;
        for c in value.chars() {
            self.stop_flag.check()?;
            length += 1;
            wide |= needs_wide(c);
        }
        let (string, text) = self.new_string(length, wide, roots)?;
        for (n, c) in value.chars().enumerate() {
            self.stop_flag.check()?;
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
        self.join::<1>(&mut [Fragment { form, ..Fragment::whole(word) }], roots)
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
            _ => self
                .join::<1>(&mut [Fragment { word: string, from, end, form: Form::Plain }], roots),
        }
    }

    #[inline]
    pub fn compare_strings(&self, a: Word, b: Word) -> Outcome<Ordering> {
        self.compare_long_fragments([a, b].map(Fragment::whole))
    }

    #[inline]
    pub fn print_string(&mut self, string: Word) -> Outcome {
        self.print_fragment(Fragment::whole(string))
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
