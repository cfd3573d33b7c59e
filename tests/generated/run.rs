//! Runs a program once, on one engine and within limits.

use std::io;

use parva_jit::{Options, Record};
use parva_pvm::Program;
use parva_pvm::interpreter::{self, CallStack, Settings};
use parva_pvm::runtime::{Fault, MemoryOptions, Stop, Streams, Stress};
use parva_pvm::verifier::{Verified, verify};

use crate::case::{Case, Reference, translate};

const MOST_STEPS: u64 = 400_000;
const MOST_OUTPUT: usize = 1 << 18;

/// A program that comes near this is set aside, since engines may notice a full heap at different times.
const MAX_HEAP: u64 = 16 << 20;

/// A long program may have this many times the usual steps and heap.
const LONG_FACTOR: u64 = 32;

/// All that the text of an error and the status are made from.
#[derive(Debug, PartialEq)]
pub struct Behaviour {
    pub output: String,
    pub failure: Option<(Fault, CallStack)>,
}

pub struct Run {
    /// Absent if the run was cut short, or came near the heap limit.
    pub behaviour: Option<Behaviour>,
    pub steps: u64,
    pub record: Record,
    pub counts: Vec<u64>,
}

/// What a run does besides running the program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extra {
    Plain,
    /// Counts each instruction.
    Counted,
    /// Collects at every allocation.
    Stressed,
    /// Collects after short windows of allocation, whose sizes come from this seed.
    StressedInWindows(u64),
}

pub fn settings(case: &Case, extra: Extra) -> Settings {
    let factor = if case.is_long { LONG_FACTOR } else { 1 };
    let stress = match extra {
        Extra::Plain | Extra::Counted => Stress::Off,
        Extra::Stressed => Stress::EveryAllocation,
        Extra::StressedInWindows(seed) => Stress::Seeded(seed),
    };
    let memory = MemoryOptions {
        max_heap: MAX_HEAP * factor,
        heap_may_shrink: false,
        max_stack: case.max_stack,
        stress,
    };
    let counted = extra == Extra::Counted;
    Settings { memory, max_steps: Some(MOST_STEPS * factor), counted, ..Settings::default() }
}

pub fn run(
    case: &Case,
    program: &Program,
    verified: Option<&Verified>,
    jit: Option<&Options>,
    extra: Extra,
) -> Run {
    let mut buffer = vec![0; MOST_OUTPUT];
    let mut input = case.input.as_bytes();
    let mut output = &mut buffer[..];
    let mut log = io::sink();
    let streams =
        Streams { input: &mut input, output: &mut output, log: &mut log, interactive: false };
    let settings = settings(case, extra);
    let (finished, record) = match verified.zip(jit) {
        Some((verified, options)) => parva_jit::run(verified, &settings, streams, options).unwrap(),
        None => {
            (interpreter::run(program, verified, &settings, streams).unwrap(), Record::default())
        }
    };
    let interpreter::Finished { ending, interpreted: steps, counts, heap, .. } = finished;
    let is_roomy = heap.peak_bytes < settings.memory.max_heap / 16;
    let written = MOST_OUTPUT - output.len();
    let output =
        String::from_utf8(buffer[..written].to_vec()).unwrap_or_else(|_| "(not UTF-8)".to_owned());
    let behaviour = match ending.stop {
        Stop::Halted => Some(Behaviour { output, failure: None }),
        Stop::Fault(fault) => Some(Behaviour { output, failure: Some((fault, ending.call_stack)) }),
        _ => None,
    };
    Run {
        behaviour: behaviour
            .filter(|_| is_roomy || jit.is_some() || settings.memory.stress != Stress::Off),
        steps,
        record,
        counts,
    }
}

impl Run {
    pub fn into_reference(self) -> Option<Reference> {
        let Behaviour { output, failure } = self.behaviour?;
        Some(Reference { output, failure: failure.map(|(fault, _)| fault), steps: self.steps })
    }
}

pub fn reference(case: &Case) -> Option<Reference> {
    let program = translate(case).ok()?;
    run(case, &program, verify(&program).ok().as_ref(), None, Extra::Plain).into_reference()
}
