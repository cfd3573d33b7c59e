//! Windows charges for a page when it is committed, whether or not it is ever touched.
//!
//! So the range is only reserved. The heap commits what it is about to use, and can report a refusal.
//! The stack grows with no such moment, so a handler commits any other page when it is first touched.

#![allow(unsafe_code, reason = "no crate commits reserved memory on demand")]

use std::ffi::c_void;
use std::io;
use std::ops::Range;
use std::sync::{Once, PoisonError, RwLock};

use windows_sys::Win32::Foundation::EXCEPTION_ACCESS_VIOLATION;
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
    EXCEPTION_POINTERS,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
};

/// Memory is committed in aligned pieces of this size.
const PIECE_BYTES: usize = 256 << 10;

/// The addresses of every live mapping. A handler belongs to the whole process, so this does too.
static RESERVED: RwLock<Vec<Range<usize>>> = RwLock::new(Vec::new());

pub struct Mapping {
    start: *mut u8,
    length: usize,
    /// How far [`Mapping::commit`] has reached.
    committed_end: usize,
}

/// Commits the pieces that hold some addresses of a mapping.
fn commit(mapping: &Range<usize>, wanted: Range<usize>) -> bool {
    let start = (wanted.start / PIECE_BYTES * PIECE_BYTES).max(mapping.start);
    let end = wanted.end.next_multiple_of(PIECE_BYTES).min(mapping.end);
    // SAFETY: the range is within a live reservation, and committing a page again leaves it as it is.
    !unsafe { VirtualAlloc(start as *const c_void, end - start, MEM_COMMIT, PAGE_READWRITE) }
        .is_null()
}

unsafe extern "system" fn commit_touched(exception: *mut EXCEPTION_POINTERS) -> i32 {
    const EXECUTING: usize = 8;
    // SAFETY: Windows passes a valid description of the exception.
    let record = unsafe { &*(*exception).ExceptionRecord };
    let [access, address, ..] = record.ExceptionInformation;
    if record.ExceptionCode != EXCEPTION_ACCESS_VIOLATION || access == EXECUTING {
        return EXCEPTION_CONTINUE_SEARCH;
    }
    let reserved = RESERVED.read().unwrap_or_else(PoisonError::into_inner);
    match reserved.iter().find(|mapping| mapping.contains(&address)) {
        Some(mapping) if commit(mapping, address..address + 1) => EXCEPTION_CONTINUE_EXECUTION,
        _ => EXCEPTION_CONTINUE_SEARCH,
    }
}

impl Mapping {
    pub fn reserve(length: usize) -> io::Result<Self> {
        static HANDLER: Once = Once::new();
        // SAFETY: the handler is sound for any exception, and lives as long as the process.
        HANDLER.call_once(|| unsafe { _ = AddVectoredExceptionHandler(1, Some(commit_touched)) });
        // SAFETY: this asks for new addresses of the system's choosing.
        let start = unsafe { VirtualAlloc(std::ptr::null(), length, MEM_RESERVE, PAGE_READWRITE) };
        if start.is_null() {
            return Err(io::Error::last_os_error());
        }
        let mapping = Mapping { start: start.cast(), length, committed_end: 0 };
        RESERVED.write().unwrap_or_else(PoisonError::into_inner).push(mapping.addresses());
        Ok(mapping)
    }

    fn addresses(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.length
    }

    /// Whether the system has memory for some bytes, which must follow those of earlier calls.
    pub fn commit(&mut self, bytes: Range<usize>) -> bool {
        let base = self.start as usize;
        if bytes.end > self.committed_end
            && commit(&self.addresses(), base + bytes.start..base + bytes.end)
        {
            self.committed_end = (base + bytes.end).next_multiple_of(PIECE_BYTES) - base;
        }
        bytes.end <= self.committed_end
    }

    pub fn prefer_large_pages(&self, _start: usize) {}

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the range is ours alone, and thanks to the handler every byte of it can be used.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `bytes`, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.length) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        RESERVED
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .retain(|other| *other != self.addresses());
        // SAFETY: this is our own reservation, and nothing borrows it any more.
        unsafe { VirtualFree(self.start.cast(), 0, MEM_RELEASE) };
    }
}

#[test]
fn only_what_is_used_is_committed() {
    use windows_sys::Win32::System::Memory::{MEMORY_BASIC_INFORMATION, VirtualQuery};
    let mut mapping = Mapping::reserve(1 << 30).unwrap();
    mapping.bytes_mut()[1 << 20] = 7;
    assert!(mapping.commit(1 << 28..(1 << 28) + 1));
    let is_committed = |offset: usize| {
        let mut found = MEMORY_BASIC_INFORMATION::default();
        // SAFETY: the call fills in `found`, whose size it is given.
        unsafe {
            VirtualQuery(mapping.start.wrapping_add(offset).cast(), &mut found, size_of_val(&found))
        };
        found.State == MEM_COMMIT
    };
    assert_eq!(
        [0, 1 << 20, 1 << 24, 1 << 28, 1 << 29].map(is_committed),
        [false, true, false, true, false]
    );
    assert_eq!((mapping.bytes()[1 << 20], mapping.bytes()[1 << 29]), (7, 0));
}
