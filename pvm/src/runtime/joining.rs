//! Joins strings, so that appending in a loop takes linear time in all.
//!
//! A string that is appended to goes into a buffer with room to spare. A later append writes in
//! place if its left operand ends where the buffer's used part does. Earlier strings in the buffer
//! keep their own lengths, and so their values.

use super::collector::Holding;
use super::layout::{CHUNK_BYTES, STRING_WORDS, WORD_BYTES};
use super::text::{Text, WIDE_BYTES, chunk_at};
use super::{Fault, Outcome, Roots, Runtime};
use crate::Word;
use crate::verifier::Type;

/// Shorter results are copied whole, which costs less than a buffer would.
const LEAST_BUFFERED_BYTES: u64 = 64;

/// Keeps a buffer's size in bytes within a word. Longer text has no room to spare.
const MOST_BUFFERED_BYTES: u64 = Word::MAX as u64;

impl Runtime<'_> {
    /// Joins two or more strings.
    #[inline]
    pub fn concatenate(&mut self, parts: &[Word], roots: &dyn Roots) -> Outcome<Word> {
        // One character is seldom the last to be appended, so it earns a buffer at any length.
        let adds_character = matches!(parts, &[_, last] if self.is_char_string(last));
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
