//! Limits the time that one comparison takes, and shows a terminal that it is going on.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::StopHandle;
use crate::command::Trouble;
use crate::command::console::printable;
use crate::command::signals::Signal;

const TICK: Duration = Duration::from_millis(20);

/// A comparison that ends sooner than this shows no progress.
const QUIET_START: Duration = Duration::from_millis(300);

pub struct Clock<'a> {
    started: Instant,
    limit: Duration,
    signal: Option<&'a Signal>,
    /// Stops our own runs when the time is up.
    pub stop: StopHandle,
}

impl Clock<'_> {
    /// Calls `work` with a clock that runs out after `limit`, or when the signal arrives.
    pub fn timing<T>(
        name: &str,
        limit: Duration,
        signal: Option<&Signal>,
        work: impl FnOnce(&Clock) -> T,
    ) -> Result<T, Trouble> {
        let clock = &Clock { started: Instant::now(), limit, signal, stop: StopHandle::new() };
        thread::scope(|scope| {
            let (_working, ended) = mpsc::channel();
            thread::Builder::new()
                .spawn_scoped(scope, move || clock.watch(name, &ended))
                .map_err(|error| format!("cannot start a thread: {error}"))?;
            Ok(work(clock))
        })
    }

    fn watch(&self, name: &str, ended: &mpsc::Receiver<()>) {
        let style = ProgressStyle::with_template("comparing {bar:20} {wide_msg}");
        let progress = ProgressBar::new(self.limit.as_millis() as u64)
            .with_style(style.expect("the template is valid"));
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            if self.has_run_out() {
                self.stop.stop();
            }
            let elapsed = self.started.elapsed();
            if elapsed > QUIET_START {
                let limit = self.limit.as_secs_f64();
                let name = printable(name);
                progress.set_position(elapsed.as_millis() as u64);
                progress.set_message(format!("{} s of at most {limit}: {name}", elapsed.as_secs()));
            }
        }
        progress.finish_and_clear();
    }

    /// How long it is until a percentage of the limit has passed.
    pub fn left_until(&self, percent: u32) -> Duration {
        match self.signal.is_some_and(Signal::has_arrived) {
            true => Duration::ZERO,
            false => self.share(percent).saturating_sub(self.started.elapsed()),
        }
    }

    pub fn share(&self, percent: u32) -> Duration {
        self.limit * percent / 100
    }

    pub fn is_past(&self, percent: u32) -> bool {
        self.left_until(percent).is_zero()
    }

    pub fn has_run_out(&self) -> bool {
        self.is_past(100)
    }
}
