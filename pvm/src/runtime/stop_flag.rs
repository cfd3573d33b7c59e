//! The flag by which another thread stops a run.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Interruption, Outcome, Stop};

type Listener = Box<dyn Fn() + Send>;

/// Belongs to one run, and once raised stays raised.
#[derive(Default)]
pub struct StopFlag {
    reason: OnceLock<Interruption>,
    listeners: Mutex<Vec<Listener>>,
}

impl StopFlag {
    /// The most bytes, elements or characters that an operation handles without looking at the flag.
    pub const CHUNK: usize = 1 << 18;

    /// The first reason given is the one that the run reports.
    pub fn raise(&self, reason: Interruption) {
        self.reason.get_or_init(|| reason);
        for listener in self.listeners().iter() {
            listener();
        }
    }

    /// Calls `listener` when the flag is raised, or now if it has been. That lets an engine keep a
    /// copy of the flag in whatever form it can test most cheaply.
    pub fn listen(&self, listener: impl Fn() + Send + 'static) {
        let mut listeners = self.listeners();
        if self.is_raised() {
            listener();
        }
        listeners.push(Box::new(listener));
    }

    fn listeners(&self) -> MutexGuard<'_, Vec<Listener>> {
        self.listeners.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn is_raised(&self) -> bool {
        self.reason.get().is_some()
    }

    /// Stops the program if the flag has been raised.
    #[inline]
    pub fn check(&self) -> Outcome {
        match self.reason.get() {
            None => Ok(()),
            Some(&reason) => Err(interrupted(reason)),
        }
    }

    /// Divides `0..length` into chunks, and looks at the flag before giving each.
    #[inline]
    pub fn chunks(&self, length: usize) -> impl Iterator<Item = Outcome<Range<usize>>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let chunk = start..length.min(start + Self::CHUNK);
            start = chunk.end;
            (!chunk.is_empty()).then(|| self.check().map(|()| chunk))
        })
    }
}

#[cold]
fn interrupted(reason: Interruption) -> Box<Stop> {
    Box::new(Stop::Interrupted(reason))
}

impl std::fmt::Debug for StopFlag {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_tuple("StopFlag").field(&self.reason.get()).finish()
    }
}
