//! Names for arrays that stay the same when the arrays move, for a debugger.
//!
//! Arrays are numbered as they are made. A run that is replayed thus gives each the same name again.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ArrayIdentity(u64);

#[derive(Clone, Default)]
pub struct Identities {
    /// The words of each array that has not been collected, in the order in which they were made.
    arrays: Vec<(ArrayIdentity, Range<usize>)>,
    made: u64,
}

impl Identities {
    pub fn add(&mut self, array: Range<usize>) {
        self.arrays.push((ArrayIdentity(self.made), array));
        self.made += 1;
    }

    /// `new_address` gives nothing for an array that has died.
    pub fn update(&mut self, new_address: impl Fn(usize) -> Option<usize>) {
        self.arrays.retain_mut(|(_, array)| {
            let moved = new_address(array.start);
            moved.map(|start| *array = start..start + array.len()).is_some()
        });
    }

    /// The array that holds a word, and its address.
    pub fn around(&self, word: usize) -> Option<(ArrayIdentity, usize)> {
        let found = self.arrays.iter().find(|(_, array)| array.contains(&word));
        found.map(|(identity, array)| (*identity, array.start))
    }

    pub fn address_of(&self, identity: ArrayIdentity) -> Option<usize> {
        let position =
            self.arrays.binary_search_by_key(&identity, |&(identity, _)| identity).ok()?;
        Some(self.arrays[position].1.start)
    }
}
