//! Memory that holds one batch of machine code. No thread can ever both write it and run it.

use std::io;

#[cfg(not(target_os = "macos"))]
pub struct Executable(memmap2::Mmap);

#[cfg(not(target_os = "macos"))]
impl Executable {
    pub fn new(text: &[u8]) -> io::Result<Self> {
        let mut mapping = memmap2::MmapMut::map_anon(text.len())?;
        mapping.copy_from_slice(text);
        // SAFETY: the range is a live mapping, from which nothing has been run.
        unsafe { icache_coherence::clear_cache(mapping.as_ptr().cast(), text.len()) }
            .map_err(io::Error::other)?;
        let mapping = mapping.make_exec()?;
        icache_coherence::pipeline_flush_mt().map_err(io::Error::other)?;
        Ok(Executable(mapping))
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }
}

/// macOS wants `MAP_JIT`, and then each thread switches such memory between writing and running.
#[cfg(target_os = "macos")]
pub struct Executable {
    start: *mut libc::c_void,
    length: usize,
}

#[cfg(target_os = "macos")]
impl Executable {
    pub fn new(text: &[u8]) -> io::Result<Self> {
        let (access, length) = (libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC, text.len());
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_JIT;
        // SAFETY: this asks for new memory, at an address of the system's choosing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let executable = Executable { start, length };
        // SAFETY: the mapping has `length` bytes, and this thread runs no compiled code meanwhile.
        unsafe {
            libc::pthread_jit_write_protect_np(0);
            std::ptr::copy_nonoverlapping(text.as_ptr(), start.cast(), length);
            libc::pthread_jit_write_protect_np(1);
            icache_coherence::clear_cache(start, length).map_err(io::Error::other)?;
        }
        icache_coherence::pipeline_flush_mt().map_err(io::Error::other)?;
        Ok(executable)
    }

    pub fn address(&self) -> usize {
        self.start as usize
    }
}

#[cfg(target_os = "macos")]
impl Drop for Executable {
    fn drop(&mut self) {
        // SAFETY: this is the whole of our own mapping, and the run whose code it held is over.
        unsafe { libc::munmap(self.start, self.length) };
    }
}
