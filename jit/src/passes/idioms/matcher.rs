//! Recognises the idioms in a loop.
//!
//! A match claims the checks and the store that its kernel stands in for. It claims the very operations
//! that it was matched from, never others that look like them. A loop with any left unclaimed has no plan.

use parva_pvm::analysis::Loop;
use parva_pvm::runtime::Cell;

use super::plan::{Job, Operand, Plan, Reduction};
use crate::ir::{Check, Condition, Function, Motion, Op, Structure, Task, Update, Value};
use crate::passes::array_loop::{ArrayLoop, Stream};
use crate::safeguards::Safeguard;

pub struct Matcher<'a> {
    f: &'a Function,
    shape: &'a Structure,
    found: &'a Loop,
    array_loop: &'a ArrayLoop,
    claimed: Vec<Value>,
}

/// The test `element condition other`. With no other value, the element is compared with 0.
struct Comparison {
    stream: Stream,
    condition: Condition,
    other: Option<Value>,
}

impl<'a> Matcher<'a> {
    pub fn new(
        f: &'a Function,
        shape: &'a Structure,
        found: &'a Loop,
        array_loop: &'a ArrayLoop,
    ) -> Self {
        Matcher { f, shape, found, array_loop, claimed: Vec::new() }
    }

    fn is_invariant(&self, value: Value) -> bool {
        self.shape.is_invariant(value, self.found)
    }

    fn stream(&self, value: Value) -> Option<Stream> {
        self.array_loop.stream(self.f, value, |base| self.is_invariant(base))
    }

