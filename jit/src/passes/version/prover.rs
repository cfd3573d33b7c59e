//! Writes the tests before a loop which show that its checks will pass.

use parva_pvm::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Subject;
use crate::ir::{Block, Check, Condition, Counter, Edge, Fact, Induction, Op, Stride, Ty, Value};
use crate::passes::guards::Guards;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// The least and the greatest value, as longs. They are those of exact arithmetic, so they are true of
/// the word only if they are words themselves.
type Bounds = [Value; 2];

/// How far the counter gets, as longs that are not negative.
#[derive(Clone, Copy)]
struct Travel {
    /// At least the distance between its values in the first iteration and in the last.
    distance: Value,
    /// How often the loop goes round again, if that has been worked out.
    repeats: Option<Value>,
}

pub struct Prover<'a> {
    subject: &'a Subject<'a>,
    guards: Guards<'a>,
    needs_trip_count: bool,
    travel: Option<Travel>,
    bounds: FxHashMap<Value, Bounds>,
    /// The values whose bounds are known to be words.
    words: FxHashSet<Value>,
}

impl<'a> Prover<'a> {
    pub fn new(subject: &'a Subject<'a>, guards: Guards<'a>, needs_trip_count: bool) -> Self {
        let (bounds, words) = Default::default();
        Prover { subject, guards, needs_trip_count, travel: None, bounds, words }
    }

    /// Enters the loop once every test has passed, and gives the block to which a failing test goes.
    pub fn finish(mut self, entry: Edge) -> Block {
        self.guards.jump(entry);
        self.guards.fallback()
    }

