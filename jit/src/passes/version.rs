//! Takes checks out of an inner loop when their operands' ranges are known only at run time.
//!
//! ```text
//! L1(i): check subscript: 0 <= i < m          if 0 <= first and n <= m goto L1(first) else L2(first)
//!        a[i] = 0                      =>     L1(i): a[i] = 0; if i + 1 < n goto L1(i + 1)
//!        if i + 1 < n goto L1(i + 1)          L2(i): as L1 was
//! ```
//!
//! Tests before the loop work out, in 64 bits, the least and the greatest value that each operand
//! will take, from the loop's counter and from what is invariant. If every check would pass, the
//! loop runs without them. This is sound because otherwise a checked copy runs, and fails at the right iteration.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;
use rustc_hash::FxHashMap;

use super::Context;
use super::guards::Guards;
use super::trip_counts::is_brief;
use crate::ir::Counter;
use crate::ir::{Check, Condition, Copier, Fact, Function, Op, Structure, Ty, Value};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// The most operations in a loop that is copied.
const LARGEST: usize = 160;

/// How many operations deep an operand's range is followed.
const DEEPEST: usize = 5;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let mut copier = Copier::default();
    let mut tested = Vec::new();
    for found in shape.innermost_loops(f) {
        let makes_call =
            f.operations(found.blocks()).any(|value| matches!(f[value].op, Op::Call(_)));
        if makes_call || f.operations(found.blocks()).count() > LARGEST {
            continue;
        }
        let subject = Subject { shape: &shape, found, counter: Counter::of(f, &shape, found) };
        let checks = subject.removable_checks(f);
        if !checks.is_empty() && !is_brief(f, context, &shape, found) {
            subject.version(f, &mut copier, &checks);
            tested.extend(checks);
        }
    }
    if tested.is_empty() {
        return false;
    }
    copier.finish(f);
    for check in tested {
        let block = shape.homes[check].expect("the check is in a loop");
        match f[check].op {
            Op::CharAt => f.prove_narrow(check, block),
            _ => f.prove(check, block),
        }
    }
    true
}

struct Subject<'a> {
    shape: &'a Structure,
    found: &'a Loop,
    counter: Option<Counter>,
}

impl Subject<'_> {
    fn is_invariant(&self, value: Value) -> bool {
        self.shape.is_invariant(value, self.found)
    }

    fn has_bounds(&self, f: &Function, value: Value, depth: usize) -> bool {
        self.is_invariant(value)
            || self.counter.as_ref().is_some_and(|counter| counter.variable == value)
            || matches!(f[value].op, Op::Add | Op::Sub | Op::Mul)
                && depth > 0
                && f[value].args.iter().all(|&arg| self.has_bounds(f, arg, depth - 1))
    }

    fn removable_checks(&self, f: &Function) -> Vec<Value> {
        let blocks = self.found.blocks();
        let latches = self.shape.latches(self.found);
        // A check under a test such as `i > 0` is often one that the first iteration would fail.
        let tests = blocks
            .iter()
            .filter(|block| !latches.contains(block))
            .filter_map(|&block| f[block].exit.test());
        let mut operands = tests.flat_map(|test| &f[test].args);
        let tests_counter =
            operands.any(|&arg| !self.is_invariant(arg) && self.has_bounds(f, arg, DEEPEST));
        let always_runs = |block| self.shape.always_runs(block, self.found);
        let blocks: Vec<_> =
            blocks.iter().copied().filter(|&block| !tests_counter || always_runs(block)).collect();
        let is_removable = |&value: &Value| match (f[value].op, &f[value].args[..]) {
            (Op::Check(_), &[a, b]) if self.is_invariant(a) && self.is_invariant(b) => true,
            (Op::Check(Check::Product), &[a, b]) => {
                self.has_bounds(f, a, DEEPEST) && self.has_bounds(f, b, DEEPEST)
            }
            (Op::Check(check), &[a, b]) => {
                check.is_bounds() && self.has_bounds(f, a, DEEPEST) && self.is_invariant(b)
            }
            (Op::CharAt, _) => self.is_invariant(f.character(value).text),
            _ => false,
        };
        f.operations(&blocks).filter(is_removable).collect()
    }

    /// A subscript that moves with the counter, and has been tested to stay below a constant, takes
    /// no more than that many values.
    fn most_iterations(&self, f: &Function, check: Value) -> Option<u32> {
        let is_bounds = matches!(f[check].op, Op::Check(check) if check.is_bounds());
        let (index, length) = f.with_constant(check).filter(|_| is_bounds)?;
        self.moves_with_counter(f, index).then_some(length.max(1) as u32)
    }

    fn moves_with_counter(&self, f: &Function, value: Value) -> bool {
        let is_shifted =
            |moving, other| self.is_invariant(other) && self.moves_with_counter(f, moving);
        match (f[value].op, &f[value].args[..]) {
            _ if self.is_invariant(value) => false,
            (Op::Add | Op::Sub, &[a, b]) => is_shifted(a, b) || is_shifted(b, a),
            _ => self.counter.as_ref().is_some_and(|counter| counter.variable == value),
        }
    }

    /// Whether a check is of a subscript that is worked out from the counter, and is not just the counter.
    fn has_offset(&self, f: &Function, check: Value) -> bool {
        let is_bounds = matches!(f[check].op, Op::Check(check) if check.is_bounds());
        is_bounds && {
            let [index, _] = f.operands(check);
            !self.is_invariant(index) && f[index].op != Op::Param
        }
    }

    fn version(&self, f: &mut Function, copier: &mut Copier, checks: &[Value]) {
        let header = self.found.header;
        let preheader = self.shape.preheader(self.found);
        for &check in checks {
            f[check].hoisted = true;
        }
        let has_offsets = checks.iter().any(|&check| self.has_offset(f, check));
        let checked = copier.copy(f, self.found.blocks());
        let entry = f[preheader].exit.edges[0].clone();
        let mut prover = Prover {
            subject: self,
            guards: Guards::new(f, preheader),
            bounds: FxHashMap::default(),
            has_offsets,
        };
        for &check in checks {
            prover.prove(check);
        }
        let fallback = prover.guards.fallback();
        prover.guards.jump(entry);

        f[fallback].exit.redirect(header, checked[0]);
        for block in checked.into_iter().chain([fallback]) {
            f[block].cold = true;
        }
        f[header].most_iterations =
            checks.iter().filter_map(|&check| self.most_iterations(f, check)).min();
    }
}

