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
    /// Whether every function that can be compiled is, once and for all. Calls then need not go through the table.
    pub has_final_callees: bool,
}

pub struct Finished {
    pub id: UnitId,
    pub spot: Spot,
    pub compiled: Compiled,
    /// The stubs that it needs, and that its thread had not compiled before.
    pub stubs: Vec<MachineCode>,
    pub compilation: Compilation,
}

/// The first unit of each function has the function's own number.
pub fn first_unit_of(function: FunctionId) -> UnitId {
    UnitId(function.as_u32())
}

struct Unobserved;

impl Observer for Unobserved {
    fn lifted(&mut self, _: &Function) {}
    fn optimised_by(&mut self, _: Step, _: &Function) {}
    fn lowered(&mut self, _: &clif::Function, _: &Imports) {}
    fn generated(&mut self, _: &Generated) {}
}

impl Job {
    pub fn spot(&self) -> Spot {
        match &self.unit {
            Unit::Function(id) => Spot::Function(*id),
            Unit::Loop(region) => Spot::Loop(region.start),
        }
    }

    /// `report_callees` is told which functions the unit calls, as soon as that is known.
    pub fn compile(
        &self,
        shared: &Shared,
        compiler: &mut Compiler,
        run_began: Instant,
        report_callees: &dyn Fn(&[FunctionId]),
    ) -> Result<Finished> {
        let facts = &*shared.facts;
        let began = run_began.elapsed();
        let spot = self.spot();
        let function_of = |unit: UnitId| match unit == self.id {
            true => self.unit.function(),
            false => FunctionId::from_u32(unit.0),
        };
        let mut inspector = (shared.options.inspect)
            .then(|| Inspector::new(facts, &shared.environment, &function_of));
        let observer: &mut dyn Observer = match &mut inspector {
            Some(inspector) => inspector,
            None => &mut Unobserved,
        };
        let direct_unit = |callee| {
            let is_final = self.has_final_callees && facts.functions[callee].obstacle.is_none();
            match spot == Spot::Function(callee) {
                true => Some((callee, self.id)),
                false => is_final.then(|| (callee, first_unit_of(callee))),
            }
        };
        let mut resolve = |callees: &[FunctionId]| {
            report_callees(callees);
            callees.iter().copied().filter_map(direct_unit).collect()
        };
        let mut compiled =
            compiler.compile(self.id, &self.unit, &self.run, &mut resolve, observer)?;
        let compilation = Compilation {
            at: self.unit.start(facts),
            function: facts.verified.function_name(self.unit.function()),
            is_loop: matches!(spot, Spot::Loop(_)),
            trigger: self.trigger,
            began,
            time: Duration::ZERO,
            code_bytes: compiled.code.bytes.len(),
            remarks: std::mem::take(&mut compiled.remarks),
            inspection: inspector.map(Inspector::finish),
        };
        Ok(Finished { id: self.id, spot, compiled, stubs: Vec::new(), compilation })
    }
}

impl Finished {
    /// The stubs that must be in the module before it can be entered.
    pub fn stubs_needed(&self) -> Vec<Symbol> {
        let Compiled { code, convention, table_calls, .. } = &self.compiled;
        let targets = code.relocations.iter().map(|relocation| relocation.target);
        let mut stubs = Vec::from_iter(targets.filter(|&it| it == Symbol::PreservingStub).take(1));
        stubs.extend(table_calls.iter().map(|&(_, convention)| Symbol::CallStub(convention)));
        stubs.push(Symbol::Trampoline(*convention));
        stubs
    }
}
