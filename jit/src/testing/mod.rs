//! Tools for testing the passes: an interpreter of our own form, and a text form that reads back.
//!
//! [`check_forms`] runs a program once for each pass, with its hot code optimised only that far. The first
//! run that differs from the reference interpreter's, or meets a false claim, names the pass that went wrong.

mod driver;
#[cfg(test)]
mod filetests;
mod interpreter;
mod stages;
#[cfg(test)]
mod tests;
mod text;

use std::fmt;

use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::{Fault, MemoryOptions, Stress};
use parva_pvm::verifier::Verified;

use crate::facts::ProgramFacts;
use crate::limits;
use crate::options::{Options, Policy};
use driver::{Behaviour, Trial};
use stages::{Optimiser, Stage};

/// What went wrong, and where.
#[derive(Clone, Debug)]
pub struct Finding {
    /// A pass, or else "lift" or "polls".
    pub stage: &'static str,
    /// Whether the verifier found it, before the form was run.
    pub is_static: bool,
    pub what: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let finder = if self.is_static { "the verifier" } else { "the form's interpreter" };
        write!(f, "after `{}`, {finder} finds that {}", self.stage, self.what)
    }
}

/// Checks a program's form after each pass that changes it, and gives the number of runs. That is 0 if
/// the program cannot be compiled, or does not end within the settings' limits.
pub fn check_forms(
    verified: &Verified,
    settings: &Settings,
    input: &[u8],
    options: &Options,
) -> Result<u64, Finding> {
    let memory = MemoryOptions { stress: Stress::Off, ..settings.memory };
    let plain = Settings { memory, ..settings.clone() };
    let expected = Behaviour::of_interpreter(verified, &plain, input);
    let Some((expected, steps)) = expected.filter(|_| limits::check_program(verified).is_ok())
    else {
        return Ok(0);
    };
    let threshold = match options.policy {
        Policy::Threshold(threshold) | Policy::Delayed { threshold, .. } => threshold,
        Policy::Eager | Policy::Adaptive => 0,
    };
    let facts = ProgramFacts::new(verified.clone(), settings.counted);
    let trial = Trial { facts: &facts, settings, input, threshold, steps };
    let check = |optimiser: &Optimiser| {
        let found = trial.run(&|unit, run| optimiser.optimise(unit, run).map(Some));
        let verdict = found.and_then(|found| compare(&found, &expected));
        verdict.map_err(|what| optimiser.finding(what))
    };

    // The last stage goes first, since it shows which of the others change anything.
    let whole = Optimiser::new(&facts, options, Stage::LAST);
    let last = check(&whole);
    let stages = whole.stages_that_changed();
    for &stage in &stages {
        check(&Optimiser::new(&facts, options, stage))?;
    }
    last.map(|()| stages.len() as u64 + 1)
}

fn compare(found: &Behaviour, expected: &Behaviour) -> Result<(), String> {
    // Until `depth` has run, an overflow does not say whether a function's first instruction ran.
    let has_overflowed = matches!(expected.failure, Some((Fault::StackOverflow, _)));
    if found.failure != expected.failure {
        Err(format!("the failure is {:?} and not {:?}", found.failure, expected.failure))
    } else if found.output != expected.output {
        Err(format!("the output is {:?} and not {:?}", found.output, expected.output))
    } else if found.counts != expected.counts && !has_overflowed {
        Err(format!("the counts are {:?} and not {:?}", found.counts, expected.counts))
    } else {
        Ok(())
    }
}
