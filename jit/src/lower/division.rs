//! Division and remainder. Parva has no bit operators, so these are everywhere, and mostly by constants.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;
use rustc_hash::FxHashMap;

use super::Lowerer;
use crate::ir::{Block, Condition, Function, Op, Sign, Value};
use crate::safeguards::Safeguard;

/// What is known of a dividend's sign, or else what has been seen of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dividend {
    Natural,
    Signed(Sign),
}

impl Dividend {
    pub fn of(is_natural: bool, seen: Sign) -> Self {
        if is_natural { Dividend::Natural } else { Dividend::Signed(seen) }
    }
}

/// The remainder that a comparison tests for zero, if that can be done without working it out.
pub fn tested_remainder(f: &Function, comparison: Value) -> Option<Value> {
    let is_equality = matches!(f[comparison].op, Op::Compare(condition) if condition.is_equality());
    let (remainder, 0) = f.with_constant(comparison).filter(|_| is_equality)? else { return None };
    let (_, divisor) = f.with_constant(remainder)?;
    let is_suitable = divisor > 1 && divisor.count_ones() > 1;
    (matches!(f[remainder].op, Op::Rem { .. }) && is_suitable).then_some(remainder)
}

/// The first division of each kind in a block, by its operation and its operands.
pub fn divisions_in(f: &Function, block: Block) -> FxHashMap<(Op, [Value; 2]), Value> {
    let last_first = f[block].body.iter().rev().copied();
    let divisions = last_first.filter(|&value| matches!(f[value].op, Op::Div { .. }));
    divisions.map(|division| ((f[division].op, f.operands(division)), division)).collect()
}

impl Lowerer<'_, '_> {
    pub(super) fn divide(&mut self, a: Value, b: Value, dividend: Dividend) -> clif::Value {
        match dividend {
            Dividend::Signed(Sign::NeverNegative) if !self.is_in_cold_block() => {
                self.by_sign(a, b, |this, natural| this.quotient(a, b, natural))
            }
            _ => self.quotient(a, b, dividend == Dividend::Natural),
        }
    }

    pub(super) fn remainder(&mut self, a: Value, b: Value, dividend: Dividend) -> clif::Value {
        let natural = dividend == Dividend::Natural;
        let divisor = self.constant_divisor(b);
        let is_mask = natural && divisor.is_some_and(u32::is_power_of_two);
        let division = self.reusable.divisions.get(&(Op::Div { natural }, [a, b])).copied();
        if let Some(division) = division.filter(|_| !is_mask) {
            if self.values[division].is_none() {
                let cannot_trap = natural || divisor.is_some();
                let quotient = match cannot_trap || self.f.waives(Safeguard::EarlyQuotientWraps) {
                    true => self.divide(a, b, dividend),
                    false => self.early_quotient(a, b, dividend),
                };
                self.define(division, quotient);
            }
            let quotient = self.value(division);
            return self.left_over(a, b, quotient);
        }
        match dividend {
            // Hardly any program wants a negative remainder, so that is taken to be rare until it is seen.
            Dividend::Signed(Sign::Unseen | Sign::NeverNegative) if !self.is_in_cold_block() => {
                self.by_sign(a, b, |this, natural| this.lone_remainder(a, b, natural))
            }
            _ => self.lone_remainder(a, b, natural),
        }
    }

    fn constant_divisor(&self, b: Value) -> Option<u32> {
        self.f.as_number(b).filter(|&divisor| divisor > 1).map(|divisor| divisor as u32)
    }

