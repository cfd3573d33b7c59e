//! The means by which another thread stops a run.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::{Outcome, Stop};

/// Why a run was stopped from outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Requested,
    OutOfTime,
}

/// Belongs to one run. Each engine looks at it in the way that costs that engine least.
#[derive(Debug, Default)]
pub struct Brake {
    /// All zeros, and then all ones once the brake is pulled. Compiled loops test it.
    pub mask: AtomicU64,
    /// Every compiled function compares the native stack pointer with this. Raising it to the top
    /// therefore stops a recursion, with no test of its own.
    pub stack_floor: AtomicUsize,
    reason: OnceLock<Interruption>,
}

impl Brake {
    /// The first reason given is the one that the run reports.
    pub fn pull(&self, reason: Interruption) {
        self.reason.get_or_init(|| reason);
        self.mask.store(u64::MAX, SeqCst);
        self.stack_floor.store(usize::MAX, SeqCst);
    }

    pub fn is_pulled(&self) -> bool {
        self.reason.get().is_some()
    }

    /// Stops the program if the brake has been pulled.
    #[inline]
    pub fn check(&self) -> Outcome {
        self.reason.get().map_or(Ok(()), |&reason| Err(Stop::Interrupted(reason).into()))
    }

    /// Sets the floor without losing a pull that comes at the same moment, and gives the old one.
    pub fn replace_stack_floor(&self, floor: usize) -> usize {
        let old = self.stack_floor.swap(floor, SeqCst);
        if self.mask.load(SeqCst) != 0 {
            self.stack_floor.store(usize::MAX, SeqCst);
        }
        old
    }
}
