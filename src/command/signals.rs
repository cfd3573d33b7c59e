//! Watches over a run: turns a signal into a clean stop, and notices a long time spent interpreting.
//!
//! A handler only leaves the signal's number, for a thread that wakes many times a second.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::SIGINT;

use super::console::tell;
use crate::StopHandle;
use crate::stopping::WAITING_STACK_BYTES;

#[cfg(unix)]
const SIGNALS: [c_int; 3] = [SIGINT, libc::SIGTERM, libc::SIGHUP];
#[cfg(windows)]
const SIGNALS: [c_int; 2] = [SIGINT, signal_hook::consts::SIGBREAK];

const TICK: Duration = Duration::from_millis(20);

/// `timeout` sends its signal twice, so one that follows this closely is not a second Ctrl-C.
const ECHO: Duration = Duration::from_millis(30);

/// A stopped run that cannot flush its output in this time has a reader that has stopped reading.
const GRACE: Duration = Duration::from_secs(3);

const HINT_AFTER: Duration = Duration::from_secs(3);
const HINT: &str = "note: this is the interpreter; `parva --jit` runs programs many times faster\n";

#[derive(Default)]
pub struct Watch {
    /// The latest signal that the thread has not seen, or 0.
    arrived: Arc<AtomicUsize>,
    /// The signal that stopped the run, or 0.
    first: AtomicUsize,
    run_has_ended: AtomicBool,
}

impl Watch {
    /// With `waiting`, which says when the program is idle, the hint about `--jit` may be given.
    /// If there is no thread to be had, signals keep their usual effect.
    pub fn start(handle: StopHandle, waiting: Option<Arc<AtomicBool>>) -> Arc<Watch> {
        let watch = Arc::<Watch>::default();
        let shared = watch.clone();
        let builder = thread::Builder::new().stack_size(WAITING_STACK_BYTES);
        if builder.spawn(move || shared.keep(&handle, waiting)).is_ok() {
            leave_numbers_in(&watch.arrived);
        }
        watch
    }

    pub fn note_end_of_run(&self) {
        self.run_has_ended.store(true, SeqCst);
    }

    /// A shell stops a script only if the command that it ran was ended by the signal itself.
    pub fn end_if_signalled(&self) {
        let signals = [&self.arrived, &self.first].map(|signal| signal.load(SeqCst));
        if let Some(signal) = signals.into_iter().rfind(|&signal| signal != 0) {
            end_by(signal as c_int);
        }
    }

    fn keep(&self, handle: &StopHandle, mut waiting: Option<Arc<AtomicBool>>) {
        let mut busy = Duration::ZERO;
        while self.arrived.load(SeqCst) == 0 {
            thread::sleep(TICK);
            if waiting.as_ref().is_some_and(|waiting| !waiting.load(SeqCst)) {
                busy += TICK;
            }
            if waiting.take_if(|_| busy >= HINT_AFTER).is_some() && !self.run_has_ended.load(SeqCst)
            {
                // The run may hold standard error, and this thread must stay awake.
                let _ = thread::Builder::new().spawn(|| tell(HINT));
            }
        }
        self.first.store(self.arrived.load(SeqCst), SeqCst);
        handle.stop();
        let stopped = Instant::now();
        thread::sleep(ECHO);
        self.arrived.store(0, SeqCst);
        while self.arrived.load(SeqCst) == 0
            && (self.run_has_ended.load(SeqCst) || stopped.elapsed() < GRACE)
        {
            thread::sleep(TICK);
        }
        self.end_if_signalled();
    }
}

fn leave_numbers_in(arrived: &Arc<AtomicUsize>) {
    for signal in SIGNALS.into_iter().filter(|&signal| !is_ignored(signal)) {
        // If this fails, the signal keeps its usual effect.
        let _ = signal_hook::flag::register_usize(signal, arrived.clone(), signal as usize);
    }
}

/// For a command that looks often for a signal, and has things to finish before it ends by one.
pub struct Signal(Arc<AtomicUsize>);

impl Signal {
    pub fn catch() -> Signal {
        let arrived = Arc::default();
        leave_numbers_in(&arrived);
        Signal(arrived)
    }

    pub fn has_arrived(&self) -> bool {
        self.0.load(SeqCst) != 0
    }

    pub fn end_if_arrived(&self) {
        if self.has_arrived() {
            end_by(self.0.load(SeqCst) as c_int);
        }
    }
}

/// `nohup` and a shell's background jobs ask for a signal to be ignored, and it stays so.
#[cfg(unix)]
#[allow(unsafe_code, reason = "no crate reads a signal's disposition")]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(unix)]
fn end_by(signal: c_int) -> ! {
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// Windows does not deliver a Ctrl-C that is being ignored.
#[cfg(windows)]
fn is_ignored(_signal: c_int) -> bool {
    false
}

#[cfg(windows)]
fn end_by(_signal: c_int) -> ! {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
    std::process::exit(STATUS_CONTROL_C_EXIT as i32)
}
