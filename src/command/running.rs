//! Runs one program on the standard streams, and says how that ended.

use std::io::{self, IsTerminal};
use std::path::Path;

use parva_pvm::runtime::{Stop, Streams};

use super::arguments::Arguments;
use super::console::{MessageFormat, after_writing, tell};
use super::signals::Watch;
use super::standard_input::StandardInput;
use super::{Status, Trouble, files, limits, settle};
use crate::{Options, Program, StopHandle, views};

pub fn run(arguments: &Arguments, program: &Program, path: &Path) -> Result<Status, Trouble> {
    let (handle, input, format) =
        (StopHandle::new(), StandardInput::new(), arguments.message_format);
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
    let (mut output, mut log) = (views::Excerpt::of(io::stdout().lock()), io::stderr());
    let interactive = io::stdout().is_terminal();
    let streams = Streams { input: &mut input, output: &mut output, log: &mut log, interactive };
    let run = program.run_with(options, streams).map_err(no_memory)?;
    watch.note_end_of_run();
    let message = limits::explain(program, options, &run.ending);
    if let Some(message) = &message {
        // On a terminal, the output may have stopped in the middle of a line.
        tell(if interactive { "\n" } else { "" });
        arguments.message_format.tell(message);
    }
    if arguments.profile {
        tell(&views::profile::text(program, &run.counts));
    }
    if arguments.stats {
        tell(&views::stats::text(program, options, &run));
    }
    if let Some(report) = &arguments.report {
        let (disabled, message) = (&arguments.disable_pass, message.as_ref());
        let page = views::report(&views::Subject {
            program,
            options,
            disabled,
            run: &run,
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
