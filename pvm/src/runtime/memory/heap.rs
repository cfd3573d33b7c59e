//! Decides where each object goes, and when to collect.
//!
//! Small objects start in the *nursery*, which is handed out in [`Window`]s. When it is full, a minor collection
//! [promotes](super::nursery) the survivors to the *old space*, where large objects start. Once that has grown in
//! proportion to what is alive, a full collection [marks](super::marking) it and [compacts](super::compaction) it.
//!
//! While most of what is made survives even the largest nursery, copying it out is wasted work, and scatters it.
//! Strings are then *pretenured*: their window is at the top of the old space. That goes on until a full
//! collection finds that most of the new objects have died.
//!
//! The old space always has room for the whole nursery, which shrinks as the heap fills. So a minor
//! collection cannot fail, and the two together never pass the heap's limit.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use fastrand::Rng;

use super::compaction::Compaction;
use super::identities::{ArrayIdentity, Identities};
use super::layout::{
    CURSOR, GRANULE_WORDS, LIMIT, SLACK_WORDS, STRING_CURSOR, STRING_LIMIT, WORD_BYTES,
};
use super::marking::{Buffers, Marks};
use super::nursery::{Promotion, forwarding_address};
use super::objects::{POISON, ReferenceArray, try_push};
use super::pins::{Lifetime, Pins};
use super::roots::Roots;
use super::{Memory, bulk};
use crate::Word;
use crate::runtime::{
    Activity, Fault, MemoryOptions, Outcome, Runtime, StopFlag, Stress, Timeline,
};
use crate::verifier::Type;

/// Small enough to stay in the second-level cache.
const USUAL_NURSERY_WORDS: usize = 128 << 10;

/// The nursery grows to this many words for each root that was found or word that was copied, so that
/// minor collections stay a small cost.
const NURSERY_WORDS_PER_WORK: usize = 16;

/// An object is large if the nursery could not hold this many.
const FEWEST_IN_NURSERY: usize = 8;

/// The old space may always grow by this much between full collections.
const LEAST_GROWTH_WORDS: usize = 2 << 20;

/// Past this size, the old space or the nursery gets large pages.
const SMALL_PAGE_WORDS: usize = 512 << 10;

/// A heap is tight if less than one part in this many is free. All of it is then compacted. That is
/// twice what pins may waste.
const TIGHT: usize = 4;

/// A full collection is futile if it leaves less than one part in this many to allocate. A program is
/// stopped after a few in a row.
const FUTILE: usize = 32;
const MOST_FUTILE_COLLECTIONS: u8 = 3;

/// Under stress with a seed, a window has room for up to this many more granules than were asked for.
const MOST_STRESS_GRANULES: usize = 48;

#[derive(Clone, Copy, Debug, Default)]
pub struct HeapStats {
    pub collections: u64,
    pub peak_bytes: u64,
}

/// The two runs of free words through which allocation moves a cursor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Window {
    /// Its words are zero.
    Arrays,
    /// Its words may hold anything, and so may be overwritten a little way past the end of an object.
    Strings,
}

impl Window {
    /// The guard words that hold its cursor and its limit.
    #[inline(always)]
    pub fn guard_words(self) -> [usize; 2] {
        if self == Window::Arrays { [CURSOR, LIMIT] } else { [STRING_CURSOR, STRING_LIMIT] }
    }

    /// A window of arrays is small enough to be still in the first-level cache after being zeroed.
    fn usual_words(self) -> usize {
        if self == Window::Arrays { 4 << 10 } else { 16 << 10 }
    }

    #[inline(always)]
    fn get(self, memory: &Memory) -> Range<usize> {
        let [cursor, limit] = self.guard_words().map(|at| memory.word(at) as usize);
        cursor..limit
    }

    fn set(self, memory: &mut Memory, free: Range<usize>) {
        let [cursor, limit] = self.guard_words();
        memory.set_word(cursor, free.start as Word);
        memory.set_word(limit, free.end as Word);
    }

