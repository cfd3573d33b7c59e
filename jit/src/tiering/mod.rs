//! Passes control between the interpreter and compiled code, and has code compiled when it gets hot.
//!
//! Calls and backward branches are counted. A hot function is entered at its next call, and a hot
//! loop while it runs. Whatever goes wrong with compiling, the run goes on in the interpreter.

#[cfg(test)]
mod apple_tests;
mod backend;
mod cost;
mod eager;
mod install;
mod job;
mod queue;
mod record;
mod scheduler;
mod snapshot;
mod spots;

use std::cell::RefCell;
use std::io;

use parva_pvm::Word;
use parva_pvm::interpreter::{self, Finished, Hook, Innermost, Machine, Settings};
use parva_pvm::runtime::{Activity, Outcome, Roots, Streams};
use parva_pvm::verifier::{FunctionId, Verified};

pub use eager::inspect_eagerly;
pub use record::{Compilation, Record, Trigger};
#[cfg(any(test, feature = "testing"))]
pub use snapshot::Snapshots;

use crate::error::Refusal;
use crate::limits;
use crate::native::{Entry, Interpreter, Waiting};
use crate::options::{Options, Policy};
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
    if options.policy == Policy::Adaptive {
        machine.quiet_visits = vec![0; verified.program.code().len()];
    }
    let tiering = Tiering { verified, scheduler: RefCell::new(scheduler) };
    let ending = machine.run(&mut Handover { tiering: &tiering, waiting: None });
    let Scheduler { backend, mut record, .. } = tiering.scheduler.into_inner();
    if let Some(code) = backend.as_ref().map(|backend| &backend.code) {
        if let Some(counts) = &mut machine.counts {
            code.counts.add_to(counts, verified);
        }
        if code.stacks.was_refused.get() {
            record.refuse(Refusal::NoNativeStack);
        } else if let Some(at) = code.ran_short.get() {
            record.refuse(Refusal::StackNearlyFull { at });
        }
    }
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
        let next = next as usize;
        machine.resume_at(next);
        self.tiering.scheduler.borrow_mut().note_exit(spot, next);
        Ok(())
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
        let state = scheduler.spots.state(spot);
        state.visits += 1;
        // The visits that the interpreter will not report are counted now.
        let quiet = machine.quiet_visits.get_mut(machine.registers.pc).map_or(0, |quiet| {
            *quiet = state.may_go_unreported();
            *quiet
        });
        state.visits += u64::from(quiet);
        let visits = 1 + u32::from(quiet);
        match (&scheduler.profile, spot) {
            (Some(profile), Spot::Loop(header)) => {
                profile.note_iterations(header, visits, state.entry.is_none())
            }
            (Some(profile), Spot::Function(id)) => {
                profile.note_calls(id, visits, state.entry.is_none(), machine)
            }
            (None, _) => {}
        }
        if state.visits < state.due {
            return Ok(state.entry);
        }
        scheduler.consider(&mut Visit { spot, machine, waiting: self.waiting });
        // A collection that was broken off has left the heap unfit for use.
        machine.runtime.stop_flag.check()?;
        Ok(scheduler.spots.state(spot).entry)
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
