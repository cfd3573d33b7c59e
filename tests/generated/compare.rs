//! Runs one program in every way, and compares each run with the interpreter's.

use std::panic::catch_unwind;

use fastrand::Rng;
use parva_jit::testing::{Finding, check_forms};
use parva_jit::{Change, Error, Options, Policy, Refusal, RewriteCounts, Safeguard, Trigger};
use parva_pvm::Opcode;
use parva_pvm::runtime::Fault;
use parva_pvm::verifier::{Verified, verify};

use crate::case::{Case, Reference, translate};
use crate::run::Extra::{self, Counted, Plain, Stressed, StressedInWindows};
use crate::run::{Behaviour, Run, run, settings};

/// How a program is to be compared.
#[derive(Clone, Copy)]
pub struct Trial {
    /// Chooses among the ways that would take too long if every program had them all.
    pub seed: u64,
    pub breadth: Breadth,
    /// Whether the form is interpreted after each pass even if no native run differs.
    pub interprets_forms: bool,
    pub waived: Option<Safeguard>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Breadth {
    /// Only eager compilation and one threshold, for fuzzing.
    Brief,
    Usual,
    /// Each pass that changed anything is also switched off in turn.
    WithSwitches,
    /// The ways in which the JIT guesses, with code that arrives at several different times.
    Guessing,
}

pub enum Verdict {
    Rejected(String),
    Unverified,
    SetAside,
    Agreed { reference: Reference, runs: u64, coverage: Box<Coverage> },
    Differs(Detector, String),
}

/// What showed a fault.
#[derive(Clone, Copy)]
pub enum Detector {
    Verifier,
    FormInterpreter,
    Difference,
    Crash,
}

impl Detector {
    pub fn name(self) -> &'static str {
        match self {
            Detector::Verifier => "the verifier",
            Detector::FormInterpreter => "the form's interpreter",
            Detector::Difference => "a difference",
            Detector::Crash => "a crash",
        }
    }
}

/// What the runs of some programs have put to the test.
#[derive(Default)]
pub struct Coverage {
    pub rewrites: RewriteCounts,
    /// Those that ran inside a function.
    pub opcodes: std::collections::HashSet<Opcode>,
    /// Why code was compiled again.
    pub changes: Vec<Change>,
    /// Whether `Policy::Adaptive` entered compiled code, on one core and on two.
    pub has_adapted: [bool; 2],
}

/// The JIT's options, or none for the interpreter, and what else the run does.
type Way = (Option<Options>, Extra);

impl Trial {
    fn options(self, policy: Policy) -> Options {
        // Each program is run at both widths of vector, where the processor has two.
        let narrow_vectors = (policy == Policy::Eager) == self.seed.is_multiple_of(2);
        Options {
            verify: true,
            waived: self.waived,
            narrow_vectors,
            ..Options::new(policy, Vec::new())
        }
    }

    fn adaptive(self, cores: usize) -> Options {
        Options { cores: Some(cores), ..self.options(Policy::Adaptive) }
    }

    /// The ways to run a program that the interpreter ran in `steps`. The last is taken first.
    fn ways(self, case: &Case, steps: u64, rng: &mut Rng) -> Vec<Way> {
        let in_windows = StressedInWindows(self.seed);
        if case.is_long {
            let extras = [Plain, Plain, Counted, in_windows];
            return [1, 2]
                .map(|cores| (Some(self.adaptive(cores)), rng.choice(extras).unwrap()))
                .into();
        }
        let jit = |policy| Some(self.options(policy));
        let eager = || jit(Policy::Eager);
        let [low, middle, high] = case.thresholds.map(Policy::Threshold);
        if self.breadth == Breadth::Brief {
            return vec![(jit(middle), rng.choice([Plain, in_windows]).unwrap()), (eager(), Plain)];
        }
        if self.breadth == Breadth::Guessing {
            let delayed = |(extra, threshold): (Extra, u32)| {
                (
                    jit(Policy::Delayed { threshold: threshold.max(2), seed: rng.u64(..1 << 32) }),
                    extra,
                )
            };
            let mut ways = Vec::from_iter(
                [Counted, Stressed, in_windows].into_iter().zip(case.thresholds).map(delayed),
            );
            ways.extend([(jit(high), Plain), (eager(), Plain)]);
            return ways;
        }
        let delayed = Policy::Delayed { threshold: case.thresholds[1], seed: steps };
        vec![
            (Some(self.adaptive(rng.usize(1..=2))), Plain),
            (rng.choice([None, eager(), jit(middle)]).unwrap(), in_windows),
            (None, Stressed),
            (eager(), Stressed),
            (if steps.is_multiple_of(2) { eager() } else { jit(middle) }, Counted),
            (jit(low), Plain),
            (jit(middle), Stressed),
            (jit(high), Plain),
            (jit(delayed), [Plain, Stressed, Counted][(steps % 3) as usize]),
            (eager(), Plain),
        ]
    }

    /// The way in which the form's interpreter runs a program, if it does.
    fn way_for_forms(self, case: &Case, rng: &mut Rng) -> Option<(Options, Extra)> {
        let threshold = Policy::Threshold(rng.choice(case.thresholds).unwrap());
        let policy = rng.choice([Policy::Eager, threshold]).unwrap();
        let extra = rng.choice([Plain, Plain, Stressed, StressedInWindows(self.seed)]).unwrap();
        (self.interprets_forms && !case.is_long).then(|| (self.options(policy), extra))
    }
}

