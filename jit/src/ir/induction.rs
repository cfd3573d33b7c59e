//! Induction variable analysis, in the manner of scalar evolution: where each value of a loop starts, how
//! far it moves in each iteration, and which tests count the iterations.
//!
//! ```text
//! L1(i, k): j = n - i                    i starts at its first argument, with stride 1
//!           a[k + 2] = b[j]              j has stride -1; k and k + 2 have stride 3
//!           if i + 1 != n goto L1(i + 1, k + 3)         the counter: i + 1 rises towards n
//! ```
//!
//! Words wrap around, and so does a value with a stride: in iteration `k` it is exactly `first + k * stride`
//! as a word. Whether it does wrap is for each user of the analysis to find out.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;
use smallvec::SmallVec;

use super::{Block, Condition, Cursor, Edge, Function, Op, Structure, Ty, Value};

/// How many operations deep an expression is followed. That keeps the analysis linear.
pub const DEEPEST_EXPRESSION: usize = 6;

/// How far a value moves in each iteration.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stride {
    Constant(Word),
    /// An invariant value is added.
    Plus(Value),
    /// An invariant value is subtracted.
    Minus(Value),
}

/// A parameter of the header that has a stride.
#[derive(Clone, Copy)]
pub struct InductionVariable {
    pub param: Value,
    pub initial: Value,
    pub stride: Stride,
}

/// A test that every iteration makes, and that stays in the loop while `tested condition limit`.
#[derive(Clone, Copy)]
pub struct Counter {
    pub block: Block,
    /// The block's edge that stays in the loop.
    pub stays: usize,
    pub tested: Value,
    /// A constant stride takes `tested` towards the limit.
    pub stride: Stride,
    /// Any but `Equal`. With `NotEqual` the stride is a constant.
    pub condition: Condition,
    pub limit: Value,
}

/// What is known of a loop that has one back edge.
pub struct Induction<'a> {
    pub shape: &'a Structure,
    pub found: &'a Loop,
    pub latch: Block,
    /// The latch's edge that goes round again.
    pub back_edge: usize,
    variables: SmallVec<[InductionVariable; 4]>,
}

impl Stride {
    pub const NONE: Stride = Stride::Constant(0);

    pub fn constant(self) -> Option<Word> {
        if let Stride::Constant(stride) = self { Some(stride) } else { None }
    }

    /// The stride as a word.
    pub fn emit(self, cursor: &mut Cursor) -> Value {
        match self {
            Stride::Constant(stride) => cursor.number(stride),
            Stride::Plus(value) => value,
            Stride::Minus(value) => {
                let zero = cursor.number(0);
                cursor.word(Op::Sub, zero, value)
            }
        }
    }

    /// How far a value moves in some iterations, as a word.
    pub fn times(self, cursor: &mut Cursor, iterations: Value) -> Value {
        match (self, cursor.f.as_number(iterations)) {
            (Stride::Constant(stride), Some(count)) => cursor.number(stride.wrapping_mul(count)),
            (Stride::Constant(1), None) => iterations,
            _ => {
                let stride = self.emit(cursor);
                cursor.word(Op::Mul, iterations, stride)
            }
        }
    }

    fn negated(self) -> Stride {
        match self {
            Stride::Constant(stride) => Stride::Constant(stride.wrapping_neg()),
            Stride::Plus(value) => Stride::Minus(value),
            Stride::Minus(value) => Stride::Plus(value),
        }
    }

    fn plus(self, other: Stride) -> Option<Stride> {
        match (self, other) {
            (Stride::Constant(a), Stride::Constant(b)) => Some(Stride::Constant(a.wrapping_add(b))),
            (Stride::NONE, only) | (only, Stride::NONE) => Some(only),
            _ => None,
        }
    }
}

impl Counter {
    pub fn counts_up(&self) -> bool {
        match self.condition {
            Condition::NotEqual => self.stride.constant().is_some_and(|stride| stride > 0),
            ordering => matches!(ordering, Condition::Less | Condition::LessOrEqual),
        }
    }

