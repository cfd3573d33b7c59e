//! Passes control between the interpreter and compiled code, and has code compiled when it gets hot.
//!
//! Calls and backward branches are counted. A hot function is entered at its next call, and a hot
//! loop while it runs. Whatever goes wrong with compiling, the run goes on in the interpreter.

#[cfg(test)]
mod apple_tests;
mod backend;
mod code_map;
mod cost;
mod eager;
mod install;
mod job;
mod policy;
mod profiling;
mod queue;
mod record;
mod rules;
mod scheduler;
mod snapshot;
mod spots;

use std::cell::RefCell;
use std::io;

use parva_pvm::Word;
use parva_pvm::interpreter::{self, Finished, Hook, Innermost, Machine, Settings};
use parva_pvm::runtime::{Activity, Outcome, Roots, Streams};
use parva_pvm::verifier::{FunctionId, Verified};

pub use code_map::CodeMap;
pub use eager::inspect_eagerly;
pub use record::{Compilation, Record, Trigger};
#[cfg(any(test, feature = "testing"))]
pub use snapshot::Snapshots;

use crate::error::Refusal;
use crate::limits;
use crate::lower::side_exit_returned;
use crate::native::{Entry, Interpreter, Waiting};
use crate::options::Options;
use scheduler::{Scheduler, Visit};
use spots::Spot;

/// Runs a whole program. It fails only if the program's memory cannot be reserved.
///
/// Compiled code is safe only on a machine that nothing but its own program has changed. So the
/// machine is made here, and is never lent to the caller.
pub fn run(
    verified: &Verified,
    settings: &Settings,
    streams: Streams,
    options: &Options,
) -> io::Result<(Finished, Record)> {
    if let Err(why) = limits::check_program(verified) {
        let finished = interpreter::run(&verified.program, Some(verified), settings, streams)?;
        return Ok((
            finished,
            Record { refusals: vec![Refusal::Unsuitable(why)], ..Record::default() },
        ));
    }
    let mut machine = Machine::start(&verified.program, Some(verified), settings, streams)?;
    let scheduler = Scheduler::new(verified, options);
    machine.tallies = scheduler.profile.as_ref().map(|profile| profile.tallies.clone());
    if scheduler.rules.weighs_costs {
        machine.quiet_visits = vec![0; verified.program.code().len()];
    }
    let tiering = Tiering { verified, scheduler: RefCell::new(scheduler) };
    let ending = machine.run(&mut Handover { tiering: &tiering, waiting: None });
    let (backend, mut record) = tiering.scheduler.into_inner().finish();
    if let (Some(backend), Some(counts)) = (&backend, &mut machine.counts) {
        backend.code.counts.add_to(counts, verified);
    }
    record.code_map = backend.map(|backend| backend.installer.code_map).unwrap_or_default();
    Ok((machine.finish(ending), record))
}

/// Compiled code may call the interpreter, which may enter compiled code again. So the scheduler is
/// borrowed only in between.
struct Tiering<'a> {
    verified: &'a Verified,
    scheduler: RefCell<Scheduler<'a>>,
}

impl Interpreter for Tiering<'_> {
    fn call(
        &self,
        machine: &mut Machine,
        function: FunctionId,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word> {
        let function = &self.verified.functions[function];
        let mut hook = Handover { tiering: self, waiting: Some(waiting) };
        machine.run_call(function.cfg.entry, fp, function.parameters, &mut hook)
    }

    fn finish_call(
        &self,
        machine: &mut Machine,
        unit: u32,
        side_exit: u32,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word> {
        let chain = self.scheduler.borrow_mut().take_side_exit(unit, side_exit, machine.executed);
        machine.finish_call(&chain, fp, &mut Handover { tiering: self, waiting: Some(waiting) })
    }

    fn has_arrivals(&self) -> bool {
        self.scheduler.borrow().has_arrivals()
    }
}

/// The interpreter's hook.
struct Handover<'a, 't> {
    tiering: &'a Tiering<'t>,
    waiting: Option<&'a Waiting<'a>>,
}

impl Hook for Handover<'_, '_> {
    #[inline]
    fn entered(&mut self, machine: &mut Machine) -> Outcome {
        let verified = self.tiering.verified;
        let id = verified.function_of(machine.registers.pc);
        let Some(entry) = self.visit(machine, Spot::Function(id))? else { return Ok(()) };
        let Some(result) = self.enter(machine, entry, Innermost::Nothing)? else { return Ok(()) };
        machine.return_from_hook(verified.functions[id].result.map(|_| result))
    }

    #[inline]
    fn looped(&mut self, machine: &mut Machine) -> Outcome {
        let spot = Spot::Loop(machine.registers.pc);
        let Some(entry) = self.visit(machine, spot)? else { return Ok(()) };
        let Some(next) = self.enter(machine, entry, Innermost::Variables)? else { return Ok(()) };
        let Some(side_exit) = side_exit_returned(next) else {
            machine.resume_at(next as usize);
            return Ok(());
        };
        let scheduler = &mut *self.tiering.scheduler.borrow_mut();
        machine.resume_within(&scheduler.take_side_exit(entry.unit, side_exit, machine.executed))
    }

    fn waiting_roots(&self) -> Option<&dyn Roots> {
        self.waiting.map(|waiting| waiting.roots)
    }
}

impl Handover<'_, '_> {
    /// Counts a visit, and gives the code to run if there is any by now.
    #[inline(always)]
    fn visit(&self, machine: &mut Machine, spot: Spot) -> Outcome<Option<Entry>> {
        let scheduler = &mut *self.tiering.scheduler.borrow_mut();
        let entry = scheduler.visit(&mut Visit { spot, machine, waiting: self.waiting });
        // A collection that was broken off has left the heap unfit for use.
        machine.runtime.stop_flag.check()?;
        Ok(entry)
    }

    /// Runs compiled code, unless one of the stacks has too little room for it.
    #[inline(never)]
    fn enter(
        &self,
        machine: &mut Machine,
        entry: Entry,
        innermost: Innermost,
    ) -> Outcome<Option<Word>> {
        let scheduler = &self.tiering.scheduler;
        let code =
            scheduler.borrow().backend.as_ref().expect("an entry comes from it").code.clone();
        let before = machine.runtime.timeline().switch(Activity::CompiledCode);
        let outcome = code.run(entry, machine, innermost, self.tiering, self.waiting);
        machine.runtime.timeline().switch(before);
        scheduler.borrow_mut().record.entries += u64::from(outcome.is_some());
        outcome.transpose()
    }
}
