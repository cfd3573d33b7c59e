//! Arithmetic and comparisons, with cheaper forms where an operand is a constant.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, types};
use parva_pvm::Word;

use super::division::{Dividend, tested_remainder};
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
        let is_movable = |&arg: &Value| self.movable[arg].is_some();
        let has_null = node.args.iter().any(|&arg| self.f.as_number(arg) == Some(0));
        match node.op {
            // An object may have moved since two references were compared.
            Op::Compare(_)
                if self.values[value].is_some()
                    && node.args.iter().any(is_movable)
                    && !has_null =>
            {
                self.value(value)
            }
            Op::Compare(condition) => {
                if let Some(remainder) = tested_remainder(self.f, value) {
                    return self.test_of_divisibility(condition, remainder);
                }
                let [a, b] = self.operands(&node.args);
                self.b.ins().icmp(condition_code(condition), a, b)
            }
            Op::Passes(check) => {
                let fails = self.fails(check, self.f.operands(value));
                self.negated(fails)
            }
            _ => self.value(value),
        }
    }

    /// The opposite of a test. Cranelift fuses a branch only with a comparison that is its own operand.
    pub(super) fn negated(&mut self, test: clif::Value) -> clif::Value {
        let dfg = &self.b.func.dfg;
        match dfg.value_def(test).inst().map(|inst| dfg.insts[inst]) {
            Some(InstructionData::IntCompare { cond, args: [a, b], .. }) => {
                self.b.ins().icmp(cond.complement(), a, b)
            }
            _ => self.b.ins().icmp_imm_u(IntCC::Equal, test, 0),
        }
    }

    pub(super) fn arithmetic(&mut self, value: Value) -> clif::Value {
        let node = &self.f[value];
        let ty = type_of(node.ty);
        match (node.op, &node.args[..]) {
            (Op::Compare(_) | Op::Passes(_), _) => {
                let test = self.test(value);
                self.b.ins().uextend(ty, test)
            }
            (Op::Select, &[test, yes, no]) => {
                let [yes, no] = self.operands(&[yes, no]);
                let test = self.test(test);
                self.b.ins().select(test, yes, no)
            }
            (Op::Mul, &[a, b]) => self.multiply(a, b),
            (Op::Div { natural }, &[a, b]) => {
                self.divide(a, b, Dividend::of(natural, node.dividend))
            }
            (Op::Rem { natural }, &[a, b]) => {
                self.remainder(a, b, Dividend::of(natural, node.dividend))
            }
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
    pub(super) fn multiply_by(&mut self, x: clif::Value, factor: Word) -> clif::Value {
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
}
