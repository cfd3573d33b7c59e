//! `parva compare`: checks a student's own compiler and machine against ours, by running programs on both.

mod clock;
mod compiler;
mod difference;
mod findings;
mod invention;
mod loading;
mod machine;
mod observation;
mod parting;
mod prompts;
mod report;
mod search;
mod session;
mod shrinking;
mod staleness;
mod subjects;
mod tool;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum, ValueHint};

use super::console::print;
use super::leniency::Leniency;
use super::{Status, Trouble, arguments, limits};
use report::Report;
use session::Session;
use tool::Tool;

const AFTER_HELP: &str = r#"Examples:
  parva compare --compiler "java Parva.Parva -c {}" work                test your compiler
  parva compare --machine "java Parva.Parva {}" --answers course work   test your machine
  parva compare work                    compare each NAME.pav with the NAME.cod or NAME.pvm beside it
  parva compare src/d.pav out/d.cod     compare two files

Status: 0 all were alike, 1 some were not or could not be compared, 2 nothing to compare or a command did not start"#;

/// Says whether programs behave alike on your own compiler or machine and on ours.
#[derive(Parser)]
#[command(name = "parva compare", args_override_self = true)]
#[command(after_help = AFTER_HELP)]
struct Arguments {
    /// Sources or listings, or folders to search for them
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Run your compiler on each source, and compare its listing; {} stands for a copy of the source
    #[arg(long, value_name = "COMMAND", value_parser = Tool::parse)]
    compiler: Option<Tool>,

    /// Run each program on your machine, and compare it with ours; {} stands for a copy of the program
    #[arg(long, value_name = "COMMAND", value_parser = Tool::parse)]
    machine: Option<Tool>,

    /// Lines to type to your machine first, with \n between them, or `course`; {input} and {output} stand for files
    #[arg(long, value_name = "LINES", requires = "machine")]
    answers: Vec<String>,

    /// Leave out what `read` writes
    #[arg(long)]
    ignore_prompts: bool,

    #[command(flatten)]
    leniency: Leniency,

    /// Use the inputs under this folder, and not NAME.in or input that is made up; may be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    cases: Vec<PathBuf>,

    /// How many inputs to make up for each pair, at most
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    tries: u32,

    /// Chooses the input that is made up
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Spend at most this long on each pair
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = limits::seconds)]
    max_time: Duration,

    /// Interpret each run for this many instructions, before following it further on the JIT
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    max_steps: u64,

    /// Definitions of private opcodes, in place of a parva.opcodes beside the listing
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    opcodes: Option<PathBuf>,

    /// How to write the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// A paragraph for each pair, to be read
    #[default]
    Text,
    /// One object for each pair
    Json,
}

pub fn main() -> Result<Status, Trouble> {
    let arguments = Arguments::parse_from(arguments::of_subcommand("parva compare"));
    let mut session = Session::new(&arguments)?;
    let mut status = Status::Success;
    let mut show = |report: Report| {
        if !report.is_alike() {
            status = Status::Rejected;
        }
        let text = match arguments.format {
            Format::Text => report.text(),
            Format::Json => report.json(),
        };
        print(text.as_bytes())
    };
    if arguments.compiler.is_some() || arguments.machine.is_some() {
        let programs = subjects::programs(&arguments.paths, arguments.machine.is_some())?;
        if programs.is_empty() {
            return Err("nothing to compare: there is no NAME.pav here".to_owned());
        }
        for program in &programs {
            show(session.try_tools(program)?)?;
        }
    } else {
        let pairs = subjects::pairs(&arguments.paths)?;
        if pairs.is_empty() {
            return Err(
                "nothing to compare: no NAME.pav here has a NAME.cod or a NAME.pvm beside it; \
                --compiler COMMAND has your compiler make them"
                    .to_owned(),
            );
        }
        for (source, listing) in &pairs {
            show(session.compare_files(source, listing)?)?;
        }
    }
    Ok(status)
}
