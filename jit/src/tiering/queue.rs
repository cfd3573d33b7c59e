//! The units that are waiting to be compiled, and the threads that compile them.
//!
//! A thread that finds that its unit still calls a function adds that function to the queue, so the
//! callees of a hot spot are compiled side by side. The threads own all that they use. A run can
//! therefore end without waiting for them, and they then stop at the end of their current pass.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use parva_pvm::verifier::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::job::{Finished, Job};
use super::record::Trigger;
use crate::error::{Error, Result};
use crate::facts::RunFacts;
use crate::module::{Symbol, UnitId};
use crate::pipeline::{Compiler, Shared, Unit, Unknowns};

const STACK_BYTES: usize = 4 << 20;

/// Nothing is compiled more often than this.
pub const MOST_VERSIONS: u8 = 3;

/// A callee that has been called less often than this is left to the table.
const FEWEST_CALLS: u32 = 2;

/// What has come of a job, or the instruction at which the job that failed starts.
pub type Outcome = std::result::Result<Finished, (usize, Error)>;

pub struct Queue(Arc<Inner>);

struct Inner {
    shared: Shared,
    run_began: Instant,
    state: Mutex<State>,
    /// Signalled when a thread may have something to do, and when one has finished something.
    has_work: Condvar,
    has_outcome: Condvar,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    outcomes: Vec<Outcome>,
    threads: usize,
    running: usize,
    /// How many jobs may run at once.
    permits: usize,
    /// The function of each unit that has been asked for.
    units: Vec<FunctionId>,
    newest: FxHashMap<FunctionId, Version>,
    stubs: FxHashSet<Symbol>,
}

struct Version {
    unit: UnitId,
    number: u8,
    /// Empty until it has been compiled.
    unknowns: Unknowns,
}

impl Queue {
    pub fn new(shared: Shared, run_began: Instant) -> Self {
        Queue(Arc::new(Inner {
            shared,
            run_began,
            state: Mutex::default(),
            has_work: Condvar::new(),
            has_outcome: Condvar::new(),
        }))
    }

    /// How many jobs are waiting or running.
    pub fn pending(&self) -> usize {
        let state = self.0.lock();
        state.jobs.len() + state.running
    }

    /// The unit that a function has been given by a caller or by a request, and its number among those.
    pub fn newest(&self, function: FunctionId) -> Option<(UnitId, u8)> {
        self.0.lock().newest.get(&function).map(|version| (version.unit, version.number))
    }

    /// Whether more is known now than when a unit was compiled.
    pub fn is_stale(&self, unknowns: &Unknowns, run: &RunFacts) -> bool {
        self.0.lock().is_stale(unknowns, run)
    }

    /// Nothing is started until [`Self::allow`] is next called.
    pub fn add(&self, unit: Unit, run: RunFacts, trigger: Trigger) -> UnitId {
        self.0.lock().add(unit, run, trigger)
    }

    /// Sets how many jobs may run at once.
    pub fn allow(&self, permits: usize) -> Result<()> {
        let mut state = self.0.lock();
        state.permits = permits;
        self.0.start_jobs(&mut state)
    }

