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
    /// It also guesses from very little, so that guesses often fail.
    Delayed { threshold: u32, seed: u64 },
}

#[derive(Clone, Debug)]
pub struct Options {
    pub policy: Policy,
    pub disabled: Vec<Pass>,
    /// How many cores the run may use, if that is not all that the machine has.
    pub cores: Option<usize>,
    /// Whether a run may end while its compiler threads are still stopping. That suits only a process
    /// that makes one run, since another would gather threads and their memory.
    pub abandons_threads: bool,
    /// Whether to check our form after every pass, and in a test build Cranelift's too.
    pub verify: bool,
    /// Whether the record keeps what each stage made of each unit.
    pub inspect: bool,
    /// Whether the record keeps the passes' remarks on each unit.
    pub remarks: bool,
    /// For tests: whether vector loops use only the 128 bits that every processor has.
    pub narrow_vectors: bool,
    /// For tests of the tests: a condition of soundness that is to be ignored.
    pub waived: Option<Safeguard>,
}

impl Options {
    pub fn new(policy: Policy, disabled: Vec<Pass>) -> Self {
        let verify = cfg!(debug_assertions);
        Options {
            policy,
            disabled,
            cores: None,
            abandons_threads: false,
            verify,
            inspect: false,
            remarks: false,
            narrow_vectors: false,
            waived: None,
        }
    }
}

macro_rules! passes {
    ($($variant:ident $name:literal,)*) => {
        /// An optimisation that can be switched off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Pass { $($variant,)* }

        impl Pass {
            pub const ALL: &[Pass] = &[$(Pass::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self { $(Pass::$variant => $name,)* }
            }
        }
    };
}

passes! {
    Inline "inline",
    Expect "expect",
    Specialise "specialise",
    Simplify "simplify",
    JumpThreading "jump-threading",
    Unroll "unroll",
    Temporaries "temporaries",
    Promote "promote",
    ValueNumbering "value-numbering",
    Unswitch "unswitch",
    Ranges "ranges",
    Switch "switch",
    IfConvert "if-convert",
    Licm "licm",
    Rotate "rotate",
    Version "version",
    Vectorise "vectorise",
    FastPaths "fast-paths",
}

macro_rules! former_passes {
    ($($former:ident $name:literal => $successor:ident,)*) => {
        /// The switches of passes that have gone or been renamed. Each is still accepted, and switches off
        /// the pass that now does its work.
        #[allow(non_upper_case_globals, reason = "these were variants")]
        impl Pass {
            $(#[doc(hidden)] pub const $former: Pass = Pass::$successor;)*
        }

        const FORMER_NAMES: &[(&str, Pass)] = &[$(($name, Pass::$former),)*];
    };
}

former_passes! {
    EarlyExits "early-exits" => Inline,
    Depth "depth" => Inline,
    Thread "thread" => JumpThreading,
    SplitPaths "split-paths" => JumpThreading,
    Concatenate "concatenate" => Temporaries,
    CarryGlobals "carry-globals" => Promote,
    Number "number" => ValueNumbering,
    ShareCalls "share-calls" => ValueNumbering,
    InvariantCalls "invariant-calls" => ValueNumbering,
    ForwardStores "forward-stores" => ValueNumbering,
    MergeTests "merge-tests" => Switch,
    Select "select" => IfConvert,
    Hoist "hoist" => Licm,
    Idioms "idioms" => Vectorise,
}

impl Pass {
    /// The switches of passes whose work this one has taken over.
    pub fn other_names(self) -> Vec<&'static str> {
        FORMER_NAMES.iter().filter(|&&(_, pass)| pass == self).map(|&(name, _)| name).collect()
    }

    pub fn named(name: &str) -> Option<Pass> {
        Pass::ALL
            .iter()
            .copied()
            .find(|pass| pass.name() == name || pass.other_names().contains(&name))
    }
}