    /// The address of some whole granules, if the window has them. It never collects.
    #[inline(always)]
    pub fn bump(self, memory: &mut Memory, words: usize) -> Option<usize> {
        let free = self.get(memory);
        let [cursor, _] = self.guard_words();
        (free.start + words <= free.end).then(|| {
            memory.set_word(cursor, (free.start + words) as Word);
            free.start
        })
    }
}

#[derive(Clone)]
pub struct Heap {
    nursery: Range<usize>,
    /// The end of the part of the nursery that has been handed out.
    young_top: usize,
    /// The end of the old space's objects.
    top: usize,
    /// The highest that anything has been written. Words from here on are still zero.
    high_water: usize,
    /// A full collection is due when `top` would pass this.
    due_at: usize,
    /// What the last full collection had to keep, not counting room to spare.
    kept_words: usize,
    /// Where the last full collection left `top`.
    compacted_top: usize,
    /// Whether new strings go straight to the old space. This changes only while the nursery is empty, so
    /// that no old string can come to share a young buffer.
    pretenures_strings: bool,
    futile_collections: u8,
    /// In the order of their addresses.
    reference_arrays: Vec<ReferenceArray>,
    pins: Pins,
    identities: Option<Identities>,
    collects: bool,
    stress: bool,
    /// Under stress, this varies the sizes of windows, and what is collected.
    dice: Option<Rng>,
    collections: u64,
    peak_words: usize,
    /// The words that the program has allocated in the whole run, and those that are free in the windows.
    handed_out: u64,
    stop_flag: Arc<StopFlag>,
    pub timeline: Timeline,
}

impl Heap {
    pub fn new(
        memory: &Memory,
        collects: bool,
        options: MemoryOptions,
        stop_flag: Arc<StopFlag>,
    ) -> Self {
        let start = memory.heap().start;
        let old = memory.old_space();
        let mut heap = Heap {
            nursery: start..start,
            young_top: start,
            top: old.start,
            high_water: old.start,
            due_at: old.start + LEAST_GROWTH_WORDS.min(old.len() / 2),
            kept_words: 0,
            compacted_top: old.start,
            pretenures_strings: false,
            futile_collections: 0,
            reference_arrays: Vec::new(),
            pins: Pins::default(),
            identities: None,
            collects,
            stress: options.stress != Stress::Off,
            dice: match options.stress {
                Stress::Seeded(seed) => Some(Rng::with_seed(seed)),
                Stress::Off | Stress::EveryAllocation => None,
            },
            collections: 0,
            peak_words: 0,
            handed_out: 0,
            stop_flag,
            timeline: Timeline::default(),
        };
        heap.size_nursery(memory, USUAL_NURSERY_WORDS, 0);
        heap
    }

    pub fn stats(&self, memory: &Memory) -> HeapStats {
        let peak_words = self.peak_words.max(self.words_in_use(memory));
        HeapStats { collections: self.collections, peak_bytes: (peak_words * WORD_BYTES) as u64 }
    }

    #[inline]
    pub fn collections(&self) -> u64 {
        self.collections
    }

    pub fn top(&self) -> usize {
        self.top
    }

    pub fn high_water(&self) -> usize {
        self.high_water
    }

    /// Goes back to a copy of itself. A snapshot has no cards, so any of them may have been marked.
    pub fn restore(&mut self, copy: &Heap, memory: &mut Memory) {
        self.clone_from(copy);
        for array in &self.reference_arrays {
            memory.mark_cards(array.elements());
        }
    }

    #[inline]
    pub fn holds(&self, address: usize) -> bool {
        (self.nursery.start..self.top).contains(&address)
    }

    fn young(&self) -> Range<usize> {
        self.nursery.start..self.young_top
    }

    fn words_in_use(&self, memory: &Memory) -> usize {
        self.top - memory.old_space().start + self.young().len()
    }

    /// How much room to spare some text that is growing can be given: half as much again, or less as the heap fills.
    pub fn spare_bytes(&self, memory: &Memory, text_bytes: usize) -> usize {
        let kept_words = if self.collects { self.kept_words } else { self.words_in_use(memory) };
        let live = (kept_words * WORD_BYTES + text_bytes) as u128;
        let free = ((memory.old_space().len() * WORD_BYTES) as u128).saturating_sub(live);
        (text_bytes as u128 * free.min(live) / (2 * live).max(1)) as usize
    }

