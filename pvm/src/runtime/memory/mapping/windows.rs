//! Windows charges for a page when it is committed, whether or not it is ever touched.
//!
//! So the range is only reserved. The heap commits what it is about to use, and can report a refusal.
//! The stack grows with no such moment, so a handler commits any other page when it is first touched.
//! If that is refused, it gives up some spare memory, so that the run can go on until it sees its stop flag.

#![allow(unsafe_code, reason = "no crate commits reserved memory on demand")]

use std::ffi::c_void;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, Once, PoisonError, RwLock};

use windows_sys::Win32::Foundation::EXCEPTION_ACCESS_VIOLATION;
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
    EXCEPTION_POINTERS,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEMORY_BASIC_INFORMATION, PAGE_READWRITE, VirtualAlloc,
    VirtualFree, VirtualQuery,
};

use crate::runtime::fault::Interruption;
use crate::runtime::stop_flag::StopFlag;

/// Memory is committed in pieces of this size. They are counted from the start of a mapping, so that
/// a run does the same wherever the system has put it.
const PIECE_BYTES: usize = 256 << 10;

/// Enough for what a run touches between two looks at its stop flag, and for its last message.
const SPARE_BYTES: usize = 4 << 20;

/// Every live mapping. A handler belongs to the whole process, so this does too.
static RESERVED: RwLock<Vec<Reservation>> = RwLock::new(Vec::new());

struct Reservation {
    addresses: Range<usize>,
    stop_flag: Option<Arc<StopFlag>>,
    /// Committed by the allocator, and never touched.
    spare: Mutex<Vec<u8>>,
}

impl Reservation {
    /// Whether a page can now be used. `commit` asks the system for it.
    fn provide(&self, commit: impl Fn() -> bool) -> bool {
        if commit() {
            return true;
        }
        *self.spare.lock().unwrap_or_else(PoisonError::into_inner) = Vec::new();
        if let Some(stop_flag) = &self.stop_flag {
            stop_flag.raise(Interruption::OutOfMemory);
        }
        commit()
    }
}

pub struct Mapping {
    start: *mut u8,
    length: usize,
    /// How far [`Mapping::commit`] has reached.
    committed_end: usize,
}

/// Commits the pieces that hold some bytes of a mapping. There must be at least one byte.
fn commit(mapping: &Range<usize>, bytes: Range<usize>) -> bool {
    let start = bytes.start / PIECE_BYTES * PIECE_BYTES;
    let end = bytes.end.next_multiple_of(PIECE_BYTES).min(mapping.len());
    let address = (mapping.start + start) as *const c_void;
    // SAFETY: the range is within a live reservation, and committing a page again leaves it as it is.
    !unsafe { VirtualAlloc(address, end - start, MEM_COMMIT, PAGE_READWRITE) }.is_null()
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
    let Some(found) = reserved.iter().find(|found| found.addresses.contains(&address)) else {
        return EXCEPTION_CONTINUE_SEARCH;
    };
    let offset = address - found.addresses.start;
    match found.provide(|| commit(&found.addresses, offset..offset + 1)) {
        true => EXCEPTION_CONTINUE_EXECUTION,
        false => EXCEPTION_CONTINUE_SEARCH,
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
        let reservation = Reservation {
            addresses: mapping.addresses(),
            stop_flag: None,
            spare: Mutex::default(),
        };
        RESERVED.write().unwrap_or_else(PoisonError::into_inner).push(reservation);
        Ok(mapping)
    }

    fn addresses(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.length
    }

    /// Whether the system has memory for some bytes, which must follow those of earlier calls.
    pub fn commit(&mut self, bytes: Range<usize>) -> bool {
        // Windows refuses a request for no bytes, which would look like a shortage of memory.
        if bytes.is_empty() || bytes.end <= self.committed_end {
            return true;
        }
        let is_granted = commit(&self.addresses(), bytes.clone());
        if is_granted {
            self.committed_end = bytes.end.next_multiple_of(PIECE_BYTES);
        }
        is_granted
    }

    /// Has the flag raised if a page cannot be committed when it is touched.
    pub fn stop_when_short(&self, stop_flag: &Arc<StopFlag>) {
        let mut spare = Vec::new();
        // Without it the run can still start, and will most likely need no more.
        _ = spare.try_reserve_exact(SPARE_BYTES);
        let mut reserved = RESERVED.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(own) = reserved.iter_mut().find(|found| found.addresses == self.addresses()) {
            own.stop_flag = Some(stop_flag.clone());
            own.spare = Mutex::new(spare);
        }
    }

    /// The ranges of bytes that may not be zeros. Even to read the others would commit them.
    pub fn touched(&self) -> impl Iterator<Item = Range<usize>> {
        let mut ranges = Vec::new();
        let mut start = 0;
        while start < self.length {
            let mut found = MEMORY_BASIC_INFORMATION::default();
            // SAFETY: the call fills in `found`, whose size it is given.
            let is_known = unsafe {
                VirtualQuery(self.start.wrapping_add(start).cast(), &mut found, size_of_val(&found))
            } != 0;
            let end =
                if is_known { self.length.min(start + found.RegionSize) } else { self.length };
            if !is_known || found.State == MEM_COMMIT {
                ranges.push(start..end);
            }
            start = end;
        }
        ranges.into_iter()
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
            .retain(|other| other.addresses != self.addresses());
        // SAFETY: this is our own reservation, and nothing borrows it any more.
        unsafe { VirtualFree(self.start.cast(), 0, MEM_RELEASE) };
    }
}

