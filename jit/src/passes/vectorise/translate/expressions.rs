//! Translates the values of a loop into vectors: its arithmetic, its tests and its checks.

use parva_pvm::Word;
use parva_pvm::runtime::numbers;

use super::{Arrival, Obstacle, Result, Translator};
use crate::ir::{
    Binary, Block, CharMap, Check, Condition, Lanewise, Op, Stride, Ty, Unary, Value, Vector,
};
use crate::passes::vectorise::plan::Input;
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
            self.input(Input::First(value))?
        } else if self.f.is_operation(value) {
            self.arithmetic(value)?
        } else {
            self.param(value)?
        };
        self.vectors.insert(value, made);
        Ok(made)
    }

    fn input(&mut self, input: Input) -> Result<Vector> {
        let inputs = &mut self.plan.inputs;
        let position = inputs.iter().position(|&known| known == input).unwrap_or_else(|| {
            inputs.push(input);
            inputs.len() - 1
        });
        match u8::try_from(position) {
            Ok(number) => Ok(self.builder.add(Lanewise::Input(number))),
            Err(_) => self.refuse(LoopObstacle::TooLarge, None),
        }
    }

    pub fn home(&self, value: Value) -> Block {
        self.induction.shape.homes[value].expect("it is defined in the loop")
    }

    fn param(&mut self, param: Value) -> Result<Vector> {
        if self.home(param) != self.induction.found.header {
            return self.merge(param, Self::vector);
        }
        let variable = self.induction.variable(param).ok_or(Obstacle::NotReduction(param))?;
        self.require_words()?;
        let first = self.input(Input::First(param))?;
        let iteration = self.builder.add(Lanewise::Iteration);
        let stride = match variable.stride {
            Stride::Constant(-1) => return Ok(self.builder.binary(Binary::Sub, first, iteration)),
            Stride::Constant(stride) => self.builder.constant(stride),
            stride => self.input(Input::Stride(stride))?,
        };
        let distance = self.builder.binary(Binary::Mul, iteration, stride);
        Ok(self.builder.binary(Binary::Add, first, distance))
    }

    /// The ways into a parameter's block, each with what it passes.
    pub fn passed_to(&self, param: Value) -> Vec<(Arrival, Value)> {
        let block = self.home(param);
        let position = self.f[block].params.iter().position(|&other| other == param);
        let position = position.expect("it is a parameter of its block");
        let passed =
            |arrival: Arrival| self.f[arrival.from].exit.edges[arrival.edge].args[position];
        self.arrivals[&block].iter().map(|&arrival| (arrival, passed(arrival))).collect()
    }

    /// Gives each lane what `translate` makes of the value that its own way passes to a parameter.
    pub fn merge(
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
