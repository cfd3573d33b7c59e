//! The `parva` command. All file and terminal handling is in this module.

mod arguments;
mod files;
mod stats;

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use annotate_snippets::{Group, Level, Renderer};
use clap::{CommandFactory, Parser};
use parva_pvm::runtime::{Stop, Streams};

use crate::program::Translation;
use crate::{Program, RuntimeError, views};
use arguments::Arguments;

#[derive(Clone, Copy)]
enum Status {
    Success = 0,
    Rejected = 1,
    Trouble = 2,
    Failed = 3,
}

/// A file or a stream that could not be used, and why.
type Trouble = String;

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let status = match (arguments.completions, &arguments.file) {
        (None, Some(path)) => process(&arguments, path),
        (shell, _) => {
            let mut script = Vec::new();
            if let Some(shell) = shell {
                clap_complete::generate(shell, &mut Arguments::command(), "parva", &mut script);
            }
            print(&script)
        }
    };
    let status = status.unwrap_or_else(|trouble| {
        announce(Level::ERROR, &trouble);
        Status::Trouble
    });
    ExitCode::from(status as u8)
}

/// Writes to standard error, in colour only if that is a terminal and `NO_COLOR` is not set.
/// If standard error itself fails there is nowhere left to say so.
fn tell(styled: &str) {
    let choice = anstream::AutoStream::choice(&io::stderr());
    let _ = match choice {
        anstream::ColorChoice::Never => {
            io::stderr().write_all(crate::snippet::plain(styled).to_string().as_bytes())
        }
        _ => anstream::stderr().write_all(styled.as_bytes()),
    };
}

fn announce(level: Level, text: &str) {
    tell(&(Renderer::styled().render(&[Group::with_title(level.primary_title(text))]) + "\n"));
}

/// A closed pipe means that the reader has seen enough.
fn after_writing(result: io::Result<()>) -> Result<Status, Trouble> {
    match result {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(Status::Success),
    }
}

fn print(text: &[u8]) -> Result<Status, Trouble> {
    after_writing(io::stdout().write_all(text).and_then(|()| io::stdout().flush()))
}

fn process(arguments: &Arguments, path: &Path) -> Result<Status, Trouble> {
    let (name, bytes) = (path.to_string_lossy(), files::read_source(path)?);
    let translation =
        Translation::new(&name, &bytes, files::language_of(path), arguments.switches());
    let switches = translation.compiled.switches;
    tell(&translation.compiled.symbol_tables);
    let listing = arguments
        .listing
        .then(|| views::annotated_source(&translation.source, &translation.diagnostics));
    let result = translation.finish();
    tell(&result.as_ref().map_or_else(|error| &error.0, |program| &program.messages).styled());
    if let Some(listing) = listing {
        files::write(&path.with_file_name("listing.txt"), &listing, path)?;
    }
    let Ok(program) = result else { return Ok(Status::Rejected) };

    // A `.cod` file is its own listing.
    if switches.listing && !files::has_extension(path, "cod") {
        match files::write(
            &path.with_extension("cod"),
            &parva_pvm::listing(&program.code, None),
            path,
        ) {
            Err(trouble) if arguments.code => return Err(trouble),
            Err(trouble) if switches.warnings => announce(Level::WARNING, &trouble),
            _ => {}
        }
    }
    match arguments.emit.map(|view| view.of(&program, &arguments.disable_pass)) {
        Some(Ok(text)) => print(text.as_bytes()),
        Some(Err(message)) => {
            tell(&format!("{}\n", message.styled()));
            Ok(Status::Rejected)
        }
        None if arguments.check => Ok(Status::Success),
        None => run(arguments, &program, path),
    }
}

fn run(arguments: &Arguments, program: &Program, path: &Path) -> Result<Status, Trouble> {
    let (mut input, mut output, mut log) = (io::stdin().lock(), io::stdout().lock(), io::stderr());
    let interactive = output.is_terminal();
    let (options, streams) = (
        arguments.options(),
        Streams { input: &mut input, output: &mut output, log: &mut log, interactive },
    );
    let run = program.run_with(&options, streams).map_err(|error| {
        format!(
            "cannot reserve the program's memory: {error}; try a smaller --max-heap or --max-stack"
        )
    })?;
    let stats = arguments.stats.then(|| stats::describe(program, &options, &run));
    let mut error = None;
    let status = match run.ending.stop {
        Stop::Halted | Stop::OutOfSteps => Ok(Status::Success),
        Stop::Fault(fault) => {
            let error = error.insert(RuntimeError::new(program, &fault, &run.ending.call_stack));
            // On a terminal, the output may have stopped in the middle of a line.
            tell(&format!("{}{}\n", if interactive { "\n" } else { "" }, error.styled()));
            Ok(Status::Failed)
        }
        Stop::ReadFailed(error) => Err(format!("cannot read the input: {error}")),
        Stop::WriteFailed(error) => after_writing(Err(error)),
    };
    if let Some(stats) = stats {
        tell(&stats);
    }
    if let Some(report) = &arguments.report {
        let page = views::report(
            program,
            &arguments.disable_pass,
            error.as_ref(),
            &stats::compilations(program, &run.jit),
        );
        files::write(report, &page, path)?;
    }
    status
}
