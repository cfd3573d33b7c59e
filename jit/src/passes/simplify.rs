//! Folds constants and applies algebraic identities, one operation at a time.
//!
//! ```text
//! t = 2 * 3                =>      v = x + 5
//! u = t + x
//! v = u - 1
//! ```
//!
//! It also puts operations in the forms that the other passes look for: a constant is the right
//! operand, and `x - c` is `x + -c`. This is sound because each identity holds of words that wrap
//! around, and because checks are operations of their own, which go only if they are sure to pass.

use parva_pvm::Word;
use parva_pvm::runtime::numbers::CHAR_BOUND;

use super::Context;
use crate::ir::{
    Block, Character, Check, Condition, Cursor, Exit, Fact, Function, Guard, Helper, Op,
    PartShapes, Place, Ty, Value,
};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut changed = false;
    for &block in f.graph().order() {
        for value in std::mem::take(&mut f[block].body) {
            while !matches!(f[value].op, Op::Alias | Op::Claim(_))
                && simplify(f, context, block, value)
            {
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
    /// The operation is a check that is sure to pass.
    Prove,
    /// The operation is a subscript of a string that is not wide.
    Narrow,
}

type Found = Option<(Change, Rewrite)>;

/// Makes one change, if it can. Any new operation goes at the end of `block`.
fn simplify(f: &mut Function, context: &Context, block: Block, value: Value) -> bool {
    let Some((change, rewrite)) = find_change(f, context, block, value) else { return false };
    match change {
        Change::Number(number) => {
            let constant = f.number(number);
            f.replace(value, constant);
        }
        Change::Same(other) => f.replace(value, other),
        Change::Into(op, args) => f.rewrite(value, op, &args),
        Change::Prove => f.prove(value, block),
        Change::Narrow => f.prove_narrow(value, block),
    }
    f.note(rewrite);
    true
}

fn find_change(f: &mut Function, context: &Context, block: Block, value: Value) -> Found {
    let (op, args) = f.refresh(value);
    let ty = f[value].ty;
    let folded = |number: Word| (Change::Number(number), Rewrite::FoldConstants);
    match (op, &args[..]) {
        (Op::Load(access) | Op::Store(access), [pointer, stored @ ..])
            if access.place == Place::Pointer =>
        {
            let (direct, args) = f.pointee(*pointer)?;
            f[value].guard = f[*pointer].guard;
            let op = if stored.is_empty() { Op::Load(direct) } else { Op::Store(direct) };
            Some((Change::Into(op, [&args, stored].concat()), Rewrite::KnownPointee))
        }
        (Op::Check(check), &[a, b]) => {
            passes(f, check, a, b).then_some((Change::Prove, Rewrite::DropPassingCheck))
        }
        (Op::Passes(check), &[a, b]) => passes(f, check, a, b).then(|| folded(1)),
        (Op::Length, &[object, _]) => Some((length(f, context, object)?, Rewrite::KnownLength)),
        (Op::Select, &[test, a, b]) => select(f, test, a, b)
            .or_else(|| Some((conditional_sum(f, block, value)?, Rewrite::ConditionalSum))),
        (
            Op::Literal(_)
            | Op::Text
            | Op::CharAt
            | Op::NarrowCharAt
            | Op::Helper(Helper::PrintString(_)),
            _,
        ) => Some((string(f, context, block, value)?, Rewrite::KnownText)),
        (Op::Narrow, &[a]) => Some(folded(constant(f, a)? as Word)),
        (Op::Widen, &[a]) => {
            let long = f.constant(f.as_number(a)?.into(), Ty::Long);
            Some((Change::Same(long), Rewrite::FoldConstants))
        }
        (Op::Abs, &[a]) => Some(folded(f.as_number(a)?.wrapping_abs())),
        (Op::CharMap(map), &[a]) => Some(folded(map.apply(f.as_number(a)?))),
        (Op::Compare(condition), &[a, b]) if ty == Ty::NUMBER => {
            compare(f, block, value, condition, [a, b])
        }
        (_, &[a, b]) if matches!(ty, Ty::NUMBER | Ty::Long) => arithmetic(f, op, ty, a, b),
        _ => None,
    }
}

fn constant(f: &Function, value: Value) -> Option<i64> {
    if let Op::Const(number) = f[value].op { Some(number) } else { None }
}

/// Whether a check is sure to pass, whatever the operands that are not constants.
fn passes(f: &Function, check: Check, a: Value, b: Value) -> bool {
    match (check, f.as_number(a), f.as_number(b)) {
        (_, Some(a), Some(b)) => check.apply(a, b).is_ok(),
        (Check::Divisor, _, Some(divisor)) => divisor != 0,
        (Check::Quotient, _, Some(divisor)) => {
            divisor != -1 || f.waives(Safeguard::QuotientByMinusOneIsChecked)
        }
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
    Some((&context.facts.program.strings()[n as usize], context.facts.literal_lengths[n as usize]))
}

fn string(f: &mut Function, context: &Context, block: Block, value: Value) -> Option<Change> {
    match (f[value].op, &f[value].args[..]) {
        // A literal of one character is added and written as a character is.
        (Op::Literal(_), _) => {
            let &[c] = literal(f, context, value)?.0.as_bytes() else { return None };
            let operands = [c.into(), CHAR_BOUND].map(|number: Word| f.number(number));
            f[value].guard = Guard::of(f.claim(Fact::Passes(Check::Below), &operands, block));
            Some(Change::Into(Op::CharString, vec![f.number(c)]))
        }
        (Op::Text, &[string, _]) => {
            let (text, length) = literal(f, context, string)?;
            let is_ascii = text.len() == length;
            is_ascii.then_some(Change::Number(0))
        }
        (Op::CharAt, _) => (f.as_number(f.character(value).text)? >= 0).then_some(Change::Narrow),
        (Op::NarrowCharAt, _) => {
            let Character { string, index, .. } = f.character(value);
            let (text, length) = literal(f, context, string)?;
            let byte = text.as_bytes().get(usize::try_from(f.as_number(index)?).ok()?)?;
            (text.len() == length).then_some(Change::Number((*byte).into()))
        }
        (Op::Helper(Helper::PrintString(PartShapes::ONE)), &[string])
            if f[string].op == Op::CharString =>
        {
            Some(Change::Into(Op::Helper(Helper::PrintChar), f[string].args.to_vec()))
        }
        _ => None,
    }
}

/// Turns `test ? sum + x : sum` into `sum + (test ? x : 0)`, which a loop need not wait for.
fn conditional_sum(f: &mut Function, block: Block, value: Value) -> Option<Change> {
    let [test, yes, no] = (f[value].ty == Ty::NUMBER).then(|| f.operands(value))?;
    let (sum, term, adds_if) = match f.other_operand(yes, Op::Add, no) {
        Some(term) => (no, term, true),
        None => (yes, f.other_operand(no, Op::Add, yes)?, false),
    };
    let site = f[value].site;
    let mut cursor = Cursor::at_end(f, block).with_site(site);
    let zero = cursor.number(0);
    let added = match (cursor.f.as_number(term), adds_if) {
        (Some(1), _) => as_number(&mut cursor, test, adds_if),
        (_, true) => cursor.select(test, term, zero),
        (_, false) => cursor.select(test, zero, term),
    };
    Some(Change::Into(Op::Add, vec![sum, added]))
}

/// 1 if a test is `truth`, and otherwise 0.
fn as_number(cursor: &mut Cursor, test: Value, truth: bool) -> Value {
    let Op::Compare(condition) = cursor.f[test].op else {
        let zero = cursor.number(0);
        return cursor.compare(
            test,
            if truth { Condition::NotEqual } else { Condition::Equal },
            zero,
        );
    };
    let [a, b] = cursor.f.operands(test);
    if truth { test } else { cursor.compare(a, condition.negated(), b) }
}

fn select(f: &Function, test: Value, a: Value, b: Value) -> Found {
    if let Some(truth) = f.as_number(test) {
        return Some((Change::Same(if truth != 0 { a } else { b }), Rewrite::FoldConstants));
    }
    let Op::Compare(condition) = f[test].op else { return None };
    if f.as_number(a) == Some(1) && f.as_number(b) == Some(0) {
        return Some((Change::Same(test), Rewrite::ApplyIdentity));
    }
    let condition = match f.operands(test) {
        compared if compared == [a, b] => condition,
        compared if compared == [b, a] => condition.mirrored(),
        _ => return None,
    };
    let extreme = match condition {
        Condition::Less | Condition::LessOrEqual => Op::Min,
        Condition::Greater | Condition::GreaterOrEqual => Op::Max,
        Condition::Equal | Condition::NotEqual => return None,
    };
    Some((Change::Into(extreme, vec![a, b]), Rewrite::SelectToExtreme))
}

fn compare(
    f: &mut Function,
    block: Block,
    value: Value,
    condition: Condition,
    [a, b]: [Value; 2],
) -> Found {
    let is_equality = condition.is_equality();
    Some(match (constant(f, a), constant(f, b), f[a].op) {
        (Some(a), Some(b), _) => {
            (Change::Number(condition.holds(a, b).into()), Rewrite::FoldConstants)
        }
        _ if a == b => (Change::Number(condition.holds(0, 0).into()), Rewrite::ApplyIdentity),
        (Some(_), None, _) => (
            Change::Into(Op::Compare(condition.mirrored()), vec![b, a]),
            Rewrite::MoveConstantRight,
        ),
        (_, Some(truth @ (0 | 1)), Op::Compare(inner)) if is_equality => {
            let change = match condition.holds(1, truth) {
                true => Change::Same(a),
                false => Change::Into(Op::Compare(inner.negated()), f[a].args.to_vec()),
            };
            (change, Rewrite::MergeComparisons)
        }
        // Whether a remainder by a power of two is zero does not depend on the sign.
        (_, Some(0), Op::Rem { .. }) if is_equality => {
            let is_power_of_two = |divisor: Word| divisor > 0 && divisor.count_ones() == 1;
            let (dividend, divisor) =
                f.with_constant(a).filter(|&(_, divisor)| is_power_of_two(divisor))?;
            let mask = f.number(divisor - 1);
            let low_bits = f.append(block, Op::And, &[dividend, mask], Ty::NUMBER, f[value].site);
            (Change::Into(Op::Compare(condition), vec![low_bits, b]), Rewrite::RemainderToMask)
        }
        _ => return None,
    })
}

fn arithmetic(f: &mut Function, op: Op, ty: Ty, a: Value, b: Value) -> Found {
    let make = |f: &mut Function, n: i64| {
        f.constant(if ty == Ty::Long { n } else { (n as Word).into() }, ty)
    };
    let commutes = matches!(op, Op::Add | Op::Mul | Op::And | Op::Or | Op::Min | Op::Max);
    let identity = |value| (Change::Same(value), Rewrite::ApplyIdentity);
    Some(match (op, constant(f, a), constant(f, b)) {
        (_, Some(a), Some(b)) => (Change::Same(make(f, fold(op, a, b)?)), Rewrite::FoldConstants),
        (_, Some(_), None) if commutes => {
            (Change::Into(op, vec![b, a]), Rewrite::MoveConstantRight)
        }
        (Op::Add | Op::Or, _, Some(0)) | (Op::Mul | Op::Div { .. }, _, Some(1)) => identity(a),
        (Op::Mul | Op::And, _, Some(0)) => identity(b),
        (Op::Min | Op::Max, ..) if a == b => identity(a),
        (Op::Sub, ..) if a == b => identity(make(f, 0)),
        (Op::Sub, _, Some(b)) => {
            (Change::Into(Op::Add, vec![a, make(f, b.wrapping_neg())]), Rewrite::ApplyIdentity)
        }
        (Op::Add, _, Some(outer)) if f[a].op == Op::Add => {
            let [term, inner] = f.operands(a);
            let sum = constant(f, inner)?.wrapping_add(outer);
            (Change::Into(Op::Add, vec![term, make(f, sum)]), Rewrite::MergeAdditions)
        }
        _ => return None,
    })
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
    f.note(Rewrite::FoldBranch);
    true
}
