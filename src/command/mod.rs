//! The `parva` command. All file, signal and terminal handling is in this module.

mod allocator;
mod arguments;
mod cases;
mod comparing;
mod console;
mod editor;
mod error_kinds;
mod files;
mod leniency;
mod limits;
mod marking;
mod names;
mod processor_time;
mod running;
mod sampling;
mod saved_listing;
mod signals;
mod standard_input;
mod streams;
mod timed_output;

use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;
use clap::error::ErrorKind;
use parva_frontend::Language;

use crate::{Program, views};
use arguments::Arguments;
use console::{MessageFormat, print, tell};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success = 0,
    Rejected = 1,
    Trouble = 2,
    Failed = 3,
    Limited = 4,
}

/// A file or a stream that could not be used, and why.
type Trouble = String;

pub fn main() -> ExitCode {
    allocator::configure();
    let arguments = Arguments::read();
    let result = match subcommand(&arguments).as_deref() {
        Some("test") => marking::main(),
        Some("compare") => comparing::main(),
        Some("lsp") => editor::language_server(),
        Some("dap") => editor::debugger(),
        _ => Ok(obey(&arguments.unwrap_or_else(|error| error.exit()))),
    };
    ExitCode::from(settle(result, MessageFormat::Human, Path::new("")) as u8)
}

/// The first word of the command line, unless the line makes sense with that word as a program's file.
fn subcommand(arguments: &Result<Arguments, clap::Error>) -> Option<String> {
    let word = std::env::args_os().nth(1)?.into_string().ok()?;
    let makes_sense = arguments.as_ref().err().is_none_or(|error| {
        matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion)
    });
    let is_file = || Path::new(&word).metadata().is_ok_and(|found| !found.is_dir());
    (!makes_sense || !is_file()).then_some(word)
}

fn obey(arguments: &Arguments) -> Status {
    let format = arguments.message_format;
    if let Some(shell) = arguments.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Arguments::command(), "parva", &mut script);
        return settle(print(&script), format, Path::new(""));
    }
    let statuses =
        arguments.files.iter().map(|path| settle(process(arguments, path), format, path));
    statuses.max().unwrap_or(Status::Success)
}

fn settle(result: Result<Status, Trouble>, format: MessageFormat, path: &Path) -> Status {
    result.unwrap_or_else(|trouble| {
        format.announce(true, &path.to_string_lossy(), &trouble);
        Status::Trouble
    })
}

fn process(arguments: &Arguments, path: &Path) -> Result<Status, Trouble> {
    if let Some(report) = &arguments.report {
        files::check_report_target(report, path)?;
    }
    let translation = files::translate(
        path,
        Language::of(path),
        arguments.switches(),
        arguments.opcodes.as_deref(),
    )?;
    let switches = translation.compiled.switches;
    let format = arguments.message_format;
    if format == MessageFormat::Human {
        tell(&translation.compiled.symbol_tables);
    }
    let listing = arguments
        .listing
        .then(|| views::annotated_source(&translation.source, &translation.diagnostics));
    let result = Program::of(translation);
    format.tell_all(result.as_ref().map_or_else(|error| &error.0, |program| &program.messages));
    if let Some(listing) = listing {
        files::write(&path.with_file_name("listing.txt"), &listing, path)?;
    }
    let Ok(program) = result else { return Ok(Status::Rejected) };

    // A `.cod` file is its own listing.
    if switches.listing && !files::has_extension(path, "cod") {
        match saved_listing::write(&program.code, path, arguments.code) {
            Err(trouble) if arguments.code => return Err(trouble),
            Err(trouble) if switches.warnings => {
                format.announce(false, &path.to_string_lossy(), &trouble)
            }
            _ => {}
        }
    }
    match arguments.emit.map(|view| view.of(&program, &arguments.disable_pass)) {
        Some(Ok(text)) => print(text.as_bytes()),
        Some(Err(message)) => {
            format.tell(&message);
            Ok(Status::Rejected)
        }
        None if arguments.check => Ok(Status::Success),
        None => running::run(arguments, &program, path),
    }
}
