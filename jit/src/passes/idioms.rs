//! Hands the common loops of a first course to [kernels](crate::kernels): sums, counts, extremes and
//! their positions, sums of products, and searches.
//!
//! The loop must store nothing, and each value that it carries round must be one of those idioms.
//! Kernels then work out the state at the start of the last iteration, or of the one on which a
//! search ends, and the loop itself goes on from there. If a product would overflow, the loop starts
//! from the beginning instead, and fails at the right iteration.
//!
//! Many searches end almost at once, so a search makes its first few iterations by itself.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;

use super::Context;
use super::guards::Guards;
use super::induction::Counter;
use super::sweep::{Stream, Sweep};
use crate::ir::{
    Block, Check, Condition, Edge, Element, Exit, Function, Motion, Op, Structure, Ty, Value,
};
use crate::kernels::{Kernel, Task};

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
struct Job {
    task: Task,
    streams: [Stream; 2],
    operand: Operand,
}

enum Operand {
    None,
    Invariant(Value),
    /// What the parameter at this position starts as.
    Initial(usize),
    /// What a load gives on the first iteration, when its index is the parameter at this position.
    /// The check of that index comes with it, if there is one.
    Loaded(Value, usize, Option<Value>),
}

struct Plan {
    /// The tests that leave the loop early, in order.
    searches: Vec<Job>,
    /// For each parameter but the counter: its position, its job, and any index that it records.
    carried: Vec<(usize, Job, Option<Value>)>,
}

struct Matcher<'a> {
    f: &'a Function,
    shape: &'a Structure,
    found: &'a Loop,
    sweep: &'a Sweep,
}

