//! One unit on its way through a compiler's thread.

use std::time::{Duration, Instant};

use cranelift_codegen::ir as clif;
use parva_pvm::verifier::FunctionId;

use super::record::{Compilation, Trigger};
use super::spots::Spot;
use crate::error::Result;
use crate::facts::RunFacts;
use crate::inspect::Inspector;
use crate::ir::Function;
use crate::lower::Imports;
use crate::module::{MachineCode, Symbol, UnitId};
use crate::passes::Step;
use crate::pipeline::{Compiled, Compiler, Generated, Observer, Shared, Unit};

pub struct Job {
    pub id: UnitId,
    pub unit: Unit,
    pub run: RunFacts,
    pub trigger: Trigger,
}

pub struct Finished {
    pub id: UnitId,
    pub spot: Spot,
    pub side_exits: Vec<usize>,
    pub compiled: Compiled,
    /// The stubs that it is the first to need.
    pub stubs: Vec<MachineCode>,
    pub compilation: Compilation,
}

struct Unobserved;

impl Observer for Unobserved {
    fn lifted(&mut self, _: &Function) {}
    fn optimised_by(&mut self, _: Step, _: &Function) {}
    fn lowered(&mut self, _: &clif::Function, _: &Imports) {}
    fn generated(&mut self, _: &Generated) {}
}

impl Job {
    pub fn compile(
        &self,
        shared: &Shared,
        compiler: &mut Compiler,
        run_began: Instant,
        resolve: &mut dyn FnMut(FunctionId) -> Option<UnitId>,
        function_of: &dyn Fn(UnitId) -> FunctionId,
    ) -> Result<Finished> {
        let facts = &*shared.facts;
        let began = run_began.elapsed();
        let mut inspector =
            shared.options.inspect.then(|| Inspector::new(facts, &shared.environment, function_of));
        let observer: &mut dyn Observer = match &mut inspector {
            Some(inspector) => inspector,
            None => &mut Unobserved,
        };
        let compiled = compiler.compile(self.id, &self.unit, &self.run, resolve, observer)?;
        let (spot, side_exits) = match &self.unit {
            Unit::Function(id) => (Spot::Function(*id), Vec::new()),
            // A loop that finds a variable not to be as expected leaves where it was entered.
            Unit::Loop(region) => {
                (Spot::Loop(region.start), [&region.side_exits[..], &[region.start]].concat())
            }
        };
        let compilation = Compilation {
            at: self.unit.start(facts),
            function: facts.verified.function_name(self.unit.function()),
            is_loop: matches!(spot, Spot::Loop(_)),
            trigger: self.trigger,
            is_replacement: false,
            began,
            time: Duration::ZERO,
            code_bytes: compiled.code.bytes.len(),
            inspection: inspector.map(Inspector::finish),
        };
        Ok(Finished { id: self.id, spot, side_exits, compiled, stubs: Vec::new(), compilation })
    }
}

impl Finished {
    /// What must be in the module before it can be entered.
    pub fn dependencies(&self) -> impl Iterator<Item = Symbol> {
        let called = self.compiled.code.relocations.iter().map(|relocation| relocation.target);
        called.chain([Symbol::Trampoline(self.compiled.convention)])
    }
}
