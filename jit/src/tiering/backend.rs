//! All that a run needs once something is to be compiled. A short run never makes it.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use parva_pvm::interpreter::Machine;
use parva_pvm::verifier::Verified;
use rustc_hash::FxHashMap;

use super::install::Installer;
use super::job::{Finished, first_unit_of};
use super::queue::Queue;
use super::snapshot::Snapshots;
use super::spots::Spot;
use crate::error::{Error, Result};
use crate::facts::ProgramFacts;
use crate::lower::Environment;
use crate::module::{CodeModule, UnitId, host};
use crate::native::Code;
use crate::options::Options;
use crate::pipeline::{Assumptions, Shared, Unit, require_memory};

/// Loops that overlap are each compiled whole. The first versions of all units together may be this many
/// times as large as the program.
const MOST_COPIES: usize = 32;

pub struct Backend {
    pub facts: Arc<ProgramFacts>,
    pub code: Rc<Code>,
    pub queue: Queue,
    pub snapshots: Snapshots,
    pub installer: Installer,
    /// The units that have been finished, and not yet installed.
    pub arrivals: Vec<Finished>,
    /// The spot and the assumptions of each unit that has been installed, by its number.
    pub units: FxHashMap<u32, (Spot, Assumptions)>,
    /// The bytes of machine code that have arrived.
    pub bytes_received: usize,
    instructions_left: usize,
    next_unit: usize,
}

impl Backend {
    pub fn new(
        machine: &mut Machine,
        verified: &Verified,
        options: &Options,
        run_began: Instant,
    ) -> Result<Self> {
        let instructions = verified.program.code().len();
        require_memory(0)?;
        let isa = host::isa(options.verify)?;
        let mut module = CodeModule::new(isa.clone(), instructions)?;
        let facts = Arc::new(ProgramFacts::new(verified.clone(), machine.counts.is_some()));
        let code = Code::new(&facts, &mut machine.runtime)?;
        let mut environment = Environment::new(&facts.program, &mut machine.runtime, &code);
        super::profiling::prepare(machine, &mut module, &mut environment)?;
        let shared = Shared::new(facts.clone(), options.clone(), environment, isa);
        // A thread's stack must not take the memory that the thread itself would need.
        require_memory(0)?;
        Ok(Backend {
            next_unit: facts.functions.len(),
            facts,
            queue: Queue::new(shared, code.table.clone(), run_began),
            code: Rc::new(code),
            arrivals: Vec::new(),
            units: FxHashMap::default(),
            snapshots: Snapshots::default(),
            installer: Installer::new(module),
            bytes_received: 0,
            instructions_left: MOST_COPIES * instructions,
        })
    }

    /// Gives a number to a unit that is about to be queued, unless too much has been compiled.
    pub fn admit(&mut self, unit: &Unit, is_first_version: bool) -> Result<UnitId> {
        if is_first_version {
            let left = self.instructions_left.checked_sub(unit.size(&self.facts));
            self.instructions_left = left.ok_or(Error::TooMuchCode)?;
        }
        match *unit {
            Unit::Function(id) if is_first_version => Ok(first_unit_of(id)),
            _ if self.next_unit == self.code.table.capacity() => Err(Error::TooMuchCode),
            _ => {
                self.next_unit += 1;
                Ok(UnitId(self.next_unit as u32 - 1))
            }
        }
    }
}
