//! Interrupts a thread with a signal, whose handler takes the sample. A process can sample one run at a time.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::io;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use parva_pvm::runtime::Probe;

use crate::samples::Sample;

static PROBE: AtomicPtr<Probe> = AtomicPtr::new(ptr::null_mut());
static MAILBOX: Mailbox =
    Mailbox { is_full: AtomicBool::new(false), sample: UnsafeCell::new(None) };

/// Takes one sample from the handler, which cannot use a lock, to the sampling thread.
struct Mailbox {
    is_full: AtomicBool,
    sample: UnsafeCell<Option<Sample>>,
}

// SAFETY: only the handler touches the sample while the mailbox is empty, and only the sampling thread while it is full.
unsafe impl Sync for Mailbox {}

/// It must be dropped by the thread that made it.
pub struct Interrupter<'a> {
    thread: libc::pthread_t,
    probe: PhantomData<&'a Probe>,
}

// SAFETY: a thread's id is a pointer on some systems, but any thread may use it.
unsafe impl Sync for Interrupter<'_> {}

impl<'a> Interrupter<'a> {
    pub fn of_this_thread(probe: &'a Probe) -> io::Result<Self> {
        // SAFETY: zeros are a valid action and a valid set, and the handler does only what a handler may.
        let thread = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = take_sample as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            if libc::sigaction(libc::SIGPROF, &action, ptr::null_mut()) != 0 {
                return Err(io::Error::last_os_error());
            }
            let mut only_ours = std::mem::zeroed();
            libc::sigaddset(&mut only_ours, libc::SIGPROF);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &only_ours, ptr::null_mut());
            libc::pthread_self()
        };
        PROBE.store(ptr::from_ref(probe).cast_mut(), Release);
        Ok(Interrupter { thread, probe: PhantomData })
    }

    /// Asks for a sample, and gives the one that was asked for last time. Waiting for it would keep a core from the run.
    pub fn sample(&self) -> Option<Sample> {
        let mut sample = None;
        if MAILBOX.is_full.load(Acquire) {
            // SAFETY: the mailbox is full.
            sample = unsafe { *MAILBOX.sample.get() };
            MAILBOX.is_full.store(false, Release);
        }
        // SAFETY: the thread is alive, since it has yet to drop this.
        unsafe { libc::pthread_kill(self.thread, libc::SIGPROF) };
        sample
    }
}

/// The handler stays, since a signal may still be on its way.
impl Drop for Interrupter<'_> {
    fn drop(&mut self) {
        PROBE.store(ptr::null_mut(), Release);
    }
}

extern "C" fn take_sample(_signal: c_int, _info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the signal is sent to the thread that makes the run, which clears the pointer before the probe goes.
    // The system passes that thread's context, and the mailbox is written only while it is empty.
    unsafe {
        if let Some(probe) = PROBE.load(Acquire).as_ref()
            && !MAILBOX.is_full.load(Acquire)
        {
            *MAILBOX.sample.get() = super::read(probe, program_counter(context.cast()));
            MAILBOX.is_full.store(true, Release);
        }
    }
}

/// On any other system this is 0, so compiled code's time goes to the line at which it last called a routine or was entered.
///
/// # Safety
/// `context` is what a handler was given.
unsafe fn program_counter(context: *const libc::ucontext_t) -> usize {
    // SAFETY: the context is valid until the handler returns.
    unsafe {
        let machine = &(*context).uc_mcontext;
        cfg_select! {
            all(target_os = "linux", target_arch = "x86_64") => machine.gregs[libc::REG_RIP as usize] as usize,
            all(target_os = "linux", target_arch = "aarch64") => machine.pc as usize,
            all(target_os = "macos", target_arch = "x86_64") => (**machine).__ss.__rip as usize,
            all(target_os = "macos", target_arch = "aarch64") => (**machine).__ss.__pc as usize,
            _ => 0,
        }
    }
}
