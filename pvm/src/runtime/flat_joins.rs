//! The usual joins: a few fragments of narrow text or digits, copied into a new string that has no room
//! to spare, or onto the end of one that has.
//!
//! Most strings are joined once and then only read, so a buffer would be wasted on them. A string
//! therefore counts how many times running it has been grown, and gets a buffer only after a few.

use super::fragments::{HoldingFragments, count_digits, digits};
use super::layout::{
    BUFFER, CURSOR, GRANULE_WORDS, LENGTH, LIMIT, MOST_GROWTHS, ROOM_END, SHORT_BYTES,
    STRING_WORDS, USED_END, WORD_BYTES, text_position,
};
use super::text::Text;
use super::{Form, Fragment, Outcome, Roots, Runtime};
use crate::Word;

/// Shorter results are copied whole, which costs less than a buffer would.
pub(super) const LEAST_BUFFERED_BYTES: usize = 32;

/// From this length on, zeroing the words first would be much of the work.
const LONG_BYTES: usize = 512;

/// A longer result is copied in steps, between which the stop flag is looked at.
const MOST_BYTES: usize = 16 << 10;

/// Short text is copied in one move, which may write this far past its end.
const SLACK_WORDS: usize = SHORT_BYTES / WORD_BYTES;

/// A string that is to be made with no buffer.
#[derive(Clone, Copy)]
pub(super) struct Flat {
    length: usize,
    growths: usize,
}

impl Flat {
    #[inline(always)]
    fn words(self) -> usize {
        (STRING_WORDS + self.length.div_ceil(WORD_BYTES)).next_multiple_of(GRANULE_WORDS)
    }
}

/// Whether a string grows by less than a third. Copying one that grows faster takes linear time in all,
/// so that needs no buffer.
#[inline(always)]
pub(super) fn grows_little(old_length: usize, new_length: usize) -> bool {
    4 * old_length > 3 * new_length
}

type Header = [Word; STRING_WORDS];

#[inline(always)]
fn header_of(memory: &[u8], string: Word) -> Option<Header> {
    let bytes: &[u8; size_of::<Header>()] =
        memory.get(string as u32 as usize * WORD_BYTES..)?.first_chunk()?;
    Some(bytemuck::cast(*bytes))
}

/// Where the text of a narrow fragment starts, and its length.
#[inline(always)]
fn extent(header: Header, fragment: Fragment) -> (usize, usize) {
    let start = text_position(&header) as usize;
    match fragment.end {
        Fragment::WHOLE => (start, header[LENGTH] as u32 as usize),
        end => (start.wrapping_add(fragment.from as usize), (end - fragment.from) as usize),
    }
}

/// The words of a fragment's string, if the fragment is plain and narrow.
#[inline(always)]
fn plain_header(memory: &[u8], fragment: Fragment) -> Option<Header> {
    let is_plain = fragment.form == Form::Plain && fragment.word != 0;
    header_of(memory, fragment.word).filter(|header| is_plain && header[BUFFER] >= 0)
}