/// The least and the greatest value, as longs.
type Bounds = [Value; 2];

struct Prover<'a> {
    subject: &'a Subject<'a>,
    guards: Guards<'a>,
    /// Each pair has been tested to be within the range of a word.
    bounds: FxHashMap<Value, Bounds>,
    /// See [`Subject::has_offset`].
    has_offsets: bool,
}

impl Prover<'_> {
    fn prove(&mut self, value: Value) {
        let op = self.guards.f[value].op;
        let args = self.guards.f[value].args.clone();
        match (op, &args[..]) {
            (Op::Check(check), &[a, b])
                if self.subject.is_invariant(a) && self.subject.is_invariant(b) =>
            {
                let passes = self.guards.emit(Op::Passes(check), &args, Ty::NUMBER);
                self.guards.require(passes);
                self.guards.f.note(Rewrite::TestInvariant);
            }
            (Op::Check(Check::Product), &[a, b]) => {
                let product = self.combine(Op::Mul, a, b);
                self.require_words(product);
                self.guards.f.note(Rewrite::TestProduct);
            }
            (Op::Check(_), &[index, length]) => {
                // These two tests imply that the bounds are words.
                let [low, high] = self.exact_bounds(index);
                let zero = self.guards.long_constant(0);
                let length = self.guards.widen(length);
                self.guards.require_that(low, Condition::GreaterOrEqual, zero);
                self.guards.require_that(high, Condition::Less, length);
                self.bounds.insert(index, [low, high]);
                self.guards.f.note(Rewrite::TestBounds);
            }
            _ => {
                let zero = self.guards.f.number(0);
                let text = self.guards.f.character(value).text;
                self.guards.require_that(text, Condition::GreaterOrEqual, zero);
                self.guards.f.note(Rewrite::TestNarrow);
            }
        }
    }

    fn require_words(&mut self, [low, high]: Bounds) {
        let least = self.guards.long_constant(Word::MIN);
        let greatest = self.guards.long_constant(Word::MAX);
        self.guards.require_that(low, Condition::GreaterOrEqual, least);
        self.guards.require_that(high, Condition::LessOrEqual, greatest);
    }

    /// The bounds of a word. Since they are words themselves, it has not wrapped around.
    fn word_bounds(&mut self, value: Value) -> Bounds {
        let bounds = self.exact_bounds(value);
        if !self.bounds.contains_key(&value) {
            self.require_words(bounds);
            self.bounds.insert(value, bounds);
        }
        bounds
    }

    /// The bounds that a value would have if its last operation did not wrap around.
    fn exact_bounds(&mut self, value: Value) -> Bounds {
        if let Some(&known) = self.bounds.get(&value) {
            return known;
        }
        let bounds = match &self.subject.counter {
            _ if self.subject.is_invariant(value) => [self.guards.widen(value); 2],
            Some(counter) if counter.variable == value => self.counter_bounds(counter),
            _ => {
                let [a, b] = self.guards.f.operands(value);
                return self.combine(self.guards.f[value].op, a, b);
            }
        };
        self.bounds.insert(value, bounds);
        bounds
    }

    /// The counter starts at one bound, and goes no further than the test lets it, provided that
    /// it starts short of the limit, steps toward it, and does not wrap around in its last step.
    fn counter_bounds(&mut self, counter: &Counter) -> Bounds {
        let guards = &mut self.guards;
        let [initial, step, limit] =
            [counter.initial, counter.step, counter.limit].map(|word| guards.widen(word));
        let (onward, end) = match counter.counts_up() {
            true => (Condition::Greater, Word::MAX),
            false => (Condition::Less, Word::MIN),
        };
        let zero = guards.long_constant(0);
        let end = guards.long_constant(end);
        let strictness = guards.long_constant(match counter.condition {
            Condition::Less => -1,
            Condition::Greater => 1,
            _ => 0,
        });
        let last = guards.long(Op::Add, limit, strictness);
        guards.require_that(initial, onward.negated(), last);
        guards.require_that(step, onward, zero);
        // One step past the last is then at most the limit, which is a word.
        let stops_at_limit = matches!(counter.condition, Condition::Less | Condition::Greater)
            && matches!(guards.f.as_number(counter.step), Some(1 | -1));
        if !stops_at_limit && !guards.f.waives(Safeguard::CounterDoesNotWrap) {
            let farthest = guards.long(Op::Sub, end, step);
            guards.require_that(last, onward.negated(), farthest);
        }
        let ends = if counter.counts_up() { [initial, last] } else { [last, initial] };
        self.in_whole_steps(counter, ends)
    }

    /// A counter with a longer step may stop short of its limit, as in `a[i + 3]` with `i += 4`.
    /// Where the step is not a constant, finding out takes a division, so that is done only for an offset.
    fn in_whole_steps(&mut self, counter: &Counter, [low, high]: Bounds) -> Bounds {
        let guards = &mut self.guards;
        let stride = match guards.f.as_number(counter.step).map(Word::checked_abs) {
            Some(Some(stride @ 2..)) => guards.number(stride),
            // The step has been tested to be positive.
            None if self.has_offsets && counter.counts_up() => counter.step,
            _ => return [low, high],
        };
        let span = guards.long(Op::Sub, high, low);
        let longest = guards.long_constant(Word::MAX);
        guards.require_that(span, Condition::LessOrEqual, longest);
        let operands = [guards.narrow(span), stride];
        let excess =
            guards.emit_claimed(Fact::Natural, Op::Rem { natural: true }, &operands, Ty::NUMBER);
        let excess = guards.widen(excess);
        match counter.counts_up() {
            true => [low, guards.long(Op::Sub, high, excess)],
            false => [guards.long(Op::Add, low, excess), high],
        }
    }

    fn combine(&mut self, op: Op, a: Value, b: Value) -> Bounds {
        let [a_low, a_high] = self.word_bounds(a);
        let [b_low, b_high] = self.word_bounds(b);
        let guards = &mut self.guards;
        match op {
            Op::Add => [guards.long(op, a_low, b_low), guards.long(op, a_high, b_high)],
            Op::Sub => [guards.long(op, a_low, b_high), guards.long(op, a_high, b_low)],
            _ => {
                let mut corners =
                    vec![(a_low, b_low), (a_low, b_high), (a_high, b_low), (a_high, b_high)];
                corners.sort();
                corners.dedup();
                let products: Vec<_> =
                    corners.into_iter().map(|(a, b)| guards.long(op, a, b)).collect();
                [Op::Min, Op::Max].map(|pick| {
                    products[1..].iter().fold(products[0], |a, &b| guards.long(pick, a, b))
                })
            }
        }
    }
}
