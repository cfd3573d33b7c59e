//! Optimises units as far as some stage of the pipeline, and no further.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use super::{Finding, text};
use crate::error::Error;
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::Function;
use crate::options::Options;
use crate::passes::{self, Context, InliningBudget, PIPELINE};
use crate::pipeline::Unit;

/// How many steps have been taken since lifting. Adding the polls is the last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stage(pub usize);

impl Stage {
    pub const LIFTED: Stage = Stage(0);
    pub const LAST: Stage = Stage(PIPELINE.len() + 1);

    fn name(self) -> &'static str {
        match self {
            Stage::LIFTED => "lift",
            Stage::LAST => "polls",
            Stage(steps) => PIPELINE[steps - 1].name(),
        }
    }
}

/// Serves one run of a program.
pub struct Optimiser<'a> {
    facts: &'a ProgramFacts,
    options: Options,
    inlining: InliningBudget,
    stage: Stage,
    changed: RefCell<BTreeSet<Stage>>,
    /// The pass whose result the verifier has refused.
    refused: Cell<Option<&'static str>>,
}

impl<'a> Optimiser<'a> {
    /// Only the run to the last stage verifies, since it takes every step that the others do.
    pub fn new(facts: &'a ProgramFacts, options: &Options, stage: Stage) -> Self {
        Optimiser {
            facts,
            options: Options { verify: stage == Stage::LAST, ..options.clone() },
            inlining: InliningBudget::new(facts),
            stage,
            changed: RefCell::new([Stage::LIFTED].into()),
            refused: Cell::new(None),
        }
    }

    /// A finished form is printed and read back, which puts the text form to the test too.
    pub fn optimise(&self, unit: &Unit, run: &RunFacts) -> Result<Function, String> {
        let mut f = unit.lift(self.facts, run);
        self.take_steps(&mut f, run).map_err(|error| match error {
            Error::InvalidForm { stage, place, rule } => {
                self.refused.set(Some(stage));
                format!("{place} {rule}")
            }
            other => other.to_string(),
        })?;
        if self.stage == Stage::LAST { text::read_back(&f, &self.facts.verified) } else { Ok(f) }
    }

    fn take_steps(&self, f: &mut Function, run: &RunFacts) -> Result<(), Error> {
        let context = Context { facts: self.facts, run, inlining: &self.inlining };
        passes::begin(f, &context, &self.options)?;
        for (&step, stage) in PIPELINE.iter().zip((1..=self.stage.0).map(Stage)) {
            if passes::apply(step, f, &context, &self.options)? {
                self.changed.borrow_mut().insert(stage);
                if stage == self.stage { f.tidy_keeping_claims() } else { f.tidy() }
            }
        }
        if self.stage == Stage::LAST {
            passes::finish(f, &context, &self.options)?;
        }
        Ok(())
    }

    pub fn stages_that_changed(&self) -> Vec<Stage> {
        self.changed.borrow().iter().copied().collect()
    }

    pub fn finding(&self, what: String) -> Finding {
        let refused = self.refused.get();
        Finding { stage: refused.unwrap_or(self.stage.name()), is_static: refused.is_some(), what }
    }
}
