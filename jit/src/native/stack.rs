//! Makes sure that the native stack cannot run out before the PVM's does.
//!
//! Compiled code checks only the PVM's stack, so that an overflow comes at the interpreter's depth.
//! Each native frame stands for a known least number of PVM words, which bounds the native stack
//! that any run can need. Pages that are never touched cost nothing.

use memmap2::MmapMut;

/// For helpers, and for the system calls that they make.
const MARGIN_BYTES: usize = 128 << 10;

/// What the frames compiled so far can add up to.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// The bytes of one frame of each function.
    once_each: usize,
    /// The most native bytes for one PVM word, among the functions that may recurse.
    per_word: usize,
}

impl Demand {
    /// A generous guess, to be used before anything has been compiled.
    pub const USUAL: Demand = Demand { once_each: 8 << 20, per_word: 48 };

    pub fn add_frame(&mut self, bytes: usize, recursing_frame_words: Option<u32>) {
        self.once_each += bytes;
        if let Some(words) = recursing_frame_words {
            self.per_word = self.per_word.max(bytes.div_ceil(words as usize));
        }
    }

    /// The bytes needed by code that can use up to `words` of PVM stack by recursion.
    pub fn bytes(self, words: usize) -> usize {
        self.per_word.saturating_mul(words).saturating_add(self.once_each + MARGIN_BYTES)
    }
}

/// Runs `body` with `bytes` of stack to spare, or gives it back if the system refuses them.
#[inline]
pub fn with_room<T, F: FnOnce() -> T>(bytes: usize, body: F) -> Result<T, F> {
    if stacker::remaining_stack().is_some_and(|remaining| remaining >= bytes) {
        return Ok(body());
    }
    // `stacker` panics if it cannot have the memory, so ask for as much first.
    match MmapMut::map_anon(bytes).map(drop) {
        Ok(()) => Ok(stacker::grow(bytes, body)),
        Err(_) => Err(body),
    }
}
