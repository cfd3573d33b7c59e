//! What came of running a program on a case.

use std::time::Duration;

use crate::ErrorKind;
use crate::command::error_kinds;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    WrongOutput,
    Rejected,
    RuntimeError,
    TimeLimit,
    OutputLimit,
    SystemError,
    NotMarked,
    Incomplete,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Passed => "passed",
            Verdict::WrongOutput => "wrong-output",
            Verdict::Rejected => "rejected",
            Verdict::RuntimeError => "runtime-error",
            Verdict::TimeLimit => "time-limit",
            Verdict::OutputLimit => "output-limit",
            Verdict::SystemError => "system-error",
            Verdict::NotMarked => "not-marked",
            Verdict::Incomplete => "incomplete",
        }
    }

    /// Whether the program was tried fairly, and did not pass.
    pub fn is_failure(self) -> bool {
        self != Verdict::Passed && !self.is_error()
    }

    /// Whether nothing was learnt about the program.
    pub fn is_error(self) -> bool {
        matches!(self, Verdict::SystemError | Verdict::NotMarked | Verdict::Incomplete)
    }
}

/// How a trial ended, which it reports by its status.
#[derive(Clone, Copy, PartialEq)]
pub struct TrialEnd {
    pub verdict: Verdict,
    /// The kind of a run-time error.
    pub error: Option<ErrorKind>,
}

impl TrialEnd {
    /// The statuses are far from those with which a process fails by accident.
    const FIRST_STATUS: i32 = 40;

    fn all() -> impl Iterator<Item = TrialEnd> {
        use Verdict::*;
        let plain = [Passed, Rejected, TimeLimit, OutputLimit, SystemError];
        plain.map(TrialEnd::from).into_iter().chain(error_kinds::ALL.map(TrialEnd::failing))
    }

    pub fn failing(kind: ErrorKind) -> TrialEnd {
        TrialEnd { verdict: Verdict::RuntimeError, error: Some(kind) }
    }

    pub fn status(self) -> i32 {
        let position = TrialEnd::all().position(|end| end == self);
        TrialEnd::FIRST_STATUS + position.expect("a trial can end in this way") as i32
    }

    pub fn of_status(status: i32) -> Option<TrialEnd> {
        TrialEnd::all().find(|end| end.status() == status)
    }
}

impl From<Verdict> for TrialEnd {
    fn from(verdict: Verdict) -> TrialEnd {
        TrialEnd { verdict, error: None }
    }
}

#[derive(Clone)]
pub struct Mark {
    pub case: String,
    pub verdict: Verdict,
    pub time: Duration,
    /// A few lines that explain a failure, with no control characters but their line ends.
    pub detail: String,
}

/// The marks of one submission.
pub struct Row {
    pub program: String,
    pub marks: Vec<Mark>,
}

impl Row {
    pub fn count(&self, is_wanted: impl Fn(Verdict) -> bool) -> usize {
        self.marks.iter().filter(|mark| is_wanted(mark.verdict)).count()
    }

    pub fn passed(&self) -> usize {
        self.count(|verdict| verdict == Verdict::Passed)
    }

    /// Why the submission was not marked, if it was not.
    pub fn obstacle(&self) -> Option<&str> {
        let first = self.marks.first()?;
        (first.verdict == Verdict::NotMarked).then_some(&first.detail)
    }
}
