//! Folds constants and applies algebraic identities, one operation at a time.
//!
//! It also puts operations in the forms that the other passes look for: a constant is the right
//! operand, and `x - c` is `x + -c`.

use parva_pvm::Word;

use super::Context;
use crate::ir::{Block, Check, Condition, Exit, Function, Helper, Op, Pieces, Place, Ty, Value};

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut changed = false;
    for &block in f.graph().order() {
        for value in std::mem::take(&mut f[block].body) {
            while f[value].op != Op::Alias && simplify(f, context, block, value) {
                changed = true;
            }
            f[block].body.push(value);
        }
        changed |= simplify_branch(f, block);
    }
    changed
}

enum Change {
    Number(Word),
    Same(Value),
    Into(Op, Vec<Value>),
    Remove,
}

/// Makes one change, if it can. Any new operation goes at the end of `block`.
fn simplify(f: &mut Function, context: &Context, block: Block, value: Value) -> bool {
    let (op, args) = f.refresh(value);
    let change = match (op, &args[..]) {
        (Op::Load(access) | Op::Store(access), [pointer, stored @ ..])
            if access.place == Place::Pointer =>
        {
            f.pointee(*pointer).map(|(direct, args)| {
                f[value].guard = f[*pointer].guard.behind(block);
                let op = if stored.is_empty() { Op::Load(direct) } else { Op::Store(direct) };
                Change::Into(op, [&args, stored].concat())
            })
        }
        (Op::Check(check), &[a, b]) => passes(f, check, a, b).then_some(Change::Remove),
        (Op::Passes(check), &[a, b]) => passes(f, check, a, b).then_some(Change::Number(1)),
        (Op::Length, &[object, _]) => length(f, context, object),
        (Op::Select, &[test, a, b]) if !matches!(f[value].ty, Ty::Vector(_)) => {
            select(f, test, a, b).or_else(|| conditional_sum(f, block, value))
        }
        (Op::Narrow, &[a]) => constant(f, a).map(|a| Change::Number(a as Word)),
        (Op::Literal(_) | Op::Text | Op::CharAt | Op::Helper(Helper::PrintString(_)), _) => {
            string(f, context, block, value)
        }
        (Op::Widen, &[a]) => f.as_number(a).map(|a| Change::Same(f.constant(a.into(), Ty::Long))),
        (Op::Abs, &[a]) => f.as_number(a).map(|a| Change::Number(a.wrapping_abs())),
        (Op::CharMap(map), &[a]) => f.as_number(a).map(|a| Change::Number(map.apply(a))),
        (Op::Compare(condition), &[a, b]) if f[value].ty == Ty::NUMBER => {
            compare(f, block, value, condition, [a, b])
        }
        (_, &[a, b]) if matches!(f[value].ty, Ty::NUMBER | Ty::Long) => {
            arithmetic(f, op, f[value].ty, a, b)
        }
        _ => None,
    };
    match change {
        None => return false,
        Some(Change::Number(number)) => {
            let constant = f.number(number);
            f.replace(value, constant);
        }
        Some(Change::Same(other)) => f.replace(value, other),
        Some(Change::Into(op, args)) => f.rewrite(value, op, &args),
        Some(Change::Remove) => f.remove(value),
    }
    true
}

fn constant(f: &Function, value: Value) -> Option<i64> {
    if let Op::Const(number) = f[value].op { Some(number) } else { None }
}

/// Whether a check is sure to pass, whatever the operands that are not constants.
fn passes(f: &Function, check: Check, a: Value, b: Value) -> bool {
    match (check, f.as_number(a), f.as_number(b)) {
        (_, Some(a), Some(b)) => check.apply(a, b).is_ok(),
        (Check::Divisor, _, Some(divisor)) => divisor != 0,
        (Check::Quotient, _, Some(divisor)) => divisor != -1,
        (Check::Product, Some(0 | 1), _) | (Check::Product, _, Some(0 | 1)) => true,
        (Check::NotNull | Check::Defined, ..) => f[a].op.is_never_null(),
        _ => false,
    }
}

