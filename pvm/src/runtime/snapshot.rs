//! A copy of all that a program can observe of the runtime, so that a debugger can go back to it.
//!
//! Most of memory is an unused stack and an unused heap, so only the pages that hold something are kept.

use std::ops::Range;

use super::Runtime;
use super::memory::Heap;
use super::memory::layout::WORD_BYTES;
use super::streams::Unread;
use crate::Word;

const PAGE_WORDS: usize = 1024;

pub struct Snapshot {
    /// Each page that is not all zeros, after its address.
    pages: Vec<(usize, Box<[Word]>)>,
    heap: Heap,
    unread: Unread,
}

impl Snapshot {
    /// Roughly how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.pages.len() * PAGE_WORDS * WORD_BYTES + self.unread.bytes()
    }
}

fn is_zero(page: &[Word]) -> bool {
    page == &[0; PAGE_WORDS][..page.len()]
}

impl Runtime<'_> {
    /// The addresses of each page that is not all zeros.
    fn used_pages(&self) -> Vec<Range<usize>> {
        let ranges = self.memory.touched_below(self.heap.high_water()).into_iter();
        let pages = ranges.flat_map(|Range { start, end }| {
            (start..end).step_by(PAGE_WORDS).map(move |page| page..end.min(page + PAGE_WORDS))
        });
        pages.filter(|page| !is_zero(&self.memory.words()[page.clone()])).collect()
    }

    /// The output must have been flushed, and the position of the streams is the caller's to keep.
    /// There is no snapshot once UTF-16 has been read, since the state of its decoder cannot be copied.
    pub fn snapshot(&self) -> Option<Snapshot> {
        let pages = self
            .used_pages()
            .into_iter()
            .map(|page| (page.start, self.memory.words()[page].into()));
        Some(Snapshot {
            unread: self.input.save()?,
            pages: pages.collect(),
            heap: self.heap.clone(),
        })
    }

    /// Goes to a snapshot that this same runtime made.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        // A page that has never been written would take up memory if it were cleared.
        for page in self.used_pages() {
            self.memory.words_mut()[page].fill(0);
        }
        for (start, page) in &snapshot.pages {
            self.memory.words_mut()[*start..][..page.len()].copy_from_slice(page);
        }
        self.heap.restore(&snapshot.heap, &mut self.memory);
        self.input.restore(&snapshot.unread);
    }
}
