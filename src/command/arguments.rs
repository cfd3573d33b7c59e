//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, ValueEnum, ValueHint};
use parva_frontend::Switches;
use parva_jit::{Pass, Policy};
use parva_pvm::runtime::{MemoryOptions, Stress};

use super::console::MessageFormat;
use super::limits::Limits;
use crate::Options;
use crate::views::View;

const EXAMPLES: &str = "\
Examples:
  parva queens.pav                      run on the reference interpreter
  parva --jit queens.pav < size.txt     compile what gets hot to machine code
  parva -n -l queens.pav                check only, and write listing.txt
  parva sum.pvm --trace                 step through hand-written assembly
  parva --emit flow queens.pav          print the dataflow analyses
  parva --report out.html queens.pav    run, then show what the compiler did
  parva test --cases tests class/       mark a class; see `parva test --help`
  parva compare work/                   test your own compiler; see `parva compare --help`
  parva lsp, parva dap                  the language server and the debugger, for editors

Status: 0 ended or halted, 1 rejected, 2 bad command line or file, 3 run-time error, 4 limit reached";

/// Compiles and runs a Parva program, or PVM assembly, on standard input and output.
#[derive(Parser)]
#[command(name = "parva", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    /// Parva source, or PVM assembly if it ends in .pvm or .cod
    #[arg(value_name = "FILE", required_unless_present = "completions", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,

    /// Compile hot code to machine code or, with =eager, all of it
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, default_missing_value = "hot")]
    jit: Option<When>,

    /// How many calls or iterations make code hot; implies --jit
    #[arg(long, value_name = "N")]
    jit_threshold: Option<u32>,

    /// Compile only; several files may be given
    #[arg(short = 'n', long, conflicts_with = "report")]
    pub check: bool,

    /// How to write errors and warnings
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    pub message_format: MessageFormat,

    /// Definitions of private opcodes, in place of a parva.opcodes beside the program
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub opcodes: Option<PathBuf>,

    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,

    #[command(flatten)]
    limits: Limits,

    /// Print one stage of compilation, and do not run
    #[arg(long, value_name = "VIEW", conflicts_with = "report", help_heading = "Looking inside")]
    pub emit: Option<View>,

    /// Run, then write a page that shows what the compiler did
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath, help_heading = "Looking inside")]
    pub report: Option<PathBuf>,

    /// Afterwards, print what was compiled and collected on standard error
    #[arg(long, help_heading = "Looking inside")]
    pub stats: bool,

    /// Afterwards, print how often each function, line and instruction ran or, with =time, how long each took, on standard error
    #[arg(long, value_name = "WHAT", num_args = 0..=1, require_equals = true, default_missing_value = "counts", help_heading = "Looking inside")]
    pub profile: Option<Profile>,

    /// Afterwards, print what the JIT decided about each hot line, and why; implies --jit
    #[arg(long, help_heading = "Looking inside")]
    pub remarks: bool,

    /// Print each interpreted instruction on standard error
    #[arg(long, help_heading = "Looking inside")]
    trace: bool,

    /// Switch optimisations off
    #[arg(long, value_name = "PASS", value_delimiter = ',', value_parser = pass(), help_heading = "Looking inside")]
    pub disable_pass: Vec<Pass>,

    /// Collect at every allocation, or with a seed after every few, and poison what is freed
    #[arg(long, value_name = "SEED", require_equals = true, help_heading = "Looking inside")]
    gc_stress: Option<Option<u64>>,

    /// Write the PVM listing to NAME.cod beside the source
    #[arg(short = 'c', help_heading = "The course's flags")]
    pub code: bool,

    /// Debug mode: obey $ST, $SD and $HD
    #[arg(short = 'd', help_heading = "The course's flags")]
    debug: bool,

    /// No warnings
    #[arg(short = 'w', help_heading = "The course's flags")]
    no_warnings: bool,

    /// Write listing.txt beside the source, with the messages under their lines
    #[arg(short = 'l', help_heading = "The course's flags")]
    pub listing: bool,

    /// No effect
    #[arg(short = 'g', help_heading = "The course's flags")]
    _go: bool,

    /// No effect
    #[arg(short = 'o', help_heading = "The course's flags")]
    _optimise: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum When {
    Hot,
    Eager,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Profile {
    Counts,
    Time,
}

fn pass() -> impl TypedValueParser<Value = Pass> {
    let value = |pass: &Pass| PossibleValue::new(pass.name()).aliases(pass.other_names());
    let names = PossibleValuesParser::new(Pass::ALL.iter().map(value));
    names.try_map(|name| Pass::named(&name).ok_or("there is no such pass"))
}

/// The first flag of the process that `parva test` starts for each run.
pub const AS_TRIAL: &str = "--as-trial";

/// The command line. On Windows, whose shells leave that to us, the patterns that a user typed are expanded.
/// A trial is given the names of files that have been found, and a name such as `a[1].pav` is no pattern.
fn command_line() -> Vec<OsString> {
    let is_trial = std::env::args_os().nth(2).is_some_and(|word| word == AS_TRIAL);
    if is_trial { std::env::args_os().collect() } else { wild::args_os().collect() }
}

/// The command line of a subcommand.
pub fn of_subcommand(name: &str) -> impl Iterator<Item = OsString> {
    [name.into()].into_iter().chain(command_line().into_iter().skip(2))
}

impl Arguments {
    pub fn switches(&self) -> Switches {
        Switches {
            listing: self.code,
            warnings: !self.no_warnings,
            debug: self.debug,
            prompts: true,
        }
    }

    pub fn options(&self) -> Options {
        let policy = match (self.jit, self.jit_threshold) {
            (Some(When::Eager), _) => Some(Policy::Eager),
            (_, Some(threshold)) => Some(Policy::Threshold(threshold)),
            (when, None) => (when.is_some() || self.remarks).then_some(Policy::Adaptive),
        };
        self.limits.applied_to(Options {
            jit: policy.map(|policy| parva_jit::Options {
                abandons_threads: true,
                inspect: self.report.is_some(),
                remarks: self.remarks || self.report.is_some(),
                ..parva_jit::Options::new(policy, self.disable_pass.clone())
            }),
            counted: self.profile == Some(Profile::Counts) || self.report.is_some(),
            counts_allocations: self.report.is_some(),
            probe: (self.profile == Some(Profile::Time) || self.report.is_some())
                .then(Default::default),
            timed: self.stats || self.report.is_some(),
            memory: MemoryOptions {
                stress: match self.gc_stress {
                    None => Stress::Off,
                    Some(None) => Stress::EveryAllocation,
                    Some(Some(seed)) => Stress::Seeded(seed),
                },
                ..MemoryOptions::default()
            },
            trace: self.trace,
            ..Options::new()
        })
    }

    /// Reads the command line, in which only `-n` allows several files.
    pub fn read() -> Result<Self, clap::Error> {
        let arguments = Arguments::try_parse_from(command_line())?;
        match arguments.files.get(1).filter(|_| !arguments.check || arguments.emit.is_some()) {
            Some(extra) => {
                let problem = format!(
                    "unexpected argument '{}' found; only -n takes several files",
                    extra.display()
                );
                Err(Arguments::command().error(ErrorKind::UnknownArgument, problem))
            }
            None => Ok(arguments),
        }
    }
}