fn length(f: &Function, context: &Context, object: Value) -> Option<Change> {
    match f[object].op {
        Op::Helper(Helper::NewArray(_)) => {
            let [size] = f.operands(object);
            Some(Change::Same(size))
        }
        Op::CharString => Some(Change::Number(1)),
        _ => literal(f, context, object).map(|(_, length)| Change::Number(length as Word)),
    }
}

/// The text of a literal, and its length in characters.
fn literal<'c>(f: &Function, context: &'c Context, value: Value) -> Option<(&'c str, usize)> {
    let Op::Literal(n) = f[value].op else { return None };
    Some((&context.known.program.strings()[n as usize], context.known.literal_lengths[n as usize]))
}

fn string(f: &mut Function, context: &Context, block: Block, value: Value) -> Option<Change> {
    match (f[value].op, &f[value].args[..]) {
        // A literal of one character is added and written as a character is.
        (Op::Literal(_), _) => {
            let &[c] = literal(f, context, value)?.0.as_bytes() else { return None };
            f.vouch(value, block);
            Some(Change::Into(Op::CharString, vec![f.number(c)]))
        }
        (Op::Text, &[string, _]) => {
            let (text, length) = literal(f, context, string)?;
            let is_ascii = text.len() == length;
            is_ascii.then_some(Change::Number(0))
        }
        (Op::CharAt, args) => {
            let is_narrow = f.as_number(f.character(value).text)? >= 0;
            is_narrow.then(|| Change::Into(Op::NarrowCharAt, args.to_vec()))
        }
        (Op::Helper(Helper::PrintString(Pieces::ONE)), &[string])
            if f[string].op == Op::CharString =>
        {
            Some(Change::Into(Op::Helper(Helper::PrintChar), f[string].args.to_vec()))
        }
        _ => None,
    }
}

/// Turns `test ? sum + x : sum` into `sum + (test ? x : 0)`, which a loop need not wait for.
fn conditional_sum(f: &mut Function, block: Block, value: Value) -> Option<Change> {
    let [test, yes, no] = f.operands(value);
    let term_of = |larger: Value, sum| match (f[larger].op, &f[larger].args[..]) {
        (Op::Add, &[a, term] | &[term, a]) if a == sum => Some(term),
        _ => None,
    };
    let (sum, terms) = match term_of(yes, no) {
        Some(term) => (no, [Some(term), None]),
        None => (yes, [None, Some(term_of(no, yes)?)]),
    };
    let (zero, site) = (f.number(0), f[value].site);
    let condition = match terms.map(|term| term.map(|term| f.as_number(term))) {
        [Some(Some(1)), None] => Condition::NotEqual,
        [None, Some(Some(1))] => Condition::Equal,
        _ => {
            let [yes, no] = terms.map(|term| term.unwrap_or(zero));
            let added = f.append(block, Op::Select, &[test, yes, no], Ty::NUMBER, site);
            return Some(Change::Into(Op::Add, vec![sum, added]));
        }
    };
    let added = match f[test].op {
        Op::Compare(_) if condition == Condition::NotEqual => test,
        Op::Compare(inner) => {
            f.append(block, Op::Compare(inner.negated()), &f.operands::<2>(test), Ty::NUMBER, site)
        }
        _ => f.append(block, Op::Compare(condition), &[test, zero], Ty::NUMBER, site),
    };
    Some(Change::Into(Op::Add, vec![sum, added]))
}

fn select(f: &Function, test: Value, a: Value, b: Value) -> Option<Change> {
    if let Some(known) = f.as_number(test) {
        return Some(Change::Same(if known != 0 { a } else { b }));
    }
    let Op::Compare(condition) = f[test].op else { return None };
    let condition = match f[test].args[..] {
        _ if (f.as_number(a), f.as_number(b)) == (Some(1), Some(0)) => {
            return Some(Change::Same(test));
        }
        [x, y] if [x, y] == [a, b] => condition,
        [x, y] if [x, y] == [b, a] => condition.mirrored(),
        _ => return None,
    };
    match condition {
        Condition::Less | Condition::LessOrEqual => Some(Change::Into(Op::Min, vec![a, b])),
        Condition::Greater | Condition::GreaterOrEqual => Some(Change::Into(Op::Max, vec![a, b])),
        _ => None,
    }
}

