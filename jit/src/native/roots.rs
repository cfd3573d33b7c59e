//! How the collector finds the references that compiled frames hold.
//!
//! Before a call that may collect, a frame writes its live references into a record on the native
//! stack, links that to the record of its caller, and passes its address on. Nothing moves, so the
//! registers are still right afterwards.

use parva_pvm::Word;
use parva_pvm::interpreter::StackRoots;
use parva_pvm::runtime::Roots;
use parva_pvm::verifier::Type;

use super::Tables;

/// The values that the safepoint describes follow this.
#[repr(C)]
pub struct Record {
    /// Null in the outermost record.
    pub outer: *const Record,
    pub safepoint: u32,
    pub room: Word,
}

pub struct NativeRoots<'a> {
    innermost: *const Record,
    tables: &'a Tables,
    interpreted: &'a StackRoots<'a>,
}

impl<'a> NativeRoots<'a> {
    /// # Safety
    /// `innermost` is null or heads a chain of records, each followed by as many words as its
    /// safepoint in `tables` has values, and all of them outlive the result.
    pub unsafe fn new(
        innermost: *const Record,
        tables: &'a Tables,
        interpreted: &'a StackRoots<'a>,
    ) -> Self {
        NativeRoots { innermost, tables, interpreted }
    }
}

impl Roots for NativeRoots<'_> {
    fn trace(&self, words: &[Word], visit: &mut dyn FnMut(Word, Type)) {
        self.interpreted.trace(words, visit);
        let mut next = self.innermost;
        // SAFETY: each link is null or a record, as `new` requires.
        while let Some(record) = unsafe { next.as_ref() } {
            let safepoint = &self.tables.safepoints[record.safepoint as usize];
            // SAFETY: that many words follow the record, as `new` requires.
            let values =
                unsafe { std::slice::from_raw_parts(next.add(1).cast(), safepoint.values.len()) };
            for (&value, &ty) in values.iter().zip(&safepoint.values) {
                visit(value, ty);
            }
            let fp = (self.tables.stack_limit + record.room) as usize;
            for &(offset, ty) in safepoint.variables.iter() {
                visit(words[fp - 1 - offset as usize], ty);
            }
            next = record.outer;
        }
    }
}
