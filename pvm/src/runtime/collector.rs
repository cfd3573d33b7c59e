//! Marking: finds the granules of the heap that the roots can reach. Nothing moves.
//!
//! Each root comes with its type, which gives the size of its object and the type of what that
//! holds. The address of an element keeps only that element alive, not the rest of its array.

use std::ops::Range;

use super::layout::{
    BUFFER, GRANULE_WORDS, MOST_GROWTHS, ROOM_END, ROOM_START, STRING_WORDS, WIDE, WORD_BYTES,
};
use super::{Outcome, StopFlag};
use crate::Word;
use crate::verifier::Type;

/// The references that a running program holds.
pub trait Roots {
    /// Calls `visit` with each reference and its type. `words` is the whole memory.
    fn trace(&self, words: &[Word], visit: &mut dyn FnMut(Word, Type));
}

/// Roots, and the operands of the operation that is allocating.
pub struct Holding<'a> {
    pub roots: &'a dyn Roots,
    pub operands: &'a [Word],
    pub ty: Type,
}

impl Roots for Holding<'_> {
    fn trace(&self, words: &[Word], visit: &mut dyn FnMut(Word, Type)) {
        for &operand in self.operands {
            visit(operand, self.ty);
        }
        self.roots.trace(words, visit);
    }
}

const BITS: usize = u64::BITS as usize;

/// One bit for each granule of the heap.
#[derive(Default)]
pub struct Marks {
    bits: Vec<u64>,
    heap: Range<usize>,
}

impl Marks {
    /// Marks all that is alive, and returns the number of roots. If the run is stopped meanwhile,
    /// the marks are incomplete and must not be used.
    pub fn mark(
        &mut self,
        words: &[Word],
        heap: Range<usize>,
        roots: &dyn Roots,
        stop: &StopFlag,
    ) -> Outcome<usize> {
        self.bits.clear();
        self.bits.resize(heap.len().div_ceil(GRANULE_WORDS * BITS), 0);
        self.heap = heap;
        let mut count = 0;
        let mut elements = Vec::new();
        roots.trace(words, &mut |root, ty| {
            count += 1;
            match ty.inner().filter(|_| ty.is_address()) {
                Some(pointee) if self.heap.contains(&(root as usize)) => {
                    self.trace(words, words[root as usize], pointee, stop);
                    elements.push(root as usize);
                }
                // A variable on the stack is a root in its own right.
                Some(_) => {}
                None => self.trace(words, root, ty, stop),
            }
        });
        // Last, since a mark on an array's first granule means that it has been traced.
        for element in elements {
            self.set(element..element + 1);
        }
        stop.check()?;
        Ok(count)
    }

    /// Recurses only as deep as array types nest, which the verifier limits.
    fn trace(&mut self, words: &[Word], reference: Word, ty: Type, stop: &StopFlag) {
        let at = reference as usize;
        if !ty.is_reference() || !self.heap.contains(&at) || self.is_set(at) {
            return;
        }
        let length = words[at] as usize;
        if let Some(element) = ty.inner() {
            self.set(at..at + 1 + length);
            if element.is_reference() {
                for &held in words[at + 1..][..length].iter().take_while(|_| !stop.is_raised()) {
                    self.trace(words, held, element, stop);
                }
            }
        } else if ty == Type::BYTES {
            self.set(at..at + 1 + length.div_ceil(WORD_BYTES));
        } else {
            let buffer = (words[at + BUFFER] & !WIDE) as usize;
            let wide = words[at + BUFFER] < 0;
            if buffer <= MOST_GROWTHS {
                let text_words = if wide { length } else { length.div_ceil(WORD_BYTES) };
                return self.set(at..at + STRING_WORDS + text_words);
            }
            self.set(at..at + STRING_WORDS);
            if !self.is_set(buffer) {
                let bytes =
                    words[buffer + ROOM_END].wrapping_sub(words[buffer + ROOM_START]) as usize;
                self.set(buffer..buffer + STRING_WORDS + bytes.div_ceil(WORD_BYTES));
            }
        }
    }

    fn granule(&self, address: usize) -> usize {
        (address - self.heap.start) / GRANULE_WORDS
    }

    fn is_set(&self, address: usize) -> bool {
        let granule = self.granule(address);
        self.bits[granule / BITS] >> (granule % BITS) & 1 == 1
    }

    fn set(&mut self, words: Range<usize>) {
        let first = self.granule(words.start);
        let last = self.granule(words.end - 1);
        let head = !0 << (first % BITS);
        let tail = !0 >> (BITS - 1 - last % BITS);
        match &mut self.bits[first / BITS..=last / BITS] {
            [only] => *only |= head & tail,
            [first, middle @ .., last] => {
                *first |= head;
                middle.fill(!0);
                *last |= tail;
            }
            [] => {}
        }
    }

    /// The first granule from `from` on whose mark is `wanted`, or else the end of the heap.
    fn next(&self, from: usize, wanted: bool) -> usize {
        let end = self.granule(self.heap.end);
        let flip = if wanted { 0 } else { !0 };
        let mut mask = !0 << (from % BITS);
        for (n, &bits) in self.bits.iter().enumerate().skip(from / BITS) {
            match (bits ^ flip) & std::mem::replace(&mut mask, !0) {
                0 => {}
                found => return end.min(n * BITS + found.trailing_zeros() as usize),
            }
        }
        end
    }

    /// Each run of words that is not marked, in the order of addresses.
    pub fn unmarked(&self) -> impl Iterator<Item = Range<usize>> {
        let address = |granule: usize| self.heap.start + granule * GRANULE_WORDS;
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = self.next(end, false);
            end = self.next(start, true);
            (start < end).then(|| address(start)..address(end))
        })
    }
}
