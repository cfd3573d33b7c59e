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
use crate::ir::{Function, verify, verify_polls};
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
const PIPELINE: &[Pass] = {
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
    let check = |f: &Function, stage| match options.verify {
        true => verify(f, &context.facts.verified).map_err(|breach| breach.after(stage)),
        false => Ok(()),
    };
    check(f, "lift")?;
    for &pass in PIPELINE {
        let is_wanted =
            !options.disabled.contains(&pass) || counting::requires(pass, context.facts);
        if is_wanted && run(pass, f, context) {
            f.tidy();
            check(f, pass.name())?;
            observe(pass, f)?;
        }
    }
    polls::insert(f, context);
    if options.verify {
        verify_polls(f).map_err(|breach| breach.after("polls"))?;
    }
    check(f, "polls")
}
