//! The second half of a full collection: slides the live granules of the old space together.
//!
//! They keep their order. So the new address of any word follows from the number of live granules before
//! it, which a table gives for each block of the bitmap (Kermany and Petrank's *Compressor*). That serves
//! for the address of an element and the position of some text as it does for an object.

use std::ops::Range;

use super::bitmap::BLOCK_WORDS;
use super::bulk;
use super::layout::{GRANULE_WORDS, STRING_WORDS, WORD_BYTES};
use super::marking::{Buffers, Marks};
use super::objects::{Header, ReferenceArray, rebase_buffer, try_zeroed};
use super::roots::Roots;
use crate::Word;
use crate::runtime::{Outcome, StopFlag};

/// The start of the old space stays where it is, if no more than one part in this many is dead.
const DENSE: usize = 32;

pub struct Compaction<'m> {
    marks: &'m Marks,
    /// For each block of the bitmap, the live words before it.
    live_before: Vec<u32>,
    /// What is below this stays where it is.
    from: usize,
    /// What to add to the live words before a granule, to get its new address.
    shift: usize,
}

impl<'m> Compaction<'m> {
    /// Plans to move all that is alive from `from` on, so that it starts at `to`.
    pub fn new(marks: &'m Marks, from: usize, to: usize) -> Outcome<Self> {
        let mut live_before = try_zeroed(marks.live.blocks().len())?;
        let mut sum = 0;
        for (before, block) in live_before.iter_mut().zip(marks.live.blocks()) {
            *before = sum;
            sum += block.count_ones() * GRANULE_WORDS as u32;
        }
        let mut compaction = Compaction { marks, live_before, from, shift: 0 };
        compaction.shift = to - compaction.live_words_before(from);
        Ok(compaction)
    }

    /// The end of the part that is too full to be worth moving.
    pub fn dense_end(marks: &Marks) -> usize {
        let mut dead = 0;
        let mut end = 0;
        for (block, words) in marks.live.blocks().iter().zip((BLOCK_WORDS..).step_by(BLOCK_WORDS)) {
            dead += block.count_zeros() as usize * GRANULE_WORDS;
            if *block == !0 && dead * DENSE <= words {
                end = words;
            }
        }
        marks.space.start + end
    }

    #[inline]
    fn live_words_before(&self, address: usize) -> usize {
        let (block, bit) = self.marks.live.place(address);
        let within = (self.marks.live.blocks()[block] & !(!0 << bit)).count_ones();
        self.live_before[block] as usize + within as usize * GRANULE_WORDS
    }

    /// The new address of a live word, or of the end of the space. One outside the heap is unchanged.
    #[inline]
    pub fn forward(&self, address: usize) -> usize {
        match address < self.from {
            true => address,
            false => self.shift + self.live_words_before(address) + address % GRANULE_WORDS,
        }
    }

    /// Changes every reference, and then moves the objects. `arrays` are all that are alive, in order.
    pub fn run(
        &self,
        words: &mut [Word],
        arrays: &[ReferenceArray],
        roots: &dyn Roots,
        stop: &StopFlag,
    ) -> Outcome {
        let moves_nothing =
            self.marks.live.runs(self.from).all(|run| self.forward(run.start) == run.start);
        if moves_nothing && self.marks.buffers == Buffers::Kept {
            return Ok(());
        }
        for string in self.marks.strings.addresses() {
            stop.check()?;
            self.update_string(words, string);
        }
        for elements in
            arrays.iter().map(|array| array.elements()).chain(self.lone_references(arrays))
        {
            for chunk in stop.chunks(elements.len()) {
                for held in &mut words[elements.clone()][chunk?] {
                    *held = self.forward(*held as usize) as Word;
                }
            }
        }
        self.update_roots(words, roots);
        let bytes = bytemuck::cast_slice_mut(words);
        for run in self.marks.live.runs(self.from) {
            let to = self.forward(run.start);
            if to != run.start {
                bulk::copy(
                    bytes,
                    run.start * WORD_BYTES..run.end * WORD_BYTES,
                    to * WORD_BYTES,
                    stop,
                )?;
            }
        }
        Ok(())
    }

    #[inline]
    fn update_string(&self, words: &mut [Word], string: usize) {
        let mut header = Header::at(words, string);
        if let Some(buffer) = header.buffer() {
            let moved = (self.marks.buffers == Buffers::Kept).then(|| self.forward(buffer));
            if let Some(moved) = moved {
                rebase_buffer(&mut words[buffer..], moved);
            }
            header = header.with_buffer(moved);
        }
        let start = header.text().start;
        let moved = match header.is_flat(string) {
            true => (self.forward(string) + STRING_WORDS) * WORD_BYTES,
            false => self.forward(start / WORD_BYTES) * WORD_BYTES + start % WORD_BYTES,
        };
        header.with_text_at(moved).write(words, string);
    }

    /// The elements that hold references, and have outlived their arrays.
    fn lone_references(&self, arrays: &[ReferenceArray]) -> impl Iterator<Item = Range<usize>> {
        let is_in_array = |element: usize| {
            let next = arrays.partition_point(|array| array.elements().end <= element);
            arrays.get(next).is_some_and(|array| array.elements().contains(&element))
        };
        let references = self.marks.elements.iter().filter(|&&(_, is_reference)| is_reference);
        let addresses = references.map(|&(element, _)| element as usize);
        addresses.filter(move |&element| !is_in_array(element)).map(|element| element..element + 1)
    }

    /// A root may be visited twice, so one that has been changed is negative until all have been.
    fn update_roots(&self, words: &mut [Word], roots: &dyn Roots) {
        roots.trace(words, &mut |_, root, _| match usize::try_from(root) {
            Ok(address) => !(self.forward(address) as Word),
            Err(_) => root,
        });
        roots.trace(words, &mut |_, root, _| if root < 0 { !root } else { root });
    }
}
