//! The operations that depend on nothing but their operands.

use parva_pvm::Word;

use super::datum::Datum;
use super::{Activation, Result, require};
use crate::ir::{Function, Op, Ty, Value};

pub fn evaluate(f: &Function, value: Value, activation: &Activation) -> Result<Datum> {
    let node = &f[value];
    let operand = |n: usize| node.args.get(n).map_or(Datum::NONE, |&arg| activation.get(arg));
    let [a, b, c] = [0, 1, 2].map(operand);
    let has_longs = node.args.iter().any(|&arg| f[arg].ty == Ty::Long);
    Ok(match (node.op, node.ty) {
        (Op::Select, _) if a.word() != 0 => b,
        (Op::Select, _) => c,
        (Op::Widen, _) => i64::from(a.word()).into(),
        (Op::Narrow, _) => a.word().into(),
        (Op::Passes(check), _) => check.apply(a.word(), b.word()).is_ok().into(),
        (Op::CharMap(map), _) => map.apply(a.word()).into(),
        (op @ (Op::Div { .. } | Op::Rem { .. }), _) => divide(op, a.word(), b.word())?.into(),
        (Op::Sqrt, _) => {
            require(a.word() >= 0, || format!("the root of {} is taken unchecked", a.word()))?;
            a.word().isqrt().into()
        }
        (op, _) if has_longs => wrapping(op, a.long(), b.long()).into(),
        (op, _) => (wrapping(op, a.word().into(), b.word().into()) as Word).into(),
    })
}

/// The low word of the result is also right for words.
fn wrapping(op: Op, a: i64, b: i64) -> i64 {
    match op {
        Op::Add => a.wrapping_add(b),
        Op::Sub => a.wrapping_sub(b),
        Op::Mul => a.wrapping_mul(b),
        Op::And => a & b,
        Op::Or => a | b,
        Op::Min => a.min(b),
        Op::Max => a.max(b),
        Op::Abs => a.wrapping_abs(),
        Op::Compare(condition) => condition.holds(a, b).into(),
        _ => unreachable!("{op:?} is not arithmetic"),
    }
}

fn divide(op: Op, dividend: Word, divisor: Word) -> Result<Word> {
    let is_safe = match op {
        Op::Div { natural: true } | Op::Rem { natural: true } => dividend >= 0 && divisor > 0,
        Op::Div { natural: false } => dividend.checked_div(divisor).is_some(),
        _ => divisor != 0,
    };
    require(is_safe, || format!("{op:?} is given {dividend} and {divisor}"))?;
    Ok(if matches!(op, Op::Div { .. }) {
        dividend / divisor
    } else {
        dividend.wrapping_rem(divisor)
    })
}
