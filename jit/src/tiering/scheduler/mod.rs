//! Counts the visits to each spot, asks the policy what to do about those that are due, and does it.
//!
//! `compiling.rs` has the actions that deal with the queue, and `guesses.rs` those that deal with code
//! whose guesses are in doubt.

mod compiling;
mod guesses;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parva_pvm::interpreter::Machine;
use parva_pvm::verifier::Verified;

use super::backend::Backend;
use super::cost::{self, Budget};
use super::policy::{self, Action, Situation, Stage};
use super::record::Record;
use super::rules::{Rules, Threads};
use super::spots::{Spot, Spots, State};
use crate::error::{Error, Refusal};
use crate::facts::Profile;
use crate::limits::DEEPEST_NEST;
use crate::native::{Entry, Waiting};
use crate::options::Options;
use guesses::Doubts;

/// How many frames out from a hot spot are looked at.
const FRAMES_AROUND: usize = 4;

/// This many activations may wait for one another freely. Each needs a native stack of its own.
const FREELY_NESTED: u32 = 4;

pub struct Scheduler<'a> {
    verified: &'a Verified,
    options: &'a Options,
    pub rules: Rules,
    began: Instant,
    spots: Spots,
    /// Absent if everything is compiled at its first visit, so that nothing is ever seen to run.
    pub profile: Option<Arc<Profile>>,
    pub backend: Option<Backend>,
    /// Found when something first gets hot, since asking the system takes time.
    resources: Option<(Threads, Budget)>,
    doubts: Doubts,
    /// The first instruction of code that was not entered because too many activations were waiting.
    too_deeply_nested: Option<usize>,
    has_failed: bool,
    pub record: Record,
}

/// Where the program is when it comes to a spot.
pub struct Visit<'v, 'm> {
    pub spot: Spot,
    pub machine: &'v mut Machine<'m>,
    pub waiting: Option<&'v Waiting<'v>>,
}

impl<'a> Scheduler<'a> {
    pub fn new(verified: &'a Verified, options: &'a Options) -> Self {
        let rules = Rules::of(options);
        let profile = || Arc::new(Profile::new(verified, rules.runs_to_trust));
        Scheduler {
            verified,
            options,
            rules,
            began: Instant::now(),
            spots: Spots::new(verified, rules.threshold),
            profile: rules.has_profile().then(profile),
            backend: None,
            resources: None,
            doubts: Doubts::default(),
            too_deeply_nested: None,
            has_failed: false,
            record: Record::default(),
        }
    }

    fn resources(&mut self) -> &mut (Threads, Budget) {
        self.resources.get_or_insert_with(|| {
            let threads = self.rules.threads();
            (threads, Budget::new(self.verified.program.code().len(), threads.spare > 0))
        })
    }

    fn backend(&mut self) -> &mut Backend {
        self.backend.as_mut().expect("it is made before anything is asked for")
    }

    /// Whether code that the compiler has finished should be installed at the next visit.
    #[inline]
    pub fn has_arrivals(&self) -> bool {
        let has_news = self.backend.as_ref().is_some_and(|backend| backend.queue.has_news());
        has_news && self.rules.weighs_costs && !self.has_failed
    }

    /// Counts a visit, and gives the code to run if there is any by now.
    ///
    /// This may collect. If the stop flag is raised afterwards, the run must end at once.
    #[inline(always)]
    pub fn visit(&mut self, visit: &mut Visit) -> Option<Entry> {
        let spot = visit.spot;
        let has_news = self.has_arrivals() || self.doubts.are_ripe(visit.machine.executed);
        let state = self.spots.state(spot);
        state.progress.visits += 1;
        let is_due = state.progress.visits >= state.due;
        if is_due || has_news || is_in_question(state, &self.backend, visit.machine) {
            self.consider(visit);
        }
        let state = self.spots.state(spot);
        let machine = &mut *visit.machine;
        // The visits that the interpreter will not report are counted now.
        let quiet = machine.quiet_visits.get_mut(machine.registers.pc).map_or(0, |quiet| {
            *quiet = state.may_go_unreported();
            *quiet
        });
        state.progress.visits += u64::from(quiet);
        let entry = state.entry.filter(|&entry| self.may_enter(entry, visit));
        let visits = 1 + u32::from(quiet);
        match (&self.profile, spot) {
            (Some(profile), Spot::Loop(at)) => profile.note_iterations(at, visits, entry.is_none()),
            (Some(profile), Spot::Function(id)) => {
                profile.note_calls(id, visits, entry.is_none(), visit.machine)
            }
            (None, _) => {}
        }
        entry
    }

