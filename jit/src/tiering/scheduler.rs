//! Decides what to compile and when, and whether the program should wait for it.
//!
//! If the loop or the function around a hot spot comes round often too, that is compiled instead, so
//! a nest is compiled once. A spot is asked for only when a thread can start on it, which leaves no
//! backlog of code that was hot some time ago. Code that was compiled without something that has since
//! become known is compiled again, and its callers get the new code when they are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parva_pvm::interpreter::Machine;
use parva_pvm::runtime::Activity;
use parva_pvm::verifier::{Unverifiable, Verified};

use super::backend::Backend;
use super::cost::{self, Budget};
use super::queue::MOST_VERSIONS;
use super::record::{Record, Trigger};
use super::spots::{Request, Spot, Spots};
use crate::error::{Error, Refusal};
use crate::facts::{Profile, RunFacts};
use crate::lift::Region;
use crate::limits::DEEPEST_NEST;
use crate::native::Waiting;
use crate::options::{Options, Policy};
use crate::pipeline::Unit;

/// How many calls or iterations make code hot, unless the user says.
const THRESHOLD: u32 = 200;

/// What is around a hot spot is worth waiting for if it has been visited this often meanwhile.
const VISITS_WORTH_WAITING: u64 = 3;

/// Each wait is as long as all that came before it.
const MOST_DEFERRALS: u8 = 3;

/// How many frames out from a hot spot are looked at.
const FRAMES_AROUND: usize = 4;

/// A spot that is waiting for its code, or for a thread, asks again after this many visits.
const VISITS_BETWEEN_ASKING: u64 = 32;

/// The program goes on for this many instructions after a request before it thinks of waiting.
const PATIENCE: u64 = 100_000;

/// A loop that has left by a side exit this often is compiled again, whole.
const MOST_SIDE_EXITS: u32 = 20;

/// Once a loop has gone round this often, what it has not done is left out of it.
const ITERATIONS_TO_TRUST: u32 = 50;

/// More threads than this seldom have anything to do.
const MOST_THREADS: usize = 4;

/// While the program waits for the compiler, it looks at the stop flag this often.
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

pub struct Scheduler<'a> {
    verified: &'a Verified,
    options: &'a Options,
    threshold: u32,
    began: Instant,
    pub spots: Spots,
    /// Absent if everything is compiled at its first visit, so that nothing is ever seen to run.
    pub profile: Option<Arc<Profile>>,
    pub backend: Option<Backend>,
    /// Found when something first gets hot, since asking the system takes time.
    resources: Option<Resources>,
    has_failed: bool,
    pub record: Record,
}

struct Resources {
    /// How many threads may compile while the program runs, and while it waits.
    spare_threads: usize,
    threads: usize,
    budget: Budget,
}

/// Where the program is when it comes to a spot.
pub struct Visit<'v, 'm> {
    pub spot: Spot,
    pub machine: &'v mut Machine<'m>,
    pub waiting: Option<&'v Waiting<'v>>,
}

impl<'a> Scheduler<'a> {
    pub fn new(verified: &'a Verified, options: &'a Options) -> Self {
        let threshold = match options.policy {
            Policy::Adaptive => THRESHOLD,
            Policy::Threshold(threshold) | Policy::Delayed { threshold, .. } => threshold,
            Policy::Eager => 0,
        };
        Scheduler {
            verified,
            options,
            threshold,
            began: Instant::now(),
            spots: Spots::new(verified, threshold),
            profile: (threshold > 1).then(|| Arc::new(Profile::new(verified))),
            backend: None,
            resources: None,
            has_failed: false,
            record: Record::default(),
        }
    }

    fn resources(&mut self) -> &mut Resources {
        self.resources.get_or_insert_with(|| {
            let available = || std::thread::available_parallelism().map_or(1, usize::from);
            let (spare_threads, threads) = match self.options.policy {
                // One thread at a time makes the same code on every run.
                Policy::Threshold(_) | Policy::Eager => (0, 1),
                Policy::Delayed { .. } => (1, 2),
                Policy::Adaptive => {
                    let cores = self.options.cores.unwrap_or_else(available).max(1);
                    (MOST_THREADS.min(cores - 1), MOST_THREADS.min(cores))
                }
            };
            let budget = Budget::new(self.verified.program.code().len(), spare_threads > 0);
            Resources { spare_threads, threads, budget }
        })
    }

    fn backend(&mut self) -> &mut Backend {
        self.backend.as_mut().expect("it is made before anything is asked for")
    }

