//! The middle end: the passes, which run in the order of [`steps`].
//!
//! Each pass keeps every error at the same instruction, after the same output. A store need not
//! be made before an error, since nothing looks at memory afterwards.

mod budgets;
mod calls;
mod depth;
mod early_exits;
mod expect;
mod fast_paths;
mod guards;
mod if_convert;
mod inline;
mod jump_threading;
mod licm;
mod polls;
mod promote;
mod ranges;
mod rotate;
mod simplify;
mod specialise;
mod steps;
mod strip_mining;
mod switch;
mod temporaries;
mod trip_counts;
mod unroll;
mod unswitch;
mod value_numbering;
mod vectorise;
#[cfg(test)]
mod verifier_tests;
mod version;

pub use inline::InliningBudget;
pub use steps::{PIPELINE, Step};

use crate::error::Result;
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Checks, Function, verify, verify_polls};
use crate::options::Options;

/// What is known beyond the unit itself.
pub struct Context<'a> {
    pub facts: &'a ProgramFacts,
    pub run: &'a RunFacts,
    pub inlining: &'a InliningBudget,
}

/// Runs the passes that are switched on, and shows `observe` the result of each that did anything.
pub fn optimise(
    f: &mut Function,
    context: &Context,
    options: &Options,
    observe: &mut dyn FnMut(Step, &Function) -> Result<()>,
) -> Result<()> {
    begin(f, context, options)?;
    for &step in PIPELINE {
        if apply(step, f, context, options)? {
            f.tidy();
            observe(step, f)?;
        }
    }
    finish(f, context, options)
}

/// Takes a function from the lifter.
pub fn begin(f: &mut Function, context: &Context, options: &Options) -> Result<()> {
    f.waived = options.waived;
    f.remarks = options.remarks.then(Vec::new);
    if options.verify {
        verify(f, &context.facts.verified).map_err(|breach| breach.after("lift"))?;
    }
    Ok(())
}

/// Takes a step if its pass is switched on, and says whether it changed anything. If so, the caller tidies up.
pub fn apply(step: Step, f: &mut Function, context: &Context, options: &Options) -> Result<bool> {
    // Without that step, an overflow would not say whether to count the function's first instruction.
    let is_required = context.facts.is_counted && step.name() == steps::DEPTH.name();
    if options.disabled.contains(&step.pass) && !is_required {
        return Ok(false);
    }
    let checks = options.verify.then(|| Checks::of(f));
    let has_changed = (step.run)(f, context);
    if let Some(checks) = checks.filter(|_| has_changed) {
        // Only a copy keeps the operands of claims, so that verifying does not change the code.
        let mut copy = f.clone();
        copy.tidy_keeping_claims();
        let verdict = verify(&copy, &context.facts.verified).and(checks.verify_kept(&copy));
        verdict.map_err(|breach| breach.after(step.name()))?;
    }
    Ok(has_changed)
}

/// Makes a function ready for lowering.
pub fn finish(f: &mut Function, context: &Context, options: &Options) -> Result<()> {
    polls::insert(f, context);
    if options.verify {
        let verdict = verify_polls(f).and(verify(f, &context.facts.verified));
        verdict.map_err(|breach| breach.after("polls"))?;
    }
    Ok(())
}
