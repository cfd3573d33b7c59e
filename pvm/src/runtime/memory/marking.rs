//! The first half of a full collection: finds the granules of the old space that the roots can reach.
//!
//! The nursery is empty by then. The address of an element keeps only that element alive, not the rest of its array.
//!
//! A string holds no references, so tracing only notes where it starts. The strings are read afterwards in
//! the order of their addresses, which is several times quicker than fetching each from wherever it lies.

use std::ops::Range;

use super::bitmap::Bitmap;
use super::layout::{GRANULE_WORDS, LENGTH, STRING_WORDS};
use super::objects::{
    BATCH, Header, ReferenceArray, array_words, pointee, touch, try_push, words_of_buffer,
};
use super::roots::Roots;
use crate::Word;
use crate::runtime::{Outcome, StopFlag};
use crate::verifier::Type;

/// What becomes of the buffers in which strings grow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Buffers {
    Kept,
    /// Only the text in them is kept, because their room to spare is too much of the heap.
    Trimmed,
}

pub struct Marks {
    pub space: Range<usize>,
    pub buffers: Buffers,
    pub live: Bitmap,
    /// The first granule of each live string.
    pub strings: Bitmap,
    /// The elements whose addresses the program holds, and whether each is a reference.
    pub elements: Vec<(u32, bool)>,
    /// Roughly how many of the live words trimming would free.
    pub spare_words: usize,
    /// How many roots and frames were looked at.
    pub work: usize,
}

impl Marks {
    /// The [`Self::elements`] are left out until [`Self::mark_elements`], so that a mark on an array's first
    /// granule means that the array is alive.
    pub fn new(
        words: &mut [Word],
        space: Range<usize>,
        buffers: Buffers,
        roots: &dyn Roots,
        stop: &StopFlag,
    ) -> Outcome<Marks> {
        let live = Bitmap::new(space.clone())?;
        let strings = Bitmap::new(space.clone())?;
        let mut marks =
            Marks { space, buffers, live, strings, elements: Vec::new(), spare_words: 0, work: 0 };
        let mut outcome = Ok(());
        let frames = roots.trace(words, &mut |words, root, ty| {
            if outcome.is_ok() {
                outcome = marks.mark_root(words, root, ty, stop);
            }
            root
        });
        outcome?;
        marks.work += frames;
        marks.mark_strings(words, stop)?;
        marks.elements.sort_unstable();
        marks.elements.dedup();
        Ok(marks)
    }

    fn mark_root(&mut self, words: &[Word], root: Word, ty: Type, stop: &StopFlag) -> Outcome {
        self.work += 1;
        stop.check()?;
        match pointee(ty) {
            Some(held) if self.space.contains(&(root as usize)) => {
                try_push(&mut self.elements, (root as u32, held.is_reference()))?;
                self.mark(words, words[root as usize], held, stop)
            }
            // A variable on the stack is a root in its own right.
            Some(_) => Ok(()),
            None => self.mark(words, root, ty, stop),
        }
    }

    #[inline(always)]
    fn mark(&mut self, words: &[Word], reference: Word, ty: Type, stop: &StopFlag) -> Outcome {
        let at = reference as usize;
        if !ty.is_reference() || !self.space.contains(&at) {
            Ok(())
        } else if ty == Type::STRING {
            self.strings.insert(at);
            Ok(())
        } else if self.live.has(at) {
            Ok(())
        } else {
            self.mark_array(words, at, ty, stop)
        }
    }

    /// Recurses only as deep as array types nest, which the verifier limits.
    fn mark_array(&mut self, words: &[Word], at: usize, ty: Type, stop: &StopFlag) -> Outcome {
        let length = words[at + LENGTH];
        self.live.set(at..at + array_words(length, ty));
        let Some(array) = ReferenceArray::new(at, length, ty) else { return Ok(()) };
        for batch in words[array.elements()].chunks(BATCH) {
            stop.check()?;
            if array.element != Type::STRING {
                touch(words, batch.iter().map(|&held| held as usize));
            }
            for &held in batch {
                self.mark(words, held, array.element, stop)?;
            }
        }
        Ok(())
    }

    /// Marks the words and the text of each string that tracing has found.
    fn mark_strings(&mut self, words: &[Word], stop: &StopFlag) -> Outcome {
        for at in self.strings.addresses() {
            stop.check()?;
            let header = Header::at(words, at);
            let text = header.text_words();
            if header.is_flat(at) {
                self.live.set(at..text.end);
                continue;
            }
            self.live.set(at..at + STRING_WORDS);
            match header.buffer().filter(|_| self.buffers == Buffers::Kept) {
                Some(buffer) if self.live.has(buffer) => {}
                Some(buffer) => {
                    let size = words_of_buffer(&words[buffer..]);
                    self.live.set(buffer..buffer + size);
                    self.spare_words += size - text.len();
                }
                None => self.live.set(text),
            }
        }
        Ok(())
    }

    /// An element of a live array counts twice if the program also holds its address.
    pub fn live_words(&self) -> usize {
        self.live.count_words(self.space.start) + self.elements.len() * GRANULE_WORDS
    }

    pub fn dead_words_before(&self, address: usize) -> usize {
        let live = self.live.count_words(self.space.start) - self.live.count_words(address);
        address - self.space.start - live
    }

    pub fn mark_elements(&mut self) {
        for &(element, _) in &self.elements {
            self.live.insert(element as usize);
        }
    }
}
