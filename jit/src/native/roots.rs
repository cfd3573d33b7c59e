//! How the collector finds the references that compiled frames hold.
//!
//! Before a call that may collect, a frame writes its live references into a record on the native
//! stack, links that to the record of its caller, and passes its address on. The collector changes
//! them there, and the frame reads them back afterwards.

use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::interpreter::StackRoots;
use parva_pvm::runtime::{Roots, Visit};
use parva_pvm::verifier::Type;

/// A call during which the collector may run.
pub struct Safepoint {
    /// The type of each value that the [`RootRecord`] holds.
    pub values: Box<[Type]>,
    /// The references that are in PVM frames, by their offset from the root's `fp`.
    pub variables: Arc<[(u32, Type)]>,
}

/// The values that the safepoint describes follow this.
#[repr(C)]
pub struct RootRecord {
    /// Null in the outermost record.
    pub outer: *const RootRecord,
    pub safepoint: *const Safepoint,
    pub room: Word,
}

pub struct NativeRoots<'a> {
    innermost: *const RootRecord,
    stack_limit: Word,
    interpreted: &'a StackRoots<'a>,
}

impl<'a> NativeRoots<'a> {
    /// # Safety
    /// `innermost` is null or heads a chain of records, each followed by as many words as its
    /// safepoint has values, and all of them outlive the result. Nothing else uses those words meanwhile.
    pub unsafe fn new(
        innermost: *const RootRecord,
        stack_limit: Word,
        interpreted: &'a StackRoots<'a>,
    ) -> Self {
        NativeRoots { innermost, stack_limit, interpreted }
    }
}

impl Roots for NativeRoots<'_> {
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        let frames = self.interpreted.trace(words, visit);
        let mut next = self.innermost;
        // SAFETY: each link is null or a record, as `new` requires.
        while let Some(record) = unsafe { next.as_ref() } {
            // SAFETY: a safepoint lives as long as the code that names it.
            let safepoint = unsafe { &*record.safepoint };
            // SAFETY: that many words follow the record in a waiting frame, as `new` requires.
            let values = unsafe {
                std::slice::from_raw_parts_mut(
                    next.add(1).cast_mut().cast(),
                    safepoint.values.len(),
                )
            };
            for (value, &ty) in values.iter_mut().zip(&safepoint.values) {
                *value = visit(words, *value, ty);
            }
            let fp = (self.stack_limit + record.room) as usize;
            for &(offset, ty) in safepoint.variables.iter() {
                let at = fp - 1 - offset as usize;
                words[at] = visit(words, words[at], ty);
            }
            next = record.outer;
        }
        frames
    }
}