impl Matcher<'_> {
    fn is_invariant(&self, value: Value) -> bool {
        self.shape.is_invariant(value, self.found)
    }

    fn stream(&self, value: Value) -> Option<Stream> {
        self.sweep.stream(self.f, value, |base| self.is_invariant(base))
    }

    /// The parameters, and what each is on the next iteration.
    fn steps(&self) -> impl Iterator<Item = (Value, Value)> {
        let latch = &self.f[self.shape.latches(self.found)[0]];
        let passed = &latch.exit.edges[self.sweep.counter.back_edge].args;
        self.f[self.found.header].params.iter().copied().zip(passed.iter().copied())
    }

    fn plan(&self) -> Option<Plan> {
        let (f, blocks) = (self.f, self.found.blocks());
        let mut searches = Vec::new();
        for pair in blocks.windows(2) {
            let exit = &f[pair[0]].exit;
            let leaving = exit.edges.iter().position(|edge| !self.found.contains(edge.to))?;
            if !f[pair[1]].params.is_empty() || exit.edges.iter().all(|edge| edge.to != pair[1]) {
                return None;
            }
            searches.push(self.search(exit.test()?, leaving == 0)?);
        }
        let (mut carried, mut explained) = (Vec::new(), Vec::new());
        for (position, (param, next)) in self.steps().enumerate() {
            if position != self.sweep.counter.position {
                let (job, index) = self.idiom(position, param, next, &mut explained)?;
                carried.push((position, job, index));
            }
        }
        let can_be_skipped =
            |value: &Value| f.motion(*value) < Motion::Failing || explained.contains(value);
        let has_work = !searches.is_empty() || !carried.is_empty();
        (has_work && self.sweep.operations.iter().all(can_be_skipped))
            .then_some(Plan { searches, carried })
    }

    /// A test as a stream, a condition, and what the element is compared with.
    fn comparison(&self, test: Value, truth: bool) -> Option<(Stream, Condition, Option<Value>)> {
        let (stream, condition, other) = match (self.f[test].op, &self.f[test].args[..]) {
            (Op::Compare(condition), &[a, b]) => match self.stream(a) {
                Some(stream) => (stream, condition, Some(b)),
                None => (self.stream(b)?, condition.mirrored(), Some(a)),
            },
            _ => (self.stream(test)?, Condition::NotEqual, None),
        };
        Some((stream, if truth { condition } else { condition.negated() }, other))
    }

    fn fixed_operand(&self, other: Option<Value>) -> Option<Operand> {
        match other {
            Some(other) => self.is_invariant(other).then_some(Operand::Invariant(other)),
            None => Some(Operand::None),
        }
    }

    fn search(&self, test: Value, leaves_if: bool) -> Option<Job> {
        let (stream, condition, other) = self.comparison(test, leaves_if)?;
        if let Some(operand) = self.fixed_operand(other) {
            return Some(Job { task: Task::Find(condition), streams: [stream; 2], operand });
        }
        let second = self
            .stream(other?)
            .filter(|second| second.cell == stream.cell && condition.is_equality())?;
        let task = Task::FindPair { equal: condition == Condition::Equal };
        Some(Job { task, streams: [stream, second], operand: Operand::None })
    }

    /// The job that gives a parameter's value. The checks that it stands in for are `explained`.
    fn idiom(
        &self,
        position: usize,
        param: Value,
        next: Value,
        explained: &mut Vec<Value>,
    ) -> Option<(Job, Option<Value>)> {
        let job = match (self.f[next].op, &self.f[next].args[..]) {
            (Op::Add, &[a, term] | &[term, a]) if a == param => self.total(term, explained)?,
            (op @ (Op::Min | Op::Max), &[a, element] | &[element, a]) if a == param => Job {
                task: if op == Op::Min { Task::Least } else { Task::Greatest },
                streams: [self.stream(element)?; 2],
                operand: Operand::Initial(position),
            },
            (Op::Select, &[test, index, kept] | &[test, kept, index])
                if kept == param && self.sweep.is_index(index) =>
            {
                let [_, if_true, _] = self.f.operands(next);
                let (stream, condition, best) = self.comparison(test, if_true == index)?;
                let operand = self
                    .best_so_far(best?, stream, condition)
                    .or_else(|| self.element_at(best?, stream, [param, index], position))?;
                if let Operand::Loaded(_, _, Some(check)) = operand {
                    explained.push(check);
                }
                let job = Job { task: Task::Position(condition), streams: [stream; 2], operand };
                return (!condition.is_equality()).then_some((job, Some(index)));
            }
            _ => return None,
        };
        Some((job, None))
    }

    fn total(&self, term: Value, explained: &mut Vec<Value>) -> Option<Job> {
        match (self.f[term].op, &self.f[term].args[..]) {
            (Op::Compare(_), _) => {
                let (stream, condition, other) = self.comparison(term, true)?;
                Some(Job {
                    task: Task::Count(condition),
                    streams: [stream; 2],
                    operand: self.fixed_operand(other)?,
                })
            }
            (Op::Mul, &[a, b]) => {
                let streams = [self.stream(a)?, self.stream(b)?];
                explained.extend(self.check(Check::Product, |operands| operands == [a, b]));
                let job = Job { task: Task::Products, streams, operand: Operand::None };
                (streams[0].cell == streams[1].cell).then_some(job)
            }
            _ => Some(Job {
                task: Task::Sum,
                streams: [self.stream(term)?; 2],
                operand: Operand::None,
            }),
        }
    }

    fn check(&self, kind: Check, is_wanted: impl Fn([Value; 2]) -> bool) -> Option<Value> {
        let mut operations = self.sweep.operations.iter().copied();
        operations
            .find(|&value| self.f[value].op == Op::Check(kind) && is_wanted(self.f.operands(value)))
    }

    /// Matches the `best` of `if (a[i] < best) { best = a[i]; at = i; }`.
    fn best_so_far(&self, best: Value, stream: Stream, condition: Condition) -> Option<Operand> {
        let (position, (_, next)) =
            self.steps().enumerate().find(|(_, (param, _))| *param == best)?;
        let keeps = if matches!(condition, Condition::Less | Condition::LessOrEqual) {
            Op::Min
        } else {
            Op::Max
        };
        match self.f[next].args[..] {
            [a, element] | [element, a]
                if a == best
                    && self.f[next].op == keeps
                    && self.stream(element) == Some(stream) =>
            {
                Some(Operand::Initial(position))
            }
            _ => None,
        }
    }

    /// Matches the `a[at]` of `if (a[i] < a[at]) at = i;`.
    fn element_at(
        &self,
        load: Value,
        stream: Stream,
        [at, index]: [Value; 2],
        position: usize,
    ) -> Option<Operand> {
        let element = self
            .f
            .element(load)
            .filter(|_| self.found.blocks().len() == 1 && index == stream.index)?;
        let check = self
            .check(Check::Element, |[checked, length]| checked == at && self.is_invariant(length));
        let is_same_array = element.base == stream.base && self.is_invariant(element.array);
        (is_same_array && element.index == at).then_some(Operand::Loaded(load, position, check))
    }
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
        for search in &self.searches {
            count = call(&mut guards, search, count);
        }
        for (position, job, index) in &self.carried {
            let (result, before) = (call(&mut guards, job, count), initial[*position]);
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
        guards.finish(entry);
    }
}

impl Operand {
    fn value(&self, guards: &mut Guards, initial: &[Value]) -> Value {
        match *self {
            Operand::None => guards.f.number(0),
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
