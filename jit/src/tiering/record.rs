//! What the JIT did in a run. `--stats`, the views, the report and the tests all read this.

use std::time::Duration;

use super::code_map::CodeMap;
use crate::error::{Refusal, Revision};
use crate::inspect::Inspection;
use crate::remarks::Remark;
use crate::rewrites::RewriteCounts;

/// More reasons than this would not be read.
const MOST_REFUSALS: usize = 20;

/// Why a unit was compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Calls(u64),
    Iterations(u64),
    /// Compiled code calls it.
    Callee,
    Eager,
    /// It replaces earlier code.
    Again(Revision),
}

#[derive(Clone, Debug)]
pub struct Compilation {
    /// The instruction at which the code is entered.
    pub at: usize,
    pub function: String,
    pub is_loop: bool,
    pub trigger: Trigger,
    /// How long after the start of the run a compiler's thread began on it, and how long that took.
    pub began: Duration,
    pub time: Duration,
    pub code_bytes: usize,
    /// The passes' remarks, if the options asked.
    pub remarks: Vec<Remark>,
    /// What each stage made of it, if the options asked.
    pub inspection: Option<Inspection>,
}

#[derive(Debug, Default)]
pub struct Record {
    /// Those that were finished in time to be used.
    pub compilations: Vec<Compilation>,
    pub rewrites: RewriteCounts,
    pub code_map: CodeMap,
    /// How often the interpreter handed over to compiled code.
    pub entries: u64,
    /// How often compiled code has left by a side exit.
    pub side_exits: u64,
    /// Each reason why hot code was left to the interpreter.
    pub refusals: Vec<Refusal>,
    /// Whether something was hot, even if it was not expected to repay compiling.
    pub got_hot: bool,
}

impl Record {
    /// The time of all the compiler's threads together.
    pub fn compile_time(&self) -> Duration {
        self.compilations.iter().map(|compilation| compilation.time).sum()
    }

    pub(super) fn refuse(&mut self, refusal: Refusal) {
        let is_same = |other: &Refusal| {
            other.at() == refusal.at() && other.to_string() == refusal.to_string()
        };
        if self.refusals.len() < MOST_REFUSALS && !self.refusals.iter().any(is_same) {
            self.refusals.push(refusal);
        }
    }
}