impl Runtime<'_> {
    /// Gives nothing unless the result is short and fits the allocation window. So it never collects
    /// and never fails.
    #[inline(always)]
    pub(super) fn join_flat(&mut self, flat: Flat, fragments: &[Fragment]) -> Option<Word> {
        let at = self.memory.word(CURSOR) as usize;
        if flat.length >= LONG_BYTES
            || at + flat.words() + SLACK_WORDS > self.memory.word(LIMIT) as usize
        {
            return None;
        }
        self.memory.set_word(CURSOR, (at + flat.words()) as Word);
        write_flat(self.memory.bytes_mut(), at, flat, fragments)
    }

    /// The same for a long result, which may have to collect.
    #[inline(always)]
    pub(super) fn join_flat_and_long(
        &mut self,
        flat: Flat,
        fragments: &[Fragment],
        roots: &dyn Roots,
    ) -> Outcome<Option<Word>> {
        if !(LONG_BYTES..=MOST_BYTES).contains(&flat.length) || !self.heap.has_text_window() {
            return Ok(None);
        }
        let roots = HoldingFragments(roots, fragments);
        let at = self.heap.allocate_text(&mut self.memory, flat.words(), SLACK_WORDS, &roots)?;
        Ok(write_flat(self.memory.bytes_mut(), at, flat, fragments))
    }

    /// Gives nothing unless the fragments are digits or plain and narrow, and the result should have no buffer.
    #[inline(always)]
    pub(super) fn plan_flat(&self, fragments: &[Fragment]) -> Option<Flat> {
        let mut length = 0;
        let mut longest = (0, 0);
        for &fragment in fragments {
            if fragment.form == Form::Digits {
                length += count_digits(fragment.word);
                continue;
            }
            let header = plain_header(self.memory.bytes(), fragment)?;
            if fragments.len() == 2 && self.is_char_string(fragment.word) {
                return None;
            }
            let (_, added) = extent(header, fragment);
            length += added;
            if fragment.end == Fragment::WHOLE && added > longest.0 {
                longest = (added, fragment.word);
            }
        }
        let growths = if grows_little(longest.0, length) {
            self.growths_after(longest.1, length)?
        } else {
            0
        };
        Some(Flat { length, growths })
    }

    /// Gives nothing unless the first fragment is a narrow string that ends where its buffer's used
    /// part does, and the rest are short and narrow and fit there. What is written past the used part
    /// does no harm.
    #[inline(always)]
    pub(super) fn append_short(
        &mut self,
        fragments: &[Fragment],
        roots: &dyn Roots,
    ) -> Outcome<Option<Word>> {
        let Some((buffer, text)) = self.write_after_first(fragments) else { return Ok(None) };
        let roots = HoldingFragments(roots, fragments);
        let at = self.heap.allocate(&mut self.memory, STRING_WORDS as u64, &roots)?;
        self.memory.set_word(buffer + USED_END, text.bytes().end as Word);
        Ok(Some(self.describe(at, buffer, text)))
    }

    /// Gives the buffer, and the text of the result.
    #[inline(always)]
    fn write_after_first(&mut self, fragments: &[Fragment]) -> Option<(usize, Text)> {
        let (&stem, rest) = fragments.split_first().filter(|(stem, _)| stem.is_string())?;
        let header = header_of(self.memory.bytes(), stem.word)?;
        let buffer = usize::try_from(header[BUFFER]).ok().filter(|&at| self.heap.holds(at))?;
        let edges = header_of(self.memory.bytes(), header[BUFFER])?;
        let (start, length) = extent(header, stem);
        let mut end = start.checked_add(length).filter(|&end| end as Word == edges[USED_END])?;
        let limit =
            end.checked_add(edges[ROOM_END].wrapping_sub(edges[USED_END]) as u32 as usize)?;
        // Unverified code may have forged all of this.
        if !self.heap.holds(end / WORD_BYTES) || !self.heap.holds((limit - 1) / WORD_BYTES) {
            return None;
        }
        for &fragment in rest {
            if end + SHORT_BYTES > limit {
                return None;
            }
            end = match plain_header(self.memory.bytes(), fragment)
                .map(|header| extent(header, fragment))
            {
                Some((from, added)) if added <= limit - end && added <= MOST_BYTES => {
                    copy_with_excess(self.memory.bytes_mut(), from, added, end)?
                }
                _ => {
                    let short = self.short_fragment(fragment)?;
                    put_short(self.memory.bytes_mut(), short, end)?
                }
            };
        }
        Some((buffer, Text { start, length: end - start, wide: false }))
    }

    /// The count for a string of `length` that is mostly `stem`, unless it should be in a buffer.
    #[inline(always)]
    fn growths_after(&self, stem: Word, length: usize) -> Option<usize> {
        let growths = header_of(self.memory.bytes(), stem)?[BUFFER] as usize;
        if growths < MOST_GROWTHS {
            Some(growths + 1)
        } else if growths == MOST_GROWTHS {
            (length < LEAST_BUFFERED_BYTES).then_some(growths)
        } else {
            self.has_no_room(stem).then_some(1)
        }
    }

    #[inline(never)]
    fn has_no_room(&self, stem: Word) -> bool {
        matches!(self.room_around(stem), Some((_, 0, 0)))
    }
}

/// Writes a string at an address. Only one that unverified code has forged can make this fail.
#[inline(always)]
fn write_flat(memory: &mut [u8], at: usize, flat: Flat, fragments: &[Fragment]) -> Option<Word> {
    let start = (at + STRING_WORDS) * WORD_BYTES;
    let mut end = start;
    for &fragment in fragments {
        end = if fragment.form == Form::Digits {
            put_short(memory, digits(fragment.word), end)?
        } else {
            let (from, added) = extent(header_of(memory, fragment.word)?, fragment);
            copy_with_excess(memory, from, added, end)?
        };
    }
    // The rest of the window must stay zero.
    put_short(memory, (0, 0), end)?;
    let [low, high]: [Word; 2] = bytemuck::cast(start as u64);
    let header: Header = [flat.length as Word, flat.growths as Word, low, high];
    *memory.get_mut(at * WORD_BYTES..)?.first_chunk_mut()? =
        bytemuck::cast::<_, [u8; size_of::<Header>()]>(header);
    Some(at as Word)
}

/// Writes all [`SHORT_BYTES`] of some text, and gives where the text itself ends.
#[inline(always)]
fn put_short(memory: &mut [u8], (length, text): (usize, u128), to: usize) -> Option<usize> {
    *memory.get_mut(to..)?.first_chunk_mut()? = text.to_le_bytes();
    Some(to + length)
}

/// Copies some bytes, and perhaps up to [`SHORT_BYTES`] that follow them. Gives the end of the copy, if it is in memory.
#[inline(always)]
fn copy_with_excess(memory: &mut [u8], from: usize, length: usize, to: usize) -> Option<usize> {
    if length <= SHORT_BYTES {
        let bytes: [u8; SHORT_BYTES] = *memory.get(from..)?.first_chunk()?;
        *memory.get_mut(to..)?.first_chunk_mut()? = bytes;
    } else if from.max(to) <= memory.len().checked_sub(length)? {
        memory.copy_within(from..from + length, to);
    } else {
        return None;
    }
    Some(to + length)
}
