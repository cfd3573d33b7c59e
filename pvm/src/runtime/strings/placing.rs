//! Chooses where the text of a join goes, so that appending or prepending in a loop takes linear time in all.
//!
//! The longest whole string of a join is its *stem*. The result is *flat*, with its text just after its words,
//! unless the stem keeps growing by a little. Then it gets a *buffer* with room to spare, and can later grow
//! in place at an end where the buffer's used part ends. The shorter strings in a buffer keep their own
//! positions and lengths, and so their values.
//!
//! A buffer has at most half as much room again as its first string, and a few words. So a string that is kept
//! holds only a bounded multiple of its own length alive.

use std::cell::Cell;

use super::fragments::{Form, Fragment};
use super::text::Text;
use crate::Word;
use crate::runtime::memory::Window;
use crate::runtime::memory::layout::{
    BUFFER, MOST_GROWTHS, ROOM_END, ROOM_START, SLACK_BYTES, STRING_WORDS, USED_END, USED_START,
    WIDE, WORD_BYTES,
};
use crate::runtime::memory::objects::{buffer_words, flat_words};
use crate::runtime::{Outcome, Roots, Runtime, Stop, Visit};
use crate::verifier::Type;

/// The least room that a buffer has at an end that is growing.
const LEAST_SPARE_BYTES: usize = 48;

/// Keeps a buffer's size in bytes within a word. Longer text has no room to spare.
const MOST_BUFFER_BYTES: usize = Word::MAX as usize;

/// What is known of a join's result before it is made. Lengths are in characters.
#[derive(Clone, Copy)]
pub struct Measure {
    pub length: usize,
    pub wide: bool,
    /// The length of the stem.
    pub stem: usize,
}

impl Measure {
    #[inline(always)]
    fn text_at(self, start: usize) -> Text {
        Text { start, length: self.length, wide: self.wide }
    }

    #[inline(always)]
    fn bytes(self) -> usize {
        self.text_at(0).bytes().len()
    }

    /// The bytes that go before the stem and after it, given the characters that go before.
    #[inline(always)]
    fn added_bytes(self, before: usize) -> [usize; 2] {
        [before, self.length - before - self.stem].map(|length| length * self.text_at(0).unit())
    }

    /// Whether the stem grows by less than a third. Copying a string that grows faster takes linear time in
    /// all, and short text is copied in one piece anyway.
    #[inline(always)]
    fn grows_little(self) -> bool {
        4 * self.stem > 3 * self.length && self.length > SLACK_BYTES
    }
}

/// A new string, whose text is still to be copied.
#[derive(Clone, Copy)]
pub struct Place {
    pub string: Word,
    pub text: Text,
    /// Whether the stem's text is there already.
    pub holds_stem: bool,
}

#[derive(Clone, Copy)]
enum Plan {
    /// It counts how many times running its text has grown by a little.
    Flat {
        growths: usize,
    },
    InPlace {
        buffer: usize,
        start: usize,
        added: [usize; 2],
    },
    /// With the bytes to spare before the text, and after it.
    NewBuffer {
        spare: [usize; 2],
    },
}

impl Plan {
    #[inline(always)]
    fn words(self, measure: Measure) -> usize {
        match self {
            Plan::Flat { .. } => flat_words(measure.bytes()),
            Plan::InPlace { .. } => STRING_WORDS,
            Plan::NewBuffer { spare: [front, back] } => {
                STRING_WORDS + buffer_words(front + measure.bytes() + back)
            }
        }
    }
}

/// Roots, and the fragments that are being joined.
struct Holding<'a> {
    roots: &'a dyn Roots,
    fragments: &'a [Cell<Fragment>],
}

impl Roots for Holding<'_> {
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        for held in self.fragments.iter().filter(|held| held.get().form != Form::Digits) {
            held.set(Fragment { word: visit(words, held.get().word, Type::STRING), ..held.get() });
        }
        self.roots.trace(words, visit)
    }
}

