//! Runs one program in every way, and compares each run with the interpreter's.

use std::io;
use std::sync::Arc;

use parva_frontend::Switches;
use parva_jit::{Options, Policy, Record, Refusal, RewriteCounts};
use parva_pvm::interpreter::{self, Settings};
use parva_pvm::runtime::{Fault, MemoryOptions, Stop, Streams};
use parva_pvm::text::{Diagnostics, Source};
use parva_pvm::verifier::{Verified, verify};
use parva_pvm::{Opcode, Program};

const MOST_STEPS: u64 = 400_000;
const MOST_OUTPUT: usize = 1 << 18;

/// A program that comes near this is set aside, since engines may notice a full heap at different times.
const MAX_HEAP: u64 = 16 << 20;

#[derive(Clone)]
pub struct Case {
    pub source: String,
    pub is_assembly: bool,
    pub input: String,
    pub max_stack: u64,
    pub thresholds: [u32; 3],
}

/// What the interpreter did.
pub struct Reference {
    pub output: String,
    pub failure: Option<Fault>,
    pub steps: u64,
}

pub enum Verdict {
    Rejected(String),
    Unverified,
    SetAside,
    Agreed { reference: Reference, runs: u64, coverage: Box<Coverage> },
    Differs(String),
}

/// What the runs of some programs have put to the test.
#[derive(Default)]
pub struct Coverage {
    pub rewrites: RewriteCounts,
    /// Those that ran inside a function.
    pub opcodes: std::collections::HashSet<Opcode>,
    pub replacements: usize,
}

/// All that the text of an error and the status are made from.
#[derive(Debug, PartialEq)]
struct Behaviour {
    output: String,
    failure: Option<(Fault, Vec<usize>)>,
}

struct Run {
    /// Absent if the run was cut short, or came near the heap limit.
    behaviour: Option<Behaviour>,
    steps: u64,
    record: Record,
    counts: Vec<u64>,
}

#[derive(Clone, Copy, Debug)]
struct Extras {
    stress: bool,
    counted: bool,
}

const PLAIN: Extras = Extras { stress: false, counted: false };
const STRESSED: Extras = Extras { stress: true, ..PLAIN };
const COUNTED: Extras = Extras { counted: true, ..PLAIN };

pub fn translate(case: &Case) -> Result<Arc<Program>, String> {
    let source = Source::new("generated", case.source.clone());
    let mut diagnostics = Diagnostics::default();
    let program = match case.is_assembly {
        true => Some(parva_pvm::assemble(&source, true, &mut diagnostics).into()),
        false => parva_frontend::compile(&source, Switches::default(), &mut diagnostics).program,
    };
    program.filter(|_| diagnostics.error_count() == 0).ok_or_else(|| {
        let shown = diagnostics.shown().into_iter();
        shown
            .map(|found| format!("line {}: {}\n", source.line_of(found.span), found.message))
            .collect()
    })
}

fn run(
    case: &Case,
    program: &Program,
    verified: Option<&Verified>,
    jit: Option<&Options>,
    Extras { stress, counted }: Extras,
) -> Run {
    let mut buffer = vec![0; MOST_OUTPUT];
    let mut input = case.input.as_bytes();
    let mut output = &mut buffer[..];
    let mut log = io::sink();
    let streams =
        Streams { input: &mut input, output: &mut output, log: &mut log, interactive: false };
    let memory = MemoryOptions {
        max_heap: MAX_HEAP,
        heap_may_shrink: false,
        max_stack: case.max_stack,
        stress,
        stress_seed: None,
    };
    let settings = Settings { memory, max_steps: Some(MOST_STEPS), counted, ..Settings::default() };
    let (finished, record) = match verified.zip(jit) {
        Some((verified, options)) => parva_jit::run(verified, &settings, streams, options).unwrap(),
        None => {
            (interpreter::run(program, verified, &settings, streams).unwrap(), Record::default())
        }
    };
    let interpreter::Finished { ending, interpreted: steps, counts, heap, .. } = finished;
    let is_roomy = heap.peak_bytes < MAX_HEAP / 16;
    let written = MOST_OUTPUT - output.len();
    let output =
        String::from_utf8(buffer[..written].to_vec()).unwrap_or_else(|_| "(not UTF-8)".to_owned());
    let behaviour = match ending.stop {
        Stop::Halted => Some(Behaviour { output, failure: None }),
        Stop::Fault(fault) => Some(Behaviour { output, failure: Some((fault, ending.call_stack)) }),
        _ => None,
    };
    Run {
        behaviour: behaviour.filter(|_| is_roomy || jit.is_some() || stress),
        steps,
        record,
        counts,
    }
}

impl Run {
    fn into_reference(self) -> Option<Reference> {
        let Behaviour { output, failure } = self.behaviour?;
        Some(Reference { output, failure: failure.map(|(fault, _)| fault), steps: self.steps })
    }
}