    /// A recursion may pass between the two engines at each call. Each further activation therefore needs
    /// four times as much to have been interpreted under the last, so that only a few are ever nested.
    fn may_enter(&mut self, entry: Entry, visit: &Visit) -> bool {
        let interpreted = visit.machine.executed;
        let is_too_deep = visit.waiting.is_some_and(|waiting| {
            waiting.depth > FREELY_NESTED
                && interpreted - waiting.entered_at < 4u64.saturating_pow(waiting.depth)
        });
        if is_too_deep {
            self.too_deeply_nested = Some(entry.start);
        }
        !is_too_deep && !self.doubts.is_observing()
    }

    #[cold]
    fn consider(&mut self, visit: &mut Visit) {
        if self.doubts.are_ripe(visit.machine.executed) {
            self.conclude_observations();
        }
        if !self.has_failed
            && let Err(refusal) = self.follow_policy(visit)
        {
            self.has_failed = matches!(refusal, Refusal::Failed { .. });
            self.record.refuse(refusal);
            self.refuse(visit.spot);
        }
        if self.has_failed {
            self.refuse(visit.spot);
            if let Some(backend) = &self.backend {
                backend.queue.cancel();
            }
        }
    }

    fn follow_policy(&mut self, visit: &mut Visit) -> Result<(), Refusal> {
        let spot = visit.spot;
        if self.has_arrivals() {
            self.collect(visit.machine, Duration::ZERO)?;
        }
        let state = self.spots.state(spot);
        if state.progress.visits < state.due && !is_in_question(state, &self.backend, visit.machine)
        {
            return Ok(());
        }
        self.record.got_hot = true;
        state.update_settings(visit.machine.runtime.memory.words());
        let outer = self.spot_around(visit);
        let mut estimate = None;
        while !visit.machine.runtime.stop_flag.is_raised() {
            let now = Situation { estimate, ..self.situation(visit, outer) };
            let state = self.spots.state(spot);
            let action = policy::decide(&self.rules, &state.progress, &now);
            state.is_postponed = matches!(action, Action::Postpone(_));
            match (action, outer) {
                (Action::GoOn(visits) | Action::Postpone(visits), _) => {
                    state.ask_again_after(visits);
                    break;
                }
                (Action::Defer(visits), Some(outer)) => {
                    self.defer(spot, outer, visits);
                    break;
                }
                (Action::AwaitOuter(visits), _) => {
                    state.progress.await_outer();
                    state.ask_again_after(visits);
                    break;
                }
                (Action::Wait(request), _) => return self.wait_for(visit, spot, request),
                (Action::WaitForOuter(request), Some(outer)) => {
                    state.progress.await_outer();
                    return self.wait_for(visit, outer, request);
                }
                (Action::Defer(_) | Action::WaitForOuter(_), None) => {
                    unreachable!("the policy was told of no spot around this one")
                }
                (Action::Estimate, _) => estimate = Some(self.estimate_at(visit, now.allowance)?),
                (Action::Compile, _) => {
                    self.stop_deferring_to(outer);
                    self.request(visit)?
                }
                (Action::Review, _) if self.review(visit) => {}
                (Action::Review, _) => break,
                (Action::Observe, _) => self.doubt_rare_paths(spot, now.interpreted),
                (Action::Renew, _) => self.renew_credit(spot),
            }
        }
        Ok(())
    }

    fn situation(&mut self, visit: &Visit, outer: Option<Spot>) -> Situation {
        let interpreted = visit.machine.executed;
        let size = self.verified.program.code().len();
        if self.rules.weighs_costs && interpreted < cost::before_starting(size) {
            return Situation { is_too_early: true, ..Situation::default() };
        }
        Situation {
            interpreted,
            age: self.age(interpreted),
            is_too_early: false,
            is_observing: self.doubts.is_observing(),
            lacks_credit: lacks_credit(self.spots.state(visit.spot), &self.backend),
            around: outer.map(|outer| self.spots.state(outer).progress.stage),
            spare_threads: self.resources().0.spare,
            jobs: self.backend.as_ref().map_or(0, |backend| backend.queue.pending()),
            allowance: self.allowance(visit.machine),
            estimate: None,
        }
    }

    /// A run that must be the same every time cannot go by the clock.
    fn age(&self, interpreted: u64) -> u64 {
        match self.rules.weighs_costs {
            true => cost::of_time(self.began.elapsed()),
            false => cost::ADVANCE + interpreted,
        }
    }

    fn allowance(&mut self, machine: &Machine) -> u64 {
        if !self.rules.weighs_costs {
            return u64::MAX;
        }
        let age = self.age(machine.executed);
        let handovers = cost::of_handovers(self.record.entries, self.record.side_exits);
        self.resources().1.left(machine.executed + handovers, age)
    }