impl Runtime<'_> {
    /// The usual place, which needs no plan and no collection.
    #[inline(always)]
    pub(super) fn place_at_once(&mut self, measure: Measure) -> Option<Place> {
        if measure.grows_little() {
            return None;
        }
        let at = Window::Strings.bump(&mut self.memory, flat_words(measure.bytes()))?;
        Some(self.lay_out_flat(measure, 0, at))
    }

    /// `stem` is a position among the fragments, and `before` is the length of those before it.
    ///
    /// A collection may take the stem's buffer away, or show that there is less room to spare. The plan
    /// is therefore made again after one.
    #[inline(always)]
    pub(super) fn place(
        &mut self,
        measure: Measure,
        before: usize,
        fragments: &mut [Fragment],
        stem: usize,
        roots: &dyn Roots,
    ) -> Outcome<Place> {
        let fragments = Cell::from_mut(fragments).as_slice_of_cells();
        let stem = || fragments[stem].get().word;
        let added = measure.added_bytes(before);
        let mut plan = self.plan(measure, added, stem());
        loop {
            let words = plan.words(measure);
            if let Some(at) = Window::Strings.bump(&mut self.memory, words) {
                return Ok(self.lay_out(plan, measure, stem(), at));
            }
            let allocated = self.heap.allocate(
                &mut self.memory,
                Window::Strings,
                words,
                &Holding { roots, fragments },
            );
            let allocated = match allocated {
                Err(stop) if !matches!(*stop, Stop::Fault(_)) => return Err(stop),
                other => other,
            };
            plan = self.plan(measure, added, stem());
            match allocated {
                Ok(at) if plan.words(measure) <= words => {
                    return Ok(self.lay_out(plan, measure, stem(), at));
                }
                Err(full) if plan.words(measure) >= words => return Err(full),
                _ => {}
            }
        }
    }

    #[inline(always)]
    fn plan(&self, measure: Measure, added: [usize; 2], stem: Word) -> Plan {
        let flat = |growths| Plan::Flat { growths };
        let Some(text) = measure.grows_little().then(|| self.text(stem).ok()).flatten() else {
            return flat(0);
        };
        let buffer = (self.memory.word(stem as usize + BUFFER) & !WIDE) as usize;
        if buffer <= MOST_GROWTHS {
            // What grows by one character seldom stops there.
            let has_earned_it = buffer == MOST_GROWTHS || measure.length == text.length + 1;
            return if has_earned_it {
                self.plan_buffer(measure, added.map(|bytes| bytes > 0))
            } else {
                flat(buffer + 1)
            };
        }
        let room = self.room_around(text, buffer);
        let fits = |end: usize| added[end] <= room[end].unwrap_or(0);
        if fits(0) && fits(1) && text.wide == measure.wide {
            Plan::InPlace { buffer, start: text.start - added[0], added }
        } else if let [Some(before), Some(after)] = room {
            // An end that had room keeps some, so that growing at each end in turn is quick too.
            self.plan_buffer(measure, [added[0] + before > 0, added[1] + after > 0])
        } else {
            flat(1)
        }
    }

    /// The bytes that are free before some text in a buffer, and after it. An end that a longer string covers has none.
    #[inline(always)]
    fn room_around(&self, text: Text, buffer: usize) -> [Option<usize>; 2] {
        let edges =
            self.memory.words().get(buffer..).and_then(<[Word]>::first_chunk::<STRING_WORDS>);
        let Some(edges) = edges.filter(|_| self.heap.holds(buffer)) else { return [None; 2] };
        let between =
            |low: usize, high: usize| edges[high].wrapping_sub(edges[low]) as u32 as usize;
        let (before, after) = (between(ROOM_START, USED_START), between(USED_END, ROOM_END));
        let bytes = text.bytes();
        // Unverified code may have forged the buffer.
        let is_in_heap = |position: usize| self.heap.holds(position / WORD_BYTES);
        let starts_it = edges[USED_START] == bytes.start as Word
            && is_in_heap(bytes.start.saturating_sub(before));
        let ends_it = edges[USED_END] == bytes.end as Word && is_in_heap(bytes.end + after);
        [starts_it.then_some(before), ends_it.then_some(after)]
    }

    fn plan_buffer(&self, measure: Measure, wants_room: [bool; 2]) -> Plan {
        let bytes = measure.bytes();
        let ends = if wants_room == [true; 2] { 2 } else { 1 };
        let spare = (self.heap.spare_bytes(&self.memory, bytes) / ends).max(LEAST_SPARE_BYTES);
        match bytes + ends * spare <= MOST_BUFFER_BYTES {
            true => {
                Plan::NewBuffer { spare: wants_room.map(|wants| if wants { spare } else { 0 }) }
            }
            false => Plan::Flat { growths: 0 },
        }
    }

    #[inline(always)]
    fn lay_out_flat(&mut self, measure: Measure, growths: usize, at: usize) -> Place {
        let text = measure.text_at((at + STRING_WORDS) * WORD_BYTES);
        Place { string: self.describe(at, growths, text), text, holds_stem: false }
    }

    #[inline(always)]
    fn lay_out(&mut self, plan: Plan, measure: Measure, stem: Word, at: usize) -> Place {
        match plan {
            Plan::Flat { growths } => self.lay_out_flat(measure, growths, at),
            Plan::InPlace { buffer, start, added } => {
                let text = measure.text_at(start);
                let edges = &mut self.memory.words_mut()[buffer..][..STRING_WORDS];
                edges[USED_START] = edges[USED_START].wrapping_sub(added[0] as Word);
                edges[USED_END] = edges[USED_END].wrapping_add(added[1] as Word);
                Place { string: self.describe(at, buffer, text), text, holds_stem: true }
            }
            Plan::NewBuffer { spare: [front, back] } => {
                self.retire(stem as usize);
                let buffer = at;
                let at = buffer + buffer_words(front + measure.bytes() + back);
                let room_start = (buffer + STRING_WORDS) * WORD_BYTES;
                let text = measure.text_at(room_start + front);
                let edges = [room_start, text.start, text.bytes().end, text.bytes().end + back];
                self.memory.words_mut()[buffer..][..STRING_WORDS]
                    .copy_from_slice(&edges.map(|edge| edge as Word));
                Place { string: self.describe(at, buffer, text), text, holds_stem: false }
            }
        }
    }

    /// Notes that a stem has handed its growth on. If it is joined again, as a common suffix is, that earns no buffer.
    fn retire(&mut self, stem: usize) {
        let words = self.memory.words_mut();
        let buffer = (words[stem + BUFFER] & !WIDE) as usize;
        if buffer <= MOST_GROWTHS {
            words[stem + BUFFER] &= WIDE;
        } else {
            let nowhere = words[buffer + ROOM_START].wrapping_sub(1);
            words[buffer + USED_START] = nowhere;
            words[buffer + USED_END] = nowhere;
        }
    }
}
