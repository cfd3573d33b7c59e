//! What the JIT did in a run, for `--stats` and for tests.

use std::time::Duration;

use crate::compiler::{Product, Unit, Watcher};
use crate::ir::Function;
use crate::knowledge::Knowledge;
use crate::passes::Pass;

/// Why a unit was compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Calls(u32),
    Iterations(u32),
    /// Compiled code calls it.
    Callee,
    Eager,
}

#[derive(Clone, Debug)]
pub struct Compilation {
    /// The instruction at which the code is entered.
    pub at: usize,
    pub function: String,
    pub trigger: Trigger,
    pub time: Duration,
    pub code_bytes: usize,
}

/// What the JIT did in a run.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub compilations: Vec<Compilation>,
    pub compile_time: Duration,
    /// The passes that changed anything.
    pub effective_passes: Vec<Pass>,
    /// How often the interpreter handed over to compiled code.
    pub entries: u64,
    /// The instruction at which each piece of hot code that was left to the interpreter starts,
    /// and why it was.
    pub refusals: Vec<(usize, String)>,
}

/// Adds each compilation of one batch to the record.
pub struct Log<'a> {
    pub known: &'a Knowledge<'a>,
    /// That of the next unit. The first is the hot one, and the rest are its callees.
    pub trigger: Trigger,
    pub record: &'a mut Record,
}

impl Watcher for Log<'_> {
    fn optimised_by(&mut self, pass: Pass, _: &Function) {
        if !self.record.effective_passes.contains(&pass) {
            self.record.effective_passes.push(pass);
        }
    }

    fn compiled(&mut self, unit: &Unit, product: Product) {
        let (at, trigger) = (unit.start(self.known), self.trigger);
        let function = self.known.function_name(self.known.verified.function_of(at));
        let (time, code_bytes) = (product.time, product.code.code_buffer().len());
        self.record.compilations.push(Compilation { at, function, trigger, time, code_bytes });
        if trigger != Trigger::Eager {
            self.trigger = Trigger::Callee;
        }
    }
}