    /// Notes that a loop's code has handed back control at an instruction.
    #[inline]
    pub fn note_exit(&mut self, spot: Spot, at: usize) {
        let state = self.spots.state(spot);
        if state.side_exits.contains(&at) && !state.is_given_up {
            state.side_exits_taken += 1;
            if state.side_exits_taken == MOST_SIDE_EXITS.min(self.threshold) {
                state.wait_for_visits(1);
            }
        }
    }

    /// Thinks about a spot whose visit is due.
    #[cold]
    pub fn consider(&mut self, visit: &mut Visit) {
        self.record.got_hot = true;
        let considered = if self.has_failed { Ok(()) } else { self.try_to_consider(visit) };
        if let Err(refusal) = considered {
            self.has_failed |= matches!(refusal, Refusal::Failed { .. });
            self.record.refuse(refusal);
            self.spots.state(visit.spot).give_up();
        }
        if self.has_failed {
            self.spots.state(visit.spot).give_up();
            if let Some(backend) = &self.backend {
                backend.queue.cancel();
            }
        }
    }

    fn try_to_consider(&mut self, visit: &mut Visit) -> Result<(), Refusal> {
        let spot = visit.spot;
        if self.backend.is_none() {
            if self.is_too_early(visit) || self.defers(visit) {
                return Ok(());
            }
            let backend = Backend::new(visit.machine, self.verified, self.options, self.began);
            self.backend = Some(backend.map_err(failed_at(visit))?);
        }
        let versions = self.spots.state(spot).versions;
        if self.options.policy == Policy::Adaptive {
            self.collect(visit, Duration::ZERO)?;
        }
        self.adopt_request(visit);
        let state = self.spots.state(spot);
        let has_new_code = state.versions > versions;
        if has_new_code {
            Ok(())
        } else if let Some(request) = state.request {
            self.await_request(visit, request)
        } else if state.entry.is_some() {
            self.review(visit)
        } else if self.defers(visit) {
            Ok(())
        } else {
            self.request(visit)
        }
    }

    fn is_too_early(&mut self, visit: &Visit) -> bool {
        let is_too_early = self.options.policy == Policy::Adaptive
            && visit.machine.executed < cost::before_starting(self.verified.program.code().len());
        if is_too_early {
            self.ask_again_later(visit.spot);
        }
        is_too_early
    }

    fn ask_again_later(&mut self, spot: Spot) {
        let state = self.spots.state(spot);
        state.wait_for_visits(state.visits / 8 + 1);
    }

    /// A function may be on its way because compiled code calls it.
    fn adopt_request(&mut self, visit: &Visit) {
        let Spot::Function(id) = visit.spot else { return };
        let Some((unit, number)) = self.backend().queue.newest(id) else { return };
        let state = self.spots.state(visit.spot);
        if state.request.is_none() && number > state.versions {
            state.request = Some(Request { unit, made_at: visit.machine.executed, cost: None });
        }
    }

    /// Lets the outermost loop or function around a hot spot go first, if it will be reached again soon.
    fn defers(&mut self, visit: &Visit) -> bool {
        let hot = visit.spot;
        if self.options.policy != Policy::Adaptive
            || self.spots.state(hot).deferrals >= MOST_DEFERRALS
        {
            return false;
        }
        let mut outermost = hot;
        let calls = visit.machine.waiting_calls().take(FRAMES_AROUND);
        for at in [visit.machine.registers.pc].into_iter().chain(calls) {
            let function = self.verified.function_of(at);
            let cfg = &self.verified.functions[function].cfg;
            let loops = cfg.loops.around(cfg.block_of(at)).take(DEEPEST_NEST as usize);
            let loops = loops.map(|found| Spot::Loop(cfg.blocks[found.header].start));
            for spot in loops.chain([Spot::Function(function)]) {
                let state = self.spots.state(spot);
                let is_free = state.entry.is_none() && !state.is_given_up;
                if spot == hot || is_free && state.visits >= VISITS_WORTH_WAITING {
                    outermost = spot;
                }
            }
        }
        if outermost == hot {
            return false;
        }
        let outer = self.spots.state(outermost);
        outer.deferrals = MOST_DEFERRALS;
        outer.wait_for_visits(1);
        let inner = self.spots.state(hot);
        inner.deferrals += 1;
        inner.wait_for_visits(inner.visits);
        true
    }

    /// Asks for a spot that has code to be compiled again, if more is known now.
    fn review(&mut self, visit: &mut Visit) -> Result<(), Refusal> {
        let state = self.spots.state(visit.spot);
        if state.versions >= MOST_VERSIONS || self.profile.is_none() {
            state.give_up();
            return Ok(());
        }
        state.wait_for_visits(state.visits);
        let leaves_often = state.side_exits_taken >= MOST_SIDE_EXITS.min(self.threshold);
        let unknowns = state.unknowns.clone();
        let run = self.run_facts(visit, None);
        if leaves_often || self.backend().queue.is_stale(&unknowns, &run) {
            self.request(visit)?;
        }
        Ok(())
    }