    /// The parameters, and what each is on the next iteration.
    fn steps(&self) -> impl Iterator<Item = (Value, Value)> + use<'a> {
        let latch = &self.f[self.shape.latches(self.found)[0]];
        let passed = &latch.exit.edges[self.array_loop.counter.back_edge].args;
        self.f[self.found.header].params.iter().copied().zip(passed.iter().copied())
    }

    pub fn plan(mut self) -> Option<Plan> {
        let searches = self.searches()?;
        let mut reductions = Vec::new();
        for (position, (param, next)) in self.steps().enumerate() {
            if position != self.array_loop.counter.position {
                reductions.push(self.reduction(position, param, next)?);
            }
        }
        let amounts =
            self.array_loop.counts.amounts().map(|amount| self.times_true(amount, &reductions));
        let amounts: Vec<_> = amounts.collect::<Option<_>>()?;
        let only_reads = !searches.is_empty() || !reductions.is_empty() || !amounts.is_empty();
        // A kernel that reads would not see the elements as each iteration does, if another changed them.
        let update = if only_reads { None } else { Some(self.update()?) };
        let is_accounted_for =
            |value: &Value| self.f.motion(*value) < Motion::Failing || self.claimed.contains(value);
        let is_complete = self.array_loop.operations.iter().all(is_accounted_for);
        (is_complete || self.f.waives(Safeguard::KernelsDoAllEffects)).then_some(Plan {
            searches,
            update,
            reductions,
            amounts,
        })
    }

    /// Every block but the last must end in a test that leaves the loop, or goes on to the next.
    fn searches(&self) -> Option<Vec<Job>> {
        let mut searches = Vec::new();
        for pair in self.found.blocks().windows(2) {
            let exit = &self.f[pair[0]].exit;
            let leaving = exit.edges.iter().position(|edge| !self.found.contains(edge.to))?;
            let goes_on = exit.edges.iter().any(|edge| edge.to == pair[1] && edge.args.is_empty());
            let test = exit.test().filter(|_| goes_on)?;
            searches.push(self.search(self.comparison(test, leaving == 0)?)?);
        }
        Some(searches)
    }

    fn search(&self, Comparison { stream, condition, other }: Comparison) -> Option<Job> {
        if let Some(operand) = self.fixed_operand(other) {
            return Some(Job::on(stream, Task::Find(condition), operand));
        }
        let second = self.stream(other?)?;
        let task = Task::FindPair { equal: condition == Condition::Equal };
        let is_supported = second.cell == stream.cell && condition.is_equality();
        is_supported.then_some(Job { task, streams: [stream, second], operand: Operand::Zero })
    }

    /// The job that says how many iterations make a value 1 rather than 0.
    fn times_true(&self, amount: Value, reductions: &[Reduction]) -> Option<Job> {
        let (test, truth) = match (self.f[amount].op, &self.f[amount].args[..]) {
            (Op::Compare(_), _) => (amount, true),
            (Op::Select, &[test, a, b]) => match [a, b].map(|choice| self.f.as_number(choice)) {
                [Some(1), Some(0)] => (test, true),
                [Some(0), Some(1)] => (test, false),
                _ => return None,
            },
            _ => return None,
        };
        let Comparison { stream, condition, other } = self.comparison(test, truth)?;
        if let Some(operand) = self.fixed_operand(other) {
            return Some(Job::on(stream, Task::Count(condition), operand));
        }
        let loads_best = |job: &&Job| {
            let is_same_search = job.task == Task::Position(condition) && job.streams[0] == stream;
            is_same_search
                && matches!(job.operand, Operand::Loaded { load, .. } if Some(load) == other)
        };
        let loaded = reductions
            .iter()
            .map(|reduction| &reduction.job)
            .find(loads_best)
            .map(|job| job.operand);
        let operand = loaded.or(self.best_so_far(other?, stream, condition))?;
        (!condition.is_equality()).then(|| Job::on(stream, Task::Takeovers(condition), operand))
    }

    /// What it means for a test to be `truth`.
    fn comparison(&self, test: Value, truth: bool) -> Option<Comparison> {
        let (stream, condition, other) = match (self.f[test].op, &self.f[test].args[..]) {
            (Op::Compare(condition), &[a, b]) => match self.stream(a) {
                Some(stream) => (stream, condition, Some(b)),
                None => (self.stream(b)?, condition.mirrored(), Some(a)),
            },
            _ => (self.stream(test)?, Condition::NotEqual, None),
        };
        Some(Comparison {
            stream,
            condition: if truth { condition } else { condition.negated() },
            other,
        })
    }

    fn fixed_operand(&self, other: Option<Value>) -> Option<Operand> {
        match other {
            Some(other) => self.is_invariant(other).then_some(Operand::Invariant(other)),
            None => Some(Operand::Zero),
        }
    }

    fn reduction(&mut self, position: usize, param: Value, next: Value) -> Option<Reduction> {
        let op = self.f[next].op;
        let job = match op {
            Op::Add => self.total(self.f.other_operand(next, op, param)?)?,
            Op::Min | Op::Max => {
                let stream = self.stream(self.f.other_operand(next, op, param)?)?;
                let task = if op == Op::Min { Task::Least } else { Task::Greatest };
                Job::on(stream, task, Operand::Initial(position))
            }
            Op::Select => return self.position_of_extreme(position, param, next),
            _ => return None,
        };
        Some(Reduction { position, job, index: None })
    }

    /// Matches `if (a[i] < best) at = i;`.
    fn position_of_extreme(
        &mut self,
        position: usize,
        at: Value,
        next: Value,
    ) -> Option<Reduction> {
        let (test, index, moves_if) = match self.f.operands(next) {
            [test, index, kept] if kept == at => (test, index, true),
            [test, kept, index] if kept == at => (test, index, false),
            _ => return None,
        };
        let Comparison { stream, condition, other } = self.comparison(test, moves_if)?;
        if condition.is_equality() || !self.array_loop.is_index(index) {
            return None;
        }
        let operand = match self.best_so_far(other?, stream, condition) {
            Some(operand) => operand,
            None if index == stream.index => self.element_at(other?, stream, at, position)?,
            None => return None,
        };
        Some(Reduction {
            position,
            job: Job::on(stream, Task::Position(condition), operand),
            index: Some(index),
        })
    }

    fn total(&mut self, term: Value) -> Option<Job> {
        match self.f[term].op {
            Op::Compare(_) => {
                let Comparison { stream, condition, other } = self.comparison(term, true)?;
                Some(Job::on(stream, Task::Count(condition), self.fixed_operand(other)?))
            }
            Op::Mul => {
                let [a, b] = self.f.operands(term);
                let streams = [self.stream(a)?, self.stream(b)?];
                self.claim_check_of_product(term);
                let job = Job { task: Task::Products, streams, operand: Operand::Zero };
                (streams[0].cell == streams[1].cell).then_some(job)
            }
            _ => Some(Job::on(self.stream(term)?, Task::Sum, Operand::Zero)),
        }
    }

    /// Matches `a[i] = min(a[i], b[i] + x)`, the same with `max`, and `a[i] += b[i] * x`.
    fn update(&mut self) -> Option<Job> {
        let f = self.f;
        let store = *self
            .array_loop
            .operations
            .iter()
            .find(|&&value| matches!(f[value].op, Op::Store(_)))?;
        let target = self.stream(store)?;
        let stored = f.stored(store);
        let (update, inner, neutral) = match f[stored].op {
            Op::Min => (Update::Least, Op::Add, Operand::Zero),
            Op::Max => (Update::Greatest, Op::Add, Operand::Zero),
            Op::Add => (Update::AddMultiple, Op::Mul, Operand::One),
            _ => return None,
        };
        let old = f[stored].args.iter().copied().find(|&arg| self.stream(arg) == Some(target))?;
        let term = f.other_operand(stored, f[stored].op, old)?;
        let invariant = f[term].args.iter().copied().find(|&arg| self.is_invariant(arg));
        let (source, operand) = match invariant.filter(|_| f[term].op == inner) {
            Some(x) => (self.stream(f.other_operand(term, inner, x)?)?, Operand::Invariant(x)),
            None => (self.stream(term)?, neutral),
        };
        if f[term].op == Op::Mul {
            self.claim_check_of_product(term);
        }
        self.claimed.push(store);
        let is_of_words = target.cell == Cell::Word && source.cell == Cell::Word;
        is_of_words.then_some(Job {
            task: Task::Update(update),
            streams: [target, source],
            operand,
        })
    }

    /// A check of the same two values is a check of this product, whichever instruction it came from.
    fn claim_check_of_product(&mut self, product: Value) {
        let [a, b] = self.f.operands(product);
        let checks_it =
            |&value: &Value| self.f.other_operand(value, Op::Check(Check::Product), a) == Some(b);
        self.claimed.extend(self.array_loop.operations.iter().copied().filter(checks_it));
    }

    /// Matches the `best` of `if (a[i] < best) { best = a[i]; at = i; }`.
    fn best_so_far(&self, best: Value, stream: Stream, condition: Condition) -> Option<Operand> {
        let (position, (_, next)) =
            self.steps().enumerate().find(|(_, (param, _))| *param == best)?;
        let seeks_least = matches!(condition, Condition::Less | Condition::LessOrEqual);
        let element =
            self.f.other_operand(next, if seeks_least { Op::Min } else { Op::Max }, best)?;
        (self.stream(element) == Some(stream)).then_some(Operand::Initial(position))
    }

    /// Matches the `a[at]` of `if (a[i] < a[at]) at = i;`. Its check can fail only at the start, since
    /// `at` is from then on a subscript that has been used on the same array.
    fn element_at(
        &mut self,
        load: Value,
        stream: Stream,
        at: Value,
        position: usize,
    ) -> Option<Operand> {
        let element = self.f.element(load)?;
        let always_runs = self.found.blocks().len() == 1;
        let is_same_array = element.base == stream.base && self.is_invariant(element.array);
        if !always_runs || !is_same_array || element.index != at {
            return None;
        }
        let is_in_loop =
            |&member: &Value| self.f.as_claim(member).is_none() && !self.is_invariant(member);
        let check = self.f[load].guard.members().find(is_in_loop);
        if let Some(check) = check {
            let [checked, length] = self.f.operands(check);
            let is_of_subscript = self.f[check].op == Op::Check(Check::Element) && checked == at;
            if !is_of_subscript || !self.is_invariant(length) {
                return None;
            }
            self.claimed.push(check);
        }
        Some(Operand::Loaded { load, position, check })
    }
}
