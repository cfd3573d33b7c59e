//! Allocation: bumps a cursor through a window of zeroed words, and finds the next window when
//! that one is full, collecting first if enough has been allocated since the last time.

use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;

use super::collector::{Marks, Roots};
use super::holes::Holes;
use super::layout::{CURSOR, GRANULE_WORDS, LIMIT, WORD_BYTES};
use super::{Activity, Fault, Memory, MemoryOptions, Outcome, Runtime, StopFlag, Timeline, bulk};
use crate::Word;

/// Small enough that a window is still in the first-level cache after being zeroed.
const WINDOW_WORDS: usize = 4 << 10;

/// Long text has a window of its own, which is not zeroed, since it is all about to be written.
const TEXT_WINDOW_WORDS: usize = 16 << 10;

/// Small enough that a program with little live data stays in the second-level cache.
const LEAST_BUDGET_WORDS: usize = 64 << 10;

/// Up to this size a heap trades memory for fewer collections. Past it, it gets large pages.
const LARGE_WORDS: usize = 512 << 10;

/// Under stress with a seed, a window has room for up to this many more granules than were asked for.
const MOST_STRESS_GRANULES: usize = 48;

/// As a length it is wrong, and as an address it is in the guard.
const POISON: Word = 0xBAD;

#[derive(Clone, Copy, Debug, Default)]
pub struct HeapStats {
    pub collections: u64,
    pub peak_bytes: u64,
}

pub struct Heap {
    start: usize,
    /// The end of the part in use. Holes lie below it.
    top: usize,
    /// The highest that `top` has been. Words from here on are still zero.
    high_water: usize,
    holes: Holes,
    text_window: Range<usize>,
    marks: Marks,
    /// The words that may still be handed out before the next collection.
    budget: usize,
    collect: bool,
    stress: bool,
    /// Under stress, this makes windows larger than what is asked for.
    window_sizes: Option<Rng>,
    collections: u64,
    stop_flag: Arc<StopFlag>,
    pub timeline: Timeline,
}

/// What decides where later objects go.
#[derive(Clone)]
pub struct Allocator {
    top: usize,
    high_water: usize,
    holes: Holes,
    text_window: Range<usize>,
    budget: usize,
}

/// What a heap has while objects are made that will all be freed at once.
pub struct HeapAside {
    top: usize,
    holes: Holes,
    budget: usize,
    window: Range<usize>,
    collect: bool,
}

impl HeapAside {
    /// Every object that is made meanwhile is at this address or above.
    pub fn top(&self) -> usize {
        self.top
    }
}

impl Runtime<'_> {
    /// Stops collecting, and allocates only above all that is in use.
    pub(crate) fn set_heap_aside(&mut self) -> HeapAside {
        let heap = &mut self.heap;
        let aside = HeapAside {
            top: heap.top,
            holes: std::mem::take(&mut heap.holes),
            budget: heap.budget,
            window: window(&self.memory),
            collect: std::mem::take(&mut heap.collect),
        };
        set_window(&mut self.memory, 0..0);
        aside
    }

    /// Frees all that has been made since. Later objects go where they would have gone anyway.
    pub(crate) fn take_heap_back(&mut self, aside: HeapAside) {
        self.heap.top = aside.top;
        self.heap.holes = aside.holes;
        self.heap.budget = aside.budget;
        self.heap.collect = aside.collect;
        set_window(&mut self.memory, aside.window);
    }
}

impl Heap {
    pub fn new(
        memory: &Memory,
        collect: bool,
        options: MemoryOptions,
        stop_flag: Arc<StopFlag>,
    ) -> Self {
        let start = memory.heap().start;
        Heap {
            start,
            top: start,
            high_water: start,
            holes: Holes::default(),
            text_window: 0..0,
            marks: Marks::default(),
            budget: LEAST_BUDGET_WORDS,
            collect,
            stress: options.stress,
            window_sizes: options.stress_seed.map(Rng::with_seed),
            collections: 0,
            stop_flag,
            timeline: Timeline::default(),
        }
    }

    pub fn stats(&self) -> HeapStats {
        let peak_bytes = ((self.high_water - self.start) * WORD_BYTES) as u64;
        HeapStats { collections: self.collections, peak_bytes }
    }

    pub fn high_water(&self) -> usize {
        self.high_water
    }

    pub fn allocator(&self) -> Allocator {
        let Heap { top, high_water, budget, .. } = *self;
        Allocator {
            top,
            high_water,
            holes: self.holes.clone(),
            text_window: self.text_window.clone(),
            budget,
        }
    }

    pub fn restore(&mut self, allocator: Allocator) {
        Allocator {
            top: self.top,
            high_water: self.high_water,
            holes: self.holes,
            text_window: self.text_window,
            budget: self.budget,
        } = allocator;
    }

    #[inline]
    pub fn holds(&self, address: usize) -> bool {
        (self.start..self.top).contains(&address)
    }

    pub fn in_use(&self, memory: &Memory) -> Range<usize> {
        let window = window(memory);
        self.start..if window.end == self.top { window.start } else { self.top }
    }

