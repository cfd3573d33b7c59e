//! The process that runs one program on one case, so that nothing the program does can reach another.
//!
//! The trial's standard streams are the program's. It says how the run ended by its status, and
//! why on standard error. It writes no file, whatever the program's pragmas ask for.

use std::io;
use std::path::Path;
use std::process;
use std::thread;
use std::time::Duration;

use parva_frontend::Switches;
use parva_pvm::runtime::{Interruption, Stop, Streams};
use parva_pvm::text::clip;

use super::Arguments;
use super::verdict::{TrialEnd, Verdict};
use crate::command::console::{printable, short, tell};
use crate::command::names::Kind;
use crate::command::{files, limits, processor_time, running};
use crate::stopping::WAITING_STACK_BYTES;
use crate::{Engine, Options, Program, StopHandle};

pub const DEFAULT_TIME: Duration = Duration::from_secs(5);

/// How long past its limit a trial may go on compiling its source before it is ended.
const OVERTIME: Duration = Duration::from_secs(2);

const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// The reason must fit in a pipe, since it is read only after the output has ended.
const LONGEST_REASON: usize = 1000;

/// Is the process that the runner starts. [`Verdict::Passed`] says only that the program finished.
pub fn be_one(arguments: &Arguments) -> ! {
    let defaults = Options::new().engine(Engine::Jit).max_heap(256 << 20).max_stack(32 << 20);
    let handle = StopHandle::new();
    let mut options =
        arguments.limits.applied_to(defaults.max_output(16 << 20)).stop_handle(&handle);
    // A smaller heap would make the machine's shortage look like the student's.
    options.memory.heap_may_shrink = false;
    options.skip_dumps = true;
    // The other cores are busy with other trials.
    if let Some(jit) = &mut options.jit {
        jit.cores = Some(1);
        jit.abandons_threads = true;
    }
    let limit = options.max_time.take().unwrap_or(DEFAULT_TIME);
    let watcher = thread::Builder::new().stack_size(WAITING_STACK_BYTES);
    if let Err(error) = watcher.spawn(move || watch(limit, &handle)) {
        end(Verdict::SystemError, &format!("cannot start a thread: {error}"));
    }
    let switches = Switches { prompts: !arguments.ignore_prompts, ..Switches::default() };
    let program = load(&arguments.paths[0], switches, arguments.opcodes.as_deref());
    run(&program, options, limit)
}

/// Counts processor time, which does not pass while the machine is busy with other work or asleep.
fn watch(limit: Duration, handle: &StopHandle) {
    while processor_time() <= limit + OVERTIME {
        if processor_time() > limit {
            handle.stop();
        }
        thread::sleep(BETWEEN_LOOKS);
    }
    end(Verdict::TimeLimit, "Time limit")
}

fn processor_time() -> Duration {
    match processor_time::used() {
        Ok(time) => time,
        Err(error) => {
            end(Verdict::SystemError, &format!("cannot read the processor time: {error}"))
        }
    }
}

fn end(how: impl Into<TrialEnd>, reason: &str) -> ! {
    tell(&clip(reason, LONGEST_REASON));
    process::exit(how.into().status())
}

fn load(path: &Path, switches: Switches, opcodes: Option<&Path>) -> Program {
    const ERRORS_SHOWN: usize = 3;
    let translation = files::translate(path, Kind::of(path).language(), switches, opcodes);
    let translation =
        translation.unwrap_or_else(|trouble| end(Verdict::Rejected, &printable(&trouble)));
    Program::of(translation).unwrap_or_else(|error| {
        let errors = error.messages().iter().filter(|message| message.is_error());
        end(Verdict::Rejected, &Vec::from_iter(errors.take(ERRORS_SHOWN).map(short)).join("\n"))
    })
}

fn run(program: &Program, options: Options, limit: Duration) -> ! {
    let streams = Streams {
        input: &mut io::stdin().lock(),
        output: &mut io::stdout().lock(),
        log: &mut io::sink(),
        interactive: false,
    };
    let mut ending = match program.run_with(&options, streams) {
        Ok(run) => run.ending,
        Err(error) => end(Verdict::SystemError, &running::no_memory(error)),
    };
    if matches!(ending.stop, Stop::Halted | Stop::Interrupted(_)) && processor_time() > limit {
        ending.stop = Stop::Interrupted(Interruption::OutOfTime);
    }
    let how = match &ending.stop {
        Stop::Halted => Verdict::Passed.into(),
        Stop::Fault(fault) => TrialEnd::failing(fault.kind()),
        Stop::OutOfSteps | Stop::Interrupted(_) => Verdict::TimeLimit.into(),
        Stop::TooMuchOutput => Verdict::OutputLimit.into(),
        Stop::ReadFailed(error) | Stop::WriteFailed(error) => {
            end(Verdict::SystemError, &error.to_string())
        }
    };
    let message = limits::explain(program, &options.max_time(limit), &ending);
    end(how, &message.as_ref().map(short).unwrap_or_default())
}
