//! Tells which instruction each byte of machine code was compiled from, for a sampling profiler.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::pipeline::Extent;

/// It is empty unless the run was sampled.
#[derive(Debug, Default)]
pub struct CodeMap {
    /// The extents of each unit, by its address.
    units: BTreeMap<usize, Vec<Extent>>,
}

impl CodeMap {
    pub(super) fn add(&mut self, address: usize, extents: Vec<Extent>) {
        if !extents.is_empty() {
            self.units.insert(address, extents);
        }
    }

    fn extent_at(&self, address: usize) -> Option<&Extent> {
        let (start, extents) = self.units.range(..=address).next_back()?;
        extents.get(extents.partition_point(|extent| extent.end as usize <= address - start))
    }

    /// Code that was inlined gives its own instruction, and not the call.
    pub fn instruction_at(&self, address: usize) -> Option<usize> {
        self.extent_at(address).map(|extent| extent.at as usize)
    }

    /// Whether an address is in a vector loop that was emitted apart from its unit.
    pub fn is_vector_loop(&self, address: usize) -> bool {
        self.extent_at(address).is_some_and(|extent| extent.is_vector_loop)
    }

    /// The addresses of each unit.
    pub fn addresses(&self) -> impl Iterator<Item = Range<usize>> {
        self.units
            .iter()
            .map(|(&start, extents)| start..start + extents[extents.len() - 1].end as usize)
    }
}
