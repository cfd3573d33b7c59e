//! Stops runs from outside: on request, and when their time is up.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use parva_pvm::runtime::{Interruption, StopFlag};

/// Enough for a thread that only waits. The usual size would count against a limit on address space.
pub(crate) const WAITING_STACK_BYTES: usize = 128 << 10;

/// Lets another thread stop every run whose [`Options`](crate::Options) were given this handle or
/// a clone of it.
#[derive(Clone, Debug, Default)]
pub struct StopHandle(Arc<Mutex<Runs>>);

#[derive(Debug, Default)]
struct Runs {
    are_stopped: bool,
    flags: Vec<Weak<StopFlag>>,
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
        for stop_flag in runs.flags.drain(..).filter_map(|stop_flag| stop_flag.upgrade()) {
            stop_flag.raise(Interruption::Requested);
        }
    }

    pub(crate) fn attach(&self, stop_flag: &Arc<StopFlag>) {
        let mut runs = self.runs();
        if runs.are_stopped {
            stop_flag.raise(Interruption::Requested);
        }
        runs.flags.retain(|other| other.strong_count() > 0);
        runs.flags.push(Arc::downgrade(stop_flag));
    }

    fn runs(&self) -> MutexGuard<'_, Runs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Calls `run`, and raises the stop flag if that takes longer than `limit`.
pub(crate) fn within<T>(
    limit: Option<Duration>,
    stop_flag: &StopFlag,
    run: impl FnOnce() -> T,
) -> io::Result<T> {
    let Some(limit) = limit else { return Ok(run()) };
    thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        thread::Builder::new().stack_size(WAITING_STACK_BYTES).spawn_scoped(scope, move || {
            if ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                stop_flag.raise(Interruption::OutOfTime);
            }
        })?;
        Ok(run())
    })
}
