//! Pages that are first written and then run, in the way that each system asks.
//!
//! The program's own thread both writes the code and runs it, so no other core has to be interrupted to
//! empty its pipeline. If the system moves the thread to another core, that switch empties the pipeline there.

use std::io;
use std::ops::Range;

pub struct Pages {
    start: *mut u8,
    length: usize,
}

// SAFETY: this is the only owner of its pages, and they belong to no thread.
unsafe impl Send for Pages {}

impl Pages {
    pub fn reserve(length: usize) -> io::Result<Self> {
        let length = length.next_multiple_of(region::page::size());
        Ok(Pages { start: system::reserve(length)?, length })
    }

    /// Gives the address of some bytes that have not been made executable.
    pub fn make_writable(&mut self, bytes: Range<usize>) -> io::Result<*mut u8> {
        if bytes.end > self.length {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let address = self.start.wrapping_add(bytes.start);
        // SAFETY: the bytes are within our reservation, and no code on their pages can be run yet.
        unsafe { system::make_writable(address, bytes.len())? };
        Ok(address)
    }

    /// Gives the offset from which more can be written.
    pub fn make_executable(&mut self, bytes: Range<usize>) -> io::Result<usize> {
        // SAFETY: the bytes are within our reservation, and have all been written.
        unsafe { system::make_executable(self.start.wrapping_add(bytes.start), bytes.len())? };
        Ok(bytes.end.next_multiple_of(region::page::size()))
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: this is the whole of our reservation, and the run whose code it held is over.
        unsafe { system::release(self.start, self.length) };
    }
}

/// Lets this thread run compiled code again after writing some. Only Apple's processors need it.
pub fn stop_writing() {
    #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
    // SAFETY: this only changes what the current thread may do with `MAP_JIT` memory.
    unsafe {
        libc::pthread_jit_write_protect_np(1);
    }
}

#[cfg(not(target_os = "macos"))]
unsafe fn protect_as_code(address: *mut u8, length: usize) -> io::Result<()> {
    // SAFETY: the caller owns the pages, and nothing more is written to them.
    unsafe {
        system::flush_instruction_cache(address, length)?;
        region::protect(address, length, region::Protection::READ_EXECUTE).map_err(io::Error::other)
    }
}

#[cfg(unix)]
mod system {
    use std::io;

    /// macOS wants `MAP_JIT`, and then each thread switches such memory between writing and running.
    #[cfg(target_os = "macos")]
    const EXTRA: (i32, i32) = (libc::PROT_EXEC, libc::MAP_JIT);
    #[cfg(not(target_os = "macos"))]
    const EXTRA: (i32, i32) = (0, libc::MAP_NORESERVE);

    pub fn reserve(length: usize) -> io::Result<*mut u8> {
        let (extra_access, extra_flags) = EXTRA;
        let access = libc::PROT_READ | libc::PROT_WRITE | extra_access;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | extra_flags;
        // SAFETY: this asks for new memory, at an address of the system's choosing.
        match unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(start.cast()),
        }
    }

    pub unsafe fn make_writable(_: *mut u8, _: usize) -> io::Result<()> {
        #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
        // SAFETY: this thread runs no compiled code until `stop_writing` has switched back.
        unsafe {
            libc::pthread_jit_write_protect_np(0);
        }
        Ok(())
    }

    #[cfg(not(target_os = "macos"))]
    pub(super) use super::protect_as_code as make_executable;

    /// x86-64 keeps its instruction cache coherent by itself.
    #[cfg(all(not(target_os = "macos"), target_arch = "x86_64"))]
    pub unsafe fn flush_instruction_cache(_: *mut u8, _: usize) -> io::Result<()> {
        Ok(())
    }

    /// The C compiler's runtime has the sequence of cache operations and barriers for each processor.
    #[cfg(all(not(target_os = "macos"), not(target_arch = "x86_64")))]
    pub unsafe fn flush_instruction_cache(address: *mut u8, length: usize) -> io::Result<()> {
        unsafe extern "C" {
            fn __clear_cache(start: *mut libc::c_char, end: *mut libc::c_char);
        }
        // SAFETY: the caller owns the bytes, and has finished writing them.
        unsafe { __clear_cache(address.cast(), address.add(length).cast()) };
        Ok(())
    }

    /// Apple's own routine has the barriers that its processors need.
    #[cfg(target_os = "macos")]
    pub unsafe fn make_executable(address: *mut u8, length: usize) -> io::Result<()> {
        unsafe extern "C" {
            fn sys_icache_invalidate(start: *mut libc::c_void, length: usize);
        }
        super::stop_writing();
        // SAFETY: the caller owns the bytes, and has finished writing them.
        unsafe { sys_icache_invalidate(address.cast(), length) };
        Ok(())
    }

    pub unsafe fn release(start: *mut u8, length: usize) {
        // SAFETY: the caller owns the mapping, and has finished with it.
        unsafe { libc::munmap(start.cast(), length) };
    }
}

/// Windows charges for a page when it is committed, so only those that hold code are.
#[cfg(windows)]
mod system {
    use std::io;

    use windows_sys::Win32::System::Diagnostics::Debug::FlushInstructionCache;
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
    };
    use windows_sys::Win32::System::Threading::GetCurrentProcess;

    pub(super) use super::protect_as_code as make_executable;

    pub fn reserve(length: usize) -> io::Result<*mut u8> {
        // SAFETY: this asks for new addresses of the system's choosing.
        let start = unsafe { VirtualAlloc(std::ptr::null(), length, MEM_RESERVE, PAGE_READWRITE) };
        if start.is_null() { Err(io::Error::last_os_error()) } else { Ok(start.cast()) }
    }

    pub unsafe fn make_writable(address: *mut u8, length: usize) -> io::Result<()> {
        // SAFETY: the caller has reserved the pages, and committing one again leaves it as it is.
        let start = unsafe { VirtualAlloc(address.cast(), length, MEM_COMMIT, PAGE_READWRITE) };
        if start.is_null() { Err(io::Error::last_os_error()) } else { Ok(()) }
    }

    pub unsafe fn flush_instruction_cache(address: *mut u8, length: usize) -> io::Result<()> {
        // SAFETY: the caller owns the bytes, and has finished writing them.
        match unsafe { FlushInstructionCache(GetCurrentProcess(), address.cast(), length) } {
            0 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    pub unsafe fn release(start: *mut u8, _: usize) {
        // SAFETY: the caller owns the reservation, and has finished with it.
        unsafe { VirtualFree(start.cast(), 0, MEM_RELEASE) };
    }
}
