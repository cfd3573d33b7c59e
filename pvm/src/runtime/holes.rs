//! The free runs of words between live objects, kept by size.

use std::collections::BTreeSet;
use std::ops::Range;

use super::layout::GRANULE_WORDS;

/// Holes of fewer granules than this have a list for each size.
const SMALL_SIZES: usize = u64::BITS as usize;

#[derive(Clone, Default)]
pub struct Holes {
    /// The starts of the small holes, by granules.
    small: Vec<Vec<u32>>,
    /// A bit for each of those lists that has a hole.
    stocked: u64,
    /// The words and the start of each larger hole.
    large: BTreeSet<(u32, u32)>,
}

impl Holes {
    pub fn clear(&mut self) {
        self.small.iter_mut().for_each(Vec::clear);
        self.stocked = 0;
        self.large.clear();
    }

    pub fn add(&mut self, hole: Range<usize>) {
        match hole.len() / GRANULE_WORDS {
            0 => {}
            granules @ 1..SMALL_SIZES => {
                self.small.resize_with(SMALL_SIZES, Vec::new);
                self.small[granules].push(hole.start as u32);
                self.stocked |= 1 << granules;
            }
            _ => {
                self.large.insert((hole.len() as u32, hole.start as u32));
            }
        }
    }

    /// Removes a hole of at least `words`. Small holes go first, to keep room for large objects.
    pub fn take(&mut self, words: usize) -> Option<Range<usize>> {
        let roomiest = self.stocked.checked_ilog2().map_or(0, |granules| granules as usize);
        if roomiest * GRANULE_WORDS >= words {
            let start = self.small[roomiest].pop()? as usize;
            self.stocked &= !(u64::from(self.small[roomiest].is_empty()) << roomiest);
            return Some(start..start + roomiest * GRANULE_WORDS);
        }
        let &(length, start) = self.large.range((words as u32, 0)..).next()?;
        self.large.remove(&(length, start));
        Some(start as usize..(start + length) as usize)
    }
}
