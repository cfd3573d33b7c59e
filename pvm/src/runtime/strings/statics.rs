//! The strings that are never collected: the literals, and those of one character or none.

use super::text::{Text, needs_wide};
use crate::runtime::memory::layout::{
    CHAR_STRING_WORDS, GRANULE_WORDS, POSITION, STRING_WORDS, WIDE, WORD_BYTES,
};
use crate::runtime::numbers::{self, CHAR_BOUND, UNICODE_BOUND};
use crate::runtime::{Outcome, Runtime};
use crate::{Opcode, Program, Word};

/// The words that each of "false", "true" and "" takes. They follow the one-character strings.
const FIXED_STRING_WORDS: usize = 6;
const FIXED_STRINGS: [&str; 3] = ["false", "true", ""];

const WIDE_CHAR_WORDS: usize = STRING_WORDS + GRANULE_WORDS;

/// The address space that [`Runtime::wide_char_string`] needs in a program.
pub fn words_for_wide_chars(program: &Program) -> usize {
    let makes_them = program.code().iter().any(|found| found.opcode == Opcode::StrChar);
    if makes_them { UNICODE_BOUND as usize * WIDE_CHAR_WORDS } else { 0 }
}

/// The strings that exist from the start, as they lie from `gp` on, and the offset of each
/// there. [`Runtime::new`] fills in the position of each text.
pub fn static_strings(program: &Program) -> (Vec<Word>, Vec<Word>) {
    let mut image = Vec::new();
    let mut offsets = Vec::new();
    let mut add = |text: &str, least_words: usize| {
        let start = image.len();
        let wide = text.chars().any(needs_wide);
        let text_bytes = Text { start: 0, length: text.chars().count(), wide };
        image.extend([text_bytes.length as Word, if wide { WIDE } else { 0 }]);
        let words = STRING_WORDS + text_bytes.bytes().len().div_ceil(WORD_BYTES);
        image.resize(start + words.max(least_words), 0);
        let bytes = bytemuck::cast_slice_mut(&mut image[start + STRING_WORDS..]);
        for (n, c) in text.chars().enumerate() {
            text_bytes.set(bytes, n, c);
        }
        offsets.push(start as Word);
    };
    for c in 0..=u8::MAX {
        add(char::from(c).encode_utf8(&mut [0; 2]), CHAR_STRING_WORDS);
    }
    for text in &FIXED_STRINGS {
        add(text, FIXED_STRING_WORDS);
    }
    for text in program.strings() {
        add(text, 0);
    }
    (image, offsets)
}

impl Runtime<'_> {
    /// Tells each static string where its text is, and keeps the addresses of the program's literals.
    pub(in crate::runtime) fn place_static_strings(&mut self) {
        for &string in &self.literals {
            let position = (string as u64 + STRING_WORDS as u64) * WORD_BYTES as u64;
            let words: [Word; 2] = bytemuck::cast(position);
            self.memory.words_mut()[string as usize + POSITION..][..2].copy_from_slice(&words);
        }
        self.literals.drain(..CHAR_BOUND as usize + FIXED_STRINGS.len());
    }

    #[inline]
    fn fixed_string(&self, n: usize) -> Word {
        let offset = CHAR_BOUND as usize * CHAR_STRING_WORDS + n * FIXED_STRING_WORDS;
        self.memory.gp() + offset as Word
    }

    pub fn bool_string(&self, value: bool) -> Word {
        self.fixed_string(value.into())
    }

    #[inline]
    pub fn char_string(&mut self, value: Word) -> Outcome<Word> {
        Ok(match numbers::below(value, UNICODE_BOUND)? {
            ..CHAR_BOUND => self.memory.gp() + value * CHAR_STRING_WORDS as Word,
            _ => self.wide_char_string(numbers::as_char(value)),
        })
    }

    /// Each wide character has a place just below the heap, which is filled in when it is wanted.
    /// So making its string cannot collect or fail, any more than for a narrow one.
    pub fn wide_char_string(&mut self, c: char) -> Word {
        let at = self.memory.heap().start - (UNICODE_BOUND as usize - c as usize) * WIDE_CHAR_WORDS;
        let text = Text { start: (at + STRING_WORDS) * WORD_BYTES, length: 1, wide: true };
        text.set(self.memory.bytes_mut(), 0, c);
        self.describe(at, 0, text)
    }

    pub(super) fn empty_string(&self) -> Word {
        self.fixed_string(FIXED_STRINGS.len() - 1)
    }
}