    /// Notes a new array, whose length has been written.
    #[inline]
    pub fn note_array(&mut self, array: Range<usize>, length: Word, ty: Type) -> Outcome {
        if let Some(identities) = &mut self.identities {
            identities.add(array.clone());
        }
        match ReferenceArray::new(array.start, length, ty).filter(|_| !self.is_young(array.start)) {
            Some(array) => try_push(&mut self.reference_arrays, array),
            None => Ok(()),
        }
    }

    pub fn is_young(&self, address: usize) -> bool {
        self.nursery.contains(&address)
    }

    /// The address of some whole granules for which a window had no room. Any object may have moved by then.
    #[cold]
    pub fn allocate(
        &mut self,
        memory: &mut Memory,
        window: Window,
        words: usize,
        roots: &dyn Roots,
    ) -> Outcome<usize> {
        let before = self.handed_out - free_in_windows(memory);
        let outcome = self.make_room(memory, window, words, roots);
        self.handed_out =
            before + outcome.as_ref().map_or(0, |_| words as u64) + free_in_windows(memory);
        outcome
    }

    fn make_room(
        &mut self,
        memory: &mut Memory,
        window: Window,
        words: usize,
        roots: &dyn Roots,
    ) -> Outcome<usize> {
        self.stop_flag.check()?;
        let is_forced = self.stress && self.collects;
        let is_old =
            self.is_large(words) || self.dice.as_mut().is_some_and(|dice| dice.u8(..8) == 0);
        let has_room = match is_old {
            true => self.top + words <= self.old_limit(memory),
            false => !is_forced && self.open(memory, window, words),
        };
        if self.collects && (is_forced || !has_room) {
            self.collect(memory, words, roots)?;
        }
        // The collection may have made the nursery smaller.
        if is_old || !has_room && (self.is_large(words) || !self.open(memory, window, words)) {
            return self.allocate_old(memory, window, words);
        }
        Ok(window.bump(memory, words).expect("the window has just been opened"))
    }

    fn is_large(&self, words: usize) -> bool {
        !self.collects || words * FEWEST_IN_NURSERY > self.nursery.len()
    }

    /// How far the old space may grow before something is collected.
    fn old_limit(&self, memory: &Memory) -> usize {
        self.due_at.min(memory.heap().end - self.nursery.len())
    }

    /// Gives a window at least some words, if they can be had without collecting.
    fn open(&mut self, memory: &mut Memory, window: Window, words: usize) -> bool {
        let wanted = match &mut self.dice {
            Some(dice) => words + dice.usize(..MOST_STRESS_GRANULES) * GRANULE_WORDS,
            None if self.stress => words,
            None => words.max(window.usual_words()),
        };
        match window == Window::Strings && self.pretenures_strings {
            true => self.open_old(memory, words..=wanted),
            false => self.open_young(memory, window, words..=wanted),
        }
    }

    fn open_young(
        &mut self,
        memory: &mut Memory,
        window: Window,
        size: RangeInclusive<usize>,
    ) -> bool {
        let slack = if window == Window::Strings { SLACK_WORDS } else { 0 };
        let left = window.get(memory);
        let start = if left.end + slack == self.young_top { left.start } else { self.young_top };
        let end = (start + size.end()).min(self.nursery.end - slack);
        if end < start + size.start() {
            return false;
        } else if window == Window::Arrays {
            memory.words_mut()[self.young_top..end].fill(0);
        }
        window.set(memory, start..end);
        self.young_top = end + slack;
        true
    }

    /// Opens the window of strings at the top of the old space. Its slack is the free words above that.
    fn open_old(&mut self, memory: &mut Memory, size: RangeInclusive<usize>) -> bool {
        self.close_old_window(memory);
        let limit = self.old_limit(memory) / GRANULE_WORDS * GRANULE_WORDS;
        let free = self.top..limit.min(self.top + size.end());
        if free.len() < *size.start() || !memory.commit(free.clone()) {
            return false;
        }
        self.raise_top(memory, free.end);
        Window::Strings.set(memory, free);
        true
    }

