//! A row of the tables of habits. The first row that matches is taken, and rows with one message count as one habit.
//!
//! [`super::pattern`] explains the patterns. In a message or its help, `<first>` is the first token, `<name>` is
//! the last `NAME`, `<inside>` is what is in the first round brackets, `<before>` and `<after>` are the operands on
//! each side of the match, and `<test>` is the condition that a `TEST` stands for.

use super::rewrite::Rewrite;

#[derive(Clone, Copy)]
pub enum Repair {
    /// The parser gives up the statement.
    Skip,
    /// The match starts a `for` loop whose heading the parser gives up.
    SkipHeading,
    Remove,
    /// The match ends with a `{`, and is removed along with the matching `}`.
    Unwrap,
}

pub struct Habit {
    pub pattern: &'static str,
    pub repair: Repair,
    pub message: &'static str,
    pub help: &'static str,
    pub rewrite: Option<Rewrite>,
}

pub const fn row(
    pattern: &'static str,
    repair: Repair,
    message: &'static str,
    help: &'static str,
) -> Habit {
    Habit { pattern, repair, message, help, rewrite: None }
}

impl Habit {
    /// For a habit that has only one translation, which an editor can then offer.
    pub const fn fixed(self, rewrite: Rewrite) -> Habit {
        Habit { rewrite: Some(rewrite), ..self }
    }
}
