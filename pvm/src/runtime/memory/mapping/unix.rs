//! Unix finds memory for a page when it is first touched, so there is little to do.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{MmapMut, MmapOptions};

use crate::runtime::stop_flag::StopFlag;

pub struct Mapping(MmapMut);

impl Mapping {
    pub fn reserve(bytes: usize) -> io::Result<Self> {
        MmapOptions::new().len(bytes).no_reserve_swap().map_anon().map(Mapping)
    }

    /// Whether the system has memory for some bytes. Here it is never known beforehand that it has not.
    pub fn commit(&mut self, _bytes: Range<usize>) -> bool {
        true
    }

    /// Here a process is never told that a page cannot be had.
    pub fn stop_when_short(&self, _stop_flag: &Arc<StopFlag>) {}

    /// The ranges of bytes that may not be zeros. Reading the others costs no memory here, so this is all of them.
    pub fn touched(&self) -> impl Iterator<Item = Range<usize>> {
        std::iter::once(0..self.0.len())
    }

    /// Asks for large pages from a byte on. It is only a hint, and only Linux takes it.
    pub fn prefer_large_pages(&self, _start: usize) {
        #[cfg(target_os = "linux")]
        let _ = self.0.advise_range(memmap2::Advice::HugePage, _start, self.0.len() - _start);
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}
