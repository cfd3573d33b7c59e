//! What is known of the words at one point: an interval for each, and upper bounds of the form
//! `a <= b + k`. Facts are undone on leaving the part of the dominator tree where they hold.

use cranelift_entity::SecondaryMap;
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use rustc_hash::FxHashSet;

use super::interval::Interval;
use crate::ir::{Block, CharMap, Check, Condition, Function, Helper, Op, Place, Ty, Value};
use crate::remarks::Doubt;
use crate::safeguards::Safeguard;

/// How far a proof looks: through how many bounds in a row, and at how many of each value's.
const LONGEST_PROOF: usize = 3;
const BOUNDS_TRIED: usize = 6;

enum Undo {
    Interval(Value, Interval),
    Bound(Value),
    Product([Value; 2]),
}

pub struct Facts {
    intervals: SecondaryMap<Value, Interval>,
    bounds: SecondaryMap<Value, Vec<(Value, i64)>>,
    /// The pairs whose product has passed its check.
    exact_products: FxHashSet<[Value; 2]>,
    trail: Vec<Undo>,
    /// The block that is being walked.
    pub block: Block,
    /// For each value that is known not to be negative, the block in which that became known.
    natural_from: SecondaryMap<Value, Option<Block>>,
}

fn pair([a, b]: [Value; 2]) -> [Value; 2] {
    [a.min(b), a.max(b)]
}

