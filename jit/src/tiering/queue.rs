//! The units that are waiting to be compiled, and the threads that compile them.
//!
//! The queue decides nothing. The threads own all that they use. When the run ends
//! they stop at the end of their current pass, and it waits for that unless the process is about to end too.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashSet;

use super::job::{Finished, Job};
use super::spots::Spot;
use crate::error::{Error, Result};
use crate::facts::RunFacts;
use crate::module::Symbol;
use crate::native::Table;
use crate::pipeline::{Compiler, Shared};

const STACK_BYTES: usize = 4 << 20;

/// What the threads have to tell the program's own.
pub enum News {
    /// A unit that is being compiled calls these functions, of which these facts hold.
    Calls(Vec<FunctionId>, RunFacts),
    Finished(Box<Finished>),
    /// The job that starts at an instruction has failed.
    Failed(usize, Error),
}

pub struct Queue(Arc<Inner>);

struct Inner {
    shared: Shared,
    table: Arc<Table>,
    run_began: Instant,
    state: Mutex<State>,
    /// Whether the state has any news. The interpreter reads this at each visit, without the lock.
    has_news: AtomicBool,
    /// Signalled when a thread may have something to do, and when one has news.
    work_added: Condvar,
    news_added: Condvar,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    news: Vec<News>,
    threads: Vec<JoinHandle<()>>,
    running: usize,
    /// How many jobs may run at once.
    permits: usize,
}

impl Queue {
    pub fn new(shared: Shared, table: Arc<Table>, run_began: Instant) -> Self {
        Queue(Arc::new(Inner {
            shared,
            table,
            run_began,
            state: Mutex::default(),
            has_news: AtomicBool::new(false),
            work_added: Condvar::new(),
            news_added: Condvar::new(),
        }))
    }

    /// How many jobs are waiting or running.
    pub fn pending(&self) -> usize {
        let state = self.0.lock();
        state.jobs.len() + state.running
    }

    /// Whether all the jobs are done, and all that came of them has been taken.
    pub fn is_idle(&self) -> bool {
        let state = self.0.lock();
        state.jobs.is_empty() && state.running == 0 && state.news.is_empty()
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        self.0.has_news.load(Relaxed)
    }

    pub fn add(&self, job: Job) -> Result<()> {
        let mut state = self.0.lock();
        state.jobs.push_back(job);
        self.0.start_jobs(&mut state)
    }

    /// Makes a spot's job the next to be started, if it has not been yet.
    pub fn hasten(&self, spot: Spot) {
        let jobs = &mut self.0.lock().jobs;
        let position = jobs.iter().position(|job| job.spot() == spot);
        if let Some(job) = position.and_then(|position| jobs.remove(position)) {
            jobs.push_front(job);
        }
    }

    /// Sets how many jobs may run at once.
    pub fn allow(&self, permits: usize) -> Result<()> {
        let mut state = self.0.lock();
        state.permits = permits;
        self.0.start_jobs(&mut state)
    }

    /// Gives the news, after waiting up to `patience` if there is none yet.
    pub fn take_news(&self, patience: Duration) -> Vec<News> {
        let mut state = self.0.lock();
        if state.news.is_empty() && !patience.is_zero() {
            let woken = self.0.news_added.wait_timeout(state, patience);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        self.0.has_news.store(false, Relaxed);
        std::mem::take(&mut state.news)
    }

    pub fn cancel(&self) {
        self.0.shared.is_cancelled.store(true, Relaxed);
        self.0.lock().jobs.clear();
        self.0.work_added.notify_all();
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.cancel();
        if self.0.shared.options.abandons_threads {
            return;
        }
        // The lock is not held while waiting, since a thread needs it in order to finish.
        let next_thread = || self.0.lock().threads.pop();
        while let Some(thread) = next_thread() {
            // A panic in a job has been reported already.
            _ = thread.join();
        }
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
            self.work_added.notify_all();
        }
        while state.threads.len() < wanted {
            let inner = self.clone();
            let builder =
                thread::Builder::new().name("parva-compiler".to_owned()).stack_size(STACK_BYTES);
            match builder.spawn(move || inner.work()) {
                Ok(thread) => state.threads.push(thread),
                Err(error) if state.threads.is_empty() => return Err(Error::NoThread(error)),
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn work(&self) {
        let mut compiler = Compiler::new(&self.shared);
        let mut stubs = FxHashSet::default();
        while let Some(job) = self.next_job() {
            // After a failure nothing more is compiled, so what a panic leaves half done is never used.
            let compile = AssertUnwindSafe(|| self.compile(&mut compiler, &mut stubs, &job));
            let finished = catch_unwind(compile).unwrap_or(Err(Error::Panicked));
            let mut state = self.lock();
            state.running -= 1;
            match finished {
                Ok(finished) => {
                    // Compiled callers would otherwise go on using the old code, and never see the news.
                    if let Spot::Function(id) = finished.spot {
                        self.table.divert_calls(id);
                    }
                    self.report(state, News::Finished(Box::new(finished)));
                }
                Err(error) => {
                    let at = job.unit.start(&self.shared.facts);
                    return self.report(state, News::Failed(at, error));
                }
            }
        }
    }

    fn report(&self, mut state: MutexGuard<State>, news: News) {
        state.news.push(news);
        self.has_news.store(true, Relaxed);
        drop(state);
        self.news_added.notify_one();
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
            state = self.work_added.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    /// `stubs` are those that this thread has compiled already.
    fn compile(
        &self,
        compiler: &mut Compiler,
        stubs: &mut FxHashSet<Symbol>,
        job: &Job,
    ) -> Result<Finished> {
        let report_callees = |callees: &[FunctionId]| {
            if !callees.is_empty() {
                self.report(self.lock(), News::Calls(callees.to_vec(), job.run.for_callee()));
            }
        };
        let mut finished = job.compile(&self.shared, compiler, self.run_began, &report_callees)?;
        for symbol in finished.stubs_needed() {
            if stubs.insert(symbol) {
                finished.stubs.push(compiler.stub(symbol)?);
            }
        }
        finished.compilation.time = self.run_began.elapsed() - finished.compilation.began;
        Ok(finished)
    }
}
