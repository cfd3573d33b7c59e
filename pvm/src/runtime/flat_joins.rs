//! The usual join: a few fragments of narrow text, copied into a new string that has no room to spare.
//!
//! Most strings are joined once and then only read, so a buffer would be wasted on them. A string
//! therefore counts how many times running it has been grown, and gets a buffer only after a few.

use super::joining::LEAST_BUFFERED_BYTES;
use super::layout::{
    BUFFER, CURSOR, GRANULE_WORDS, LENGTH, LIMIT, MOST_GROWTHS, SHORT_BYTES, STRING_WORDS,
    WORD_BYTES, text_position,
};
use super::{Form, Fragment, Runtime};
use crate::Word;

/// A longer result would seldom fit what is left of the allocation window.
const MOST_BYTES: usize = 4096;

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

impl Runtime<'_> {
    /// Gives nothing unless the fragments are plain and narrow, the result should have no buffer, and
    /// it fits the allocation window. So it never collects and never fails.
    #[inline(always)]
    pub(super) fn join_flat(&mut self, fragments: &[Fragment]) -> Option<Word> {
        let mut length = 0;
        let mut longest = (0, 0);
        for &fragment in fragments {
            let header = header_of(self.memory.bytes(), fragment.word)?;
            let is_narrow_text =
                fragment.form == Form::Plain && fragment.word != 0 && header[BUFFER] >= 0;
            let adds_a_character = fragments.len() == 2 && self.is_char_string(fragment.word);
            if !is_narrow_text || adds_a_character {
                return None;
            }
            let (_, added) = extent(header, fragment);
            length += added;
            if fragment.end == Fragment::WHOLE && added > longest.0 {
                longest = (added, fragment.word);
            }
        }
        let growths =
            if 2 * longest.0 > length { self.growths_after(longest.1, length)? } else { 0 };

        // Short text is copied in one move, which may write some way past its end.
        let words = (STRING_WORDS + length.div_ceil(WORD_BYTES)).next_multiple_of(GRANULE_WORDS);
        let at = self.memory.word(CURSOR) as usize;
        if length > MOST_BYTES
            || at + words + SHORT_BYTES / WORD_BYTES > self.memory.word(LIMIT) as usize
        {
            return None;
        }
        let start = (at + STRING_WORDS) * WORD_BYTES;
        let memory = self.memory.bytes_mut();
        let mut end = start;
        // Only a string that unverified code has forged can fail here.
        for &fragment in fragments {
            let (from, added) = extent(header_of(memory, fragment.word)?, fragment);
            end = copy_with_excess(memory, from, added, end)?;
        }
        // The rest of the window must stay zero.
        *memory.get_mut(end..)?.first_chunk_mut()? = [0; SHORT_BYTES];
        let [low, high]: [Word; 2] = bytemuck::cast(start as u64);
        let header: Header = [length as Word, growths as Word, low, high];
        *memory.get_mut(at * WORD_BYTES..)?.first_chunk_mut()? =
            bytemuck::cast::<_, [u8; size_of::<Header>()]>(header);
        self.memory.set_word(CURSOR, (at + words) as Word);
        Some(at as Word)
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
