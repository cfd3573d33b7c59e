//! What the JIT did in a run. `--stats`, the views, the report and the tests all read this.

use std::time::Duration;

use crate::compiler::{Product, Unit, Watcher};
use crate::inspect::{Inspection, Inspector};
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
    /// What each stage made of it, if the options asked.
    pub inspection: Option<Inspection>,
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
    /// Each reason why hot code was left to the interpreter, with the instruction at fault.
    pub refusals: Vec<(usize, String)>,
    /// Whether something was hot, even if it was not expected to repay compiling.
    pub got_hot: bool,
}

/// Gathers the compilations of one batch.
pub struct Log<'a> {
    known: &'a Knowledge<'a>,
    /// That of the next unit. The first is the hot one, and the rest are its callees.
    trigger: Trigger,
    inspector: Option<Inspector<'a>>,
    compilations: Vec<Compilation>,
    effective_passes: Vec<Pass>,
}

impl<'a> Log<'a> {
    pub fn new(known: &'a Knowledge<'a>, trigger: Trigger, inspect: bool) -> Self {
        let inspector = inspect.then(|| Inspector::new(known));
        Log { known, trigger, inspector, compilations: Vec::new(), effective_passes: Vec::new() }
    }

    /// Call this once the batch has been linked.
    pub fn add_to(self, record: &mut Record) {
        record.compilations.extend(self.compilations);
        let is_effective = |pass: &Pass| {
            record.effective_passes.contains(pass) || self.effective_passes.contains(pass)
        };
        record.effective_passes = Pass::ALL.iter().copied().filter(is_effective).collect();
    }
}

impl Watcher for Log<'_> {
    fn lifted(&mut self, f: &Function) {
        if let Some(inspector) = &mut self.inspector {
            inspector.lifted(f);
        }
    }

    fn optimised_by(&mut self, pass: Pass, f: &Function) {
        if !self.effective_passes.contains(&pass) {
            self.effective_passes.push(pass);
        }
        if let Some(inspector) = &mut self.inspector {
            inspector.optimised_by(pass, f);
        }
    }

    fn compiled(&mut self, unit: &Unit, product: Product) {
        self.compilations.push(Compilation {
            at: unit.start(self.known),
            function: self.known.function_name(unit.function()),
            trigger: self.trigger,
            time: product.time,
            code_bytes: product.code.code_buffer().len(),
            inspection: self.inspector.as_mut().map(|inspector| inspector.finish(product)),
        });
        if self.trigger != Trigger::Eager {
            self.trigger = Trigger::Callee;
        }
    }
}