pub fn reference(case: &Case) -> Option<Reference> {
    let program = translate(case).ok()?;
    run(case, &program, verify(&program).ok().as_ref(), None, PLAIN).into_reference()
}

/// With `switches`, each pass that changed anything is also switched off in turn.
pub fn compare(case: &Case, switches: bool) -> Verdict {
    let program = match translate(case) {
        Ok(program) => program,
        Err(why) => return Verdict::Rejected(why),
    };
    let verified = verify(&program).ok();
    let expected = run(case, &program, verified.as_ref(), None, COUNTED);
    let Some(verified) = verified else { return Verdict::Unverified };
    if expected.behaviour.is_none() {
        return Verdict::SetAside;
    }
    if let Some(Behaviour { failure: Some((fault, call_stack)), .. }) = &expected.behaviour {
        let opcode = program.code()[call_stack[0]].opcode;
        // A call finds an overflow when it has already arrived at its callee.
        if !opcode.may_fail_with(fault.kind()) && *fault != Fault::StackOverflow {
            return Verdict::Differs(format!("{opcode:?} does not declare {fault:?}"));
        }
    }
    let mut coverage = Box::<Coverage>::default();
    let in_functions =
        verified.functions.values().skip(1).flat_map(|function| function.cfg.instructions());
    coverage.opcodes = in_functions
        .filter(|&at| expected.counts[at] > 0)
        .map(|at| program.code()[at].opcode)
        .collect();
    let jit = |policy, disabled| Some(Options { verify: true, ..Options::new(policy, disabled) });
    let mut ways = vec![(None, STRESSED), (jit(Policy::Eager, Vec::new()), STRESSED)];
    let counted = if expected.steps.is_multiple_of(2) {
        Policy::Eager
    } else {
        Policy::Threshold(case.thresholds[1])
    };
    ways.push((jit(counted, Vec::new()), COUNTED));
    let thresholds = case.thresholds.into_iter().zip([PLAIN, STRESSED, PLAIN]);
    ways.extend(
        thresholds
            .map(|(threshold, extras)| (jit(Policy::Threshold(threshold), Vec::new()), extras)),
    );
    let delayed = Policy::Delayed { threshold: case.thresholds[1], seed: expected.steps };
    ways.push((
        jit(delayed, Vec::new()),
        [PLAIN, STRESSED, COUNTED][(expected.steps % 3) as usize],
    ));
    ways.push((jit(Policy::Eager, Vec::new()), PLAIN));
    let mut runs = 0;
    let mut is_first = true;
    while let Some((options, extras)) = ways.pop() {
        let found = run(case, &program, Some(&verified), options.as_ref(), extras);
        runs += 1;
        coverage.rewrites.merge(&found.record.rewrites);
        coverage.replacements +=
            found.record.compilations.iter().filter(|unit| unit.is_replacement).count();
        if found.behaviour != expected.behaviour {
            let found = found.behaviour;
            let expected = expected.behaviour;
            return Verdict::Differs(format!(
                "{options:?}, {extras:?}\nfound    {found:?}\nexpected {expected:?}"
            ));
        } else if extras.counted && found.counts != expected.counts {
            return Verdict::Differs(format!(
                "{options:?}\ncounted  {:?}\nexpected {:?}",
                found.counts, expected.counts
            ));
        } else if let Some(why) =
            found.record.refusals.iter().find(|why| matches!(why, Refusal::Failed { .. }))
        {
            return Verdict::Differs(format!("{options:?}: {why}"));
        } else if std::mem::take(&mut is_first) {
            assert!(
                found.steps == 0 || !found.record.refusals.is_empty(),
                "an eager run interprets nothing"
            );
            // Switching off a pass that changed nothing would give the same code again.
            let passes = found.record.rewrites.passes().filter(|_| switches);
            ways.extend(passes.map(|pass| (jit(Policy::Eager, vec![pass]), PLAIN)));
        }
    }
    expected.into_reference().map_or(Verdict::SetAside, |reference| Verdict::Agreed {
        reference,
        runs,
        coverage,
    })
}

impl Case {
    /// The program, with the comments that `tests/cases.rs` reads.
    pub fn as_test_file(&self, reference: Option<&Reference>) -> String {
        let json = |text: &str| serde_json::to_string(text).unwrap();
        let mut headers = vec![
            format!("flags: {}", json(&format!("--max-stack {}", self.max_stack))),
            format!("stdin: {}", json(&self.input)),
        ];
        if let Some(Reference { output, failure, .. }) = reference {
            headers.push(format!("stdout: {}", json(output)));
            headers.extend(failure.iter().flat_map(|fault| {
                ["status: 3".to_owned(), format!("stderr: {}", json(&fault.to_string()))]
            }));
        }
        let comment = if self.is_assembly { ";" } else { "//" };
        self.source.clone()
            + &headers.iter().map(|header| format!("{comment} {header}\n")).collect::<String>()
    }
}