    /// Gives what has been finished, after waiting up to `patience` if there is nothing yet.
    pub fn take_outcomes(&self, patience: Duration) -> Vec<Outcome> {
        let mut state = self.0.lock();
        if state.outcomes.is_empty() && !patience.is_zero() {
            let woken = self.0.has_outcome.wait_timeout(state, patience);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        std::mem::take(&mut state.outcomes)
    }

    pub fn cancel(&self) {
        self.0.shared.is_cancelled.store(true, Relaxed);
        self.0.lock().jobs.clear();
        self.0.has_work.notify_all();
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl Inner {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes or starts a thread for each job that may run. It is an error only if there is no thread at all.
    fn start_jobs(self: &Arc<Self>, state: &mut State) -> Result<()> {
        let wanted = state.permits.min(state.running + state.jobs.len());
        if wanted > state.running {
            self.has_work.notify_all();
        }
        while state.threads < wanted {
            let inner = self.clone();
            let builder =
                thread::Builder::new().name("parva-compiler".to_owned()).stack_size(STACK_BYTES);
            match builder.spawn(move || inner.work()) {
                Ok(_) => state.threads += 1,
                Err(error) if state.threads == 0 => return Err(Error::NoThread(error)),
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn work(self: &Arc<Self>) {
        let mut compiler = Compiler::new(&self.shared);
        while let Some(job) = self.next_job() {
            // After a failure nothing more is compiled, so what a panic leaves half done is never used.
            let finished = catch_unwind(AssertUnwindSafe(|| self.compile(&mut compiler, &job)));
            let finished = finished.unwrap_or(Err(Error::Panicked));
            let has_failed = finished.is_err();
            let mut state = self.lock();
            state.running -= 1;
            if let Ok(finished) = &finished {
                state.note_unknowns(&job, &finished.compiled.unknowns);
            }
            state
                .outcomes
                .push(finished.map_err(|error| (job.unit.start(&self.shared.facts), error)));
            drop(state);
            self.has_outcome.notify_one();
            if has_failed {
                return;
            }
        }
    }

    fn next_job(&self) -> Option<Job> {
        let mut state = self.lock();
        while !self.shared.is_cancelled.load(Relaxed) {
            if state.running < state.permits
                && let Some(job) = state.jobs.pop_front()
            {
                state.running += 1;
                return Some(job);
            }
            state = self.has_work.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn compile(self: &Arc<Self>, compiler: &mut Compiler, job: &Job) -> Result<Finished> {
        let mut resolve = |callee| {
            let mut state = self.lock();
            let unit = state.unit_for_call(callee, &job.run);
            // This thread exists, so that cannot fail.
            let _ = self.start_jobs(&mut state);
            unit
        };
        let function_of = |unit: UnitId| self.lock().units[unit.0 as usize];
        let mut finished =
            job.compile(&self.shared, compiler, self.run_began, &mut resolve, &function_of)?;
        for symbol in finished.dependencies().collect::<Vec<_>>() {
            let is_stub = matches!(symbol, Symbol::Trampoline(_) | Symbol::PreservingStub);
            if is_stub && self.lock().stubs.insert(symbol) {
                finished.stubs.push(compiler.stub(symbol)?);
            }
        }
        finished.compilation.time = self.run_began.elapsed() - finished.compilation.began;
        Ok(finished)
    }
}

impl State {
    fn add(&mut self, unit: Unit, run: RunFacts, trigger: Trigger) -> UnitId {
        let id = UnitId(self.units.len() as u32);
        self.units.push(unit.function());
        if let Unit::Function(function) = unit {
            let number = self.newest.get(&function).map_or(1, |version| version.number + 1);
            self.newest
                .insert(function, Version { unit: id, number, unknowns: Unknowns::default() });
        }
        self.jobs.push_back(Job { id, unit, run, trigger });
        id
    }

    fn note_unknowns(&mut self, job: &Job, unknowns: &Unknowns) {
        if let Some(version) = self.newest.get_mut(&job.unit.function())
            && version.unit == job.id
        {
            version.unknowns = unknowns.clone();
        }
    }

    fn is_stale(&self, unknowns: &Unknowns, run: &RunFacts) -> bool {
        let has_settled = unknowns.globals.iter().any(|global| run.globals.contains_key(global));
        has_settled || unknowns.callees.iter().any(|callee| self.newest.contains_key(callee))
    }

    /// The unit that compiled code should call. A callee is compiled if it has been seen to run, and
    /// compiled again if more is known now.
    fn unit_for_call(&mut self, callee: FunctionId, run: &RunFacts) -> Option<UnitId> {
        if let Some(version) = self.newest.get(&callee) {
            let is_replaced = run.profile.is_some()
                && version.number < MOST_VERSIONS
                && self.is_stale(&version.unknowns, run);
            if !is_replaced {
                return Some(version.unit);
            }
        } else if run
            .profile
            .as_ref()
            .is_some_and(|profile| profile.calls_of(callee) < FEWEST_CALLS)
        {
            return None;
        }
        Some(self.add(Unit::Function(callee), run.for_callee(), Trigger::Callee))
    }
}
