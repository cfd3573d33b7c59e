//! What a sampling profiler needs to know of a run, kept where it can be read at any moment.
//!
//! The engines change it only as they change their [`Activity`], so a sampled run is as fast as any other.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Activity {
    Interpreting,
    WaitingForCompiler,
    CompiledCode,
    Collecting,
    WaitingForInput,
}

impl Activity {
    /// In the order of their declaration.
    const ALL: [Activity; 5] = {
        use Activity::*;
        [Interpreting, WaitingForCompiler, CompiledCode, Collecting, WaitingForInput]
    };
}

type Listener = Box<dyn Fn(&Probe) + Send + Sync>;

#[derive(Default)]
pub struct Probe {
    activity: AtomicU8,
    /// Whether compiled code, and not the interpreter, was the last to be running.
    is_compiled: AtomicBool,
    /// The host address of the interpreter's program counter, or 0 outside a run.
    pub pc_address: AtomicUsize,
    /// When compiled code calls a routine: where that call returns to, and where the caller itself does.
    /// Both are 0 until it has made such a call.
    pub last_call: [AtomicUsize; 2],
    listener: Option<Listener>,
}

impl Probe {
    /// Calls `listener` after each change of activity, so that a test can take samples at known points.
    pub fn with_listener(listener: impl Fn(&Probe) + Send + Sync + 'static) -> Probe {
        Probe { listener: Some(Box::new(listener)), ..Probe::default() }
    }

    pub fn activity(&self) -> Activity {
        Activity::ALL[usize::from(self.activity.load(Relaxed))]
    }

    pub fn is_compiled(&self) -> bool {
        self.is_compiled.load(Relaxed)
    }

    /// Makes the address of the interpreter's program counter known, until the result is dropped.
    pub(crate) fn lend(self: Arc<Self>, pc: *const usize) -> Loan {
        self.pc_address.store(pc.expose_provenance(), Relaxed);
        Loan(self)
    }

    /// Gives the activity before.
    pub(super) fn switch(&self, next: Activity) -> Activity {
        let before = self.activity();
        match next {
            Activity::Interpreting => self.is_compiled.store(false, Relaxed),
            Activity::CompiledCode if before == Activity::Interpreting => {
                for address in &self.last_call {
                    address.store(0, Relaxed);
                }
                self.is_compiled.store(true, Relaxed);
            }
            _ => {}
        }
        self.activity.store(next as u8, Relaxed);
        if let Some(listener) = &self.listener {
            listener(self);
        }
        before
    }
}

pub(crate) struct Loan(Arc<Probe>);

impl Drop for Loan {
    fn drop(&mut self) {
        self.0.pc_address.store(0, Relaxed);
    }
}

impl fmt::Debug for Probe {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Probe").field(&self.activity()).finish()
    }
}