impl Facts {
    pub fn new(f: &Function) -> Self {
        let mut intervals = SecondaryMap::with_default(Interval::ANY);
        intervals.resize(f.value_count());
        let (exact_products, trail) = Default::default();
        let (bounds, natural_from) = (f.map_of_values(), f.map_of_values());
        Facts { intervals, bounds, exact_products, trail, block: f.entry(), natural_from }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo_to(&mut self, mark: usize) {
        for undo in self.trail.drain(mark..).rev() {
            match undo {
                Undo::Interval(value, interval) => self.intervals[value] = interval,
                Undo::Bound(value) => {
                    self.bounds[value].pop();
                }
                Undo::Product(factors) => {
                    self.exact_products.remove(&factors);
                }
            }
        }
    }

    pub fn interval(&self, f: &Function, value: Value) -> Interval {
        f.as_number(value).map_or(self.intervals[value], |n| Interval::new(n.into(), n.into()))
    }

    /// Says that a value is also within `interval`.
    pub fn narrow(&mut self, f: &Function, value: Value, interval: Interval) {
        let old = self.interval(f, value);
        let new = old.narrowed(interval);
        if new != old {
            self.trail.push(Undo::Interval(value, old));
            self.intervals[value] = new;
            if old.low < 0 && new.low >= 0 {
                self.natural_from[value] = Some(self.block);
            }
            if f[value].op == Op::Length && new.low > 0 {
                let [object, _] = f.operands(value);
                self.narrow(f, object, Interval::POSITIVE);
            }
        }
    }

    /// The earliest block by whose end a value that is not negative here was known not to be.
    pub fn natural_from(&self, value: Value) -> Block {
        self.natural_from[value].unwrap_or(self.block)
    }

    /// A value as another plus a constant, where that is known not to wrap around.
    fn split(&self, f: &Function, value: Value) -> (Value, i64) {
        let offset = f.as_offset(value).map(|(base, k)| (base, i64::from(k)));
        let is_exact = |&(base, k): &(Value, i64)| {
            self.interval(f, base).plus(Interval::new(k, k)).fits()
                || f.waives(Safeguard::OffsetDoesNotWrap)
        };
        offset.filter(is_exact).unwrap_or((value, 0))
    }

    /// Says that `a <= b + k`.
    fn order(&mut self, f: &Function, a: Value, b: Value, k: i64) {
        self.narrow(f, a, Interval::at_most(self.interval(f, b).high + k));
        self.narrow(f, b, Interval::at_least(self.interval(f, a).low - k));
        if f.as_number(a).is_none() && f.as_number(b).is_none() {
            let (a, a_offset) = self.split(f, a);
            let (b, b_offset) = self.split(f, b);
            self.bounds[a].push((b, k + b_offset - a_offset));
            self.trail.push(Undo::Bound(a));
        }
    }

    /// Whether `a <= b + k` is sure.
    fn is_ordered(&self, f: &Function, a: Value, b: Value, k: i64) -> bool {
        let (base_a, a_offset) = self.split(f, a);
        let (base_b, b_offset) = self.split(f, b);
        self.interval(f, a).high <= self.interval(f, b).low + k
            || self.reaches(base_a, base_b, k + b_offset - a_offset, LONGEST_PROOF)
    }

    fn reaches(&self, a: Value, b: Value, k: i64, steps: usize) -> bool {
        let mut bounds = self.bounds[a].iter().rev().take(BOUNDS_TRIED);
        a == b && k >= 0
            || steps > 0 && bounds.any(|&(above, gap)| self.reaches(above, b, k - gap, steps - 1))
    }

    pub fn holds(&self, f: &Function, condition: Condition, a: Value, b: Value) -> bool {
        match condition {
            Condition::Less => self.is_ordered(f, a, b, -1),
            Condition::LessOrEqual => self.is_ordered(f, a, b, 0),
            Condition::Greater | Condition::GreaterOrEqual => {
                self.holds(f, condition.mirrored(), b, a)
            }
            Condition::Equal => self.is_ordered(f, a, b, 0) && self.is_ordered(f, b, a, 0),
            Condition::NotEqual => self.is_ordered(f, a, b, -1) || self.is_ordered(f, b, a, -1),
        }
    }

    pub fn assume_comparison(&mut self, f: &Function, condition: Condition, a: Value, b: Value) {
        match condition {
            Condition::Less => self.order(f, a, b, -1),
            Condition::LessOrEqual => self.order(f, a, b, 0),
            Condition::Greater | Condition::GreaterOrEqual => {
                self.assume_comparison(f, condition.mirrored(), b, a)
            }
            Condition::Equal => {
                self.order(f, a, b, 0);
                self.order(f, b, a, 0);
            }
            Condition::NotEqual => {
                if let Some(number) = self.interval(f, b).single() {
                    self.exclude(f, a, number);
                } else if self.is_ordered(f, a, b, 0) {
                    self.order(f, a, b, -1);
                } else if self.is_ordered(f, b, a, 0) {
                    self.order(f, b, a, -1);
                }
            }
        }
    }

    fn exclude(&mut self, f: &Function, value: Value, number: i64) {
        self.narrow(f, value, self.interval(f, value).without(number));
    }

    /// Says which way a branch on `test` has gone.
    pub fn assume(&mut self, f: &Function, test: Value, truth: bool) {
        match truth {
            true => self.exclude(f, test, 0),
            false => self.narrow(f, test, Interval::new(0, 0)),
        }
        if let (Op::Compare(condition), &[a, b]) = (f[test].op, &f[test].args[..]) {
            self.assume_comparison(f, if truth { condition } else { condition.negated() }, a, b);
        }
    }

    /// What is not known, unless a check is sure to pass.
    pub fn doubt(&self, f: &Function, check: Check, a: Value, b: Value) -> Option<Doubt> {
        let x = self.interval(f, a);
        let y = self.interval(f, b);
        let (is_doubtful, doubt) = match check {
            Check::Element | Check::Character | Check::Below => {
                match self.is_ordered(f, a, b, -1) {
                    true => (x.low < 0, Doubt::Negative),
                    false => (true, if x.low < 0 { Doubt::EitherEnd } else { Doubt::TooLarge }),
                }
            }
            Check::NotNull | Check::Defined => (x.contains(0), Doubt::Null),
            Check::Product => (!x.times(y).fits(), Doubt::Overflow),
            Check::Divisor => (y.contains(0), Doubt::Zero),
            Check::Quotient => (x.contains(Word::MIN.into()) && y.contains(-1), Doubt::Overflow),
            Check::Magnitude => (x.contains(Word::MIN.into()), Doubt::Overflow),
            Check::Root => (x.low < 0, Doubt::Negative),
            Check::Stack => (x.low < y.high, Doubt::TooLarge),
        };
        is_doubtful.then_some(doubt)
    }

    pub fn assume_passed(&mut self, f: &Function, check: Check, a: Value, b: Value) {
        match check {
            Check::Element | Check::Character | Check::Below => {
                self.narrow(f, a, Interval::NATURAL);
                self.order(f, a, b, -1);
            }
            Check::NotNull | Check::Defined => self.narrow(f, a, Interval::POSITIVE),
            Check::Product if self.exact_products.insert(pair([a, b])) => {
                self.trail.push(Undo::Product(pair([a, b])));
                for (factor, other) in [(a, b), (b, a)] {
                    let most = if a == b {
                        i64::from(Word::MAX.isqrt())
                    } else {
                        (1 << 31) / self.interval(f, other).magnitude().low.max(1)
                    };
                    self.narrow(f, factor, Interval::new(-most, most));
                }
            }
            Check::Divisor => self.exclude(f, b, 0),
            Check::Magnitude => self.exclude(f, a, Word::MIN.into()),
            Check::Root => self.narrow(f, a, Interval::NATURAL),
            Check::Stack => self.order(f, b, a, 0),
            Check::Product | Check::Quotient => {}
        }
    }

    /// Learns what an operation says about its own result.
    pub fn define(&mut self, f: &Function, value: Value) {
        self.narrow(f, value, self.evaluate(f, value));
        match (f[value].op, &f[value].args[..]) {
            (Op::Min, &[a, b]) => {
                self.order(f, value, a, 0);
                self.order(f, value, b, 0);
            }
            (Op::Rem { .. }, &[_, b]) if self.interval(f, b).low > 0 => self.order(f, value, b, -1),
            (Op::Sub, &[a, b])
                if self.interval(f, a).plus(self.interval(f, b).negated()).fits() =>
            {
                self.order(f, value, a, -self.interval(f, b).low);
            }
            (Op::Helper(Helper::NewArray(_)), &[size]) => self.narrow(f, size, Interval::POSITIVE),
            _ => {}
        }
    }

    /// The exact product. A square is never negative.
    fn product(&self, f: &Function, [a, b]: [Value; 2]) -> Interval {
        let x = self.interval(f, a);
        let y = self.interval(f, b);
        if a == b { x.magnitude().times(x.magnitude()) } else { x.times(y) }
    }

    fn evaluate(&self, f: &Function, value: Value) -> Interval {
        let node = &f[value];
        let operand =
            |n: usize| node.args.get(n).map_or(Interval::ANY, |&arg| self.interval(f, arg));
        let x = operand(0);
        let y = operand(1);
        match node.op {
            Op::Add => x.plus(y).wrapped(),
            Op::Sub => x.plus(y.negated()).wrapped(),
            Op::Mul if self.exact_products.contains(&pair(f.operands(value))) => {
                self.product(f, f.operands(value))
            }
            Op::Mul => self.product(f, f.operands(value)).wrapped(),
            Op::Div { .. } => x.quotient(y).wrapped(),
            Op::Rem { .. } => x.remainder(y),
            Op::Min => Interval::new(x.low.min(y.low), x.high.min(y.high)),
            Op::Max => Interval::new(x.low.max(y.low), x.high.max(y.high)),
            Op::Abs => x.magnitude().wrapped(),
            Op::Sqrt => Interval::new(0, x.high.max(0).isqrt()),
            Op::And if y.low >= 0 => Interval::new(0, y.high),
            Op::Or if x.union(y).is_within(Interval::BOOL) => Interval::BOOL,
            Op::Select => y.union(operand(2)),
            Op::Compare(condition) => {
                let [a, b] = f.operands(value);
                let holds = |condition| i64::from(self.holds(f, condition, a, b));
                Interval::BOOL
                    .narrowed(Interval::new(holds(condition), 1 - holds(condition.negated())))
            }
            Op::CharMap(CharMap::IsLetter) => Interval::BOOL,
            Op::CharMap(_) if x.union(Interval::CHAR) == Interval::CHAR => Interval::CHAR,
            Op::CharMap(_) => x.union(Interval::UNICODE),
            Op::Load(access) if access.place == Place::Element(Cell::Byte) => Interval::CHAR,
            Op::NarrowCharAt => Interval::CHAR,
            Op::CharAt | Op::Helper(Helper::ReadChar) => Interval::UNICODE,
            Op::Length => Interval::NATURAL,
            op if op.is_never_null() => Interval::POSITIVE,
            _ => Facts::of_type(node.ty),
        }
    }

    pub fn of_type(ty: Ty) -> Interval {
        if ty.reference().is_some() { Interval::NATURAL } else { Interval::ANY }
    }
}
