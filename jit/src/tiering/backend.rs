//! All that a run needs once something is to be compiled. A short run never makes it.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parva_pvm::interpreter::Machine;
use parva_pvm::verifier::Verified;

use super::install::Installer;
use super::job::Finished;
use super::queue::Queue;
use super::snapshot::Snapshots;
use crate::error::{Error, Result};
use crate::facts::ProgramFacts;
use crate::lower::Environment;
use crate::module::{CodeModule, host};
use crate::native::{Code, Entry};
use crate::options::Options;
use crate::pipeline::{Shared, Unit, require_memory};

/// Loops that overlap are each compiled whole. All units together may be this many times as large
/// as the program.
const MOST_COPIES: usize = 32;

pub struct Backend {
    pub facts: Arc<ProgramFacts>,
    pub code: Rc<Code>,
    pub queue: Queue,
    pub snapshots: Snapshots,
    pub installer: Installer,
    /// The bytes of machine code that have arrived.
    pub bytes_received: usize,
    instructions_left: usize,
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
        let module = CodeModule::new(isa.clone(), instructions)?;
        let facts = Arc::new(ProgramFacts::new(verified.clone(), machine.counts.is_some()));
        let code = Code::new(&facts, &mut machine.runtime)?;
        let environment = Environment::new(&facts.program, &mut machine.runtime, &code);
        let shared = Shared::new(facts.clone(), options.clone(), environment, isa);
        // A thread's stack must not take the memory that the thread itself would need.
        require_memory(0)?;
        Ok(Backend {
            facts,
            code: Rc::new(code),
            queue: Queue::new(shared, run_began),
            snapshots: Snapshots::default(),
            installer: Installer::new(module),
            bytes_received: 0,
            instructions_left: MOST_COPIES * instructions,
        })
    }

    pub fn charge_for(&mut self, unit: &Unit) -> Result<()> {
        let left = self.instructions_left.checked_sub(unit.size(&self.facts));
        self.instructions_left = left.ok_or(Error::TooMuchCode)?;
        Ok(())
    }

    /// Takes what the threads have finished. An error comes with the instruction that it is about.
    pub fn receive(&mut self, patience: Duration) -> std::result::Result<(), (usize, Error)> {
        for outcome in self.queue.take_outcomes(patience) {
            let finished = outcome?;
            self.bytes_received += finished.compilation.code_bytes;
            self.installer.add(finished);
        }
        Ok(())
    }

    pub fn install(&mut self) -> Result<Vec<(Finished, Entry)>> {
        self.installer.install(&self.code)
    }
}
