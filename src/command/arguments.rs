//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueEnum, ValueHint};
use parva_frontend::Switches;
use parva_jit::{Pass, Policy};
use parva_pvm::runtime::{Memory, MemoryOptions};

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

Status: 0 ended or halted, 1 rejected, 2 bad command line or file, 3 run-time error";

/// Compiles and runs a Parva program, or PVM assembly, on standard input and output.
#[derive(Parser)]
#[command(name = "parva", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    /// Parva source, or PVM assembly if it ends in .pvm or .cod
    #[arg(required_unless_present = "completions", value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,

    /// Compile hot code to machine code or, with =eager, all of it
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, default_missing_value = "hot")]
    jit: Option<When>,

    /// How many calls or iterations make code hot; implies --jit
    #[arg(long, value_name = "N")]
    jit_threshold: Option<u32>,

    /// Limit the heap
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = |text: &str| size(text, Memory::MOST_HEAP_BYTES))]
    max_heap: u64,

    /// Limit the stack
    #[arg(long, value_name = "SIZE", default_value = "64M", value_parser = |text: &str| size(text, Memory::MOST_STACK_BYTES))]
    max_stack: u64,

    /// Compile only
    #[arg(short = 'n', long, conflicts_with = "report")]
    pub check: bool,

    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,

    /// Print one stage of compilation, and do not run
    #[arg(long, value_name = "VIEW", conflicts_with = "report", help_heading = "Looking inside")]
    pub emit: Option<View>,

    /// Run, then write a page that shows what the compiler did
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath, help_heading = "Looking inside")]
    pub report: Option<PathBuf>,

    /// Afterwards, print what was compiled and collected on standard error
    #[arg(long, help_heading = "Looking inside")]
    pub stats: bool,

    /// Print each interpreted instruction on standard error
    #[arg(long, help_heading = "Looking inside")]
    trace: bool,

    /// Switch optimisations off
    #[arg(long, value_name = "PASS", value_delimiter = ',', value_parser = pass(), help_heading = "Looking inside")]
    pub disable_pass: Vec<Pass>,

    /// Collect at every allocation, and poison what is freed
    #[arg(long, help_heading = "Looking inside")]
    gc_stress: bool,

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

fn pass() -> impl TypedValueParser<Value = Pass> {
    let names = PossibleValuesParser::new(Pass::ALL.iter().map(|pass| pass.name()));
    names.try_map(|name| Pass::named(&name).ok_or("there is no such pass"))
}

/// Reads a number of bytes, such as `4096`, `64M` or `1GiB`.
fn size(text: &str, most: u64) -> Result<u64, String> {
    const EXPECTED: &str = "expected a size such as 512K, 64M or 1G";
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let shift = match unit.to_ascii_uppercase().as_str() {
        _ if digits.is_empty() => return Err(EXPECTED.to_owned()),
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        _ => return Err(EXPECTED.to_owned()),
    };
    let bytes = digits.parse().ok().and_then(|count: u64| count.checked_mul(1 << shift));
    bytes.filter(|&bytes| bytes <= most).ok_or(format!("the most is {}G", most >> 30))
}

impl Arguments {
    pub fn switches(&self) -> Switches {
        Switches { listing: self.code, warnings: !self.no_warnings, debug: self.debug }
    }

    pub fn options(&self) -> Options {
        let policy = match (self.jit, self.jit_threshold) {
            (Some(When::Eager), _) => Some(Policy::Eager),
            (_, Some(threshold)) => Some(Policy::Threshold(threshold)),
            (when, None) => when.map(|_| Policy::Adaptive),
        };
        Options {
            jit: policy.map(|policy| parva_jit::Options::new(policy, self.disable_pass.clone())),
            memory: MemoryOptions {
                max_heap: self.max_heap,
                max_stack: self.max_stack,
                stress: self.gc_stress,
            },
            max_steps: None,
            trace: self.trace,
        }
    }
}