    /// Takes back what is left of a window in the old space. Nothing may be put above one that is open, since
    /// the window needs its slack, and since a string must lie above any text that it shares.
    fn close_old_window(&mut self, memory: &mut Memory) {
        let left = Window::Strings.get(memory);
        if left.end == self.top {
            self.top = left.start;
            Window::Strings.set(memory, 0..0);
        }
    }

    fn allocate_old(
        &mut self,
        memory: &mut Memory,
        window: Window,
        words: usize,
    ) -> Outcome<usize> {
        self.close_old_window(memory);
        let taken = self.top..self.top + words;
        if taken.end > memory.heap().end || !memory.commit(taken.clone()) {
            return Err(Fault::HeapLimit.into());
        } else if window == Window::Arrays {
            let written = taken.start.min(self.high_water)..taken.end.min(self.high_water);
            bulk::zero(&mut memory.words_mut()[written], &self.stop_flag)?;
        }
        self.raise_top(memory, taken.end);
        Ok(taken.start)
    }

    fn raise_top(&mut self, memory: &Memory, top: usize) {
        let large_from = memory.old_space().start + SMALL_PAGE_WORDS;
        if self.high_water <= large_from && top + SLACK_WORDS > large_from {
            memory.expect_heap_past(large_from);
        }
        self.top = top;
        self.high_water = self.high_water.max(top + SLACK_WORDS);
    }

    /// Empties the nursery, and collects the old space too if that is due. Then there is room for `request` words.
    fn collect(&mut self, memory: &mut Memory, request: usize, roots: &dyn Roots) -> Outcome {
        let timeline = self.timeline.clone();
        timeline.during(Activity::Collecting, || {
            self.close_old_window(memory);
            let old_top = self.top;
            let work = self.collect_nursery(memory, roots)?;
            let promoted = self.top - old_top;
            self.pretenures_strings |= promoted > self.largest_nursery(memory) / 4 * 3;
            let is_due = self.stress && self.dice.as_mut().is_none_or(Rng::bool)
                || self.top + request > self.due_at;
            let outcome =
                if is_due { self.collect_old_space(memory, request, roots) } else { Ok(()) };
            if let Some(dice) = &mut self.dice {
                self.pretenures_strings = dice.u8(..4) == 0;
            }
            // A smaller request may follow one that is refused.
            let granted = if outcome.is_ok() { request } else { 0 };
            self.size_nursery(memory, work * NURSERY_WORDS_PER_WORK, granted);
            outcome
        })
    }

    fn largest_nursery(&self, memory: &Memory) -> usize {
        memory.old_space().start - self.nursery.start
    }

    /// The nursery must be empty.
    fn size_nursery(&mut self, memory: &Memory, wanted: usize, request: usize) {
        let most = self.largest_nursery(memory);
        let free = memory.heap().end - self.top - request;
        let words = wanted.max(USUAL_NURSERY_WORDS).min(most).min(free / 2);
        if self.nursery.len() <= SMALL_PAGE_WORDS && words > SMALL_PAGE_WORDS {
            memory.expect_heap_past(self.nursery.start);
        }
        self.nursery.end = self.nursery.start + words / GRANULE_WORDS * GRANULE_WORDS;
    }

