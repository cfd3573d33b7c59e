//! Joins fragments of text, so that appending or prepending in a loop takes linear time in all.
//!
//! A string that keeps growing goes into a buffer with room to spare. It can later grow in place at either
//! end, if that end is where the buffer's used part ends. Earlier strings in the buffer keep their
//! own positions and lengths, and so their values. [`super::flat_joins`] has the usual cases.

use super::flat_joins::{Flat, LEAST_BUFFERED_BYTES, grows_little};
use super::fragments::HoldingFragments;
use super::layout::{
    BUFFER, CHUNK_BYTES, ROOM_END, ROOM_START, SHORT_BYTES, STRING_WORDS, USED_END, USED_START,
    WIDE, WORD_BYTES,
};
use super::text::Text;
use super::{Fault, Fragment, Outcome, Roots, Runtime};
use crate::Word;

/// The least room that a buffer has at an end that is growing.
const LEAST_SPARE_BYTES: usize = 48;

/// Keeps a buffer's size in bytes within a word. Longer text has no room to spare.
const MOST_BUFFER_BYTES: usize = Word::MAX as usize;

/// How a string is to grow, in bytes.
#[derive(Clone, Copy)]
struct Growth {
    string: Word,
    before: usize,
    after: usize,
}

impl Runtime<'_> {
    /// Makes one string of some fragments.
    #[inline(always)]
    pub fn join(&mut self, fragments: &[Fragment], roots: &dyn Roots) -> Outcome<Word> {
        if let Some(result) = self.append_short(fragments, roots)? {
            return Ok(result);
        }
        let Some(flat) = self.plan_flat(fragments) else { return self.join_any(fragments, roots) };
        match self.join_flat(flat, fragments) {
            Some(result) => Ok(result),
            None => self.join_outside_window(flat, fragments, roots),
        }
    }

    /// As [`Self::join`]. The fragments are put in memory only if the usual case does not hold.
    #[inline(always)]
    pub fn join_strings<const N: usize>(
        &mut self,
        strings: [Word; N],
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let fragments = || strings.map(Fragment::whole);
        let Some(flat) = self.plan_flat(&fragments()) else {
            return self.append_or_join(&fragments(), roots);
        };
        match self.join_flat(flat, &fragments()) {
            Some(result) => Ok(result),
            None => self.join_outside_window(flat, &fragments(), roots),
        }
    }

    #[inline(never)]
    fn join_outside_window(
        &mut self,
        flat: Flat,
        fragments: &[Fragment],
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        match self.join_flat_and_long(flat, fragments, roots)? {
            Some(result) => Ok(result),
            None => self.append_or_join(fragments, roots),
        }
    }

    #[inline(never)]
    fn append_or_join(&mut self, fragments: &[Fragment], roots: &dyn Roots) -> Outcome<Word> {
        match self.append_short(fragments, roots)? {
            Some(result) => Ok(result),
            None => self.join_any(fragments, roots),
        }
    }

    #[inline(never)]
    fn join_any(&mut self, fragments: &[Fragment], roots: &dyn Roots) -> Outcome<Word> {
        // What grows by one character seldom stops there. It earns a buffer at any length.
        let is_character =
            |fragment: &Fragment| fragment.is_string() && self.is_char_string(fragment.word);
        let is_growing = matches!(fragments, [a, b] if is_character(a) || is_character(b));
        let short = if is_growing { None } else { self.join_short(fragments) };
        let Some((length, joined)) = short else {
            return self.join_long(fragments, is_growing, roots);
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
    #[inline(always)]
    fn join_short(&self, fragments: &[Fragment]) -> Option<(usize, u128)> {
        let mut length = 0;
        let mut joined = 0;
        for &fragment in fragments {
            let (added, text) =
                self.short_fragment(fragment).filter(|(added, _)| length + added < SHORT_BYTES)?;
            joined |= text << (8 * length);
            length += added;
        }
        Some((length, joined))
    }

    #[inline(never)]
    fn join_long(
        &mut self,
        fragments: &[Fragment],
        is_growing: bool,
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let mut joined = Text { start: 0, length: 0, wide: false };
        let roots = HoldingFragments(roots, fragments);
        // The string that the others are added to: its weight, its place among the fragments, and
        // where it starts and ends in the result.
        let mut stem: Option<(usize, usize, usize, usize)> = None;
        for (n, &fragment) in fragments.iter().enumerate() {
            let (length, wide) = self.measure(fragment)?;
            let weight = if self.is_char_string(fragment.word) { 0 } else { 1 + length };
            if fragment.is_string() && stem.is_none_or(|(heaviest, ..)| weight > heaviest) {
                stem = Some((weight, n, joined.length, joined.length + length));
            }
            joined.length += length;
            joined.wide = joined.wide || wide;
        }
        let is_long = joined.bytes().len() >= LEAST_BUFFERED_BYTES;
        let grows = |&(_, _, start, end): &_| {
            is_growing || is_long && grows_little(end - start, joined.length)
        };
        let mut made = None;
        let mut in_place = None;
        if let Some((_, n, start, end)) = stem.filter(grows) {
            let before = start * joined.unit();
            let after = (joined.length - end) * joined.unit();
            let growth = Growth { string: fragments[n].word, before, after };
            made = self.grow_in_place(growth, joined, &roots)?;
            match made {
                Some(_) => in_place = Some((n, end)),
                None => made = self.new_buffer(growth, joined, &roots),
            }
        }
        let (result, to) = match made {
            Some(made) => made,
            None => self.new_string(joined.length as u64, joined.wide, &roots)?,
        };
        let mut at = 0;
        for (n, &fragment) in fragments.iter().enumerate() {
            at = match in_place {
                Some((stem, end)) if stem == n => end,
                // Only a string forged by unverified code can change while it is being joined.
                _ => {
                    at + self
                        .put_fragment(fragment, to, at)?
                        .ok_or(Fault::MemoryViolation { address: fragment.word })?
                }
            };
        }
        Ok(result)
    }

    /// The address of a string's buffer, and the bytes that are free before and after the string
    /// there. None are free at an end that a longer string covers.
    #[inline(always)]
    pub(super) fn room_around(&self, string: Word) -> Option<(usize, usize, usize)> {
        let words = self.memory.words();
        let buffer = (words.get(string as u32 as usize + BUFFER)? & !WIDE) as usize;
        let header =
            words.get(buffer..buffer + STRING_WORDS).filter(|_| self.heap.holds(buffer))?;
        let text = self.text(string).ok()?.bytes();
        let free = |edge: usize, used: usize, [low, high]: [usize; 2]| match header[used]
            == edge as Word
        {
            true => header[high].wrapping_sub(header[low]) as u32 as usize,
            false => 0,
        };
        Some((
            buffer,
            free(text.start, USED_START, [ROOM_START, USED_START]),
            free(text.end, USED_END, [USED_END, ROOM_END]),
        ))
    }

    /// Makes a string like `joined` around the one that grows, if its buffer has the room.
    #[inline(always)]
    fn grow_in_place(
        &mut self,
        Growth { string, before, after }: Growth,
        joined: Text,
        roots: &dyn Roots,
    ) -> Outcome<Option<(Word, Text)>> {
        let Some((buffer, free_before, free_after)) = self.room_around(string) else {
            return Ok(None);
        };
        let old = self.text(string)?;
        let text = Text { start: old.start.saturating_sub(before), ..joined };
        let ends = [text.start, text.bytes().end.saturating_sub(1)];
        let is_in_heap = ends.iter().all(|end| self.heap.holds(end / WORD_BYTES));
        if old.wide != joined.wide || before > free_before || after > free_after || !is_in_heap {
            return Ok(None);
        }
        let at = self.heap.allocate(&mut self.memory, STRING_WORDS as u64, roots)?;
        let header = &mut self.memory.words_mut()[buffer..buffer + STRING_WORDS];
        header[USED_START] = header[USED_START].wrapping_sub(before as Word);
        header[USED_END] = header[USED_END].wrapping_add(after as Word);
        Ok(Some((self.describe(at, buffer, text), text)))
    }

    /// Makes a string like `joined` in a new buffer, if the heap has room for one. An end that is not
    /// growing now keeps the room it had, so that growing at each in turn is quick too.
    fn new_buffer(
        &mut self,
        growth: Growth,
        joined: Text,
        roots: &dyn Roots,
    ) -> Option<(Word, Text)> {
        let bytes = joined.bytes().len();
        let (_, free_before, free_after) = self.room_around(growth.string).unwrap_or_default();
        let most = MOST_BUFFER_BYTES.checked_sub(bytes)? / 2;
        let spare = |added, kept: usize| {
            if added > 0 { bytes.max(LEAST_SPARE_BYTES) } else { kept.min(bytes) }.min(most)
        };
        let front = spare(growth.before, free_before);
        let capacity =
            front + bytes + spare(growth.after + usize::from(growth.before == 0), free_after);
        let words = 2 * STRING_WORDS + capacity.div_ceil(WORD_BYTES);
        let at = self.heap.allocate(&mut self.memory, words as u64, roots).ok()?;
        let buffer = at + STRING_WORDS;
        let room = (at + 2 * STRING_WORDS) * WORD_BYTES;
        let text = Text { start: room + front, ..joined };
        let header = [room, text.start, text.start + bytes, room + capacity]
            .map(|position| position as Word);
        self.memory.words_mut()[buffer..][..STRING_WORDS].copy_from_slice(&header);
        Some((self.describe(at, buffer, text), text))
    }
}
