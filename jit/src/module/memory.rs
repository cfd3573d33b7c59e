//! The memory that holds a run's machine code. No thread can ever both write it and run it.
//!
//! Cranelift's own providers panic when the system refuses them, and we must go on in the interpreter.
//! All the code is in one reservation, because a direct call on x86-64 reaches only 2 GiB.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};

use super::pages::Pages;
use super::placement::LINE_BYTES;

pub struct CodeMemory {
    pages: Pages,
    /// The bytes before this offset can be run, and those from there up to `used` can be written.
    finalized: usize,
    used: usize,
    /// How far into a cache line the next function starts. The module has no way to pass this on.
    padding: Arc<AtomicUsize>,
}

impl CodeMemory {
    pub fn reserve(bytes: usize, padding: Arc<AtomicUsize>) -> io::Result<Self> {
        Ok(CodeMemory { pages: Pages::reserve(bytes)?, finalized: 0, used: 0, padding })
    }
}

impl JITMemoryProvider for CodeMemory {
    /// Only functions are ever defined, and none needs more alignment than its padding keeps.
    fn allocate(&mut self, size: usize, _: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let start = self.used.next_multiple_of(LINE_BYTES as usize) + self.padding.load(Relaxed);
        let address = self.pages.make_writable(start..start + size)?;
        self.used = start + size;
        Ok(address)
    }

    /// The pages are given back when the module drops this.
    unsafe fn free_memory(&mut self) {}

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let made = self.pages.make_executable(self.finalized..self.used);
        self.finalized = made.map_err(|err| ModuleError::Allocation { err })?;
        self.used = self.finalized;
        Ok(())
    }
}
