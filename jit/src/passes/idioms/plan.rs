//! What kernels are to do for a loop, and the code that calls them.

use rustc_hash::FxHashMap;

use super::FEWEST_ITERATIONS;
use crate::ir::{Check, Condition, Element, Fact, Kernel, Op, Task, Ty, Value};
use crate::passes::array_loop::{ArrayLoop, Stream};
use crate::passes::guards::Guards;
use crate::rewrites::Rewrite;

/// One call of a kernel.
#[derive(PartialEq)]
pub struct Job {
    pub task: Task,
    pub streams: [Stream; 2],
    pub operand: Operand,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Zero,
    One,
    Invariant(Value),
    /// What the parameter at this position starts as.
    Initial(usize),
    /// What a load gives on the first iteration.
    Loaded {
        load: Value,
        /// That of the parameter which is its subscript.
        position: usize,
        /// The load's own check, unless it has none in the loop.
        check: Option<Value>,
    },
}

/// How one of the loop's parameters, other than its counter, is worked out.
pub struct Reduction {
    pub position: usize,
    pub job: Job,
    /// If the job finds a position: the subscript that the parameter records there.
    pub index: Option<Value>,
}

pub struct Plan {
    /// The tests that leave the loop early, in order.
    pub searches: Vec<Job>,
    pub update: Option<Job>,
    pub reductions: Vec<Reduction>,
    /// The sum of each of the amounts that the loop's counts ask for.
    pub amounts: Vec<Job>,
}

impl Job {
    pub fn on(stream: Stream, task: Task, operand: Operand) -> Job {
        Job { task, streams: [stream; 2], operand }
    }

    fn rewrite(&self) -> Rewrite {
        match self.task {
            Task::Sum => Rewrite::KernelSum,
            Task::Least | Task::Greatest => Rewrite::KernelExtreme,
            Task::Count(_) => Rewrite::KernelCount,
            Task::Find(_) => Rewrite::KernelFind,
            Task::FindPair { .. } => Rewrite::KernelFindPair,
            Task::Position(_) => Rewrite::KernelPosition,
            Task::Takeovers(_) => Rewrite::KernelTakeovers,
            Task::Products => Rewrite::KernelProducts,
            Task::Update(_) => Rewrite::KernelUpdate,
        }
    }
}

struct Caller<'f> {
    guards: Guards<'f>,
    /// What the loop's parameters start as.
    initial: Vec<Value>,
    /// What each subscript is on the first iteration.
    first: FxHashMap<Value, Value>,
}

impl Plan {
    /// Puts the kernels before the loop, and has it start from the state that they give.
    pub fn apply(&self, mut guards: Guards, array_loop: &ArrayLoop) {
        let mut entry = guards.entry().clone();
        let mut count = array_loop.iterations(&mut guards, FEWEST_ITERATIONS);
        let first = array_loop.first_values(&mut guards);
        let mut caller = Caller { guards, initial: entry.args.to_vec(), first };
        for job in self.searches.iter().chain(&self.update) {
            count = caller.call(job, count);
        }
        let mut results = Vec::new();
        for reduction in &self.reductions {
            let result = caller.call(&reduction.job, count);
            results.push((&reduction.job, result));
            entry.args[reduction.position] = caller.combine(reduction, result);
        }
        let counter = &array_loop.counter;
        entry.args[counter.position] = caller.guards.add(counter.initial, count);

        // Nothing is counted until the last guard has been passed.
        let sum_of = |job| match results.iter().find(|(done, _)| *done == job) {
            Some(&(_, result)) => result,
            None => caller.call(job, count),
        };
        let sums: Vec<_> = self.amounts.iter().map(sum_of).collect();
        array_loop.counts.add(&mut caller.guards, count, &sums);
        caller.guards.jump(entry);
    }
}

impl Caller<'_> {
    fn call(&mut self, job: &Job, count: Value) -> Value {
        let operand = self.operand(job.operand);
        let guards = &mut self.guards;
        let [a, b] = job.streams.map(|stream| stream.start(guards, self.first[&stream.index]));
        let kernel = Kernel { task: job.task, cell: job.streams[0].cell };
        let result = guards.emit(Op::Kernel(kernel), &[a, b, count, operand], Ty::Long);
        if job.task == Task::Products {
            let largest_sum = guards.long_constant(u32::MAX);
            guards.require_that(result, Condition::LessOrEqual, largest_sum);
        }
        guards.f.note(job.rewrite());
        guards.narrow(result)
    }

    /// A parameter's value after the iterations that a kernel has done.
    fn combine(&mut self, reduction: &Reduction, result: Value) -> Value {
        let before = self.initial[reduction.position];
        let guards = &mut self.guards;
        if let Some(index) = reduction.index {
            let zero = guards.number(0);
            let is_found = guards.compare(result, Condition::GreaterOrEqual, zero);
            let at = guards.add(self.first[&index], result);
            return guards.select(is_found, at, before);
        }
        let is_extreme = matches!(reduction.job.task, Task::Least | Task::Greatest);
        if is_extreme { result } else { guards.add(before, result) }
    }

    fn operand(&mut self, operand: Operand) -> Value {
        let guards = &mut self.guards;
        match operand {
            Operand::Zero => guards.number(0),
            Operand::One => guards.number(1),
            Operand::Invariant(value) => value,
            Operand::Initial(position) => self.initial[position],
            Operand::Loaded { load, position, check } => {
                let index = self.initial[position];
                if let Some(check) = check {
                    let [_, length] = guards.f.operands(check);
                    let is_in_range = guards.word(Op::Passes(Check::Element), index, length);
                    guards.require(is_in_range);
                }
                let Element { array, base, .. } = guards.f.element(load).expect("it was matched");
                let op = guards.f[load].op;
                guards.emit_claimed(Fact::InArray, op, &[array, base, index], Ty::NUMBER)
            }
        }
    }
}
