//! Samples a run for `--profile=time`: another thread interrupts it every millisecond, and notes where it is.

#![allow(unsafe_code, reason = "only the system can interrupt a thread and read its registers")]

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
#[cfg(test)]
mod tests;

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use parva_pvm::runtime::{Activity, Probe};

use crate::samples::{Sample, Samples};
use crate::stopping::WAITING_STACK_BYTES;
use system::Interrupter;

const INTERVAL: Duration = Duration::from_millis(1);

/// Calls `run`, which must make its run on this thread and with this probe.
pub fn during<T>(probe: &Probe, run: impl FnOnce() -> T) -> io::Result<(T, Samples)> {
    let interrupter = Interrupter::of_this_thread(probe)?;
    let has_ended = AtomicBool::new(false);
    let take_samples = || {
        let mut samples = Samples::new();
        while !has_ended.load(Relaxed) {
            thread::park_timeout(INTERVAL);
            let sample = match probe.activity() {
                activity @ (Activity::WaitingForCompiler | Activity::WaitingForInput) => {
                    Some(Sample { activity, interpreted: 0, native: None })
                }
                _ => interrupter.sample(),
            };
            if let Some(sample) = sample {
                *samples.entry(sample).or_default() += 1;
            }
        }
        samples
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(WAITING_STACK_BYTES);
        let sampler = builder.spawn_scoped(scope, take_samples)?;
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
        has_ended.store(true, Relaxed);
        sampler.thread().unpark();
        let samples = sampler.join().expect("sampling does not panic");
        Ok((result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), samples))
    })
}

/// Gives nothing before the run has started or after it has ended. It takes no lock and does not allocate.
///
/// # Safety
/// The thread that makes the run must be this one, or be suspended.
unsafe fn read(probe: &Probe, native_pc: usize) -> Option<Sample> {
    let pc_address = Some(probe.pc_address.load(Relaxed)).filter(|&address| address != 0)?;
    // SAFETY: the machine clears the address before it moves or is dropped, and its thread is not running now.
    let interpreted =
        unsafe { std::ptr::with_exposed_provenance::<usize>(pc_address).read_volatile() };
    let [first, second] = probe.last_call.each_ref().map(|address| address.load(Relaxed));
    let native = probe.is_compiled().then_some([native_pc, first, second]);
    Some(Sample { activity: probe.activity(), interpreted, native })
}
