//! A bit for each granule of the old space. Its methods take and give the addresses of words.

use std::ops::Range;

use super::layout::GRANULE_WORDS;
use super::objects::try_zeroed;
use crate::runtime::Outcome;

const BITS: usize = u64::BITS as usize;

/// The words whose bits make up one `u64`.
pub const BLOCK_WORDS: usize = BITS * GRANULE_WORDS;

pub struct Bitmap {
    /// It ends with at least one bit that is never set.
    blocks: Vec<u64>,
    start: usize,
}

impl Bitmap {
    pub fn new(words: Range<usize>) -> Outcome<Self> {
        Ok(Bitmap { blocks: try_zeroed(words.len() / BLOCK_WORDS + 1)?, start: words.start })
    }

    /// The block of an address, and its bit in that block.
    #[inline]
    pub fn place(&self, address: usize) -> (usize, usize) {
        let granule = (address - self.start) / GRANULE_WORDS;
        (granule / BITS, granule % BITS)
    }

    fn address(&self, block: usize, bit: u32) -> usize {
        self.start + block * BLOCK_WORDS + bit as usize * GRANULE_WORDS
    }

    #[inline]
    pub fn blocks(&self) -> &[u64] {
        &self.blocks
    }

    #[inline]
    pub fn has(&self, address: usize) -> bool {
        let (block, bit) = self.place(address);
        self.blocks[block] >> bit & 1 == 1
    }

    /// Sets the bits of some words, of which there is at least one.
    ///
    /// Many strings may share text, each holding the shorter ones. To mark it all only once, this works
    /// inward from both ends, and stops at a block that is full.
    #[inline]
    pub fn set(&mut self, words: Range<usize>) {
        let (first_block, first_bit) = self.place(words.start);
        let (last_block, last_bit) = self.place(words.end - 1);
        let head = !0 << first_bit;
        let tail = !0 >> (BITS - 1 - last_bit);
        match &mut self.blocks[first_block..=last_block] {
            [only] => *only |= head & tail,
            [first, middle @ .., last] => {
                *first |= head;
                *last |= tail;
                fill_until_full(middle.iter_mut());
                fill_until_full(middle.iter_mut().rev());
            }
            [] => {}
        }
    }

    /// The words of all the granules that are set, from an address on.
    pub fn count_words(&self, from: usize) -> usize {
        let (first, bit) = self.place(from);
        let in_first = self.blocks[first] >> bit;
        let blocks = self.blocks[first + 1..].iter().chain([&in_first]);
        blocks.map(|block| block.count_ones() as usize).sum::<usize>() * GRANULE_WORDS
    }

    /// Sets the bit of one word.
    #[inline]
    pub fn insert(&mut self, address: usize) {
        let (block, bit) = self.place(address);
        self.blocks[block] |= 1 << bit;
    }

    /// The address of each granule that is set, in order.
    pub fn addresses(&self) -> impl Iterator<Item = usize> {
        let blocks = self.blocks.iter().enumerate();
        blocks.flat_map(move |(block, &bits)| {
            let without_lowest = |bits: &u64| Some(bits & bits.wrapping_sub(1));
            let rests =
                std::iter::successors(Some(bits), without_lowest).take_while(|&rest| rest != 0);
            rests.map(move |rest| self.address(block, rest.trailing_zeros()))
        })
    }

    /// The first granule from an address on whose bit is as wanted.
    fn next(&self, from: usize, wanted: bool) -> Option<usize> {
        let (first, bit) = self.place(from);
        let flip = if wanted { 0 } else { !0 };
        let mut mask = !0 << bit;
        self.blocks.iter().enumerate().skip(first).find_map(|(block, bits)| {
            let found = (bits ^ flip) & std::mem::replace(&mut mask, !0);
            (found != 0).then(|| self.address(block, found.trailing_zeros()))
        })
    }

    /// Each run of granules that are set, from an address on.
    pub fn runs(&self, mut from: usize) -> impl Iterator<Item = Range<usize>> {
        std::iter::from_fn(move || {
            let start = self.next(from, true)?;
            from = self.next(start, false)?;
            Some(start..from)
        })
    }
}

fn fill_until_full<'a>(blocks: impl Iterator<Item = &'a mut u64>) {
    for block in blocks.take_while(|block| **block != !0) {
        *block = !0;
    }
}
