//! Making strings. [`super::layout`] has their form.
//!
//! A string that is appended to goes into a buffer with room to spare. A later append writes
//! in place if its left operand ends where the buffer's used part does. Earlier strings in the
//! buffer keep their own lengths, and so their values.

use super::collector::Holding;
use super::layout::{CHAR_STRING_WORDS, CHUNK_BYTES, STRING_WORDS, WIDE, WORD_BYTES};
use super::numbers::{self, CHAR_BOUND, Case};
use super::text::{Text, WIDE_BYTES, chunk_at, needs_wide};
use super::{Fault, Outcome, Roots, Runtime};
use crate::verifier::Type;
use crate::{Program, Word};

/// Shorter results are copied whole, which costs less than a buffer would.
const LEAST_BUFFERED_BYTES: u64 = 64;

/// Keeps a buffer's size in bytes within a word. Longer text has no room to spare.
const MOST_BUFFERED_BYTES: u64 = Word::MAX as u64;

/// The words that each of "false", "true" and "" takes. They follow the one-character strings.
const FIXED_STRING_WORDS: usize = 4;
const FIXED_STRINGS: [&str; 3] = ["false", "true", ""];

/// The strings that exist from the start, as they lie from `gp` on, and the offset of each
/// there. Each text's address is relative until [`Runtime::new`] places it.
pub fn static_strings(program: &Program) -> (Vec<Word>, Vec<Word>) {
    let (mut image, mut offsets) = (Vec::new(), Vec::new());
    let mut add = |text: &str, least_words: usize| {
        let (start, wide) = (image.len(), text.chars().any(needs_wide));
        let text_bytes = Text { start: 0, length: text.chars().count(), wide };
        let address = (start + STRING_WORDS) as Word | if wide { WIDE } else { 0 };
        image.extend([text_bytes.length as Word, address]);
        let words = STRING_WORDS + text_bytes.bytes().len().div_ceil(WORD_BYTES);
        image.resize(start + words.max(least_words), 0);
        let bytes = bytemuck::cast_slice_mut(&mut image[start + STRING_WORDS..]);
        text.chars().enumerate().for_each(|(n, c)| text_bytes.set(bytes, n, c));
        offsets.push(start as Word);
    };
    (0..=u8::MAX).for_each(|c| add(char::from(c).encode_utf8(&mut [0; 2]), CHAR_STRING_WORDS));
    FIXED_STRINGS.iter().for_each(|text| add(text, FIXED_STRING_WORDS));
    program.strings().iter().for_each(|text| add(text, 0));
    (image, offsets)
}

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
    /// Makes the static strings' addresses absolute, and keeps those of the program's literals.
    pub(super) fn place_static_strings(&mut self) {
        let gp = self.memory.gp();
        for &string in &self.literals {
            self.memory.words_mut()[string as usize + 1] += gp;
        }
        self.literals.drain(..CHAR_BOUND as usize + FIXED_STRINGS.len());
    }

    fn fixed_string(&self, n: usize) -> Word {
        let offset = CHAR_BOUND as usize * CHAR_STRING_WORDS + n * FIXED_STRING_WORDS;
        self.memory.gp() + offset as Word
    }

    pub fn bool_string(&self, value: bool) -> Word {
        self.fixed_string(value.into())
    }

    #[inline]
    pub fn char_string(&self, value: Word) -> Outcome<Word> {
        Ok(self.memory.gp() + numbers::character(value)? * CHAR_STRING_WORDS as Word)
    }

    /// Allocates a string whose text, which follows it, is still to be written.
    #[inline(always)]
    fn new_string(&mut self, length: u64, wide: bool, roots: &dyn Roots) -> Outcome<(Word, Text)> {
        let length = Word::try_from(length).map_err(|_| Fault::HeapLimit)?;
        let text_words = if wide { length as u64 } else { (length as u64).div_ceil(4) };
        let at = self.heap.allocate(&mut self.memory, STRING_WORDS as u64 + text_words, roots)?;
        let text = Text { start: (at + STRING_WORDS) * WORD_BYTES, length: length as usize, wide };
        Ok((self.describe(at, text), text))
    }

    /// Writes the two words of a string.
    #[inline]
    fn describe(&mut self, at: usize, text: Text) -> Word {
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
            false => value.chars().enumerate().for_each(|(n, c)| text.set(memory, n, c)),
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
    fn copy_text(&mut self, from: Text, to: Text, at: usize) {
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
            0 => Ok(self.fixed_string(2)),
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
            (0..from.length).for_each(|n| to.set(memory, n, case.of(from.get(memory, n))));
        }
        Ok(result)
    }

    /// Joins two or more strings.
    #[inline]
    pub fn concatenate(&mut self, parts: &[Word], roots: &dyn Roots) -> Outcome<Word> {
        // One character is seldom the last to be appended, so it earns a buffer at any length.
        let adds_character =
            matches!(parts, [_, last] if (self.memory.gp()..self.fixed_string(0)).contains(last));
        let Some((length, joined)) = (!adds_character).then(|| self.join_short(parts)).flatten()
        else {
            return self.join_long(parts, adds_character, roots);
        };
        let (result, to) = self.new_string(length as u64, false, roots)?;
        for (at, chunk) in [(0, joined as u64), (CHUNK_BYTES, (joined >> u64::BITS) as u64)] {
            if at < length {
                self.memory.bytes_mut()[to.start + at..][..CHUNK_BYTES]
                    .copy_from_slice(&chunk.to_le_bytes());
            }
        }
        Ok(result)
    }

    /// The length and the text of the result, if it is narrow and can be put together in registers.
    #[inline]
    fn join_short(&self, parts: &[Word]) -> Option<(usize, u128)> {
        let (mut length, mut joined) = (0, 0);
        for &part in parts {
            let text = self.text(part).ok()?;
            if text.wide || length + text.length >= size_of::<u128>() {
                return None;
            }
            let chunk =
                |at| u128::from(u64::from_le_bytes(chunk_at(self.memory.bytes(), text.start + at)));
            let high = if text.length > CHUNK_BYTES { chunk(CHUNK_BYTES) << u64::BITS } else { 0 };
            joined |= ((chunk(0) | high) & !(u128::MAX << (8 * text.length))) << (8 * length);
            length += text.length;
        }
        Some((length, joined))
    }

    #[inline(never)]
    fn join_long(
        &mut self,
        parts: &[Word],
        adds_character: bool,
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let first = self.text(parts[0])?;
        let (mut length, mut wide) = (first.length as u64, first.wide);
        for &part in &parts[1..] {
            let text = self.text(part)?;
            (length, wide) = (length + text.length as u64, wide || text.wide);
        }
        let roots = Holding { roots, operands: parts, ty: Type::STRING };
        let bytes = length * if wide { WIDE_BYTES as u64 } else { 1 };
        let appends = bytes >= LEAST_BUFFERED_BYTES && length < 2 * first.length as u64;
        let buffered = (appends || adds_character) && bytes <= MOST_BUFFERED_BYTES;
        let joined = Text { start: first.start, length: length as usize, wide };
        let extended = match buffered {
            true => self.extend(parts[0], first, joined, &roots)?,
            false => None,
        };
        let (result, to) = match extended {
            Some(found) => found,
            None => self.new_string(length, wide, &roots)?,
        };
        let mut at = 0;
        for &part in parts {
            let from = self.text(part)?;
            if at + from.length > to.length {
                // Only a string forged by unverified code can change while it is being joined.
                return Err(Fault::MemoryViolation { address: part }.into());
            } else if at > 0 || from.start != to.start {
                self.copy_text(from, to, at);
            }
            at += from.length;
        }
        Ok(result)
    }

    /// Makes a string as long as `joined` in the buffer of `string` if it can go on there, or else
    /// in a new buffer if the heap has room for one.
    #[inline]
    fn extend(
        &mut self,
        string: Word,
        first: Text,
        joined: Text,
        roots: &dyn Roots,
    ) -> Outcome<Option<(Word, Text)>> {
        let (text_at, bytes) = (first.start / WORD_BYTES, joined.bytes().len());
        let (used, capacity) = (self.memory.words()[text_at - 2], self.memory.words()[text_at - 1]);
        let in_place = text_at != string as usize + STRING_WORDS
            && first.wide == joined.wide
            && used as usize == first.bytes().len()
            && bytes as Word <= capacity
            && self.heap.holds(text_at - STRING_WORDS)
            && self.heap.holds(text_at + bytes.saturating_sub(1) / WORD_BYTES);
        if in_place {
            let at = self.heap.allocate(&mut self.memory, STRING_WORDS as u64, roots)?;
            self.memory.words_mut()[text_at - 2] = bytes as Word;
            return Ok(Some((self.describe(at, joined), joined)));
        }
        let capacity = (2 * bytes as u64).clamp(2 * CHUNK_BYTES as u64, MOST_BUFFERED_BYTES);
        let words = 2 * STRING_WORDS as u64 + capacity.div_ceil(WORD_BYTES as u64);
        let Ok(at) = self.heap.allocate(&mut self.memory, words, roots) else { return Ok(None) };
        let buffer = at + STRING_WORDS;
        self.memory.words_mut()[buffer..buffer + 2]
            .copy_from_slice(&[bytes as Word, capacity as Word]);
        let text = Text { start: (buffer + STRING_WORDS) * WORD_BYTES, ..joined };
        Ok(Some((self.describe(at, text), text)))
    }
}
