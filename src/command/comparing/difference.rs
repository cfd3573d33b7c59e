//! Decides whether two runs on one input differ, and finds the instructions at which they part.

use parva_pvm::instruction_text;
use parva_pvm::runtime::Fault;
use parva_pvm::text::clip;

use super::observation::{End, Limits, Observation, observe_on};
use crate::Program;
use crate::command::Trouble;

/// No compiler's code is this many times slower than another's, after a start of this many instructions.
const MOST_SLOWDOWN: u64 = 20;
const HEAD_START: u64 = 10_000;

/// How much of a line of output is shown on each side of the difference.
const CONTEXT_BYTES: usize = 30;

pub struct Difference {
    pub input: String,
    /// The line of output that first differs, if one does.
    pub output_line: Option<usize>,
    /// Ours and then theirs.
    pub sides: [Side; 2],
}

pub struct Side {
    /// The output around the first difference.
    pub output: String,
    /// What wrote the first byte that differs, unless the output ended before it.
    pub writer: Option<Place>,
    pub end: End,
    /// The last few instructions, ending with the one at which it stopped.
    pub recent: Vec<Place>,
}

pub struct Place {
    pub line: usize,
    pub address: u32,
    /// The source line, or for assembly the instruction.
    pub text: String,
}

impl Place {
    fn of(program: &Program, at: usize) -> Place {
        let line = program.line_of(at);
        let text = match program.code.functions() {
            [] => Vec::from_iter(instruction_text(&program.code, at).splitn(2, ' ').map(str::trim))
                .join(" "),
            _ => program.source.line(line).trim().to_owned(),
        };
        Place { line, address: program.code.address(at), text: clip(&text, 60).into_owned() }
    }
}

/// One side's program and what it did.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub program: &'a Program,
    pub seen: &'a Observation,
}

impl Run<'_> {
    /// The same run, stopped as it writes one byte of its output.
    fn up_to_byte(self, input: &str, byte: usize) -> Result<Observation, Trouble> {
        observe_on(self.program, input, Limits { steps: u64::MAX, output: byte as u64 })
    }

    /// How far a run gets before this depends on the sizes of its frames and arrays.
    fn ran_out_of_memory(self) -> bool {
        matches!(
            self.seen.end,
            End::Failed(Fault::StackOverflow | Fault::HeapLimit | Fault::HeapFull { .. })
        )
    }
}

fn shared_bytes([ours, theirs]: [Run; 2]) -> usize {
    ours.seen.output.iter().zip(&theirs.seen.output).take_while(|(a, b)| a == b).count()
}

pub fn differ(runs: [Run; 2], input: &str) -> Result<bool, Trouble> {
    let [ours, theirs] = runs;
    let shared = shared_bytes(runs);
    let goes_on = |run: Run| run.seen.output.len() > shared;
    if goes_on(ours) && goes_on(theirs) {
        return Ok(true);
    }
    for (one, other) in [(ours, theirs), (theirs, ours)] {
        if one.seen.end != End::Cut || goes_on(one) {
            continue;
        }
        // One was cut short, so it differs only if it has had ample time to do what the other did next.
        let steps_needed = match other.seen.end {
            _ if goes_on(other) => other.up_to_byte(input, shared)?.steps,
            End::Cut => return Ok(false),
            End::Finished | End::Failed(_) => other.seen.steps,
        };
        let wrote_all_it_may = shared as u64 >= super::observation::MOST_OUTPUT;
        return Ok(!wrote_all_it_may && one.seen.steps > steps_needed * MOST_SLOWDOWN + HEAD_START);
    }
    let [our_kind, their_kind] = runs.map(|run| match &run.seen.end {
        End::Failed(fault) => Some(fault.kind()),
        End::Finished | End::Cut => None,
    });
    if runs.iter().all(|run| run.ran_out_of_memory() || run.seen.end == End::Cut) {
        return Ok(our_kind.zip(their_kind).is_some_and(|(a, b)| a != b));
    }
    Ok(goes_on(ours) || goes_on(theirs) || our_kind != their_kind)
}

pub fn describe(runs: [Run; 2], input: &str) -> Result<Difference, Trouble> {
    let shared = shared_bytes(runs);
    let before = &runs[0].seen.output[..shared];
    let line_start = before.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let side = |run: Run| -> Result<Side, Trouble> {
        let output = &run.seen.output;
        let after =
            output[shared..].split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let shown = line_start.max(shared.saturating_sub(CONTEXT_BYTES))
            ..shared + after.len().min(CONTEXT_BYTES);
        let writing =
            if after.is_empty() { None } else { run.up_to_byte(input, shared)?.recent.pop() };
        Ok(Side {
            output: String::from_utf8_lossy(&output[shown]).into_owned(),
            writer: writing.map(|at| Place::of(run.program, at)),
            end: run.seen.end.clone(),
            recent: run.seen.recent.iter().map(|&at| Place::of(run.program, at)).collect(),
        })
    };
    let outputs_differ = runs[0].seen.output != runs[1].seen.output;
    let output_line =
        outputs_differ.then(|| 1 + before.iter().filter(|&&byte| byte == b'\n').count());
    Ok(Difference { input: input.to_owned(), output_line, sides: [side(runs[0])?, side(runs[1])?] })
}