    /// `natural` says that neither operand is negative.
    fn quotient(&mut self, a: Value, b: Value, natural: bool) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        match self.constant_divisor(b) {
            Some(divisor) => self.divide_by(x, divisor, natural),
            None if natural => self.b.ins().udiv(x, y),
            None => self.b.ins().sdiv(x, y),
        }
    }

    /// A remainder whose quotient is not wanted.
    fn lone_remainder(&mut self, a: Value, b: Value, natural: bool) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        match self.constant_divisor(b) {
            Some(divisor) if natural => self.natural_remainder(x, divisor),
            Some(divisor) => {
                let quotient = self.divide_by(x, divisor, false);
                self.left_over(a, b, quotient)
            }
            None if natural => self.b.ins().urem(x, y),
            None => self.b.ins().srem(x, y),
        }
    }

    /// `a - quotient * b`
    fn left_over(&mut self, a: Value, b: Value, quotient: clif::Value) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        let multiple = match self.f.as_number(b) {
            Some(divisor) => self.multiply_by(quotient, divisor),
            None => self.b.ins().imul(quotient, y),
        };
        self.b.ins().isub(x, multiple)
    }

    /// Computes something in one way if neither operand is negative, and on a rare path in another.
    fn by_sign(
        &mut self,
        a: Value,
        b: Value,
        compute: impl Fn(&mut Self, bool) -> clif::Value,
    ) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        let signs = if self.constant_divisor(b).is_some() { x } else { self.b.ins().bor(x, y) };
        let negative = self.cold_block();
        let done = self.inner_block();
        let zero = self.word(0);
        self.divert_when(signs, IntCC::SignedLessThan, zero, negative);
        let usual = compute(self, true);
        self.b.ins().jump(done, &[usual.into()]);

        self.b.switch_to_block(negative);
        self.spend_credit();
        let rare = compute(self, false);
        self.b.ins().jump(done, &[rare.into()]);

        self.b.switch_to_block(done);
        self.b.append_block_param(done, types::I32)
    }

    /// A quotient that is wanted before its own check, and so must wrap around where the machine would trap.
    fn early_quotient(&mut self, a: Value, b: Value, dividend: Dividend) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        let by_minus_one = self.cold_block();
        let done = self.inner_block();
        let result = self.b.append_block_param(done, types::I32);
        let minus_one = self.word(-1);
        self.divert_when(y, IntCC::Equal, minus_one, by_minus_one);
        let quotient = self.divide(a, b, dividend);
        self.b.ins().jump(done, &[quotient.into()]);

        self.b.switch_to_block(by_minus_one);
        let negated = self.b.ins().ineg(x);
        self.b.ins().jump(done, &[negated.into()]);

        self.b.switch_to_block(done);
        result
    }

    /// Scales the fractional part of `x / divisor` back up, which needs no quotient (Lemire, Kaser and Kurz).
    fn natural_remainder(&mut self, x: clif::Value, divisor: u32) -> clif::Value {
        if divisor.is_power_of_two() {
            return self.b.ins().band_imm_u(x, i64::from(divisor - 1));
        }
        let reciprocal = u64::MAX / u64::from(divisor) + 1;
        let wide = self.b.ins().uextend(types::I64, x);
        let fraction = self.b.ins().imul_imm_s(wide, reciprocal as i64);
        let divisor = self.b.ins().iconst(types::I64, i64::from(divisor));
        let remainder = self.b.ins().umulhi(fraction, divisor);
        self.b.ins().ireduce(types::I32, remainder)
    }

    /// `x % c == 0` by one multiplication, which takes the multiples of `c` to a narrow range around zero
    /// (Warren, *Hacker's Delight*, 10-17).
    pub(super) fn test_of_divisibility(
        &mut self,
        condition: Condition,
        remainder: Value,
    ) -> clif::Value {
        let code = match condition {
            Condition::Equal => IntCC::UnsignedLessThanOrEqual,
            _ => IntCC::UnsignedGreaterThan,
        };
        let (dividend, divisor) =
            self.f.with_constant(remainder).expect("its divisor is a constant");
        let divisor = divisor as u32;
        let twos = divisor.trailing_zeros();
        let odd = divisor >> twos;
        let offset = (Word::MAX as u32 / odd) >> twos << twos;
        let x = self.value(dividend);
        let inverse = self.word(inverse_of(odd) as Word);
        let product = self.b.ins().imul(x, inverse);
        let shifted = self.b.ins().iadd_imm_s(product, i64::from(offset));
        let rotated =
            if twos == 0 { shifted } else { self.b.ins().rotr_imm_u(shifted, i64::from(twos)) };
        let most = self.word(((2 * offset) >> twos) as Word);
        self.b.ins().icmp(code, rotated, most)
    }

    /// Divides by a constant above 1 with a shift, or by multiplying by its reciprocal (Granlund and
    /// Montgomery). Both round down, so a negative dividend needs a correction.
    fn divide_by(&mut self, x: clif::Value, divisor: u32, natural: bool) -> clif::Value {
        let bits = i64::from(divisor.next_power_of_two().ilog2());
        let sign = self.b.ins().sshr_imm_u(x, 31);
        if divisor.is_power_of_two() {
            let bias = self.b.ins().ushr_imm_u(if bits == 1 { x } else { sign }, 32 - bits);
            let biased = if natural { x } else { self.b.ins().iadd(x, bias) };
            return self.b.ins().sshr_imm_u(biased, bits);
        }
        let reciprocal = (1 << (31 + bits)) / i64::from(divisor) + 1;
        let wide = if natural {
            self.b.ins().uextend(types::I64, x)
        } else {
            self.b.ins().sextend(types::I64, x)
        };
        let scaled = self.b.ins().imul_imm_s(wide, reciprocal);
        let floor = self.b.ins().sshr_imm_u(scaled, 31 + bits);
        let floor = self.b.ins().ireduce(types::I32, floor);
        if natural { floor } else { self.b.ins().isub(floor, sign) }
    }
}

/// The inverse of an odd number modulo 2^32. Each of Newton's steps doubles the three bits that are right at first.
fn inverse_of(odd: u32) -> u32 {
    (0..4)
        .fold(odd, |inverse, _| inverse.wrapping_mul(2u32.wrapping_sub(odd.wrapping_mul(inverse))))
}
