//! Recognises the idioms in a loop.

use parva_pvm::analysis::Loop;
use parva_pvm::runtime::Cell;

use super::{Job, Operand, Plan};
use crate::ir::{Check, Condition, Function, Motion, Op, Structure, Value};
use crate::kernels::{Task, Update};
use crate::passes::sweep::{Stream, Sweep};

pub struct Matcher<'a> {
    pub f: &'a Function,
    pub shape: &'a Structure,
    pub found: &'a Loop,
    pub sweep: &'a Sweep,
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

    pub(super) fn plan(&self) -> Option<Plan> {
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
        let counts = self
            .sweep
            .partial_counts
            .iter()
            .map(|&(count, amount)| Some((count, self.times_true(amount, &carried)?)));
        let counts = counts.collect::<Option<_>>()?;
        let mut has_work = !searches.is_empty() || !carried.is_empty();
        let update = if has_work { None } else { self.update(&mut explained) };
        has_work |= update.is_some();
        let can_be_skipped =
            |value: &Value| f.motion(*value) < Motion::Failing || explained.contains(value);
        (has_work && self.sweep.operations.iter().all(can_be_skipped)).then_some(Plan {
            searches,
            update,
            carried,
            counts,
        })
    }

    /// For a profile, the job that says how often an arm of an `if` would have run.
    fn times_true(&self, amount: Value, carried: &[(usize, Job, Option<Value>)]) -> Option<Job> {
        let (test, truth) = match (self.f[amount].op, &self.f[amount].args[..]) {
            (Op::Compare(_), _) => (amount, true),
            (Op::Select, &[test, a, b]) => match [a, b].map(|choice| self.f.as_number(choice)) {
                [Some(1), Some(0)] => (test, true),
                [Some(0), Some(1)] => (test, false),
                _ => return None,
            },
            _ => return None,
        };
        let (stream, condition, other) = self.comparison(test, truth)?;
        if let Some(operand) = self.fixed_operand(other) {
            return Some(Job { task: Task::Count(condition), streams: [stream; 2], operand });
        }
        let loads_best = |job: &&Job| {
            (job.task, job.streams[0]) == (Task::Position(condition), stream)
                && matches!(job.operand, Operand::Loaded(load, ..) if Some(load) == other)
        };
        let loaded = carried.iter().map(|(_, job, _)| job).find(loads_best).map(|job| job.operand);
        let operand = loaded.or(self.best_so_far(other?, stream, condition))?;
        (!condition.is_equality()).then_some(Job {
            task: Task::Takeovers(condition),
            streams: [stream; 2],
            operand,
        })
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
                explained.extend(self.check(Check::Product, |factors| factors == [a, b]));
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

    /// Matches `a[i] = min(a[i], b[i] + x)`, the same with `max`, and `a[i] += b[i] * x`.
    fn update(&self, explained: &mut Vec<Value>) -> Option<Job> {
        let f = self.f;
        let store =
            *self.sweep.operations.iter().find(|&&value| matches!(f[value].op, Op::Store(_)))?;
        let (target, stored) =
            (self.stream(store).filter(|target| target.cell == Cell::Word)?, f.stored(store));
        let (update, inner, neutral) = match f[stored].op {
            Op::Min => (Update::Least, Op::Add, Operand::None),
            Op::Max => (Update::Greatest, Op::Add, Operand::None),
            Op::Add => (Update::AddMultiple, Op::Mul, Operand::One),
            _ => return None,
        };
        let term = match f.operands(stored) {
            [old, term] | [term, old] if self.stream(old) == Some(target) => term,
            _ => return None,
        };
        let (source, operand) = match f[term].args[..] {
            [element, x] | [x, element] if f[term].op == inner && self.is_invariant(x) => {
                let is_of_term = |[a, b]: [Value; 2]| {
                    inner == Op::Mul && ([a, b] == [element, x] || [b, a] == [element, x])
                };
                explained.extend(self.check(Check::Product, is_of_term));
                (self.stream(element)?, Operand::Invariant(x))
            }
            _ => (self.stream(term)?, neutral),
        };
        explained.push(store);
        (source.cell == Cell::Word).then_some(Job {
            task: Task::Update(update),
            streams: [target, source],
            operand,
        })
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
