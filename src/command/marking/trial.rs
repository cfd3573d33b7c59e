//! Runs one program on one case, in a process of its own, so that nothing it does can reach another.
//!
//! The trial's standard streams are the program's. It says how the run ended by its status, and
//! why on standard error. It writes no file, whatever the program's pragmas ask for.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use parva_frontend::{Language, Switches, Translation};
use parva_pvm::runtime::{Stop, Streams};

use super::compare;
use super::find::Job;
use crate::Program;
use crate::command::console::{printable, short, tell};
use crate::command::limits::{self, Limits};
use crate::command::{Trouble, files, running};
use crate::{Engine, Options};

const DEFAULT_TIME: Duration = Duration::from_secs(5);

/// How long past its limit a trial may go, on compiling or on one huge operation, before it is ended.
const OVERTIME: Duration = Duration::from_secs(2);

/// A busy system may refuse a process for a moment, which should not cost a whole class its marks.
const MOST_ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    WrongOutput,
    Rejected,
    RuntimeError,
    TimeLimit,
    OutputLimit,
}

impl Verdict {
    const ALL: [Verdict; 6] = {
        use Verdict::*;
        [Passed, WrongOutput, Rejected, RuntimeError, TimeLimit, OutputLimit]
    };

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Passed => "passed",
            Verdict::WrongOutput => "wrong-output",
            Verdict::Rejected => "rejected",
            Verdict::RuntimeError => "runtime-error",
            Verdict::TimeLimit => "time-limit",
            Verdict::OutputLimit => "output-limit",
        }
    }

    /// These are far from the statuses with which a process fails by accident.
    fn status(self) -> i32 {
        40 + self as i32
    }
}

pub struct Mark<'a> {
    pub job: &'a Job,
    pub verdict: Verdict,
    pub time: Duration,
    /// A few lines that explain a failure, with no control characters but their line ends.
    pub detail: String,
}

pub fn mark(job: &Job, limits: Limits, ignore_space: bool) -> Result<Mark<'_>, Trouble> {
    let expected = fs::read(&job.case.expected)
        .map_err(|error| files::unreadable(&job.case.expected, error))?;
    let mut attempts = 1..;
    let (ran, time) = loop {
        let input = match &job.case.input {
            Some(path) => File::open(path).map_err(|error| files::unreadable(path, error))?.into(),
            None => Stdio::null(),
        };
        let started = Instant::now();
        match start(&job.program, input, limits) {
            Ok(ran) => break (ran, started.elapsed()),
            Err(_) if attempts.next() < Some(MOST_ATTEMPTS) => thread::sleep(PAUSE),
            Err(error) => return Err(format!("cannot start a run: {error}")),
        }
    };
    let said =
        String::from_utf8_lossy(&ran.stderr).lines().map(printable).collect::<Vec<_>>().join("\n");
    let (verdict, detail) = match Verdict::ALL
        .into_iter()
        .find(|found| ran.status.code() == Some(found.status()))
    {
        Some(Verdict::Passed) => match compare::difference(&expected, &ran.stdout, ignore_space) {
            Some(difference) => (Verdict::WrongOutput, difference),
            None => (Verdict::Passed, String::new()),
        },
        Some(verdict) => (verdict, said),
        None => {
            (Verdict::RuntimeError, format!("the run ended abnormally ({}) {said}", ran.status))
        }
    };
    Ok(Mark { job, verdict, time, detail })
}

fn start(program: &Path, input: Stdio, limits: Limits) -> io::Result<process::Output> {
    let mut trial = Command::new(std::env::current_exe()?);
    trial.args(["test", "--as-trial"]).args(limits.flags()).arg("--").arg(program);
    trial.stdin(input).output()
}

/// Is the process that [`mark`] starts. [`Verdict::Passed`] says only that the program finished.
pub fn be_one(path: &Path, limits: Limits) -> ! {
    let defaults = Options::new().engine(Engine::Jit).max_heap(256 << 20).max_stack(32 << 20);
    let options = limits.applied_to(defaults.max_time(DEFAULT_TIME).max_output(16 << 20));
    let longest = options.max_time.unwrap_or(DEFAULT_TIME) + OVERTIME;
    thread::spawn(move || {
        thread::sleep(longest);
        end(Verdict::TimeLimit, "Time limit")
    });
    let (verdict, reason) = try_out(path, &options);
    end(verdict, &reason)
}

fn end(verdict: Verdict, reason: &str) -> ! {
    tell(reason);
    process::exit(verdict.status())
}

fn try_out(path: &Path, options: &Options) -> (Verdict, String) {
    const ERRORS_SHOWN: usize = 3;
    let bytes = match files::read_source(path) {
        Ok(bytes) => bytes,
        Err(trouble) => return (Verdict::Rejected, printable(&trouble)),
    };
    let (name, language) = (path.to_string_lossy(), Language::of(path));
    let program = match Program::of(Translation::new(&name, &bytes, language, Switches::default()))
    {
        Ok(program) => program,
        Err(error) => {
            let errors = error.messages().iter().filter(|message| message.is_error());
            return (
                Verdict::Rejected,
                Vec::from_iter(errors.take(ERRORS_SHOWN).map(short)).join("\n"),
            );
        }
    };
    let (mut input, mut output, mut log) = (io::stdin().lock(), io::stdout().lock(), io::sink());
    let streams =
        Streams { input: &mut input, output: &mut output, log: &mut log, interactive: false };
    let ending = match program.run_with(options, streams) {
        Ok(run) => run.ending,
        Err(error) => return (Verdict::RuntimeError, running::no_memory(error)),
    };
    let verdict = match &ending.stop {
        Stop::Halted => Verdict::Passed,
        Stop::Fault(_) => Verdict::RuntimeError,
        Stop::OutOfSteps | Stop::Interrupted(_) => Verdict::TimeLimit,
        Stop::TooMuchOutput => Verdict::OutputLimit,
        Stop::ReadFailed(error) | Stop::WriteFailed(error) => {
            return (Verdict::RuntimeError, error.to_string());
        }
    };
    (verdict, limits::explain(&program, options, &ending).as_ref().map(short).unwrap_or_default())
}