fn compare(
    f: &mut Function,
    block: Block,
    value: Value,
    condition: Condition,
    [a, b]: [Value; 2],
) -> Option<Change> {
    let is_equality = condition.is_equality();
    match (constant(f, a), constant(f, b), f[a].op) {
        (Some(a), Some(b), _) => Some(Change::Number(condition.holds(a, b).into())),
        _ if a == b => Some(Change::Number(condition.holds(0, 0).into())),
        (Some(_), None, _) => Some(Change::Into(Op::Compare(condition.mirrored()), vec![b, a])),
        (_, Some(truth @ (0 | 1)), Op::Compare(inner)) if is_equality => {
            Some(match condition.holds(1, truth) {
                true => Change::Same(a),
                false => Change::Into(Op::Compare(inner.negated()), f[a].args.to_vec()),
            })
        }
        // Whether a remainder by a power of two is zero does not depend on the sign.
        (_, Some(0), Op::Rem { .. }) if is_equality => {
            let (dividend, divisor) = f
                .with_constant(a)
                .filter(|&(_, divisor)| divisor > 0 && divisor.count_ones() == 1)?;
            let mask = f.number(divisor - 1);
            let low_bits = f.append(block, Op::And, &[dividend, mask], Ty::NUMBER, f[value].site);
            Some(Change::Into(Op::Compare(condition), vec![low_bits, b]))
        }
        _ => None,
    }
}

fn arithmetic(f: &mut Function, op: Op, ty: Ty, a: Value, b: Value) -> Option<Change> {
    let make = |f: &mut Function, n: i64| {
        f.constant(if ty == Ty::Long { n } else { (n as Word).into() }, ty)
    };
    let commutes = matches!(op, Op::Add | Op::Mul | Op::And | Op::Or | Op::Min | Op::Max);
    match (op, constant(f, a), constant(f, b)) {
        (_, Some(a), Some(b)) => fold(op, a, b).map(|result| Change::Same(make(f, result))),
        (_, Some(_), None) if commutes => Some(Change::Into(op, vec![b, a])),
        (Op::Add | Op::Or, _, Some(0)) | (Op::Mul | Op::Div { .. }, _, Some(1)) => {
            Some(Change::Same(a))
        }
        (Op::Mul | Op::And, _, Some(0)) => Some(Change::Same(b)),
        (Op::Min | Op::Max, ..) if a == b => Some(Change::Same(a)),
        (Op::Sub, ..) if a == b => Some(Change::Same(make(f, 0))),
        (Op::Sub, _, Some(b)) => Some(Change::Into(Op::Add, vec![a, make(f, b.wrapping_neg())])),
        (Op::Add, _, Some(outer)) if f[a].op == Op::Add => {
            let [term, inner] = f.operands(a);
            let sum = constant(f, inner)?.wrapping_add(outer);
            Some(Change::Into(Op::Add, vec![term, make(f, sum)]))
        }
        _ => None,
    }
}

fn fold(op: Op, a: i64, b: i64) -> Option<i64> {
    match op {
        Op::Add => Some(a.wrapping_add(b)),
        Op::Sub => Some(a.wrapping_sub(b)),
        Op::Mul => Some(a.wrapping_mul(b)),
        Op::Div { .. } => a.checked_div(b),
        Op::Rem { .. } => a.checked_rem(b),
        Op::And => Some(a & b),
        Op::Or => Some(a | b),
        Op::Min => Some(a.min(b)),
        Op::Max => Some(a.max(b)),
        _ => None,
    }
}

fn simplify_branch(f: &mut Function, block: Block) -> bool {
    let Some(test) = f[block].exit.test().map(|test| f.resolve(test)) else { return false };
    let Exit { edges, site, .. } = &f[block].exit;
    let taken = match f.as_number(test) {
        Some(known) => usize::from(known == 0),
        None if edges[0].to == edges[1].to && edges[0].args == edges[1].args => 0,
        None => return false,
    };
    f[block].exit = Exit::jump(edges[taken].clone(), *site);
    true
}
