//! Suspends a thread for as long as it takes to read its registers.

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle, RawHandle};

use parva_pvm::runtime::Probe;
use windows_sys::Win32::System::Diagnostics::Debug::{self as debug, CONTEXT, GetThreadContext};
use windows_sys::Win32::System::Threading::{
    GetCurrentThreadId, OpenThread, ResumeThread, SuspendThread, THREAD_GET_CONTEXT,
    THREAD_SUSPEND_RESUME,
};

use crate::samples::Sample;

/// Windows needs this alignment, which not every version of the declaration has.
#[repr(C, align(16))]
struct AlignedContext(CONTEXT);

pub struct Interrupter<'a> {
    thread: OwnedHandle,
    probe: &'a Probe,
}

impl<'a> Interrupter<'a> {
    pub fn of_this_thread(probe: &'a Probe) -> io::Result<Self> {
        // SAFETY: the calls take no pointers, and a handle that is not null is ours to close.
        unsafe {
            let thread =
                OpenThread(THREAD_SUSPEND_RESUME | THREAD_GET_CONTEXT, 0, GetCurrentThreadId());
            if thread.is_null() {
                return Err(io::Error::last_os_error());
            }
            Ok(Interrupter { thread: OwnedHandle::from_raw_handle(thread), probe })
        }
    }

    /// It must be called by some other thread.
    pub fn sample(&self) -> Option<Sample> {
        let thread = self.thread.as_raw_handle();
        // SAFETY: the handle is open. Once `GetThreadContext` has returned, the thread has
        // truly stopped. Nothing here takes a lock, which it might be holding.
        unsafe {
            if SuspendThread(thread) == u32::MAX {
                return None;
            }
            let sample = program_counter(thread).and_then(|pc| super::read(self.probe, pc));
            ResumeThread(thread);
            sample
        }
    }
}

/// # Safety
/// `thread` is the open handle of a thread that has been suspended.
unsafe fn program_counter(thread: RawHandle) -> Option<usize> {
    // SAFETY: zeros are a valid context.
    let AlignedContext(context) = &mut unsafe { std::mem::zeroed::<AlignedContext>() };
    context.ContextFlags = cfg_select! {
        target_arch = "aarch64" => debug::CONTEXT_CONTROL_ARM64,
        _ => debug::CONTEXT_CONTROL_AMD64,
    };
    // SAFETY: the context is aligned, and the caller promises the rest.
    let is_read = unsafe { GetThreadContext(thread, context) } != 0;
    let pc = cfg_select! {
        target_arch = "aarch64" => context.Pc,
        _ => context.Rip,
    };
    is_read.then_some(pc as usize)
}
