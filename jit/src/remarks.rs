//! Remarks: what the passes decided about each loop, check and call, and why, in words for a student.
//!
//! Each is made by the code that takes the decision. None is kept unless [`crate::Options::remarks`] asks.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    /// The instruction that it is about, and then each inlined call that leads to that.
    pub call_chain: Vec<usize>,
    pub decision: Decision,
}

/// A check is known by its name, such as "subscript".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Decision {
    /// The vector loop is entered if at least `fewest` iterations remain.
    Vectorised {
        fewest: u32,
    },
    /// `culprit` is the instruction that stood in the way, if one did.
    NotVectorised {
        why: LoopObstacle,
        culprit: Option<usize>,
    },
    Unrolled,
    Unswitched,
    Inlined,
    NotInlined(CallObstacle),
    CheckProved(&'static str),
    CheckRepeated(&'static str),
    CheckHoisted(&'static str),
    CheckKept(&'static str, Doubt),
}

macro_rules! reasons {
    ($($(#[$doc:meta])* $kind:ident { $($variant:ident $text:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $kind { $($variant,)* }

        impl $kind {
            pub const ALL: &[$kind] = &[$($kind::$variant,)*];
        }

        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(match self { $($kind::$variant => $text,)* })
            }
        }
    )*};
}

reasons! {
    /// Why a loop was not vectorised.
    LoopObstacle {
        InnerLoop "it has another loop inside it",
        TooManyLoops "its function has too many other loops",
        TangledPaths "it has a large switch, or more than one way back to its start",
        NoInductionVariable "no variable goes up or down by the same amount in every iteration",
        TooLarge "its body is too large",
        NoArray "it does no work on the elements of an array or a string",
        TooManyArrays "it goes through too many arrays at once",
        Call "it calls a function, reads, writes or makes a string or an array",
        SharedVariable "it uses a variable that may also be reached through a `ref` parameter or a call",
        Reference "it works on strings or arrays, and not on numbers or characters",
        Subscript "a subscript does not go up or down by one in every iteration",
        Operation "it divides by a variable, takes a square root or compares strings",
        CarriedValue "a variable needs its own value from the iteration before, and is not just a sum, a count or an extreme",
        Overlap "an iteration needs an element that a recent one has stored",
        FewIterations "it goes round too few times for that to pay",
    }
    /// Why a call was not inlined.
    CallObstacle {
        NotCompilable "the function cannot be compiled",
        Recursion "the function is recursive",
        NestedLoops "the function has nested loops, beside which a call costs little",
        NeverMade "this call had never been made when its caller was compiled",
        SeldomMade "this call is not made often enough for a function of that size",
        TooLarge "the function is too large",
        NoBudget "the calls that gain more had already made the caller large",
    }
    /// What was not known, for want of which a check stayed.
    Doubt {
        Negative "the number is not known to be 0 or more",
        TooLarge "the number is not known to be below its limit",
        EitherEnd "the number is not known to be 0 or more, nor to be below its limit",
        Null "the array or the string is not known to exist",
        Overflow "the operands are not known to be small enough",
        Zero "the divisor is not known to differ from 0",
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Decision::Vectorised { fewest } => {
                write!(f, "loop vectorised, for runs of {fewest} iterations or more")
            }
            Decision::NotVectorised { why, .. } => write!(f, "loop not vectorised: {why}"),
            Decision::Unrolled => {
                write!(f, "loop written out in full, since it goes round only a few times")
            }
            Decision::Unswitched => {
                write!(f, "test made once before its loop, since it cannot change there")
            }
            Decision::Inlined => write!(f, "call inlined"),
            Decision::NotInlined(why) => write!(f, "call not inlined: {why}"),
            Decision::CheckProved(name) => write!(f, "{name} check removed: it cannot fail"),
            Decision::CheckRepeated(name) => {
                write!(f, "{name} check removed: it has already been made")
            }
            Decision::CheckHoisted(name) => {
                write!(f, "{name} check hoisted: it is made once, before the loop")
            }
            Decision::CheckKept(name, doubt) => write!(f, "{name} check kept: {doubt}"),
        }
    }
}