    fn run_facts(&mut self, visit: &mut Visit, unit: Option<&Unit>) -> RunFacts {
        if self.options.policy == Policy::Eager {
            return RunFacts::default();
        }
        let running_loop = unit.filter(|unit| matches!(unit, Unit::Loop(_))).map(Unit::function);
        let profile = self.profile.clone();
        let backend = self.backend();
        backend.snapshots.take(
            visit.machine,
            visit.waiting,
            &backend.facts,
            profile.as_ref(),
            running_loop,
        )
    }

    fn budget_left(&mut self, visit: &Visit) -> u64 {
        let entries = self.record.entries;
        match self.options.policy {
            Policy::Adaptive => self.resources().budget.left(visit.machine.executed, entries),
            Policy::Threshold(_) | Policy::Eager | Policy::Delayed { .. } => u64::MAX,
        }
    }

    /// Asks for a spot to be compiled, if a thread is free or the program can afford to wait.
    fn request(&mut self, visit: &mut Visit) -> Result<(), Refusal> {
        let spot = visit.spot;
        let spare_threads = self.resources().spare_threads;
        let is_delayed = matches!(self.options.policy, Policy::Delayed { .. });
        let has_free_thread = is_delayed || self.backend().queue.pending() < spare_threads;
        let left = self.budget_left(visit);
        if !has_free_thread && !cost::could_pay_for_anything(left) {
            self.ask_again_later(spot);
            return Ok(());
        }
        let may_guess = self.profile.is_some() && self.spots.state(spot).side_exits_taken == 0;
        let Some(unit) = self.unit_at(spot, may_guess).map_err(Refusal::Unsuitable)? else {
            self.spots.state(spot).give_up();
            return Ok(());
        };
        let cost = self.estimate(&unit, left);
        if !has_free_thread && cost > left {
            self.resources().budget.spend_on_estimating(cost);
            self.ask_again_later(spot);
            return Ok(());
        }

        let mut run = self.run_facts(visit, Some(&unit));
        if !may_guess {
            run.natural.clear();
        }
        let visits = self.spots.state(spot).visits;
        let trigger = match (self.options.policy, spot) {
            (Policy::Eager, _) => Trigger::Eager,
            (_, Spot::Function(_)) => Trigger::Calls(visits),
            (_, Spot::Loop(_)) => Trigger::Iterations(visits),
        };
        self.backend().charge_for(&unit).map_err(failed_at(visit))?;
        let unit = self.backend().queue.add(unit, run, trigger);
        if trigger == Trigger::Eager && unit.0 == 0 {
            self.request_every_function();
        }
        // An estimate stops once it has passed the budget, so such a one says nothing of the whole cost.
        let cost = (cost <= left).then_some(cost);
        let request = Request { unit, made_at: visit.machine.executed, cost };
        let state = self.spots.state(spot);
        state.request = Some(request);
        if !has_free_thread {
            return self.wait_for(visit, request);
        }
        state.wait_for_visits(match self.options.policy {
            Policy::Delayed { seed, .. } => {
                fastrand::Rng::with_seed(seed + u64::from(unit.0)).u64(1..20)
            }
            _ => VISITS_BETWEEN_ASKING,
        });
        self.backend().queue.allow(spare_threads).map_err(failed_at(visit))
    }

    fn estimate(&mut self, unit: &Unit, most: u64) -> u64 {
        let (Policy::Adaptive, Some(profile), Some(backend)) =
            (self.options.policy, &self.profile, &self.backend)
        else {
            return 0;
        };
        let is_needed = |id| profile.calls_of(id) > 0 && backend.code.function(id).is_none();
        cost::estimate(&backend.facts, unit, is_needed, most)
    }

    fn request_every_function(&mut self) {
        let backend = self.backend();
        for (id, summary) in &backend.facts.functions {
            if summary.obstacle.is_none() && backend.queue.newest(id).is_none() {
                backend.queue.add(Unit::Function(id), RunFacts::default(), Trigger::Eager);
            }
        }
    }

