//! Starts trials, several at once, and ends those that stall or that an interruption makes needless.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::num::NonZero;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::Arguments;
use super::trial::DEFAULT_TIME;
use super::verdict::{TrialEnd, Verdict};
use crate::ErrorKind;
use crate::command::Trouble;
use crate::command::arguments::AS_TRIAL;
use crate::command::console::printable;
use crate::command::files::unreadable;
use crate::command::signals::Signal;

const TICK: Duration = Duration::from_millis(20);

/// The pause before a second try, in which a busy system may recover.
const PAUSE: Duration = Duration::from_millis(200);

/// A trial has stalled when it has lasted this many times its limit, and this much more.
const STALL_FACTOR: u32 = 10;
const STALL_MARGIN: Duration = Duration::from_secs(60);

pub struct Runner<'a> {
    arguments: &'a Arguments,
    signal: &'a Signal,
    running: Mutex<BTreeMap<u32, Running>>,
}

struct Running {
    child: Child,
    /// Time is counted in ticks, so that a suspended machine's sleep is left out.
    waited: Duration,
}

pub struct Ran {
    /// [`Verdict::Passed`] says only that the program finished.
    pub verdict: Verdict,
    /// The kind of a run-time error.
    pub error: Option<ErrorKind>,
    pub output: Vec<u8>,
    pub detail: String,
    pub time: Duration,
}

impl Ran {
    pub fn without_running(verdict: Verdict, detail: &str) -> Ran {
        Ran {
            verdict,
            error: None,
            output: Vec::new(),
            detail: printable(detail),
            time: Duration::ZERO,
        }
    }
}

impl<'a> Runner<'a> {
    pub fn new(arguments: &'a Arguments, signal: &'a Signal) -> Self {
        Runner { arguments, signal, running: Mutex::default() }
    }

    /// Calls `work` for each job, on as many threads as `--jobs` allows, and gives the results in order.
    pub fn each<J: Sync, R: Send>(
        &self,
        jobs: &[J],
        work: impl Fn(&J) -> R + Sync,
    ) -> Result<Vec<R>, Trouble> {
        let style = ProgressStyle::with_template("marking {bar:40} {pos}/{len}")
            .expect("the template is valid");
        let progress = ProgressBar::new(jobs.len() as u64).with_style(style);
        let next = AtomicUsize::new(0);
        let wanted =
            self.arguments.jobs.or(thread::available_parallelism().ok()).map_or(1, NonZero::get);
        let take_jobs = &|results: mpsc::Sender<(usize, R)>| {
            while let n = next.fetch_add(1, Relaxed)
                && let Some(job) = jobs.get(n)
            {
                _ = results.send((n, work(job)));
            }
        };
        let mut results = Vec::new();
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            for started in 0..wanted.min(jobs.len()) {
                let sender = sender.clone();
                match thread::Builder::new().spawn_scoped(scope, move || take_jobs(sender)) {
                    Err(error) if started == 0 => {
                        return Err(format!("cannot start a thread: {error}"));
                    }
                    Err(_) => break,
                    Ok(_) => {}
                }
            }
            drop(sender);
            let mut last_tick = Instant::now();
            loop {
                match receiver.recv_timeout(TICK) {
                    Ok(result) => results.push(result),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
                progress.set_position(results.len() as u64);
                self.supervise(last_tick.elapsed().min(2 * TICK));
                last_tick = Instant::now();
            }
        })?;
        progress.finish_and_clear();
        results.sort_by_key(|&(n, _)| n);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    fn supervise(&self, elapsed: Duration) {
        for running in self.running().values_mut() {
            running.waited += elapsed;
            if running.waited > self.stall_limit() || self.signal.has_arrived() {
                // It may have ended already.
                _ = running.child.kill();
            }
        }
    }

    fn stall_limit(&self) -> Duration {
        self.arguments.limits.max_time.unwrap_or(DEFAULT_TIME) * STALL_FACTOR + STALL_MARGIN
    }

    fn running(&self) -> MutexGuard<'_, BTreeMap<u32, Running>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a program, and once more if the machine fails.
    pub fn run(&self, program: &Path, input: Option<&Path>, with_prompts: bool) -> Ran {
        let mut is_last_try = false;
        while !self.signal.has_arrived() {
            let ran = self.try_once(program, input, with_prompts);
            let ran =
                ran.unwrap_or_else(|trouble| Ran::without_running(Verdict::SystemError, &trouble));
            if ran.verdict != Verdict::SystemError || is_last_try && !self.signal.has_arrived() {
                return ran;
            }
            is_last_try = true;
            thread::sleep(PAUSE);
        }
        Ran::without_running(Verdict::Incomplete, "the marking was interrupted")
    }

    fn try_once(
        &self,
        program: &Path,
        input: Option<&Path>,
        with_prompts: bool,
    ) -> Result<Ran, Trouble> {
        let input = match input {
            Some(path) => File::open(path).map_err(|error| unreadable(path, error))?.into(),
            None => Stdio::null(),
        };
        let started = Instant::now();
        let child = self
            .start(program, input, with_prompts)
            .map_err(|error| format!("cannot start a run: {error}"))?;
        let (ended, waited) =
            self.wait(child).map_err(|error| format!("cannot follow a run: {error}"))?;
        let said = Vec::from_iter(String::from_utf8_lossy(&ended.stderr).lines().map(printable))
            .join("\n");
        match ended.status.code().and_then(TrialEnd::of_status) {
            Some(TrialEnd { verdict, error }) => Ok(Ran {
                verdict,
                error,
                output: ended.stdout,
                detail: said,
                time: started.elapsed(),
            }),
            None if waited > self.stall_limit() => {
                Err(format!("the run did not get its processor time within {} s", waited.as_secs()))
            }
            None => Err(format!("the run ended abnormally ({}) {said}", ended.status)),
        }
    }

    fn start(&self, program: &Path, input: Stdio, with_prompts: bool) -> io::Result<Child> {
        let mut trial = Command::new(std::env::current_exe()?);
        trial.args(["test", AS_TRIAL]).args(self.arguments.limits.flags());
        if !with_prompts {
            trial.arg("--ignore-prompts");
        }
        if let Some(opcodes) = &self.arguments.opcodes {
            trial.arg("--opcodes").arg(opcodes);
        }
        trial.arg("--").arg(program);
        trial.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
    }

    /// While the output is read, the child is kept where [`Runner::supervise`] can end it.
    fn wait(&self, mut child: Child) -> io::Result<(Output, Duration)> {
        let mut pipe = child.stdout.take().expect("it was piped");
        let id = child.id();
        self.running().insert(id, Running { child, waited: Duration::ZERO });
        let mut stdout = Vec::new();
        let read = pipe.read_to_end(&mut stdout);
        drop(pipe);
        let Running { child, waited } =
            self.running().remove(&id).expect("only this thread removes it");
        let ended = child.wait_with_output()?;
        read?;
        Ok((Output { stdout, ..ended }, waited))
    }
}