    /// The outermost loop or function around a hot spot that may take it in, so that a nest is compiled once.
    /// One that is queued already comes before any other.
    fn spot_around(&mut self, visit: &Visit) -> Option<Spot> {
        let hot = visit.spot;
        if !self.rules.weighs_costs || self.spots.state(hot).progress.stage != Stage::Counted {
            return None;
        }
        let mut outermost = None;
        let calls = visit.machine.waiting_calls().take(FRAMES_AROUND);
        for at in [visit.machine.registers.pc].into_iter().chain(calls) {
            let function = self.verified.function_of(at);
            let cfg = &self.verified.functions[function].cfg;
            let loops = cfg.loops.around(cfg.block_of(at)).take(DEEPEST_NEST as usize);
            let loops = loops.map(|found| Spot::Loop(cfg.blocks[found.header].start));
            for spot in loops.chain([Spot::Function(function)]) {
                let State { progress, entry, .. } = self.spots.state(spot);
                if spot == hot {
                    outermost = None;
                } else if matches!(progress.stage, Stage::Queued(_)) {
                    // If its old code is still in use, the new code will take in no more than that has.
                    if entry.is_none() {
                        return Some(spot);
                    }
                } else if progress.may_take_in() {
                    outermost = Some(spot);
                }
            }
        }
        outermost
    }

    fn defer(&mut self, inner: Spot, outer: Spot, visits: u64) {
        let outer = self.spots.state(outer);
        if outer.progress.stage == Stage::Counted {
            outer.progress.be_deferred_to();
            outer.ask_again_after(1);
        }
        let inner = self.spots.state(inner);
        inner.progress.defer();
        inner.ask_again_after(visits);
    }

    /// A spot that was not reached in time to take in a hot one is compiled only if it gets hot itself.
    fn stop_deferring_to(&mut self, outer: Option<Spot>) {
        if let Some(outer) = outer.map(|outer| self.spots.state(outer))
            && outer.progress.stage == Stage::Counted
        {
            outer.due = outer.due.max(self.rules.threshold.into());
        }
    }

    /// Gives up compiling a spot. Whatever code it has is better than none.
    fn refuse(&mut self, spot: Spot) {
        let state = self.spots.state(spot);
        state.progress.refuse();
        state.ask_again_after(u64::MAX);
        state.settings.clear();
        self.renew_credit(spot);
    }

    /// Adds the reasons for interpreting that are known only when the run is over.
    pub fn finish(mut self) -> (Option<Backend>, Record) {
        if let Some(code) = self.backend.as_ref().map(|backend| &backend.code) {
            let lacked_segment = match code.stacks.was_refused.get() {
                true => Some(Refusal::NoNativeStack),
                false => code.lacked_segment.get().map(|at| Refusal::NativeStackFull { at }),
            };
            let lacked_room = code.lacked_room.get().map(|at| Refusal::StackNearlyFull { at });
            let nested = self.too_deeply_nested.map(|at| Refusal::DeeplyNested { at });
            for refusal in [lacked_segment, lacked_room, nested].into_iter().flatten() {
                self.record.refuse(refusal);
            }
        }
        // If nothing at all was compiled, one line says so for the whole run.
        let is_listed = |state: &&State| self.record.entries > 0 && state.code.is_none();
        let uncompiled = self.spots.states().iter().filter(is_listed).filter_map(|state| {
            let at = state.spot.start(self.verified);
            match state.progress.stage {
                Stage::Queued(_) if state.progress.visits >= self.rules.threshold.into() => {
                    Some(Refusal::NotReady { at })
                }
                Stage::Counted if state.is_postponed => Some(Refusal::NotRepaid { at }),
                _ => None,
            }
        });
        for refusal in Vec::from_iter(uncompiled) {
            self.record.refuse(refusal);
        }
        (self.backend, self.record)
    }
}

/// Whether something has happened to a spot's code that cannot wait until the spot is due.
#[inline]
fn is_in_question(state: &State, backend: &Option<Backend>, machine: &Machine) -> bool {
    state.entry.is_some()
        && (lacks_credit(state, backend)
            || state.has_changed_setting(machine.runtime.memory.words()))
}

#[inline]
fn lacks_credit(state: &State, backend: &Option<Backend>) -> bool {
    let in_use = state.entry.zip(backend.as_ref());
    in_use.is_some_and(|(entry, backend)| !backend.code.table.has_credit(entry.unit))
}

fn failed_at(machine: &Machine) -> impl Fn(Error) -> Refusal + use<> {
    let at = machine.registers.pc;
    move |error| Refusal::Failed { at, error }
}