    /// A backward branch that is part of no cycle has no unit.
    fn unit_at(&mut self, spot: Spot, may_guess: bool) -> Result<Option<Unit>, Unverifiable> {
        let facts = self.backend().facts.clone();
        match spot {
            Spot::Function(id) => {
                facts.functions[id].obstacle.clone().map_or(Ok(Some(Unit::Function(id))), Err)
            }
            Spot::Loop(at) => {
                let Some(mut region) = Region::around(&facts, at)? else { return Ok(None) };
                region.check(&facts)?;
                if may_guess && let Some(profile) = &self.profile {
                    region.leave_out_unseen(
                        &facts,
                        profile,
                        ITERATIONS_TO_TRUST.min(self.threshold),
                    );
                }
                Ok(Some(Unit::Loop(region)))
            }
        }
    }

    /// Goes on without code that has been asked for, unless waiting is the better use of this core.
    fn await_request(&mut self, visit: &mut Visit, request: Request) -> Result<(), Refusal> {
        let has_code = self.spots.state(visit.spot).entry.is_some();
        if self.options.policy != Policy::Adaptive
            || !has_code && self.is_worth_waiting(visit, request)
        {
            return self.wait_for(visit, request);
        }
        self.spots.state(visit.spot).wait_for_visits(if has_code {
            1
        } else {
            VISITS_BETWEEN_ASKING
        });
        Ok(())
    }

    fn is_worth_waiting(&mut self, visit: &Visit, request: Request) -> bool {
        let Some(cost) = request.cost else { return false };
        let has_backlog = self.backend().queue.pending() > self.resources().spare_threads;
        // Unless a job is short of a thread, waiting hastens nothing, so the code must be late too.
        let patience = if has_backlog { PATIENCE } else { PATIENCE.max(cost) };
        let is_overdue = visit.machine.executed - request.made_at > patience;
        is_overdue && self.budget_left(visit) > cost
    }

    /// Lends the program's core to the compiler until a spot has its code, or the run is stopped. If
    /// compiling can go on without it, it also stops when the budget is spent, whatever the estimate was.
    fn wait_for(&mut self, visit: &mut Visit, request: Request) -> Result<(), Refusal> {
        let Resources { spare_threads, threads, .. } = *self.resources();
        let most = if spare_threads == 0 { u64::MAX } else { self.budget_left(visit) };
        let bytes_before = self.backend().bytes_received;
        let mut spent = 0;
        let timeline = visit.machine.runtime.timeline().clone();
        let outcome = timeline.during(Activity::WaitingForCompiler, || {
            self.backend().queue.allow(threads).map_err(failed_at(visit))?;
            // With no spare thread, whatever were left in the queue would never be started.
            while self.spots.state(visit.spot).request.is_some()
                || spare_threads == 0 && self.backend().queue.pending() > 0
            {
                if visit.machine.runtime.stop_flag.is_raised() || spent > most {
                    break;
                }
                self.collect(visit, BETWEEN_LOOKS)?;
                let bytes = self.backend().bytes_received - bytes_before;
                spent = cost::of_machine_code(bytes) / threads as u64;
            }
            self.backend().queue.allow(spare_threads).map_err(failed_at(visit))
        });
        self.resources().budget.spend(request.cost.unwrap_or(0).max(spent));
        outcome
    }

    /// Gives each spot whatever code has been finished for it.
    fn collect(&mut self, visit: &mut Visit, patience: Duration) -> Result<(), Refusal> {
        let is_one_batch = self.resources().spare_threads == 0;
        let backend = self.backend();
        let is_complete = backend.queue.pending() == 0;
        backend
            .receive(if is_complete { Duration::ZERO } else { patience })
            .map_err(|(at, error)| Refusal::Failed { at, error })?;
        let can_install =
            (is_complete || !is_one_batch) && backend.installer.has_enough_arrivals(!is_complete);
        if !can_install {
            return Ok(());
        }
        for (mut finished, entry) in backend.install().map_err(failed_at(visit))? {
            if let Some(quiet) = visit.machine.quiet_visits.get_mut(finished.compilation.at) {
                *quiet = 0;
            }
            let state = self.spots.state(finished.spot);
            finished.compilation.is_replacement = state.entry.replace(entry).is_some();
            state.request.take_if(|request| request.unit == finished.id);
            state.versions += 1;
            state.unknowns = finished.compiled.unknowns;
            state.side_exits = finished.side_exits;
            state.side_exits_taken = state.side_exits_taken.min(1);
            // It is reviewed soon, since a few more entries may be all that it has.
            state.wait_for_visits(2);
            self.record.rewrites.merge(&finished.compiled.rewrites);
            self.record.compilations.push(finished.compilation);
        }
        Ok(())
    }
}

fn failed_at(visit: &Visit) -> impl Fn(Error) -> Refusal + use<> {
    let at = visit.machine.registers.pc;
    move |error| Refusal::Failed { at, error }
}
