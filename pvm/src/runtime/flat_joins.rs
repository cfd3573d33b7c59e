//! The usual join: a few fragments of narrow text, copied into a new string that has no room to spare.
//!
//! Most strings are joined once and then only read, so a buffer would be wasted on them. A string
//! therefore counts how many times running it has been grown, and gets a buffer only after a few.

use std::ops::Range;

use super::joining::LEAST_BUFFERED_BYTES;
use super::layout::{
    BUFFER, CURSOR, GRANULE_WORDS, LIMIT, MOST_GROWTHS, SHORT_BYTES, STRING_WORDS, WORD_BYTES,
    text_position,
};
use super::text::Text;
use super::{Form, Fragment, Runtime};
use crate::Word;

/// A longer result would seldom fit what is left of the allocation window.
const MOST_BYTES: usize = 4096;

/// Where a fragment's text is, and the second word of its string.
struct Source {
    start: usize,
    length: usize,
    buffer: Word,
}

impl Runtime<'_> {
    /// Gives nothing unless the fragments are plain and narrow, the result should have no buffer, and
    /// it fits the allocation window. So it never collects and never fails.
    #[inline(always)]
    pub(super) fn join_flat<const N: usize>(&mut self, fragments: [Fragment; N]) -> Option<Word> {
        let mut sources = [const { Source { start: 0, length: 0, buffer: 0 } }; N];
        let mut length = 0;
        for (source, &fragment) in sources.iter_mut().zip(&fragments) {
            *source = self.plain_source(fragment)?;
            length += source.length;
        }
        let mut growths = 0;
        for (source, &fragment) in sources.iter().zip(&fragments) {
            if N == 2 && self.is_char_string(fragment.word) && fragment.is_string() {
                return None;
            } else if 2 * source.length > length && fragment.is_string() {
                growths = self.growths_after(fragment.word, source.buffer, length)?;
            }
        }

        // Short fragments are copied in one move, which may write some way past the end of the text.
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
        for source in &sources {
            copy_with_excess(memory, source.start..source.start + source.length, end);
            end += source.length;
        }
        // The rest of the window must stay zero.
        memory[end..end + SHORT_BYTES].fill(0);
        self.memory.set_word(CURSOR, (at + words) as Word);
        Some(self.describe(at, growths, Text { start, length, wide: false }))
    }

    #[inline(always)]
    fn plain_source(&self, fragment: Fragment) -> Option<Source> {
        let at = fragment.word as u32 as usize;
        let string = self.memory.words().get(at..at + STRING_WORDS)?;
        let length = string[0] as u32 as usize;
        let start = self.memory.byte_range_if_valid(text_position(string), length as u64)?.start;
        let buffer = string[BUFFER];
        if fragment.form != Form::Plain || fragment.word == 0 || buffer < 0 {
            return None;
        }
        Some(match fragment.end {
            Fragment::WHOLE => Source { start, length, buffer },
            end => Source {
                start: start + fragment.from as usize,
                length: (end - fragment.from) as usize,
                buffer,
            },
        })
    }

    /// The count for a string of `length` that is mostly `stem`, unless it should be in a buffer.
    #[inline(always)]
    fn growths_after(&self, stem: Word, buffer: Word, length: usize) -> Option<usize> {
        let growths = buffer as usize;
        if growths < MOST_GROWTHS {
            Some(growths + 1)
        } else if growths == MOST_GROWTHS {
            (length < LEAST_BUFFERED_BYTES).then_some(growths)
        } else {
            let (_, free_before, free_after) = self.room_around(stem)?;
            (free_before == 0 && free_after == 0).then_some(1)
        }
    }
}

/// Copies some bytes, and perhaps up to [`SHORT_BYTES`] that follow them.
#[inline(always)]
fn copy_with_excess(memory: &mut [u8], from: Range<usize>, to: usize) {
    let mut copy_short = |offset: usize| {
        let bytes: [u8; SHORT_BYTES] =
            memory[from.start + offset..][..SHORT_BYTES].try_into().expect("it is that long");
        memory[to + offset..][..SHORT_BYTES].copy_from_slice(&bytes);
    };
    if from.len() > 2 * SHORT_BYTES {
        return memory.copy_within(from, to);
    }
    copy_short(0);
    if from.len() > SHORT_BYTES {
        copy_short(SHORT_BYTES);
    }
}