#[test]
fn only_what_is_used_is_committed() {
    let mut mapping = Mapping::reserve(1 << 30).unwrap();
    mapping.bytes_mut()[1 << 20] = 7;
    assert!(mapping.commit(1 << 28..(1 << 28) + 1));
    let is_committed = |offset: usize| mapping.touched().any(|range| range.contains(&offset));
    assert_eq!(
        [0, 1 << 20, 1 << 24, 1 << 28, 1 << 29].map(is_committed),
        [false, true, false, true, false]
    );
    assert_eq!((mapping.bytes()[1 << 20], mapping.bytes()[1 << 29]), (7, 0));
}

#[test]
fn a_committed_mapping_is_charged_for_in_full() {
    let bytes = 8 << 20;
    let mapping = Mapping::committed(bytes).unwrap();
    assert_eq!(mapping.touched().map(|range| range.len()).sum::<usize>(), bytes);
}

/// A minor collection asks for no bytes if the nursery is empty.
#[test]
fn a_request_is_granted_whatever_its_size_and_alignment() {
    const MAPPING_BYTES: usize = 4 * PIECE_BYTES;
    for start in (0..=MAPPING_BYTES).step_by(PIECE_BYTES / 8) {
        for length in [0, 1, PIECE_BYTES] {
            let bytes = start..MAPPING_BYTES.min(start + length);
            let mut mapping = Mapping::reserve(MAPPING_BYTES).unwrap();
            assert!(mapping.commit(bytes.clone()), "{bytes:?}");
            let covers = |range: Range<usize>| range.start <= bytes.start && bytes.end <= range.end;
            assert!(bytes.is_empty() || mapping.touched().any(covers), "{bytes:?}");
        }
    }
}

#[test]
fn a_refused_page_is_paid_for_from_the_spare_and_stops_the_run() {
    let mapping = Mapping::reserve(1 << 20).unwrap();
    let stop_flag = Arc::default();
    mapping.stop_when_short(&stop_flag);
    let reserved = RESERVED.read().unwrap();
    let own = reserved.iter().find(|found| found.addresses == mapping.addresses()).unwrap();
    assert!(own.provide(|| true) && !stop_flag.is_raised());
    let is_spare_given_up = || own.spare.lock().unwrap().capacity() == 0;
    assert!(!is_spare_given_up());
    assert!(own.provide(is_spare_given_up) && stop_flag.is_raised());
}