    /// Gives the work that it did.
    fn collect_nursery(&mut self, memory: &mut Memory, roots: &dyn Roots) -> Outcome<usize> {
        self.close_old_window(memory);
        self.collections += 1;
        self.peak_words = self.peak_words.max(self.words_in_use(memory));
        let young = self.young();
        if !memory.commit(self.top..self.top + young.len()) {
            return Err(Fault::HeapLimit.into());
        }
        let free = self.top..memory.heap().end;
        let (words, cards) = memory.words_and_cards();
        let mut promotion =
            Promotion::new(young.clone(), free, &mut self.reference_arrays, &self.stop_flag);
        promotion.run(words, cards, roots)?;
        let top = promotion.top;
        let work = promotion.work + top - self.top;
        if let Some(identities) = &mut self.identities {
            identities.update(|array| match self.nursery.contains(&array) {
                true => forwarding_address(words, array).map(|moved| moved as usize),
                false => Some(array),
            });
        }
        if self.stress {
            words[young].fill(POISON);
        }
        self.raise_top(memory, top);
        self.young_top = self.nursery.start;
        Window::Arrays.set(memory, 0..0);
        Window::Strings.set(memory, 0..0);
        Ok(work)
    }

    fn collect_old_space(
        &mut self,
        memory: &mut Memory,
        request: usize,
        roots: &dyn Roots,
    ) -> Outcome {
        let old = memory.old_space();
        let mut mark = |buffers| {
            Marks::new(memory.words_mut(), old.start..self.top, buffers, roots, &self.stop_flag)
        };
        let mut marks = mark(Buffers::Kept)?;
        let added = self.top - self.compacted_top;
        self.pretenures_strings &= marks.live.count_words(self.compacted_top) > added / 2;
        self.pins.release(|object| marks.live.has(object));
        let wasted = self.pins.end().map_or(0, |end| marks.dead_words_before(end));
        let mut live_words = marks.live_words() - marks.spare_words;
        // Buffers are given half of what is free, or of what is live. The limit is higher, so that they keep it.
        let unused = old.len().saturating_sub(live_words + wasted + request);
        let most_spare = unused.min(live_words + LEAST_GROWTH_WORDS) / 4 * 3;
        let is_forced = self.dice.as_mut().is_some_and(|dice| dice.u8(..8) == 0);
        if marks.spare_words > if is_forced { 0 } else { most_spare } {
            drop(marks);
            marks = mark(Buffers::Trimmed)?;
            live_words = marks.live_words();
        }
        self.kept_words = live_words + wasted;
        let full =
            Fault::heap_full((live_words * WORD_BYTES) as u64, (old.len() * WORD_BYTES) as u64);
        if live_words + request > old.len() {
            return Err(full.into());
        }
        let is_tight =
            self.kept_words + marks.spare_words + request + old.len() / TIGHT > old.len();
        let root_work = marks.work;
        self.compact(memory, marks, request, is_tight, roots)?;

        let free = old.end - self.top;
        let is_futile = free < old.len() / FUTILE && !self.stress;
        self.futile_collections = if is_futile { self.futile_collections + 1 } else { 0 };
        if request > free || self.futile_collections > MOST_FUTILE_COLLECTIONS {
            return Err(full.into());
        }
        // Growth is in proportion to the work just done, so that collecting takes linear time in all.
        let growth = ((live_words + request) / 4 * 3 + root_work).max(LEAST_GROWTH_WORDS);
        self.due_at = self.top + request + growth.min((free - request) / 4 * 3);
        Ok(())
    }

    fn compact(
        &mut self,
        memory: &mut Memory,
        mut marks: Marks,
        request: usize,
        is_tight: bool,
        roots: &dyn Roots,
    ) -> Outcome {
        self.reference_arrays.retain(|array| marks.live.has(array.at as usize));
        if let Some(identities) = &mut self.identities {
            identities.update(|array| marks.live.has(array).then_some(array));
        }
        marks.mark_elements();

        let mut from = self.pins.end().unwrap_or(marks.space.start);
        if !is_tight && !self.stress {
            from = from.max(Compaction::dense_end(&marks));
        }
        // Stress moves objects above the top and back again in turn, so that none keeps its address.
        let movable = self.top - from;
        let is_low = marks.live.runs(from).next().is_some_and(|run| run.start - from < movable / 2);
        let fits_above = self.top + movable + request + self.nursery.len() <= memory.heap().end;
        let goes_up =
            self.stress && is_low && fits_above && memory.commit(self.top..self.top + movable);
        let to = if goes_up { self.top } else { from };

        let compaction = Compaction::new(&marks, from, to)?;
        compaction.run(memory.words_mut(), &self.reference_arrays, roots, &self.stop_flag)?;
        for array in &mut self.reference_arrays {
            array.at = compaction.forward(array.at as usize) as u32;
        }
        if let Some(identities) = &mut self.identities {
            identities.update(|array| Some(compaction.forward(array)));
        }
        let top = compaction.forward(self.top);
        if self.stress {
            memory.words_mut()[if goes_up { from } else { top }..self.top].fill(POISON);
        }
        self.raise_top(memory, top);
        self.compacted_top = top;
        Ok(())
    }
}

