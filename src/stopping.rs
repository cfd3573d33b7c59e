//! Stops runs from outside: on request, and when their time is up.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use parva_pvm::runtime::{Brake, Interruption};

/// Enough for a thread that only waits. The usual size would count against a limit on address space.
pub(crate) const WAITING_STACK_BYTES: usize = 128 << 10;

/// Lets another thread stop every run whose [`Options`](crate::Options) were given this handle or
/// a clone of it.
#[derive(Clone, Debug, Default)]
pub struct StopHandle(Arc<Mutex<Runs>>);

#[derive(Debug, Default)]
struct Runs {
    are_stopped: bool,
    brakes: Vec<Weak<Brake>>,
}

impl StopHandle {
    /// A handle that has not been used.
    pub fn new() -> Self {
        StopHandle::default()
    }

    /// Ends the runs with [`Outcome::Stopped`](crate::Outcome::Stopped), without waiting for them.
    /// A run that starts later with this handle ends at once.
    pub fn stop(&self) {
        let mut runs = self.runs();
        runs.are_stopped = true;
        for brake in runs.brakes.drain(..).filter_map(|brake| brake.upgrade()) {
            brake.pull(Interruption::Requested);
        }
    }

    pub(crate) fn attach(&self, brake: &Arc<Brake>) {
        let mut runs = self.runs();
        if runs.are_stopped {
            brake.pull(Interruption::Requested);
        }
        runs.brakes.retain(|other| other.strong_count() > 0);
        runs.brakes.push(Arc::downgrade(brake));
    }

    fn runs(&self) -> MutexGuard<'_, Runs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Calls `run`, and pulls the brake if that takes longer than `limit`.
pub(crate) fn within<T>(
    limit: Option<Duration>,
    brake: &Brake,
    run: impl FnOnce() -> T,
) -> io::Result<T> {
    let Some(limit) = limit else { return Ok(run()) };
    thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        thread::Builder::new().stack_size(WAITING_STACK_BYTES).spawn_scoped(scope, move || {
            if ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                brake.pull(Interruption::OutOfTime);
            }
        })?;
        Ok(run())
    })
}
