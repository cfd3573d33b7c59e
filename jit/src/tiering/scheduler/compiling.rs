//! Queues spots, waits for their code, and puts it to use when it arrives.

use std::time::Duration;

use parva_pvm::Word;
use parva_pvm::interpreter::{Machine, local};
use parva_pvm::runtime::Activity;
use parva_pvm::verifier::{FunctionId, Slot};

use super::{Scheduler, Visit, failed_at};
use crate::error::{Error, Refusal};
use crate::facts::RunFacts;
use crate::lift::Region;
use crate::native::Entry;
use crate::pipeline::{Assumptions, Unit};
use crate::tiering::backend::Backend;
use crate::tiering::cost;
use crate::tiering::job::{Finished, Job};
use crate::tiering::policy::{Request, Stage};
use crate::tiering::queue::News;
use crate::tiering::record::Trigger;
use crate::tiering::spots::{Setting, Spot};

/// While the program waits for the compiler, it looks at the stop flag this often.
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// A global that changes more often than this between entries is no setting.
const MOST_CHANGES_OF_A_SETTING: u8 = 3;

/// The most instructions by which a seed delays some code.
const LONGEST_DELAY: u64 = 400;

impl Scheduler<'_> {
    /// A backward branch that is part of no cycle has no unit.
    fn unit_at(&mut self, visit: &mut Visit) -> Result<Option<Unit>, Refusal> {
        if self.backend.is_none() {
            let backend = Backend::new(visit.machine, self.verified, self.options, self.began);
            let backend = backend.map_err(failed_at(visit.machine))?;
            backend.queue.allow(self.resources().0.spare).map_err(failed_at(visit.machine))?;
            self.backend = Some(backend);
        }
        let facts = &self.backend().facts;
        let unit = match visit.spot {
            Spot::Function(id) => {
                facts.functions[id].obstacle.clone().map_or(Ok(Some(Unit::Function(id))), Err)
            }
            Spot::Loop(at) => Region::around(facts, at).and_then(|region| {
                region.map(|region| region.check(facts).map(|()| Unit::Loop(region))).transpose()
            }),
        };
        unit.map_err(Refusal::Unsuitable)
    }

    /// The estimate stops once it has passed `most`.
    pub(super) fn estimate_at(&mut self, visit: &mut Visit, most: u64) -> Result<u64, Refusal> {
        let cost = self.unit_at(visit)?.map_or(0, |unit| self.estimate(&unit, most));
        self.resources().1.spend_on_estimating(cost);
        Ok(cost)
    }

    fn estimate(&mut self, unit: &Unit, most: u64) -> u64 {
        let Some(profile) = self.profile.clone() else { return 0 };
        let facts = self.backend().facts.clone();
        cost::estimate(&facts, &profile, unit, |id| self.is_warm_callee(id), most)
    }

    fn is_warm_callee(&mut self, id: FunctionId) -> bool {
        let calls = self.profile.as_ref().map_or(0, |profile| profile.calls_of(id));
        let progress = self.spots.state(Spot::Function(id)).progress;
        let rules = self.rules;
        let summary = &self.backend().facts.functions[id];
        summary.obstacle.is_none()
            && progress.is_warm_callee(&rules, calls, summary.cycle.is_some())
    }

    /// Queues the spot that is being visited.
    pub(super) fn request(&mut self, visit: &mut Visit) -> Result<(), Refusal> {
        let spot = visit.spot;
        let Some(unit) = self.unit_at(visit)? else {
            self.refuse(spot);
            return Ok(());
        };
        let visits = self.spots.state(spot).progress.visits;
        let trigger = match spot {
            _ if self.rules.compiles_everything => Trigger::Eager,
            Spot::Function(_) => Trigger::Calls(visits),
            Spot::Loop(_) => Trigger::Iterations(visits),
        };
        let keeps_old_code = self.spots.state(spot).progress.keeps_old_code();
        if !keeps_old_code && self.backend().facts.has_loop(unit.function()) {
            self.withdraw(spot);
        }
        let cost = self.estimate(&unit, u64::MAX);
        let run = self.run_facts(visit, Some(&unit));
        let request = Request { made_at: visit.machine.executed, cost };
        self.queue(spot, unit, run, trigger, request).map_err(failed_at(visit.machine))?;
        if self.rules.compiles_everything && self.record.compilations.is_empty() {
            let functions = Vec::from_iter(self.verified.functions.keys());
            self.queue_callees(&functions, &RunFacts::default(), Trigger::Eager, visit.machine)?;
        }
        Ok(())
    }

    pub(super) fn run_facts(&mut self, visit: &mut Visit, unit: Option<&Unit>) -> RunFacts {
        if self.rules.compiles_everything {
            return RunFacts::default();
        }
        let running_loop = unit.filter(|unit| matches!(unit, Unit::Loop(_))).map(Unit::function);
        let profile = self.profile.clone();
        let Backend { snapshots, facts, .. } = self.backend();
        snapshots.take(visit.machine, visit.waiting, facts, profile.as_ref(), running_loop)
    }

    /// `trigger` is the reason, unless the spot has been compiled before.
    fn queue(
        &mut self,
        spot: Spot,
        unit: Unit,
        mut run: RunFacts,
        trigger: Trigger,
        mut request: Request,
    ) -> Result<(), Error> {
        let progress = self.spots.state(spot).progress;
        run.may_have_side_exits = self.rules.has_side_exits;
        run.may_leave_out = progress.may_leave_out();
        run.is_recompilation = progress.has_been_compiled();
        let start = spot.start(self.verified);
        let may_guess_signs = self.profile.as_ref().is_some_and(|it| !it.has_failed_at(start));
        if !may_guess_signs || !run.may_leave_out {
            run.natural.clear();
        }
        let trigger = match progress.stage {
            Stage::Outdated(revision) => Trigger::Again(revision),
            _ => trigger,
        };
        let id = self.backend().admit(&unit, !run.is_recompilation)?;
        if let Some(seed) = self.rules.delay_seed {
            request.cost = fastrand::Rng::with_seed(seed + u64::from(id.0)).u64(..LONGEST_DELAY);
        }
        let state = self.spots.state(spot);
        state.progress.queue(request);
        state.ask_again_after(1);
        let has_final_callees = self.rules.compiles_everything;
        self.backend().queue.add(Job { id, unit, run, trigger, has_final_callees })
    }

    /// Queues those of some functions that are warm, or whose code would be better for what `run` knows.
    fn queue_callees(
        &mut self,
        callees: &[FunctionId],
        run: &RunFacts,
        trigger: Trigger,
        machine: &Machine,
    ) -> Result<(), Refusal> {
        for &id in callees {
            let spot = Spot::Function(id);
            let is_warm = self.is_warm_callee(id);
            if is_warm || self.outdate_if_settled(spot, run, self.age(machine.executed)) {
                let unit = Unit::Function(id);
                let request = Request { made_at: machine.executed, cost: self.estimate(&unit, 0) };
                self.queue(spot, unit, run.clone(), trigger, request)
                    .map_err(failed_at(machine))?;
            }
        }
        Ok(())
    }

    /// Lends the program's core to the compiler until a spot has its code, or the run is stopped. If
    /// compiling can go on without it, it also stops when the allowance is spent, whatever the estimate was.
    pub(super) fn wait_for(
        &mut self,
        visit: &mut Visit,
        spot: Spot,
        request: Request,
    ) -> Result<(), Refusal> {
        let machine = &mut *visit.machine;
        let threads = self.resources().0;
        let most = if threads.spare == 0 { u64::MAX } else { self.allowance(machine) };
        let bytes_before = self.backend().bytes_received;
        let mut spent = 0;
        let timeline = machine.runtime.timeline().clone();
        let outcome = timeline.during(Activity::WaitingForCompiler, || {
            self.backend().queue.hasten(spot);
            self.backend().queue.allow(threads.all).map_err(failed_at(machine))?;
            while matches!(self.spots.state(spot).progress.stage, Stage::Queued(_))
                && !machine.runtime.stop_flag.is_raised()
                && spent <= most
            {
                self.collect(machine, BETWEEN_LOOKS)?;
                let bytes = self.backend().bytes_received - bytes_before;
                spent = cost::of_machine_code(bytes) / threads.all as u64;
            }
            self.backend().queue.allow(threads.spare).map_err(failed_at(machine))
        });
        self.resources().1.spend(request.cost.max(spent));
        outcome
    }

    /// Acts on the compiler's news, after waiting up to `patience` for some.
    pub(super) fn collect(
        &mut self,
        machine: &mut Machine,
        patience: Duration,
    ) -> Result<(), Refusal> {
        for news in self.backend().queue.take_news(patience) {
            match news {
                News::Calls(callees, run) => {
                    self.queue_callees(&callees, &run, Trigger::Callee, machine)?
                }
                News::Finished(finished) => {
                    self.backend().bytes_received += finished.compilation.code_bytes;
                    self.backend().arrivals.push(*finished);
                }
                News::Failed(at, error) => return Err(Refusal::Failed { at, error }),
            }
        }
        // With no spare thread, a job that was left in the queue would never be started.
        let needs_every_job = self.resources().0.spare == 0;
        let backend = self.backend();
        if backend.arrivals.is_empty() || needs_every_job && !backend.queue.is_idle() {
            return Ok(());
        }
        let mut arrivals = std::mem::take(&mut backend.arrivals);
        let entries = backend.installer.install(&mut arrivals, &backend.code);
        for (finished, entry) in arrivals.into_iter().zip(entries.map_err(failed_at(machine))?) {
            self.put_to_use(finished, entry, machine);
        }
        Ok(())
    }

    fn put_to_use(&mut self, finished: Finished, entry: Entry, machine: &mut Machine) {
        let Finished { spot, compiled, compilation, .. } = finished;
        if let Some(quiet) = machine.quiet_visits.get_mut(entry.start) {
            *quiet = 0;
        }
        self.withdraw(spot);
        let settings = self.settings_of(entry.start, &compiled.assumptions, machine);
        let state = self.spots.state(spot);
        state.code = Some(entry);
        state.settings = settings;
        state.progress.receive_code(cost::of_machine_code(compilation.code_bytes));
        // It is reviewed soon, since a few more entries may be all that it has.
        state.ask_again_after(2);
        self.restore(spot);
        self.backend().units.insert(entry.unit, (spot, compiled.assumptions));
        self.record.rewrites.merge(&compiled.rewrites);
        self.record.compilations.push(compilation);
    }

    /// Only code with a loop can run for long on one entry, so no other needs its settings looked at each time.
    fn settings_of(
        &mut self,
        start: usize,
        assumptions: &Assumptions,
        machine: &Machine,
    ) -> Vec<Setting> {
        let id = self.verified.function_of(start);
        let function = &self.verified.functions[id];
        let has_profile = self.rules.has_profile();
        let facts = &self.backend().facts;
        let memory = &machine.runtime.memory;
        let is_written = |n| {
            let classes = facts.access(function, Slot::Global(n), 0).classes();
            facts.functions[id].effects.writes.overlaps(classes)
        };
        let globals = assumptions.unsettled.iter().map(|&(n, _)| n);
        let settings = globals.filter(|&n| has_profile && facts.has_loop(id) && !is_written(n));
        let setting = |n| {
            let address = local(memory.gp(), n as Word) as usize;
            Setting {
                address,
                value: memory.word(address),
                changes_left: MOST_CHANGES_OF_A_SETTING,
            }
        };
        settings.map(setting).collect()
    }
}
