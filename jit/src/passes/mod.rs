//! The middle end: the passes, their switches and their order.
//!
//! Each pass keeps every error at the same instruction, after the same output. A store need not
//! be made before an error, since nothing looks at memory afterwards.

mod concatenate;
mod fast_paths;
mod guards;
mod hoist;
mod induction;
mod inline;
mod number;
mod promote;
mod ranges;
mod rotate;
mod select;
mod simplify;
mod switch;
mod thread;
mod vectorise;
mod version;

use parva_pvm::verifier::FunctionId;

use crate::Options;
use crate::ir::{Function, verify};
use crate::knowledge::Knowledge;

pub struct Context<'a> {
    pub known: &'a Knowledge<'a>,
    /// How often the interpreter has called a function, if it has run at all.
    pub calls: &'a dyn Fn(FunctionId) -> Option<u32>,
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
    Simplify "simplify" simplify,
    Thread "thread" thread,
    Number "number" number,
    Promote "promote" promote,
    Ranges "ranges" ranges,
    Switch "switch" switch,
    Select "select" select,
    Rotate "rotate" rotate,
    Hoist "hoist" hoist,
    Version "version" version,
    Vectorise "vectorise" vectorise,
    Concatenate "concatenate" concatenate,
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
        Simplify,
        Thread,
        Simplify,
        Number,
        Promote,
        Simplify,
        Ranges,
        Switch,
        Select,
        Hoist,
        Rotate,
        Simplify,
        Hoist,
        Number,
        Version,
        Hoist,
        Vectorise,
        Simplify,
        Number,
        Concatenate,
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
    check(f, "lift")?;
    for &pass in PIPELINE.iter().filter(|pass| !options.disabled.contains(pass)) {
        if pass.run(f, context) {
            f.tidy();
            check(f, pass.name())?;
            watch(pass, f);
        }
    }
    Ok(())
}
