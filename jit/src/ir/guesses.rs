//! What the form says of the guesses that a unit rests on, and of the ways out when one fails.

use super::{Access, Value};

/// Why code gives the rest of its call or loop to the interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitCause {
    /// It has come to a path that had never run, and so was not compiled.
    NewPath,
    /// A loop has been entered with a negative number in a variable that was expected to have none.
    NegativeVariable,
    /// Its [credit](super::Op::Credit) is spent.
    NoCredit,
}

/// The guess that a branch or a division seldom gives one of the answers that the interpreter tallies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RareAnswer {
    pub at: usize,
    pub answer: bool,
}

/// A path is rare if it is taken at most this many times in a hundred.
pub const RARE_ODDS: u8 = 5;

/// The stores that would put a frame's variables and operands where the interpreter keeps them.
pub type FrameState = Vec<(Access, Value)>;
