//! The middle end: the passes, their switches and their order.
//!
//! Each pass keeps every error at the same instruction, after the same output. A store need not
//! be made before an error, since nothing looks at memory afterwards.

mod calls;
mod carry_globals;
mod concatenate;
mod depth;
mod early_exits;
mod fast_paths;
mod guards;
mod hoist;
mod idioms;
mod induction;
mod inline;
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
mod sweep;
mod switch;
mod temporaries;
mod thread;
mod unroll;
mod vectorise;
mod version;

use crate::Options;
use crate::ir::{Frame, Function, verify};
use crate::knowledge::Knowledge;
use crate::tiering::{Profile, Snapshot};
use calls::Call;

/// What is known beyond the unit itself. Before the program has started, that is only its code.
pub struct Context<'a> {
    pub known: &'a Knowledge<'a>,
    pub profile: Option<&'a Profile>,
    pub snapshot: Option<&'a Snapshot<'a>>,
}

impl Context<'_> {
    /// Whether a call may be made often, and is not known to have never been made.
    fn is_hot(&self, f: &Function, call: Call) -> bool {
        let root = &self.known.functions[f.frames[Frame::ROOT].function];
        let repeats = root.cycle.is_some() || call.loop_depth(f, self.known) > 0;
        repeats && self.profile.is_none_or(|profile| profile.calls_of(call.callee) > 0)
    }
}

macro_rules! passes {
    ($($variant:ident $name:literal $module:ident,)*) => {
        /// An optimisation that can be switched off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Pass { $($variant,)* }

        impl Pass {
            pub const ALL: &[Pass] = &[$(Pass::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Pass::$variant => $name,)* }
            }

            /// Runs the pass, and says whether it changed anything.
            fn run(self, f: &mut Function, context: &Context) -> bool {
                match self { $(Pass::$variant => $module::run(f, context),)* }
            }
        }
    };
}

passes! {
    Inline "inline" inline,
    EarlyExits "early-exits" early_exits,
    Depth "depth" depth,
    Specialise "specialise" specialise,
    Simplify "simplify" simplify,
    Thread "thread" thread,
    Unroll "unroll" unroll,
    Number "number" number,
    SplitPaths "split-paths" split_paths,
    Promote "promote" promote,
    Ranges "ranges" ranges,
    ShareCalls "share-calls" share_calls,
    Switch "switch" switch,
    Select "select" select,
    Rotate "rotate" rotate,
    Hoist "hoist" hoist,
    Version "version" version,
    Idioms "idioms" idioms,
    Vectorise "vectorise" vectorise,
    Concatenate "concatenate" concatenate,
    Temporaries "temporaries" temporaries,
    CarryGlobals "carry-globals" carry_globals,
    FastPaths "fast-paths" fast_paths,
}

impl Pass {
    pub fn named(name: &str) -> Option<Pass> {
        Pass::ALL.iter().copied().find(|pass| pass.name() == name)
    }
}

/// Ranges are found while each loop still tests at its top, where the test guards the body.
/// Hoisting comes before rotation too, so that what is invariant in the test is not copied.
const PIPELINE: &[Pass] = {
    use Pass::*;
    &[
        Inline,
        EarlyExits,
        Depth,
        Specialise,
        Simplify,
        Thread,
        Simplify,
        Unroll,
        Concatenate,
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
        Simplify,
        Number,
        CarryGlobals,
        FastPaths,
    ]
};

/// Runs the passes that are switched on, and shows `watch` the result of each that did anything.
pub fn optimise(
    f: &mut Function,
    context: &Context,
    options: &Options,
    mut watch: impl FnMut(Pass, &Function),
) -> Result<(), String> {
    let check = |f: &Function, stage: &str| match options.verify {
        true => verify(f, context.known).map_err(|breach| format!("after `{stage}`, {breach}")),
        false => Ok(()),
    };
    // Counts must be exact. One pass changes how often a block runs, and without another, an
    // overflow would not say whether the function's first instruction had run.
    let is_wanted = |pass: &Pass| match pass {
        Pass::ShareCalls if context.known.is_counted => false,
        Pass::Depth if context.known.is_counted => true,
        _ => !options.disabled.contains(pass),
    };
    check(f, "lift")?;
    for &pass in PIPELINE.iter().filter(|pass| is_wanted(pass)) {
        if pass.run(f, context) {
            f.tidy();
            check(f, pass.name())?;
            watch(pass, f);
        }
    }
    polls::insert(f);
    check(f, "polls")
}
