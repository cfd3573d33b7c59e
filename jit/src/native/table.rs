//! The words through which a run's code is replaced while it runs: where each function's calls go, and
//! each unit's credit.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicUsize};

use memmap2::MmapMut;
use parva_pvm::verifier::FunctionId;

use crate::error::{Error, Result};

/// What compiled code knows of a function.
#[repr(C)]
struct Slot {
    /// Where its calls go. This comes first, so a slot's address is this word's.
    target: AtomicUsize,
    /// The stub that has Rust make a call, or 0 if no code calls the function yet.
    stub: AtomicUsize,
}

/// It has a mapping of its own, for the same reason as the context.
pub struct Table {
    mapping: MmapMut,
    functions: usize,
    units: usize,
}

/// Where the table is, for the code that reads it.
#[derive(Clone, Copy)]
pub struct TableAddresses {
    slots: usize,
    credits: usize,
}

impl Table {
    pub fn new(functions: usize, units: usize) -> Result<Self> {
        let bytes = functions * size_of::<Slot>() + units * size_of::<AtomicI32>();
        let mapping = MmapMut::map_anon(bytes).map_err(|_| Error::NoMemory)?;
        Ok(Table { mapping, functions, units })
    }

    fn slots(&self) -> &[Slot] {
        // SAFETY: the mapping starts on a page with this many slots. They are atomic, and may be zero.
        unsafe { std::slice::from_raw_parts(self.mapping.as_ptr().cast(), self.functions) }
    }

    fn credits(&self) -> &[AtomicI32] {
        // SAFETY: this many credits follow the slots, whose alignment is greater. They too may be zero.
        unsafe { std::slice::from_raw_parts(self.slots().as_ptr_range().end.cast(), self.units) }
    }

    fn slot(&self, function: FunctionId) -> &Slot {
        &self.slots()[function.as_u32() as usize]
    }

    pub fn addresses(&self) -> TableAddresses {
        TableAddresses {
            slots: self.slots().as_ptr().expose_provenance(),
            credits: self.credits().as_ptr().expose_provenance(),
        }
    }

    /// How many units it has credits for.
    pub fn capacity(&self) -> usize {
        self.units
    }

    /// This must come before any code that calls the function is run.
    pub fn set_stub(&self, function: FunctionId, stub: usize) {
        let slot = self.slot(function);
        slot.stub.store(stub, Relaxed);
        let _ = slot.target.compare_exchange(0, stub, Relaxed, Relaxed);
    }

    pub(super) fn send_calls_to(&self, function: FunctionId, code: usize) {
        self.slot(function).target.store(code, Relaxed);
    }

    /// Sends a function's calls to Rust. Any thread may do this, at any time.
    pub fn divert_calls(&self, function: FunctionId) {
        let slot = self.slot(function);
        match slot.stub.load(Relaxed) {
            0 => {}
            stub => slot.target.store(stub, Relaxed),
        }
    }

    /// Leaves a function with no code to go to.
    pub(super) fn clear(&self, function: FunctionId) {
        let slot = self.slot(function);
        slot.target.store(slot.stub.load(Relaxed), Relaxed);
    }

    #[inline]
    pub fn has_credit(&self, unit: u32) -> bool {
        self.credits()[unit as usize].load(Relaxed) >= 0
    }

    pub fn set_credit(&self, unit: u32, credit: i32) {
        self.credits()[unit as usize].store(credit, Relaxed);
    }
}

impl TableAddresses {
    pub fn of_target(self, function: FunctionId) -> usize {
        self.slots + function.as_u32() as usize * size_of::<Slot>()
    }

    pub fn of_credit(self, unit: u32) -> usize {
        self.credits + unit as usize * size_of::<AtomicI32>()
    }

    /// The function whose target is at an address, if there is one.
    pub fn function_at(self, address: usize) -> Option<FunctionId> {
        let offset = (self.slots..self.credits).contains(&address).then(|| address - self.slots)?;
        Some(FunctionId::from_u32((offset / size_of::<Slot>()) as u32))
    }
}
