//! What the caller may ask of the JIT.

use crate::safeguards::Safeguard;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Compiles what is hot while the program goes on, as far as that is likely to pay.
    #[default]
    Adaptive,
    /// Compiles whatever has been called or repeated this often, and waits for the code.
    Threshold(u32),
    /// Compiles everything before the program starts.
    Eager,
    /// For tests: like `Threshold`, but the program goes on, and the seed says when the code arrives.
    Delayed { threshold: u32, seed: u64 },
}

#[derive(Clone, Debug)]
pub struct Options {
    pub policy: Policy,
    pub disabled: Vec<Pass>,
    /// How many cores the run may use, if that is not all that the machine has.
    pub cores: Option<usize>,
    /// Whether to check our form after every pass, and in a test build Cranelift's too.
    pub verify: bool,
    /// Whether the record keeps what each stage made of each unit.
    pub inspect: bool,
    /// For tests of the tests: a condition of soundness that is to be ignored.
    pub waived: Option<Safeguard>,
}

impl Options {
    pub fn new(policy: Policy, disabled: Vec<Pass>) -> Self {
        let verify = cfg!(debug_assertions);
        Options { policy, disabled, cores: None, verify, inspect: false, waived: None }
    }
}

macro_rules! passes {
    ($($variant:ident $name:literal,)*) => {
        /// An optimisation that can be switched off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Pass { $($variant,)* }

        impl Pass {
            pub const ALL: &[Pass] = &[$(Pass::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Pass::$variant => $name,)* }
            }
        }
    };
}

passes! {
    Inline "inline",
    EarlyExits "early-exits",
    Expect "expect",
    Depth "depth",
    Specialise "specialise",
    Simplify "simplify",
    Thread "thread",
    Unroll "unroll",
    Number "number",
    SplitPaths "split-paths",
    Promote "promote",
    Ranges "ranges",
    ShareCalls "share-calls",
    InvariantCalls "invariant-calls",
    Switch "switch",
    Select "select",
    Rotate "rotate",
    Hoist "hoist",
    Version "version",
    Idioms "idioms",
    Vectorise "vectorise",
    ForwardStores "forward-stores",
    MergeTests "merge-tests",
    Temporaries "temporaries",
    CarryGlobals "carry-globals",
    FastPaths "fast-paths",
}

impl Pass {
    /// The switches of passes whose work this one has taken over. They are still accepted.
    pub fn other_names(self) -> &'static [&'static str] {
        if self == Pass::Temporaries { &["concatenate"] } else { &[] }
    }

    pub fn named(name: &str) -> Option<Pass> {
        Pass::ALL
            .iter()
            .copied()
            .find(|pass| pass.name() == name || pass.other_names().contains(&name))
    }
}
