//! The order in which the passes run. A pass may run more than once, and one that has several
//! applications runs each where it does the most good.

use super::{
    Context, depth, early_exits, expect, fast_paths, if_convert, inline, jump_threading, licm,
    promote, ranges, rotate, simplify, specialise, switch, temporaries, unroll, unswitch,
    value_numbering, vectorise, version,
};
use crate::ir::Function;
use crate::options::Pass;

/// One turn of a pass, or of one application of it.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub pass: Pass,
    /// The pass's name, with that of the application after a dot.
    name: &'static str,
    /// Says whether it changed anything.
    pub(super) run: fn(&mut Function, &Context) -> bool,
}

impl Step {
    const fn of(pass: Pass, run: fn(&mut Function, &Context) -> bool) -> Step {
        Step { pass, name: pass.name(), run }
    }

    const fn called(self, name: &'static str) -> Step {
        Step { name, ..self }
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn named(name: &str) -> Option<Step> {
        PIPELINE.iter().copied().find(|step| step.name == name)
    }
}

pub const DEPTH: Step = Step::of(Pass::Inline, depth::run).called("inline.depth");
const SIMPLIFY: Step = Step::of(Pass::Simplify, simplify::run);
const NUMBER: Step = Step::of(Pass::ValueNumbering, value_numbering::run);
const LICM: Step = Step::of(Pass::Licm, licm::run);

pub const PIPELINE: &[Step] = &[
    // A call can be reused only while it is still a call.
    Step::of(Pass::ValueNumbering, value_numbering::invariant_calls::run)
        .called("value-numbering.invariant-calls"),
    Step::of(Pass::Inline, inline::run),
    Step::of(Pass::Inline, early_exits::run).called("inline.early-exits"),
    Step::of(Pass::Expect, expect::run),
    DEPTH,
    Step::of(Pass::Specialise, specialise::run),
    SIMPLIFY,
    Step::of(Pass::JumpThreading, jump_threading::run),
    SIMPLIFY,
    Step::of(Pass::Unroll, unroll::run),
    Step::of(Pass::Temporaries, temporaries::run),
    // A global that counts a loop becomes an induction variable here.
    Step::of(Pass::Promote, promote::run),
    NUMBER,
    Step::of(Pass::JumpThreading, jump_threading::repeated_tests::run)
        .called("jump-threading.repeated-tests"),
    Step::of(Pass::Unswitch, unswitch::run),
    SIMPLIFY,
    // Most loops still test at the top, where the test guards the body.
    Step::of(Pass::Ranges, ranges::run),
    Step::of(Pass::ValueNumbering, value_numbering::repeated_calls::run)
        .called("value-numbering.repeated-calls"),
    Step::of(Pass::Switch, switch::run),
    Step::of(Pass::IfConvert, if_convert::run),
    // What is invariant in a loop's test is moved before rotation would copy it.
    LICM,
    Step::of(Pass::Rotate, rotate::run),
    SIMPLIFY,
    LICM,
    NUMBER,
    Step::of(Pass::Version, version::run),
    LICM,
    Step::of(Pass::Vectorise, vectorise::run),
    // The vectoriser looks for the loads that this removes.
    Step::of(Pass::ValueNumbering, value_numbering::stores::run).called("value-numbering.stores"),
    SIMPLIFY,
    NUMBER,
    // The passes that learn from a comparison know only signed ones.
    Step::of(Pass::Switch, switch::range_tests::run).called("switch.range-tests"),
    Step::of(Pass::Licm, licm::rematerialise::run).called("licm.rematerialise"),
    Step::of(Pass::Promote, promote::recursions::run).called("promote.recursions"),
    Step::of(Pass::FastPaths, fast_paths::run),
];
