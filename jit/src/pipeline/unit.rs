//! What is compiled to one piece of machine code.

use parva_pvm::verifier::FunctionId;

use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::Function;
use crate::lift::{self, Region};

pub enum Unit {
    Function(FunctionId),
    Loop(Region),
}

impl Unit {
    pub fn function(&self) -> FunctionId {
        match *self {
            Unit::Function(function) | Unit::Loop(Region { function, .. }) => function,
        }
    }

    /// In instructions, before any inlining.
    pub fn size(&self, facts: &ProgramFacts) -> usize {
        match self {
            Unit::Function(id) => facts.functions[*id].size,
            Unit::Loop(region) => region.instructions(facts).count(),
        }
    }

    /// The instruction at which the code is entered.
    pub fn start(&self, facts: &ProgramFacts) -> usize {
        match self {
            Unit::Function(id) => facts.verified.functions[*id].cfg.entry,
            Unit::Loop(region) => region.start,
        }
    }

    /// What a profiler shows.
    pub(super) fn name(&self, facts: &ProgramFacts) -> String {
        let kind = if matches!(self, Unit::Loop(_)) { " loop" } else { "" };
        let address = facts.program.address(self.start(facts));
        format!("{}{kind} @{address}", facts.verified.function_name(self.function()))
    }

    pub fn lift(&self, facts: &ProgramFacts, run: &RunFacts) -> Function {
        match self {
            Unit::Function(function) => lift::function(facts, run, *function),
            Unit::Loop(region) => region.lift(facts, run),
        }
    }
}
