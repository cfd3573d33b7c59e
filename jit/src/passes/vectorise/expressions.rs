//! Translates the values of a loop into vectors: its arithmetic, its tests, its checks and what it carries round.

use parva_pvm::Word;
use parva_pvm::runtime::numbers;

use super::plan::Input;
use super::translate::{Arrival, Obstacle, Result, Translator};
use crate::ir::{
    Binary, Block, CharMap, Check, Condition, DEEPEST_EXPRESSION, Lanewise, Op, Reduction, Stride,
    Ty, Unary, Value, Vector,
};
use crate::remarks::LoopObstacle;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// A product of floats is scaled by this, so that it is 2 or more if that of the words may not fit.
/// Four roundings are together out by less than the one part in 2^20 that is added.
const PRODUCT_SCALE: f32 = (1.0 + 1.0 / (1 << 20) as f32) / (1 << 30) as f32;

impl Translator<'_> {
    /// A value in each lane. An obstacle is blamed on the block that defines the value.
    pub fn vector(&mut self, value: Value) -> Result<Vector> {
        if let Some(&known) = self.vectors.get(&value) {
            return Ok(known);
        } else if self.f[value].ty != Ty::NUMBER {
            return self.refuse(LoopObstacle::Reference, Some(value));
        }
        let made = if let Some(number) = self.f.as_number(value) {
            if !numbers::is_narrow(number) {
                self.require_words()?;
            }
            self.builder.constant(number)
        } else if self.is_uniform(value) {
            self.input(Input::First(value))
        } else if self.f.is_operation(value) {
            self.arithmetic(value)?
        } else {
            self.param(value)?
        };
        self.vectors.insert(value, made);
        Ok(made)
    }

    fn input(&mut self, input: Input) -> Vector {
        let inputs = &mut self.plan.inputs;
        let position = inputs.iter().position(|&known| known == input).unwrap_or_else(|| {
            inputs.push(input);
            inputs.len() - 1
        });
        self.builder.add(Lanewise::Input(position as u8))
    }

    fn home(&self, value: Value) -> Block {
        self.induction.shape.homes[value].expect("it is defined in the loop")
    }

    fn param(&mut self, param: Value) -> Result<Vector> {
        if self.home(param) != self.induction.found.header {
            return self.merge(param, Self::vector);
        }
        let variable = self.induction.variable(param).ok_or(Obstacle::NotReduction(param))?;
        self.require_words()?;
        let first = self.input(Input::First(param));
        let iteration = self.builder.add(Lanewise::Iteration);
        let stride = match variable.stride {
            Stride::Constant(-1) => return Ok(self.builder.binary(Binary::Sub, first, iteration)),
            Stride::Constant(stride) => self.builder.constant(stride),
            stride => self.input(Input::Stride(stride)),
        };
        let distance = self.builder.binary(Binary::Mul, iteration, stride);
        Ok(self.builder.binary(Binary::Add, first, distance))
    }

    /// The ways into a parameter's block, each with what it passes.
    fn passed_to(&self, param: Value) -> Vec<(Arrival, Value)> {
        let block = self.home(param);
        let position = self.f[block].params.iter().position(|&other| other == param);
        let position = position.expect("it is a parameter of its block");
        let passed =
            |arrival: Arrival| self.f[arrival.from].exit.edges[arrival.edge].args[position];
        self.arrivals[&block].iter().map(|&arrival| (arrival, passed(arrival))).collect()
    }

    /// Gives each lane what `translate` makes of the value that its own way passes to a parameter.
    fn merge(
        &mut self,
        param: Value,
        mut translate: impl FnMut(&mut Self, Value) -> Result<Vector>,
    ) -> Result<Vector> {
        let mut merged = None;
        for (arrival, passed) in self.passed_to(param) {
            let vector = translate(self, passed)?;
            merged = Some(
                merged.map_or(vector, |other| self.builder.select(arrival.mask, vector, other)),
            );
        }
        Ok(merged.expect("the block is reached"))
    }

    /// The mask of the lanes in which a value is not 0.
    pub fn truth(&mut self, value: Value) -> Result<Vector> {
        if let (Op::Compare(condition), false) = (self.f[value].op, self.is_uniform(value)) {
            let [a, b] = self.f.operands(value);
            let (a, b) = (self.vector(a)?, self.vector(b)?);
            return Ok(self.builder.compare(a, condition, b));
        }
        let vector = self.vector(value)?;
        Ok(self.builder.compare(vector, Condition::NotEqual, self.builder.zeros))
    }

    fn arithmetic(&mut self, value: Value) -> Result<Vector> {
        let node = &self.f[value];
        let op = match (node.op, &node.args[..]) {
            (Op::Compare(_), _) => {
                let mask = self.truth(value)?;
                return Ok(self.builder.with_constant(Binary::And, mask, 1));
            }
            (Op::Select, &[test, a, b]) => {
                let (mask, a, b) = (self.truth(test)?, self.vector(a)?, self.vector(b)?);
                return Ok(self.builder.select(mask, a, b));
            }
            (Op::Abs, &[a]) => {
                let a = self.word_vector(a)?;
                return Ok(self.builder.unary(Unary::Abs, a));
            }
            (Op::CharMap(map), &[c]) => return self.char_map(map, c),
            (Op::Div { .. } | Op::Rem { .. }, _) => return self.divide(value),
            (Op::Add, _) => Binary::Add,
            (Op::Sub, _) => Binary::Sub,
            (Op::Mul, _) => Binary::Mul,
            (Op::And, _) => Binary::And,
            (Op::Or, _) => Binary::Or,
            (Op::Min, _) => Binary::Min,
            (Op::Max, _) => Binary::Max,
            _ => return Err(self.lacks_vector_form(value)),
        };
        if matches!(op, Binary::Add | Binary::Sub | Binary::Mul) {
            self.require_words()?;
        }
        let [a, b] = self.f.operands(value);
        let (a, b) = (self.vector(a)?, self.vector(b)?);
        Ok(self.builder.binary(op, a, b))
    }

    fn lacks_vector_form(&self, value: Value) -> Obstacle {
        let why = if self.f[value].op == Op::Length {
            LoopObstacle::Reference
        } else {
            LoopObstacle::Operation
        };
        Obstacle::In(self.home(value), (why, Some(value)))
    }

    fn word_vector(&mut self, value: Value) -> Result<Vector> {
        self.require_words()?;
        self.vector(value)
    }

    /// Only ASCII is mapped in lanes. Any other character is left to the original loop.
    fn char_map(&mut self, map: CharMap, c: Value) -> Result<Vector> {
        const CASE_BIT: Word = 0x20;
        let c = self.word_vector(c)?;
        let is_beyond_ascii = self.builder.outside(c, 0, 0x7f);
        self.leave_if(is_beyond_ascii);
        let builder = &mut self.builder;
        let (tested, first) = match map {
            CharMap::Upper => (c, b'a'),
            CharMap::Lower => (c, b'A'),
            CharMap::IsLetter => (builder.with_constant(Binary::Or, c, CASE_BIT), b'a'),
        };
        let is_other = builder.outside(tested, first.into(), Word::from(first) + 25);
        let is_letter = builder.not(is_other);
        if map == CharMap::IsLetter {
            return Ok(builder.with_constant(Binary::And, is_letter, 1));
        }
        let change = builder.with_constant(Binary::And, is_letter, CASE_BIT);
        Ok(builder.binary(Binary::Xor, c, change))
    }

    /// Divides by a constant with a shift, or by multiplying by its reciprocal (Granlund and Montgomery).
    /// Both round down, so a negative dividend needs a correction.
    fn divide(&mut self, value: Value) -> Result<Vector> {
        let (Op::Div { natural } | Op::Rem { natural }) = self.f[value].op else { unreachable!() };
        let Some((dividend, divisor @ 2..)) = self.f.with_constant(value) else {
            return Err(self.lacks_vector_form(value));
        };
        let x = self.word_vector(dividend)?;
        self.plan.rewrites.push(Rewrite::VectorDivision);
        let builder = &mut self.builder;
        if self.f[value].op == (Op::Rem { natural: true }) && divisor.count_ones() == 1 {
            return Ok(builder.with_constant(Binary::And, x, divisor - 1));
        }
        let sign = if natural { builder.zeros } else { builder.unary(Unary::ShiftRight(31), x) };
        let quotient = if divisor.count_ones() == 1 {
            let bias = builder.with_constant(Binary::And, sign, divisor - 1);
            let biased = builder.binary(Binary::Add, x, bias);
            builder.unary(Unary::ShiftRight(divisor.ilog2() as u8), biased)
        } else {
            // A reciprocal that is negative as a word is 2^32 too small, which adding the dividend puts right.
            let (reciprocal, shift) = reciprocal(divisor);
            let high = builder.unary(Unary::MulHigh(reciprocal), x);
            let scaled = if reciprocal < 0 { builder.binary(Binary::Add, high, x) } else { high };
            let floor = builder.unary(Unary::ShiftRight(shift), scaled);
            builder.binary(Binary::Sub, floor, sign)
        };
        if matches!(self.f[value].op, Op::Div { .. }) {
            return Ok(quotient);
        }
        let multiple = builder.with_constant(Binary::Mul, quotient, divisor);
        Ok(builder.binary(Binary::Sub, x, multiple))
    }

    /// A vector that is not 0 in any lane in which a check fails, and may not be in others.
    pub fn may_fail(&mut self, value: Value, check: Check) -> Result<Vector> {
        let [a, b] = self.f.operands(value);
        let x = self.word_vector(a)?;
        let factor = self.f.as_number(b).or(self.f.as_number(a)).filter(|&factor| factor > 0);
        Ok(match (check, factor) {
            (Check::Product, _) if self.f.waives(Safeguard::VectorLoopLeavesBeforeFailing) => {
                self.builder.zeros
            }
            (Check::Product, Some(factor)) => {
                let other = if self.f.as_number(b) == Some(factor) { x } else { self.vector(b)? };
                self.builder.outside(other, Word::MIN / factor, Word::MAX / factor)
            }
            (Check::Product, None) => {
                let y = self.vector(b)?;
                self.plan.rewrites.push(Rewrite::VectorProduct);
                let [varying, other] = if self.is_uniform(a) { [y, x] } else { [x, y] };
                let builder = &mut self.builder;
                let [varying, other] =
                    [varying, other].map(|factor| builder.unary(Unary::ToFloat, factor));
                let scaled =
                    builder.with_constant(Binary::MulFloat, other, PRODUCT_SCALE.to_bits() as Word);
                let product = builder.binary(Binary::MulFloat, varying, scaled);
                // The one bit of 2 is the top bit of the exponent, which no smaller float has.
                builder.with_constant(Binary::And, product, 2f32.to_bits() as Word)
            }
            (Check::Below, _) if let Some(bound @ 1..) = self.f.as_number(b) => {
                self.builder.outside(x, 0, bound - 1)
            }
            (Check::Magnitude, _) => self.builder.with_constant(Binary::Equal, x, Word::MIN),
            (Check::Element | Check::Character, _) => {
                return self.refuse(LoopObstacle::Subscript, Some(value));
            }
            _ => return self.refuse(LoopObstacle::Operation, Some(value)),
        })
    }

    /// Finds how a parameter is reduced, and what each lane contributes to it.
    pub fn reduction(&mut self, param: Value, next: Value) -> Result<(Reduction, Vector)> {
        let is_by = |&kind: &Reduction| self.accumulates(kind, param, next, DEEPEST_EXPRESSION);
        let kind = Reduction::ALL.into_iter().find(is_by).ok_or(Obstacle::NotReduction(param))?;
        if kind != Reduction::Sum {
            self.require_words()?;
        }
        Ok((kind, self.contribution(kind, param, next)?))
    }

    /// The operands of `value` that hand on a reduction's total, and the one that is then combined with it.
    fn split(
        &self,
        kind: Reduction,
        param: Value,
        value: Value,
        depth: usize,
    ) -> Option<(Value, Value)> {
        let op = self.f[value].op;
        let is_difference = op == Op::Sub && kind == Reduction::Sum;
        let [a, b] = (op == kind.on_words() || is_difference).then(|| self.f.operands(value))?;
        if self.accumulates(kind, param, a, depth) {
            return Some((a, b));
        }
        (!is_difference && self.accumulates(kind, param, b, depth)).then_some((b, a))
    }

    /// Whether a value is, on every path, a parameter combined with other values in one way.
    fn accumulates(&self, kind: Reduction, param: Value, value: Value, depth: usize) -> bool {
        if value == param || self.is_uniform(value) || depth == 0 {
            return value == param;
        }
        let accumulates = |value| self.accumulates(kind, param, value, depth - 1);
        match (self.f[value].op, &self.f[value].args[..]) {
            (Op::Select, &[_, a, b]) => accumulates(a) && accumulates(b),
            (Op::Param, _) if self.home(value) == self.induction.found.header => false,
            (Op::Param, _) => {
                self.passed_to(value).into_iter().all(|(_, passed)| accumulates(passed))
            }
            _ => self.split(kind, param, value, depth - 1).is_some(),
        }
    }

    /// What a value that accumulates would be if the parameter were the reduction's identity.
    fn contribution(&mut self, kind: Reduction, param: Value, value: Value) -> Result<Vector> {
        match (self.f[value].op, &self.f[value].args[..]) {
            _ if value == param => Ok(self.builder.constant(kind.identity())),
            (Op::Select, &[test, a, b]) => {
                let mask = self.truth(test)?;
                let (a, b) =
                    (self.contribution(kind, param, a)?, self.contribution(kind, param, b)?);
                Ok(self.builder.select(mask, a, b))
            }
            (Op::Param, _) => {
                self.merge(value, |this, passed| this.contribution(kind, param, passed))
            }
            (op, _) => {
                let split = self.split(kind, param, value, DEEPEST_EXPRESSION);
                let (total, term) = split.expect("the value accumulates");
                let (total, term) = (self.contribution(kind, param, total)?, self.vector(term)?);
                if op == Op::Sub || total != self.builder.zeros {
                    self.require_words()?;
                }
                Ok(self.builder.binary(
                    if op == Op::Sub { Binary::Sub } else { kind.on_lanes() },
                    total,
                    term,
                ))
            }
        }
    }

    /// A mask with every lane in which `value` differs from a steady parameter. It has all lanes unless there is
    /// reason to think that a change is rare: a new record must beat all before it, and a flag is set only once.
    pub fn changes(&mut self, param: Value, value: Value, depth: usize) -> Result<Vector> {
        let node = &self.f[value];
        let always = self.builder.ones;
        if value == param {
            return Ok(self.builder.zeros);
        } else if depth == 0 || node.ty != Ty::NUMBER && self.f.is_operation(value) {
            return Ok(always);
        }
        match (node.op, &node.args[..]) {
            _ if self.induction.is_invariant(value) && self.f[param].ty != Ty::NUMBER => Ok(always),
            _ if self.induction.is_invariant(value) => self.differs(param, value),
            (Op::Param, _) if self.home(value) == self.induction.found.header => Ok(always),
            (Op::Min | Op::Max, &[a, b]) if a == param || b == param => {
                let (best, other) =
                    (self.vector(param)?, self.vector(if a == param { b } else { a })?);
                let beats = if node.op == Op::Min { Condition::Less } else { Condition::Greater };
                Ok(self.builder.compare(other, beats, best))
            }
            (Op::Select, &[test, a, b]) => {
                let (a, b) =
                    (self.changes(param, a, depth - 1)?, self.changes(param, b, depth - 1)?);
                if (a == always || b == always) && !self.is_test_for_record(test) {
                    return Ok(always);
                }
                let mask = self.truth(test)?;
                Ok(self.builder.select(mask, a, b))
            }
            (Op::Param, _) => {
                let mut changes = self.builder.zeros;
                for (arrival, passed) in self.passed_to(value) {
                    let by_this_way = self.changes(param, passed, depth - 1)?;
                    if by_this_way == always && !self.follows_test_for_record(arrival.from) {
                        return Err(Obstacle::In(
                            arrival.from,
                            (LoopObstacle::CarriedValue, Some(passed)),
                        ));
                    }
                    let by_this_way = self.builder.and(arrival.mask, by_this_way);
                    changes = self.builder.or(changes, by_this_way);
                }
                Ok(changes)
            }
            _ => Ok(always),
        }
    }

    fn differs(&mut self, a: Value, b: Value) -> Result<Vector> {
        let (a, b) = (self.vector(a)?, self.vector(b)?);
        Ok(self.builder.compare(a, Condition::NotEqual, b))
    }

    /// Whether a test orders something against a value that depends on a steady variable.
    fn is_test_for_record(&self, test: Value) -> bool {
        let is_ordering =
            matches!(self.f[test].op, Op::Compare(condition) if !condition.is_equality());
        let is_steady = |&arg: &Value| self.is_uniform(arg) && !self.induction.is_invariant(arg);
        is_ordering && !self.is_uniform(test) && self.f[test].args.iter().any(is_steady)
    }

    /// Whether a block ends in such a test, or is one of its arms.
    fn follows_test_for_record(&self, block: Block) -> bool {
        let tester = match self.induction.shape.graph.predecessors(block) {
            &[from] if self.f[block].exit.test().is_none() => from,
            _ => block,
        };
        self.f[tester].exit.test().is_some_and(|test| self.is_test_for_record(test))
    }
}

/// The least `shift`, and its `m`, for which `x * m >> 32 + shift` is the quotient of any word, rounded down.
fn reciprocal(divisor: Word) -> (Word, u8) {
    let divisor = divisor as u64;
    let exact = (0..31).find_map(|shift: u8| {
        let scale = 1u64 << (32 + shift);
        let multiplier = scale / divisor + 1;
        (multiplier * divisor - scale <= 2 << shift).then_some((multiplier as Word, shift))
    });
    exact.expect("a shift by the divisor's logarithm is always enough")
}
