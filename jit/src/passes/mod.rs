//! The middle end: the passes, their switches and their order.
//!
//! Each pass keeps every error at the same instruction, after the same output. A store need not
//! be made before an error, since nothing looks at memory afterwards.

mod array_loop;
mod calls;
mod carry_globals;
mod counting;
mod depth;
mod early_exits;
mod expect;
mod fast_paths;
mod forward_stores;
mod guards;
mod hoist;
mod idioms;
mod inline;
mod invariant_calls;
mod merge_tests;
mod number;
mod polls;
mod promote;
mod ranges;
mod rotate;
mod select;
mod share_calls;
mod simplify;
mod specialise;
mod split_paths;
mod switch;
mod temporaries;
mod thread;
mod trip_counts;
mod unroll;
mod vectorise;
#[cfg(test)]
mod verifier_tests;
mod version;

pub use inline::InliningBudget;

use crate::error::Result;
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Checks, Function, verify, verify_polls};
use crate::options::{Options, Pass};

/// What is known beyond the unit itself.
pub struct Context<'a> {
    pub facts: &'a ProgramFacts,
    pub run: &'a RunFacts,
    pub inlining: &'a InliningBudget,
}

/// Runs a pass, and says whether it changed anything.
fn run(pass: Pass, f: &mut Function, context: &Context) -> bool {
    match pass {
        Pass::InvariantCalls => invariant_calls::run(f, context),
        Pass::Inline => inline::run(f, context),
        Pass::EarlyExits => early_exits::run(f, context),
        Pass::Expect => expect::run(f, context),
        Pass::Depth => depth::run(f, context),
        Pass::Specialise => specialise::run(f, context),
        Pass::Simplify => simplify::run(f, context),
        Pass::Thread => thread::run(f, context),
        Pass::Unroll => unroll::run(f, context),
        Pass::Number => number::run(f, context),
        Pass::SplitPaths => split_paths::run(f, context),
        Pass::Promote => promote::run(f, context),
        Pass::Ranges => ranges::run(f, context),
        Pass::ShareCalls => share_calls::run(f, context),
        Pass::Switch => switch::run(f, context),
        Pass::Select => select::run(f, context),
        Pass::Rotate => rotate::run(f, context),
        Pass::Hoist => hoist::run(f, context),
        Pass::Version => version::run(f, context),
        Pass::Idioms => idioms::run(f, context),
        Pass::Vectorise => vectorise::run(f, context),
        Pass::ForwardStores => forward_stores::run(f, context),
        Pass::MergeTests => merge_tests::run(f, context),
        Pass::Temporaries => temporaries::run(f, context),
        Pass::CarryGlobals => carry_globals::run(f, context),
        Pass::FastPaths => fast_paths::run(f, context),
    }
}

/// Ranges are found while each loop still tests at its top, where the test guards the body.
/// Hoisting comes before rotation too, so that what is invariant in the test is not copied. Stores are
/// forwarded only when the vector passes have had their loops, since those look for the loads.
pub const PIPELINE: &[Pass] = {
    use Pass::*;
    &[
        InvariantCalls,
        Inline,
        EarlyExits,
        Expect,
        Depth,
        Specialise,
        Simplify,
        Thread,
        Simplify,
        Unroll,
        Temporaries,
        Number,
        SplitPaths,
        Promote,
        Simplify,
        Ranges,
        ShareCalls,
        Switch,
        Select,
        Hoist,
        Rotate,
        Simplify,
        Hoist,
        Number,
        Version,
        Hoist,
        Idioms,
        Vectorise,
        ForwardStores,
        Simplify,
        Number,
        MergeTests,
        CarryGlobals,
        FastPaths,
    ]
};

/// Runs the passes that are switched on, and shows `observe` the result of each that did anything.
pub fn optimise(
    f: &mut Function,
    context: &Context,
    options: &Options,
    observe: &mut dyn FnMut(Pass, &Function) -> Result<()>,
) -> Result<()> {
    begin(f, context, options)?;
    for &pass in PIPELINE {
        if apply(pass, f, context, options)? {
            f.tidy();
            observe(pass, f)?;
        }
    }
    finish(f, context, options)
}

/// Takes a function from the lifter.
pub fn begin(f: &mut Function, context: &Context, options: &Options) -> Result<()> {
    f.waived = options.waived;
    if options.verify {
        verify(f, &context.facts.verified).map_err(|breach| breach.after("lift"))?;
    }
    Ok(())
}

/// Runs a pass if it is switched on, and says whether it changed anything. If so, the caller tidies up.
pub fn apply(pass: Pass, f: &mut Function, context: &Context, options: &Options) -> Result<bool> {
    if options.disabled.contains(&pass) && !counting::requires(pass, context.facts) {
        return Ok(false);
    }
    let checks = options.verify.then(|| Checks::of(f));
    let has_changed = run(pass, f, context);
    if let Some(checks) = checks.filter(|_| has_changed) {
        // Only a copy keeps the operands of claims, so that verifying does not change the code.
        let mut copy = f.clone();
        copy.tidy_keeping_claims();
        let verdict = verify(&copy, &context.facts.verified).and(checks.verify_kept(&copy));
        verdict.map_err(|breach| breach.after(pass.name()))?;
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