    /// The strict ordering that holds of a value which has yet to reach another, in the counter's direction.
    pub fn short_of(&self) -> Condition {
        if self.counts_up() { Condition::Less } else { Condition::Greater }
    }

    /// What to add to the limit to get the first value that fails the test.
    pub fn slack(&self) -> Word {
        match self.condition {
            Condition::LessOrEqual => 1,
            Condition::GreaterOrEqual => -1,
            _ => 0,
        }
    }

    /// How far a value of `tested` is from failing the test, in the counter's direction, as a long.
    pub fn distance_to_go(&self, cursor: &mut Cursor, tested: Value) -> Value {
        let [tested, limit] = [tested, self.limit].map(|word| cursor.widen(word));
        let distance = match self.counts_up() {
            true => cursor.long(Op::Sub, limit, tested),
            false => cursor.long(Op::Sub, tested, limit),
        };
        let slack = cursor.long_constant(self.slack().abs());
        cursor.long(Op::Add, distance, slack)
    }
}

impl<'a> Induction<'a> {
    pub fn of(f: &Function, shape: &'a Structure, found: &'a Loop) -> Option<Self> {
        let &[latch] = shape.latches(found) else { return None };
        let back_edge = f[latch].exit.edges.iter().position(|edge| edge.to == found.header)?;
        let mut induction =
            Induction { shape, found, latch, back_edge, variables: SmallVec::new() };
        let initial = &f[shape.preheader(found)].exit.edges[0].args;
        let next = &f[latch].exit.edges[back_edge].args;
        for ((&param, &initial), &next) in f[found.header].params.iter().zip(initial).zip(next) {
            if f[param].ty == Ty::NUMBER
                && let Some(stride) = induction.distance(f, param, next, DEEPEST_EXPRESSION)
            {
                induction.variables.push(InductionVariable { param, initial, stride });
            }
        }
        Some(induction)
    }

    pub fn is_invariant(&self, value: Value) -> bool {
        self.shape.is_invariant(value, self.found)
    }

