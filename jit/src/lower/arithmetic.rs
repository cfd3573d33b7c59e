//! Arithmetic and comparisons, with cheaper forms where an operand is a constant.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, MemFlagsData, types};
use parva_pvm::Word;

use super::{Lowerer, type_of};
use crate::ir::{Condition, Op, Value};

fn condition_code(condition: Condition) -> IntCC {
    match condition {
        Condition::Equal => IntCC::Equal,
        Condition::NotEqual => IntCC::NotEqual,
        Condition::Less => IntCC::SignedLessThan,
        Condition::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Condition::Greater => IntCC::SignedGreaterThan,
        Condition::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    }
}

impl Lowerer<'_, '_> {
    /// A value to branch or select on. A comparison is made again here, where it can use the flags;
    /// Cranelift drops the first one if nothing else needs it.
    pub(super) fn test(&mut self, value: Value) -> clif::Value {
        let node = &self.f[value];
        match node.op {
            Op::Compare(condition) => {
                let [a, b] = self.operands(&node.args);
                self.b.ins().icmp(condition_code(condition), a, b)
            }
            Op::AnyLane => {
                let [mask] = self.operands(&node.args);
                self.b.ins().vany_true(mask)
            }
            Op::Passes(check) => {
                let fails = self.fails(check, self.f.operands(value));
                self.b.ins().icmp_imm_u(IntCC::Equal, fails, 0)
            }
            _ => self.value(value),
        }
    }

    pub(super) fn arithmetic(&mut self, value: Value) -> clif::Value {
        let node = &self.f[value];
        let ty = type_of(node.ty);
        match (node.op, &node.args[..]) {
            (Op::Compare(_), _) if ty.is_vector() => self.test(value),
            (Op::Select, args) if ty.is_vector() => {
                let [mask, yes, no] = self.operands(args);
                self.b.ins().bitselect(mask, yes, no)
            }
            (Op::LaneNumbers, _) => {
                let lanes =
                    self.b.func.dfg.constants.insert(bytemuck::bytes_of(&[0, 1, 2, 3]).into());
                self.b.ins().vconst(ty, lanes)
            }
            (Op::Compare(_) | Op::Passes(_) | Op::AnyLane, _) => {
                let test = self.test(value);
                self.b.ins().uextend(ty, test)
            }
            (Op::Select, &[test, yes, no]) => {
                let [yes, no] = self.operands(&[yes, no]);
                let test = self.test(test);
                self.b.ins().select(test, yes, no)
            }
            (Op::Mul, &[a, b]) => self.multiply(a, b),
            (Op::Div { natural }, &[a, b]) => self.divide(a, b, natural),
            (Op::Rem { natural }, &[a, b]) => self.remainder(a, b, natural),
            (op, &[a, b]) => {
                let [a, b] = self.operands(&[a, b]);
                let ins = self.b.ins();
                match op {
                    Op::Add => ins.iadd(a, b),
                    Op::Sub => ins.isub(a, b),
                    Op::And => ins.band(a, b),
                    Op::Or => ins.bor(a, b),
                    Op::Min => ins.smin(a, b),
                    Op::Max => ins.smax(a, b),
                    _ => unreachable!("{op:?} is not arithmetic on two operands"),
                }
            }
            (op, _) => {
                let [a] = self.f.operands(value).map(|a| self.value(a));
                self.unary(op, a, ty)
            }
        }
    }

    fn unary(&mut self, op: Op, a: clif::Value, ty: clif::Type) -> clif::Value {
        match op {
            Op::Abs => self.b.ins().iabs(a),
            Op::Widen => self.b.ins().sextend(ty, a),
            Op::Narrow => self.b.ins().ireduce(ty, a),
            Op::Lane(lane) => self.b.ins().extractlane(a, lane),
            Op::DivideLanes(divisor) => self.divide_lanes(a, divisor as u32),
            Op::Splat => {
                let lane = if ty == types::I8X16 { self.b.ins().ireduce(types::I8, a) } else { a };
                self.b.ins().splat(ty, lane)
            }
            // A double holds every word exactly, and its root rounds down to the right one.
            Op::Sqrt => {
                let real = self.b.ins().fcvt_from_sint(types::F64, a);
                let root = self.b.ins().sqrt(real);
                self.b.ins().fcvt_to_sint_sat(ty, root)
            }
            _ => unreachable!("{op:?} is not arithmetic on one operand"),
        }
    }

    fn multiply(&mut self, a: Value, b: Value) -> clif::Value {
        if let Some(&product) = self.reusable.products.get(&[a, b]) {
            return product;
        }
        let [x, y] = self.operands(&[a, b]);
        match self.f.as_number(b) {
            Some(factor) => self.multiply_by(x, factor),
            None => self.b.ins().imul(x, y),
        }
    }