    pub fn prove(&mut self, value: Value) {
        let op = self.guards.f[value].op;
        let args = self.guards.f[value].args.clone();
        match (op, &args[..]) {
            (Op::Check(check), &[a, b])
                if self.subject.is_invariant(a) && self.subject.is_invariant(b) =>
            {
                self.guards.require_passing(check, a, b);
                self.guards.f.note(Rewrite::TestInvariant);
            }
            (Op::Check(Check::Product), &[a, b]) => {
                self.product(a, b);
                self.guards.f.note(Rewrite::TestProduct);
            }
            (Op::Check(_), &[index, length]) => {
                let [low, high] = self.bounds(index);
                let zero = self.guards.long_constant(0);
                let length = self.guards.widen(length);
                self.guards.require_that(low, Condition::GreaterOrEqual, zero);
                self.guards.require_that(high, Condition::Less, length);
                self.words.insert(index);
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

    fn word_bounds(&mut self, value: Value) -> Bounds {
        let bounds = self.bounds(value);
        if !self.subject.is_invariant(value) && self.words.insert(value) {
            self.require_words(bounds);
        }
        bounds
    }

    /// A sum may wrap around and back, so its operands need not be words. They stay far from the limits of a
    /// long, since every product is tested.
    fn bounds(&mut self, value: Value) -> Bounds {
        if let Some(&known) = self.bounds.get(&value) {
            return known;
        }
        let bounds = if self.subject.is_invariant(value) {
            [self.guards.widen(value); 2]
        } else if self.subject.is_induction_variable(value) {
            self.variable_bounds(value)
        } else if self.guards.f[value].op == Op::Mul {
            let [a, b] = self.guards.f.operands(value);
            self.words.insert(value);
            self.product(a, b)
        } else {
            let op = self.guards.f[value].op;
            let [[a_low, a_high], [b_low, b_high]] =
                self.guards.f.operands(value).map(|operand| self.bounds(operand));
            let (for_low, for_high) = if op == Op::Add { (b_low, b_high) } else { (b_high, b_low) };
            [self.guards.long(op, a_low, for_low), self.guards.long(op, a_high, for_high)]
        };
        self.bounds.insert(value, bounds);
        bounds
    }

    /// Requires a product to fit in a word, and gives its bounds.
    fn product(&mut self, a: Value, b: Value) -> Bounds {
        let [a_low, a_high] = self.word_bounds(a);
        let [b_low, b_high] = self.word_bounds(b);
        let guards = &mut self.guards;
        let mut corners = vec![(a_low, b_low), (a_low, b_high), (a_high, b_low), (a_high, b_high)];
        corners.sort();
        corners.dedup();
        let products = Vec::from_iter(corners.into_iter().map(|(a, b)| guards.long(Op::Mul, a, b)));
        let bounds = [Op::Min, Op::Max]
            .map(|pick| products[1..].iter().fold(products[0], |a, &b| guards.long(pick, a, b)));
        self.require_words(bounds);
        bounds
    }

    /// An induction variable goes straight from its first value to its last.
    fn variable_bounds(&mut self, param: Value) -> Bounds {
        let (counter, induction) = self.subject.counted.as_ref().expect("the loop is counted");
        let variable = induction.variable(param).expect("it is an induction variable");
        let travel = self.travel.unwrap_or_else(|| self.travel(induction, counter));
        self.travel = Some(travel);
        let guards = &mut self.guards;
        let first = guards.widen(variable.initial);
        if variable.stride == counter.stride {
            return match counter.counts_up() {
                true => [first, guards.long(Op::Add, first, travel.distance)],
                false => [guards.long(Op::Sub, first, travel.distance), first],
            };
        }
        guards.f.note(Rewrite::TestDerivedCounter);
        let stride = variable.stride.emit(guards);
        let stride = guards.widen(stride);
        let distance = guards.long(Op::Mul, travel.repeats.expect("it was asked for"), stride);
        let last = guards.long(Op::Add, first, distance);
        let bounds = match variable.stride {
            Stride::Constant(0..) => [first, last],
            Stride::Constant(_) => [last, first],
            _ => [Op::Min, Op::Max].map(|pick| guards.long(pick, first, last)),
        };
        self.require_words(bounds);
        self.words.insert(param);
        bounds
    }

    /// The counter goes no further than its test lets it, provided that it steps towards the limit, and
    /// does not wrap around in its last step. A test by `!=` must also meet its limit exactly.
    fn travel(&mut self, induction: &Induction, counter: &Counter) -> Travel {
        let guards = &mut self.guards;
        let initial = guards.entry().args.clone();
        let first = induction.value_at(guards, counter.tested, &initial);
        let to_go = counter.distance_to_go(guards, first);
        let zero = guards.long_constant(0);
        let step = counter.stride.emit(guards);
        let step = guards.widen(step);
        let length = if counter.counts_up() { step } else { guards.long(Op::Sub, zero, step) };
        let minus_one = guards.long_constant(-1);
        let overshoot = guards.long(Op::Add, length, minus_one);
        let distance = guards.long(Op::Add, to_go, overshoot);
        guards.require_that(length, Condition::Greater, zero);
        guards.require_that(distance, Condition::GreaterOrEqual, zero);

        let is_unit = matches!(counter.stride, Stride::Constant(1 | -1));
        let stops_at_limit = is_unit && counter.slack() == 0;
        if !stops_at_limit && !guards.f.waives(Safeguard::CounterDoesNotWrap) {
            let first = guards.widen(first);
            let (onward, end) =
                if counter.counts_up() { (Op::Add, Word::MAX) } else { (Op::Sub, Word::MIN) };
            let last = guards.long(onward, first, distance);
            let end = guards.long_constant(end);
            guards.require_that(end, counter.short_of().negated(), last);
        }
        if is_unit || !self.needs_trip_count {
            return Travel { distance, repeats: is_unit.then_some(distance) };
        }
        let most = guards.long_constant(Word::MAX);
        guards.require_that(distance, Condition::LessOrEqual, most);
        guards.require_that(length, Condition::LessOrEqual, most);
        let operands = [distance, length].map(|long| guards.narrow(long));
        let repeats =
            guards.emit_claimed(Fact::Natural, Op::Div { natural: true }, &operands, Ty::NUMBER);
        let repeats = guards.widen(repeats);
        let distance = guards.long(Op::Mul, repeats, length);
        if counter.condition == Condition::NotEqual
            && !guards.f.waives(Safeguard::CounterMeetsItsLimit)
        {
            guards.require_that(distance, Condition::Equal, to_go);
        }
        Travel { distance, repeats: Some(repeats) }
    }
}