    /// The edge that goes round again.
    pub fn round<'f>(&self, f: &'f Function) -> &'f Edge {
        &f[self.latch].exit.edges[self.back_edge]
    }

    pub fn variables(&self) -> &[InductionVariable] {
        &self.variables
    }

    pub fn variable(&self, param: Value) -> Option<InductionVariable> {
        self.variables.iter().copied().find(|variable| variable.param == param)
    }

    /// `to - from`, if `to` is `from` plus what is invariant.
    pub fn distance(&self, f: &Function, from: Value, to: Value, depth: usize) -> Option<Stride> {
        if to == from {
            return Some(Stride::NONE);
        }
        let (Op::Add | Op::Sub, &[a, b]) = (f[to].op, &f[to].args[..]) else { return None };
        let (moving, added) = match f[to].op {
            Op::Add if self.is_invariant(a) => (b, a),
            _ => (a, b),
        };
        if depth == 0 || !self.is_invariant(added) {
            return None;
        }
        let added = f.as_number(added).map_or(Stride::Plus(added), Stride::Constant);
        let added = if f[to].op == Op::Sub { added.negated() } else { added };
        self.distance(f, from, moving, depth - 1)?.plus(added)
    }

    pub fn stride(&self, f: &Function, value: Value) -> Option<Stride> {
        self.stride_given(f, value, &|_| false, DEEPEST_EXPRESSION)
    }

    /// The stride that a value has for as long as the values that are `is_fixed` do not change.
    pub fn stride_given(
        &self,
        f: &Function,
        value: Value,
        is_fixed: &dyn Fn(Value) -> bool,
        depth: usize,
    ) -> Option<Stride> {
        if self.is_invariant(value) || is_fixed(value) {
            return Some(Stride::NONE);
        }
        let of = |operand| self.stride_given(f, operand, is_fixed, depth.checked_sub(1)?);
        match (f[value].op, &f[value].args[..]) {
            (Op::Param, _) => Some(self.variable(value)?.stride),
            (Op::Add, &[a, b]) => of(a)?.plus(of(b)?),
            (Op::Sub, &[a, b]) => of(a)?.plus(of(b)?.negated()),
            (Op::Mul, &[a, b]) => {
                Some(Stride::Constant(f.as_number(b)?.wrapping_mul(of(a)?.constant()?)))
            }
            _ => None,
        }
    }

    /// The test at the bottom of the loop, if it is a counter. Rotation puts one there if it can.
    pub fn counter(&self, f: &Function) -> Option<Counter> {
        self.counter_in(f, self.latch)
    }

    /// Every counter, in the order in which an iteration tests them.
    pub fn counters(&self, f: &Function) -> impl Iterator<Item = Counter> {
        self.found.blocks().iter().filter_map(|&block| self.counter_in(f, block))
    }

    pub fn counter_in(&self, f: &Function, block: Block) -> Option<Counter> {
        let exit = &f[block].exit;
        let test = exit.test()?;
        let Op::Compare(compared) = f[test].op else { return None };
        let stays = 1 - exit.edges.iter().position(|edge| !self.found.contains(edge.to))?;
        let is_own = self.shape.loops.innermost(block)?.header == self.found.header;
        if !is_own || !self.shape.always_runs(block, self.found) {
            return None;
        }
        let stays_if = if stays == 0 { compared } else { compared.negated() };
        let (tested, condition, limit) = match f.operands(test) {
            [tested, limit] if self.is_invariant(limit) => (tested, stays_if, limit),
            [limit, tested] if self.is_invariant(limit) => (tested, stays_if.mirrored(), limit),
            _ => return None,
        };
        let stride = self.stride(f, tested)?;
        let counter = Counter { block, stays, tested, stride, condition, limit };
        let nears_limit = match stride {
            Stride::Constant(0 | Word::MIN) => false,
            Stride::Constant(stride) => (stride > 0) == counter.counts_up(),
            _ => !condition.is_equality(),
        };
        (nears_limit && condition != Condition::Equal).then_some(counter)
    }

    /// Works out a value that has a stride, as it is when the header's parameters are `state`.
    pub fn value_at(&self, cursor: &mut Cursor, value: Value, state: &[Value]) -> Value {
        let params = &cursor.f[self.found.header].params;
        if let Some(position) = params.iter().position(|&param| param == value) {
            return state[position];
        } else if self.is_invariant(value) {
            return value;
        }
        let [a, b] = cursor.f.operands(value).map(|operand| self.value_at(cursor, operand, state));
        match (cursor.f[value].op, cursor.f.as_number(b)) {
            (Op::Add, Some(number)) => cursor.add_constant(a, number),
            (op, _) => cursor.word(op, a, b),
        }
    }

    /// What a value that has a stride is in the first iteration, if that is a constant.
    fn first_number(&self, f: &Function, value: Value) -> Option<Word> {
        if self.is_invariant(value) {
            return f.as_number(value);
        } else if let Some(variable) = self.variable(value) {
            return f.as_number(variable.initial);
        }
        let [a, b] = f.operands(value);
        let (a, b) = (self.first_number(f, a)?, self.first_number(f, b)?);
        Some(match f[value].op {
            Op::Add => a.wrapping_add(b),
            Op::Sub => a.wrapping_sub(b),
            _ => a.wrapping_mul(b),
        })
    }

    /// How often a counter's test passes before it fails, if constants say, and nothing wraps around.
    pub fn constant_trip_count(&self, f: &Function, counter: &Counter) -> Option<u64> {
        let first = i64::from(self.first_number(f, counter.tested)?);
        let stride = i64::from(counter.stride.constant()?);
        let end = i64::from(f.as_number(counter.limit)?) + i64::from(counter.slack());
        let distance = ((end - first) * stride.signum()).max(0) as u64;
        let passes = distance.div_ceil(stride.unsigned_abs());
        let last = Word::try_from(first + stride * passes as i64).ok()?;
        (counter.condition != Condition::NotEqual || i64::from(last) == end).then_some(passes)
    }
}