    /// A shift, or a shift and an addition, is quicker than a multiplication.
    fn multiply_by(&mut self, x: clif::Value, factor: Word) -> clif::Value {
        let shift = |n: Word| (n > 1 && n.count_ones() == 1).then(|| i64::from(n.ilog2()));
        if let Some(bits) = shift(factor) {
            self.b.ins().ishl_imm_u(x, bits)
        } else if let Some(bits) = shift(factor.wrapping_sub(1)) {
            let shifted = self.b.ins().ishl_imm_u(x, bits);
            self.b.ins().iadd(x, shifted)
        } else if let Some(bits) = shift(factor.wrapping_add(1)) {
            let shifted = self.b.ins().ishl_imm_u(x, bits);
            self.b.ins().isub(shifted, x)
        } else {
            let factor = self.word(factor);
            self.b.ins().imul(x, factor)
        }
    }

    fn divide(&mut self, a: Value, b: Value, natural: bool) -> clif::Value {
        if let Some(&quotient) = self.reusable.quotients.get(&[a, b]) {
            return quotient;
        }
        let [x, y] = self.operands(&[a, b]);
        let quotient = match self.f.as_number(b).filter(|&divisor| divisor > 1) {
            Some(divisor) => self.divide_by(x, divisor as u32, natural),
            None if natural => self.b.ins().udiv(x, y),
            None => self.b.ins().sdiv(x, y),
        };
        self.reusable.quotients.insert([a, b], quotient);
        quotient
    }

    fn remainder(&mut self, a: Value, b: Value, natural: bool) -> clif::Value {
        let [x, y] = self.operands(&[a, b]);
        let divisor = self.f.as_number(b).filter(|&divisor| divisor > 1);
        let has_quotient = divisor.is_some() || self.reusable.quotients.contains_key(&[a, b]);
        match divisor {
            Some(divisor) if natural && divisor.count_ones() == 1 => {
                self.b.ins().band_imm_u(x, i64::from(divisor - 1))
            }
            _ if has_quotient => {
                let quotient = self.divide(a, b, natural);
                let multiple = match divisor {
                    Some(divisor) => self.multiply_by(quotient, divisor),
                    None => self.b.ins().imul(quotient, y),
                };
                self.b.ins().isub(x, multiple)
            }
            _ if natural => self.b.ins().urem(x, y),
            _ => self.b.ins().srem(x, y),
        }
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

    /// As [`Self::divide_by`], in each lane.
    fn divide_lanes(&mut self, x: clif::Value, divisor: u32) -> clif::Value {
        let bits = i64::from(divisor.next_power_of_two().ilog2());
        let sign = self.b.ins().sshr_imm_u(x, 31);
        if divisor.is_power_of_two() {
            let bias = self.b.ins().ushr_imm_u(sign, 32 - bits);
            let biased = self.b.ins().iadd(x, bias);
            return self.b.ins().sshr_imm_u(biased, bits);
        }
        // As a signed word the reciprocal is 2^32 too small, which adding the dividend puts right.
        let reciprocal = ((1 << (31 + bits)) / i64::from(divisor) + 1) as Word;
        let high_words = self.multiply_high(x, reciprocal);
        let scaled = self.b.ins().iadd(high_words, x);
        let floor = self.b.ins().sshr_imm_u(scaled, bits - 1);
        self.b.ins().isub(floor, sign)
    }

    /// The upper word of each lane's product with a constant.
    fn multiply_high(&mut self, x: clif::Value, factor: Word) -> clif::Value {
        const UPPER_WORDS: [u8; 16] = [4, 5, 6, 7, 12, 13, 14, 15, 20, 21, 22, 23, 28, 29, 30, 31];
        let little_endian = MemFlagsData::new().with_endianness(Endianness::Little);
        let factors = self.b.func.dfg.constants.insert(bytemuck::bytes_of(&[factor; 4]).into());
        let factors = self.b.ins().vconst(types::I32X4, factors);
        let low = [x, factors].map(|lanes| self.b.ins().swiden_low(lanes));
        let high = [x, factors].map(|lanes| self.b.ins().swiden_high(lanes));
        let [low, high] = [low, high].map(|[a, b]| {
            let products = self.b.ins().imul(a, b);
            self.b.ins().bitcast(types::I8X16, little_endian, products)
        });
        let pattern = self.b.func.dfg.immediates.push(UPPER_WORDS[..].into());
        let words = self.b.ins().shuffle(low, high, pattern);
        self.b.ins().bitcast(types::I32X4, little_endian, words)
    }
}