    /// The address of `words` zeroed words.
    #[inline(always)]
    pub fn allocate(
        &mut self,
        memory: &mut Memory,
        words: u64,
        roots: &dyn Roots,
    ) -> Outcome<usize> {
        let words = words.next_multiple_of(GRANULE_WORDS as u64);
        if words > window(memory).len() as u64 {
            self.open_window(memory, words, roots)?;
        }
        let address = window(memory).start;
        memory.words_mut()[CURSOR] += words as Word;
        Ok(address)
    }

    /// Whether [`Self::allocate_text`] may be used. A heap that is never collected wastes no words.
    #[inline]
    pub fn has_text_window(&self) -> bool {
        self.collect
    }

    /// The address of `words` words that may hold anything. So may the `slack` words after them, for now.
    #[inline]
    pub fn allocate_text(
        &mut self,
        memory: &mut Memory,
        words: usize,
        slack: usize,
        roots: &dyn Roots,
    ) -> Outcome<usize> {
        if words + slack > self.text_window.len() || self.stress {
            self.holes.add(std::mem::take(&mut self.text_window));
            self.text_window = self.claim(memory, words + slack, TEXT_WINDOW_WORDS, roots)?;
            self.note_use(memory, self.text_window.end);
        }
        let address = self.text_window.start;
        self.text_window.start += words;
        Ok(address)
    }

    #[cold]
    fn open_window(&mut self, memory: &mut Memory, words: u64, roots: &dyn Roots) -> Outcome {
        if words > memory.heap().len() as u64 {
            return Err(Fault::HeapLimit.into());
        }
        self.holes.add(window(memory));
        set_window(memory, 0..0);
        let found = self.claim(memory, words as usize, WINDOW_WORDS, roots)?;
        let dirty = found.start.min(self.high_water)..found.end.min(self.high_water);
        bulk::zero(&mut memory.words_mut()[dirty], &self.stop_flag)?;
        self.note_use(memory, found.end);
        set_window(memory, found);
        Ok(())
    }

    /// Finds at least `words` free words, and up to `wanted`. It collects if that is due or needed.
    #[cold]
    fn claim(
        &mut self,
        memory: &mut Memory,
        words: usize,
        wanted: usize,
        roots: &dyn Roots,
    ) -> Outcome<Range<usize>> {
        let wanted = match &mut self.window_sizes {
            _ if !self.collect => words,
            _ if !self.stress => words.max(wanted),
            Some(sizes) => words + sizes.usize(..MOST_STRESS_GRANULES) * GRANULE_WORDS,
            None => words,
        };
        let due = self.collect && (self.stress || self.budget < words);
        let mut found = if due { None } else { self.find_room(memory, words, wanted) };
        if found.is_none() && self.collect {
            let before = self.timeline.switch(Activity::Collecting);
            let collected = self.collect(memory, roots);
            self.timeline.switch(before);
            collected?;
            found = self.find_room(memory, words, wanted);
        }
        let found = found.ok_or(Fault::HeapLimit)?;
        self.budget = self.budget.saturating_sub(found.len());
        Ok(found)
    }

    fn note_use(&mut self, memory: &mut Memory, end: usize) {
        let large_from = self.start + LARGE_WORDS;
        if self.high_water <= large_from && end > large_from {
            memory.expect_heap_past(large_from);
        }
        self.high_water = self.high_water.max(end);
    }

    fn find_room(
        &mut self,
        memory: &mut Memory,
        words: usize,
        wanted: usize,
    ) -> Option<Range<usize>> {
        if let Some(hole) = self.holes.take(words) {
            let end = hole.end.min(hole.start + wanted);
            self.holes.add(end..hole.end);
            return Some(hole.start..end);
        }
        let room = (memory.heap().end - self.top) / GRANULE_WORDS * GRANULE_WORDS;
        let fresh = self.top..self.top + wanted.min(room);
        (words <= room && memory.commit(fresh.clone())).then(|| {
            self.top = fresh.end;
            fresh
        })
    }

    fn collect(&mut self, memory: &mut Memory, roots: &dyn Roots) -> Outcome {
        self.collections += 1;
        // What is left of each window is about to become part of a hole.
        set_window(memory, 0..0);
        self.text_window = 0..0;
        let root_count =
            self.marks.mark(memory.words(), self.start..self.top, roots, &self.stop_flag)?;
        let old_top = self.top;
        let mut live = self.top - self.start;
        self.holes.clear();
        for hole in self.marks.unmarked() {
            self.stop_flag.check()?;
            live -= hole.len();
            if self.stress {
                memory.words_mut()[hole.clone()].fill(POISON);
            }
            match hole.end == old_top {
                true => self.top = hole.start,
                false => self.holes.add(hole),
            }
        }
        // In proportion to the work just done, so that collecting takes linear time in all.
        let work = (live + root_count).max((self.top - self.start) / 8);
        self.budget = work.max((8 * work).clamp(LEAST_BUDGET_WORDS, LARGE_WORDS));
        Ok(())
    }
}

#[inline(always)]
fn window(memory: &Memory) -> Range<usize> {
    let guard = &memory.words()[..=LIMIT];
    guard[CURSOR] as usize..guard[LIMIT] as usize
}

fn set_window(memory: &mut Memory, window: Range<usize>) {
    memory.words_mut()[CURSOR] = window.start as Word;
    memory.words_mut()[LIMIT] = window.end as Word;
}