/// What a heap had before objects were made that will all be freed at once.
pub struct HeapAside {
    heap: Heap,
    windows: [Range<usize>; 2],
}

impl HeapAside {
    /// Every object that is made meanwhile is at this address or above.
    pub fn top(&self) -> usize {
        self.heap.top
    }
}

const WINDOWS: [Window; 2] = [Window::Arrays, Window::Strings];

fn free_in_windows(memory: &Memory) -> u64 {
    WINDOWS.iter().map(|window| window.get(memory).len() as u64).sum()
}

impl Runtime<'_> {
    /// How many words the program has allocated since it started.
    pub fn allocated_words(&self) -> u64 {
        self.heap.handed_out - free_in_windows(&self.memory)
    }

    /// The host address of the count from which compiled code works out [`Self::allocated_words`].
    pub fn handed_out_address(&mut self) -> usize {
        (&raw mut self.heap.handed_out).expose_provenance()
    }

    /// Stops collecting, and allocates only above all that is in use.
    pub(crate) fn set_heap_aside(&mut self) -> HeapAside {
        let aside = HeapAside {
            heap: self.heap.clone(),
            windows: WINDOWS.map(|window| window.get(&self.memory)),
        };
        self.heap.collects = false;
        for window in WINDOWS {
            window.set(&mut self.memory, 0..0);
        }
        aside
    }

    /// Frees all that has been made since. Later objects go where they would have gone anyway.
    pub(crate) fn take_heap_back(&mut self, aside: HeapAside) {
        self.heap = Heap { high_water: self.heap.high_water, ..aside.heap };
        for (window, free) in WINDOWS.into_iter().zip(aside.windows) {
            window.set(&mut self.memory, free);
        }
    }

    /// Whether an object is in the nursery, and so cannot be pinned.
    pub fn is_young(&self, object: Word) -> bool {
        self.heap.is_young(object as usize)
    }

    /// Moves every live object to the old space. After an error the run must end.
    pub fn empty_nursery(&mut self, roots: &dyn Roots) -> Outcome {
        let timeline = self.heap.timeline.clone();
        let allocated = self.allocated_words();
        let outcome = timeline
            .during(Activity::Collecting, || self.heap.collect_nursery(&mut self.memory, roots));
        self.heap.handed_out = allocated + free_in_windows(&self.memory);
        outcome?;
        self.heap.size_nursery(&self.memory, self.heap.nursery.len(), 0);
        Ok(())
    }

    /// Asks for some references to stay the same words for a lifetime, and gives those that will.
    pub fn pin(&mut self, objects: &[(Word, Type)], lifetime: Lifetime) -> Vec<Word> {
        let mut fixed =
            self.heap.pins.add(self.memory.words(), self.memory.old_space(), objects, lifetime);
        let references = objects.iter().map(|&(reference, _)| reference);
        fixed.extend(references.filter(|&reference| !self.heap.holds(reference as usize)));
        fixed
    }

    /// Gives each array that is made from now on an identity.
    pub fn identify_arrays(&mut self) {
        self.heap.identities.get_or_insert_default();
    }

    /// The array that holds a word, and its address.
    pub fn array_around(&self, word: usize) -> Option<(ArrayIdentity, usize)> {
        self.heap.identities.as_ref()?.around(word)
    }

    /// Where an array is now, unless it has yet to be made or has been collected.
    pub fn address_of(&self, array: ArrayIdentity) -> Option<usize> {
        self.heap.identities.as_ref()?.address_of(array)
    }
}
