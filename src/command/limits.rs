//! The flags that limit a run, and what is said when one of them ends it.

use std::time::Duration;

use clap::Args;
use parva_pvm::interpreter::Ending;
use parva_pvm::runtime::{Interruption, Memory, Stop};

use crate::{Message, Options, Program, RuntimeError};

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Limit the heap [default: 1G, or 256M when marking]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| size(text, Memory::MOST_HEAP_BYTES))]
    pub max_heap: Option<u64>,

    /// Limit the stack [default: 64M, or 32M when marking]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| size(text, Memory::MOST_STACK_BYTES))]
    pub max_stack: Option<u64>,

    /// Stop the program after this long [default when marking: 5, of processor time]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub max_time: Option<Duration>,

    /// Stop the program when it writes more than this [default when marking: 16M]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| size(text, u64::MAX))]
    pub max_output: Option<u64>,

    /// Stop the program after this many instructions; only the interpreter counts them
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
}

impl Limits {
    /// `defaults`, with the limits that were given.
    pub fn applied_to(self, mut defaults: Options) -> Options {
        defaults.memory.max_heap = self.max_heap.unwrap_or(defaults.memory.max_heap);
        defaults.memory.heap_may_shrink = self.max_heap.is_none();
        defaults.memory.max_stack = self.max_stack.unwrap_or(defaults.memory.max_stack);
        Options {
            max_time: self.max_time.or(defaults.max_time),
            max_output: self.max_output.or(defaults.max_output),
            max_steps: self.max_steps.or(defaults.max_steps),
            ..defaults
        }
    }

    /// The flags that give these limits.
    pub fn flags(self) -> impl Iterator<Item = String> {
        let counts = [
            ("heap", self.max_heap),
            ("stack", self.max_stack),
            ("output", self.max_output),
            ("steps", self.max_steps),
        ];
        let time = self.max_time.map(|time| format!("--max-time={}", time.as_secs_f64()));
        counts
            .into_iter()
            .filter_map(|(name, count)| Some(format!("--max-{name}={}", count?)))
            .chain(time)
    }
}

/// Says why and where a run ended, unless the program finished or one of its streams failed.
pub fn explain(program: &Program, options: &Options, ending: &Ending) -> Option<Message> {
    let (title, detail) = match &ending.stop {
        Stop::Halted
        | Stop::ReadFailed(_)
        | Stop::WriteFailed(_)
        | Stop::Interrupted(Interruption::OutOfMemory) => return None,
        Stop::Fault(fault) => {
            return Some(RuntimeError::new(program, fault, &ending.call_stack).message);
        }
        Stop::OutOfSteps => (
            "Step limit",
            format!("the program was here after {} instructions", options.max_steps?),
        ),
        Stop::TooMuchOutput => {
            ("Output limit", format!("this takes the output past {} bytes", options.max_output?))
        }
        Stop::Interrupted(Interruption::OutOfTime) => (
            "Time limit",
            format!("the program was here after {} s", options.max_time?.as_secs_f64()),
        ),
        Stop::Interrupted(Interruption::Requested) => {
            ("interrupted", "the program was here".to_owned())
        }
    };
    Some(Message::of_run(
        &program.source,
        &program.code,
        "stopped",
        title.to_owned(),
        detail,
        None,
        &ending.call_stack,
    ))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    const LONGEST: f64 = 1e9;
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 1e-9 && seconds.is_finite());
    let seconds = seconds.ok_or("expected a number of seconds above 0, such as 2 or 0.5")?;
    Ok(Duration::from_secs_f64(seconds.min(LONGEST)))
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
