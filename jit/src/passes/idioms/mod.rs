//! Hands the common loops of a first course to [kernels](crate::kernels): sums, counts, extremes and
//! their positions, sums of products, searches, and changing one row by another.
//!
//! Unless it is the last of those, the loop must store nothing, and each value that it carries round
//! must be one of the idioms.
//! Kernels then work out the state at the start of the last iteration, or of the one on which a
//! search ends, and the loop itself goes on from there. If a product would overflow, the loop starts
//! from the beginning instead, and fails at the right iteration.
//!
//! Many searches end almost at once, so a search makes its first few iterations by itself.

mod matcher;

use parva_pvm::Word;
use parva_pvm::analysis::Loop;

use super::Context;
use super::guards::Guards;
use super::induction::Counter;
use super::sweep::{Stream, Sweep};
use crate::ir::{Block, Check, Condition, Edge, Element, Exit, Function, Op, Structure, Ty, Value};
use crate::kernels::{Kernel, Task};
use matcher::Matcher;

/// A shorter loop is over before a kernel has got going.
const FEWEST_ITERATIONS: Word = 32;

const SEARCHED_FIRST: Word = 16;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let (shape, mut changed) = (Structure::new(f), false);
    for found in shape.innermost_loops(f) {
        let Some(mut sweep) = Sweep::of(f, &shape, found, FEWEST_ITERATIONS) else { continue };
        let Some(plan) = Matcher { f, shape: &shape, found, sweep: &sweep }.plan() else {
            continue;
        };
        let start = match plan.searches.is_empty() {
            true => shape.preheader(found),
            false => pause_early(f, &shape, found, &mut sweep.counter),
        };
        plan.apply(Guards::new(f, start), &sweep);
        f[found.header].is_remainder = true;
        changed = true;
    }
    changed
}

/// Gives the loop a nearer limit to start with. If it gets that far, it goes to the block that this
/// returns, which sends it round again with its true limit. The counter then starts from there.
fn pause_early(f: &mut Function, shape: &Structure, found: &Loop, counter: &mut Counter) -> Block {
    let (preheader, latch) = (shape.preheader(found), shape.latches(found)[0]);
    let (limit, exit) = (f.new_param(found.header, Ty::NUMBER), f[latch].exit.clone());
    let (site, distance) = (exit.site, f.number(SEARCHED_FIRST));
    let near = f.append(preheader, Op::Add, &[counter.initial, distance], Ty::NUMBER, site);
    let nearer = f.append(preheader, Op::Min, &[near, counter.limit], Ty::NUMBER, site);
    f[preheader].exit.edges[0].args.push(nearer);

    let (again, leave) = (&exit.edges[counter.back_edge], &exit.edges[1 - counter.back_edge]);
    let again_with =
        |limit| Edge { to: again.to, args: again.args.iter().copied().chain([limit]).collect() };
    let (paused, resumed, next) =
        (f.block_like(latch), f.block_like(latch), again.args[counter.position]);
    for (block, limit, edges) in [
        (latch, limit, [again_with(limit), Edge::to(paused)]),
        (paused, counter.limit, [Edge::to(resumed), leave.clone()]),
    ] {
        let goes_on =
            f.append(block, Op::Compare(counter.condition), &[next, limit], Ty::NUMBER, site);
        f[block].exit = Exit::branch(goes_on, edges, site);
    }
    f[resumed].exit = Exit::jump(again_with(counter.limit), site);
    counter.initial = next;
    resumed
}

/// One call of a kernel.
#[derive(PartialEq)]
struct Job {
    task: Task,
    streams: [Stream; 2],
    operand: Operand,
}

#[derive(Clone, Copy, PartialEq)]
enum Operand {
    None,
    Invariant(Value),
    One,
    /// What the parameter at this position starts as.
    Initial(usize),
    /// What a load gives on the first iteration, when its index is the parameter at this position.
    /// The check of that index comes with it, if there is one.
    Loaded(Value, usize, Option<Value>),
}

struct Plan {
    /// The tests that leave the loop early, in order.
    searches: Vec<Job>,
    update: Option<Job>,
    /// For each parameter but the counter: its position, its job, and any index that it records.
    carried: Vec<(usize, Job, Option<Value>)>,
    /// Each count of a profile that only some iterations add to, with the job that says how many do.
    counts: Vec<(Op, Job)>,
}

impl Plan {
    fn apply(&self, mut guards: Guards, sweep: &Sweep) {
        let mut entry = guards.entry().clone();
        let (initial, mut count) =
            (entry.args.clone(), sweep.iterations(&mut guards, FEWEST_ITERATIONS));
        let first = sweep.first_values(&mut guards);
        let call = |guards: &mut Guards, job: &Job, count| {
            let operand = job.operand.value(guards, &initial);
            let [a, b] = job.streams.map(|stream| stream.start(guards, first[&stream.index]));
            let kernel = Kernel { task: job.task, cell: job.streams[0].cell };
            let result = guards.emit(Op::Kernel(kernel), &[a, b, count, operand], Ty::Long);
            if job.task == Task::Products {
                let zero = guards.constant(0);
                guards.require_that(result, Condition::GreaterOrEqual, zero);
            }
            guards.emit(Op::Narrow, &[result], Ty::NUMBER)
        };
        for job in self.searches.iter().chain(&self.update) {
            count = call(&mut guards, job, count);
        }
        let mut results = Vec::new();
        for (position, job, index) in &self.carried {
            let (result, before) = (call(&mut guards, job, count), initial[*position]);
            results.push((job, result));
            entry.args[*position] = match (job.task, index) {
                (_, Some(index)) => {
                    let zero = guards.f.number(0);
                    let is_found = guards.compare(result, Condition::GreaterOrEqual, zero);
                    let at = guards.emit(Op::Add, &[first[index], result], Ty::NUMBER);
                    guards.emit(Op::Select, &[is_found, at, before], Ty::NUMBER)
                }
                (Task::Least | Task::Greatest, _) => result,
                _ => guards.emit(Op::Add, &[before, result], Ty::NUMBER),
            };
        }
        entry.args[sweep.counter.position] =
            guards.emit(Op::Add, &[sweep.counter.initial, count], Ty::NUMBER);
        // Nothing is counted until the last guard has been passed.
        let amounts = Vec::from_iter(self.counts.iter().map(|(_, job)| {
            match results.iter().find(|(done, _)| *done == job) {
                Some(&(_, result)) => result,
                None => call(&mut guards, job, count),
            }
        }));
        for (&(op, _), amount) in self.counts.iter().zip(amounts) {
            guards.emit(op, &[amount], Ty::None);
        }
        sweep.count(guards.f, guards.block, count);
        guards.finish(entry);
    }
}

impl Operand {
    fn value(&self, guards: &mut Guards, initial: &[Value]) -> Value {
        match *self {
            Operand::None => guards.f.number(0),
            Operand::One => guards.f.number(1),
            Operand::Invariant(value) => value,
            Operand::Initial(position) => initial[position],
            Operand::Loaded(load, position, check) => {
                if let Some([_, length]) = check.map(|check| guards.f.operands(check)) {
                    let is_in_range = guards.emit(
                        Op::Passes(Check::Element),
                        &[initial[position], length],
                        Ty::NUMBER,
                    );
                    guards.require(is_in_range);
                }
                let Element { array, base, .. } = guards.f.element(load).expect("it was matched");
                let first =
                    guards.emit(guards.f[load].op, &[array, base, initial[position]], Ty::NUMBER);
                guards.f.vouch(first, guards.block);
                first
            }
        }
    }
}
