//! Runs one program on the standard streams, and says how that ended.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::Instant;

use parva_pvm::runtime::{Stop, Streams};

use super::arguments::{Arguments, Profile};
use super::console::{MessageFormat, after_writing, tell};
use super::signals::Watch;
use super::standard_input::StandardInput;
use super::streams::may_block;
use super::timed_output::{TimedOutput, unless_blocked};
use super::{Status, Trouble, files, limits, sampling, settle};
use crate::samples::Samples;
use crate::views::time::Times;
use crate::{Options, Program, StopHandle, views};

pub fn run(arguments: &Arguments, program: &Program, path: &Path) -> Result<Status, Trouble> {
    let handle = StopHandle::new();
    let input = StandardInput::new();
    let format = arguments.message_format;
    let options = arguments.options().stop_handle(&handle);
    let jit_would_help = options.jit.is_none()
        && options.max_steps.is_none()
        && !options.trace
        && program.verified.is_ok();
    let may_hint = jit_would_help && format == MessageFormat::Human && io::stderr().is_terminal();
    let watch = Watch::start(handle, may_hint.then(|| input.waiting()));
    let status = run_watched(arguments, program, path, &options, input, &watch);
    let status = settle(status, format, path);
    watch.end_if_signalled();
    Ok(status)
}

pub fn no_memory(error: io::Error) -> Trouble {
    format!("cannot reserve the program's memory: {error}; try a smaller --max-heap or --max-stack")
}

fn run_watched(
    arguments: &Arguments,
    program: &Program,
    path: &Path,
    options: &Options,
    mut input: StandardInput,
    watch: &Watch,
) -> Result<Status, Trouble> {
    let deadline = options.max_time.map(|limit| Instant::now() + limit);
    let output_deadline = deadline.filter(|_| may_block(io::stdout()));
    let log_deadline = deadline.filter(|_| may_block(io::stderr()));
    let mut output = views::Excerpt::of(TimedOutput::new(io::stdout, output_deadline));
    let mut log = TimedOutput::new(io::stderr, log_deadline);
    let interactive = io::stdout().is_terminal();
    let streams = Streams { input: &mut input, output: &mut output, log: &mut log, interactive };
    let run = || program.run_with(options, streams);
    let (run, samples) = match &options.probe {
        Some(probe) => sampling::during(probe, run)
            .map_err(|error| format!("cannot sample the run: {error}"))?,
        None => (run(), Samples::new()),
    };
    let run = run.map_err(no_memory)?;
    let times = || Times::of(program, &run, &samples);
    watch.note_end_of_run();
    let message = limits::explain(program, options, &run.ending);
    let mut afterwards = match arguments.profile {
        Some(Profile::Counts) => views::profile::text(program, &run.counts),
        Some(Profile::Time) => times().text(),
        None => String::new(),
    };
    if arguments.remarks {
        afterwards += &views::remarks::text(program, options, &run);
    }
    if arguments.stats {
        afterwards += &views::stats::text(program, options, &run);
    }
    if message.is_some() || !afterwards.is_empty() {
        // The output may have stopped in the middle of a line.
        let needs_break = if message.is_some() { interactive } else { output.is_mid_line() };
        let format = arguments.message_format;
        let message = message.clone();
        unless_blocked(log_deadline, move || {
            tell(if needs_break { "\n" } else { "" });
            if let Some(message) = &message {
                format.tell(message);
            }
            tell(&afterwards);
        });
    }
    if let Some(report) = &arguments.report {
        let disabled = &arguments.disable_pass;
        let message = message.as_ref();
        let page = views::report(&views::Subject {
            program,
            options,
            disabled,
            run: &run,
            times: &times(),
            message,
            output: output.text(),
        });
        files::write(report, &page, path)?;
    }
    match run.ending.stop {
        Stop::Halted => Ok(Status::Success),
        Stop::Fault(_) => Ok(Status::Failed),
        Stop::OutOfSteps | Stop::TooMuchOutput | Stop::Interrupted(_) => Ok(Status::Limited),
        Stop::ReadFailed(error) => Err(format!("cannot read the input: {error}")),
        Stop::WriteFailed(error) => after_writing(Err(error)),
    }
}
