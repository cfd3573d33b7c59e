//! The words that Rust and compiled code share, at an address that is a constant in the code.

use std::ffi::c_void;
use std::io;
use std::ops::Deref;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicUsize};

use memmap2::MmapMut;
use parva_pvm::Word;

use crate::ir::CharMap;

/// The floor once the stop flag is raised. Taken as signed, it is the only floor that is negative.
const STOPPING: usize = usize::MAX;

#[repr(C)]
pub struct VmContext {
    /// Every function compares the native stack pointer with this. Raising it to the top therefore
    /// stops a recursion with no test of its own, and a poll tests the same word.
    pub stack_floor: AtomicUsize,
    /// The innermost activation.
    pub activation: AtomicPtr<c_void>,
    /// The result of a routine that was called with every register preserved.
    pub result: AtomicI64,
    /// The result of each [`CharMap`] for each of the first 256 characters.
    pub char_maps: [[u8; 256]; CharMap::ALL.len()],
    is_stopping: AtomicBool,
}

impl VmContext {
    /// Another thread calls this when the stop flag is raised.
    pub(super) fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        self.stack_floor.store(STOPPING, SeqCst);
    }

    /// Sets the floor without losing a stop that comes at the same moment, and gives the old one.
    pub(super) fn replace_stack_floor(&self, floor: usize) -> usize {
        let old = self.stack_floor.swap(floor, SeqCst);
        if self.is_stopping.load(SeqCst) {
            self.stack_floor.store(STOPPING, SeqCst);
        }
        old
    }
}

/// A context in a mapping of its own. Systems put mappings side by side, so code can usually reach it
/// from the register that holds the address of the PVM's memory.
pub struct MappedContext(MmapMut);

impl MappedContext {
    pub fn new() -> io::Result<Self> {
        let context = VmContext {
            stack_floor: AtomicUsize::new(0),
            activation: AtomicPtr::default(),
            result: AtomicI64::new(0),
            char_maps: CharMap::ALL.map(|map| std::array::from_fn(|c| map.apply(c as Word) as u8)),
            is_stopping: AtomicBool::new(false),
        };
        let mut mapping = MmapMut::map_anon(size_of::<VmContext>())?;
        // SAFETY: the mapping is large enough, and starts on a page.
        unsafe { mapping.as_mut_ptr().cast::<VmContext>().write(context) };
        Ok(MappedContext(mapping))
    }
}

impl Deref for MappedContext {
    type Target = VmContext;

    fn deref(&self) -> &VmContext {
        // SAFETY: `new` put one there, and all that changes in it is atomic.
        unsafe { &*self.0.as_ptr().cast() }
    }
}