/// Compares the engines, and takes a panic for a fault.
pub fn judge(case: &Case, trial: Trial) -> Verdict {
    catch_unwind(|| compare(case, trial))
        .unwrap_or(Verdict::Differs(Detector::Crash, "a panic".to_owned()))
}

fn compare(case: &Case, trial: Trial) -> Verdict {
    let program = match translate(case) {
        Ok(program) => program,
        Err(why) => return Verdict::Rejected(why),
    };
    let verified = verify(&program).ok();
    let expected = run(case, &program, verified.as_ref(), None, Counted);
    let Some(verified) = verified else { return Verdict::Unverified };
    if expected.behaviour.is_none() {
        return Verdict::SetAside;
    }
    if let Some(Behaviour { failure: Some((fault, call_stack)), .. }) = &expected.behaviour {
        let opcode = program.code()[call_stack.innermost()].opcode;
        // A call finds an overflow when it has already arrived at its callee.
        if !opcode.may_fail_with(fault.kind()) && *fault != Fault::StackOverflow {
            let how = format!("{opcode:?} does not declare {fault:?}");
            return Verdict::Differs(Detector::Difference, how);
        }
    }
    let mut coverage = Box::<Coverage>::default();
    let in_functions =
        verified.functions.values().skip(1).flat_map(|function| function.cfg.instructions());
    coverage.opcodes = in_functions
        .filter(|&at| expected.counts[at] > 0)
        .map(|at| program.code()[at].opcode)
        .collect();

    // The form's interpreter goes first, since it names the guilty pass where native code might crash.
    let mut rng = Rng::with_seed(!trial.seed);
    let mut runs = 0;
    if let Some((options, extra)) = trial.way_for_forms(case, &mut rng) {
        match interpret_forms(case, &verified, &options, extra) {
            Ok(count) => runs += count,
            Err(finding) => {
                let detector =
                    if finding.is_static { Detector::Verifier } else { Detector::FormInterpreter };
                return Verdict::Differs(detector, format!("{options:?}, {extra:?}\n{finding}"));
            }
        }
    }
    let mut ways = trial.ways(case, expected.steps, &mut rng);
    let mut is_first = !case.is_long;
    while let Some((options, extra)) = ways.pop() {
        let found = run(case, &program, Some(&verified), options.as_ref(), extra);
        runs += 1;
        coverage.add(options.as_ref(), &found);
        if let Some((detector, how)) = fault_in(&found, &expected, extra) {
            let blame = options.as_ref().and_then(|options| blame(case, &verified, options, extra));
            let blame = blame.unwrap_or_default();
            return Verdict::Differs(detector, format!("{options:?}, {extra:?}\n{how}\n{blame}"));
        } else if std::mem::take(&mut is_first) {
            assert!(
                found.steps == 0 || !found.record.refusals.is_empty(),
                "an eager run interprets nothing"
            );
            // Switching off a pass that changed nothing would give the same code again.
            let switches = trial.breadth == Breadth::WithSwitches;
            let passes = found.record.rewrites.passes().filter(|_| switches);
            let without = |pass| Options { disabled: vec![pass], ..trial.options(Policy::Eager) };
            ways.extend(passes.map(|pass| (Some(without(pass)), Plain)));
        }
    }
    expected.into_reference().map_or(Verdict::SetAside, |reference| Verdict::Agreed {
        reference,
        runs,
        coverage,
    })
}

impl Coverage {
    fn add(&mut self, options: Option<&Options>, Run { record, .. }: &Run) {
        self.rewrites.merge(&record.rewrites);
        self.changes.extend(record.compilations.iter().filter_map(|unit| match unit.trigger {
            Trigger::Again(revision) => Some(revision.change),
            _ => None,
        }));
        if let Some(Options { policy: Policy::Adaptive, cores: Some(cores), .. }) = options {
            self.has_adapted[cores - 1] |= record.entries > 0;
        }
    }
}

/// What is wrong with a run, if anything is.
fn fault_in(found: &Run, expected: &Run, extra: Extra) -> Option<(Detector, String)> {
    if found.behaviour != expected.behaviour {
        let how = format!("found    {:?}\nexpected {:?}", found.behaviour, expected.behaviour);
        return Some((Detector::Difference, how));
    } else if extra == Counted && found.counts != expected.counts {
        let how = format!("counted  {:?}\nexpected {:?}", found.counts, expected.counts);
        return Some((Detector::Difference, how));
    }
    found.record.refusals.iter().find_map(|why| match why {
        Refusal::Failed { error: Error::InvalidForm { .. }, .. } => {
            Some((Detector::Verifier, why.to_string()))
        }
        Refusal::Failed { .. } => Some((Detector::Crash, why.to_string())),
        _ => None,
    })
}

/// Interprets the JIT's form after each pass, and gives the number of runs.
fn interpret_forms(
    case: &Case,
    verified: &Verified,
    options: &Options,
    extra: Extra,
) -> Result<u64, Finding> {
    check_forms(verified, &settings(case, extra), case.input.as_bytes(), options)
}

/// Asks the form's interpreter which pass made a native run go wrong.
fn blame(case: &Case, verified: &Verified, options: &Options, extra: Extra) -> Option<String> {
    // The form's interpreter has no threads, so a threshold stands in for the adaptive policy.
    let policy = match options.policy {
        Policy::Adaptive => Policy::Threshold(case.thresholds[2]),
        policy => policy,
    };
    let options = Options { policy, ..options.clone() };
    interpret_forms(case, verified, &options, extra).err().map(|finding| finding.to_string())
}
