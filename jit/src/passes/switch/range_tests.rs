//! Tests both ends of a range with one unsigned comparison, and so with one branch.
//!
//! ```text
//!     if c >= 48 goto L1 else L3      =>      if 0 <= c - 48 < 10 goto L2 else L3
//! L1: if c <= 57 goto L2 else L3
//! ```
//!
//! This is sound because the second block does nothing but test, and both tests fail to the same place.

use parva_pvm::Word;
use rustc_hash::FxHashSet;

use crate::ir::{Block, Check, Condition, Cursor, Edge, Function, Op, Ty, Value};
use crate::passes::Context;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// A branch, read as going on if `subject condition limit`.
struct Test {
    subject: Value,
    condition: Condition,
    limit: Value,
    passed: Edge,
    failed: Edge,
    /// How many times in a hundred it has passed.
    odds: Option<u8>,
}

/// The values from `least` on, of which there are `count`. That is never negative.
struct Range {
    least: Word,
    count: Value,
}

pub fn run(f: &mut Function, _: &Context) -> bool {
    let graph = f.graph();
    let uses = f.use_counts(&graph);
    let mut merged = FxHashSet::default();
    for &block in graph.order() {
        if merged.contains(&block) {
            continue;
        }
        for onward in 0..2 {
            let Some(first) = test_in(f, block, onward) else { break };
            let next = first.passed.to;
            let is_own_test = |value| Some(value) == f[next].exit.test() && uses[value] == 1;
            if graph.predecessors(next).len() > 1 || !f[next].definitions().all(is_own_test) {
                continue;
            }
            let fails_alike = |second: &Test| {
                let passes_same = second.failed.args == first.failed.args
                    || f.waives(Safeguard::MergedTestsFailAlike);
                second.failed.to == first.failed.to && passes_same
            };
            let mut seconds = (0..2).filter_map(|onward| test_in(f, next, onward));
            let Some(second) = seconds.find(fails_alike) else { continue };
            if let Some(range) = range(f, &first, &second).or_else(|| range(f, &second, &first)) {
                test_range(Cursor::at_end(f, block), range, first, second);
                merged.insert(next);
                break;
            }
        }
    }
    f.hand_on_claims(|block| merged.contains(&block));
    !merged.is_empty()
}

/// A block's comparison, taking its edge `onward` to be the one that passes.
fn test_in(f: &Function, block: Block, onward: usize) -> Option<Test> {
    let exit = &f[block].exit;
    let test = exit.test()?;
    let Op::Compare(condition) = f[test].op else { return None };
    let [subject, limit] = f.operands(test);
    (f[subject].ty == Ty::NUMBER).then(|| Test {
        subject,
        condition: if onward == 0 { condition } else { condition.negated() },
        limit,
        passed: exit.edges[onward].clone(),
        failed: exit.edges[1 - onward].clone(),
        odds: exit.odds_of(onward),
    })
}

/// The values that pass a lower bound and an upper bound, if the tests are those.
fn range(f: &mut Function, lower: &Test, upper: &Test) -> Option<Range> {
    if lower.subject != upper.subject {
        return None;
    }
    let least = match lower.condition {
        Condition::GreaterOrEqual => f.as_number(lower.limit)?,
        Condition::Greater => f.as_number(lower.limit)?.checked_add(1)?,
        _ => return None,
    };
    let end = match upper.condition {
        Condition::Less if least == 0 && f[upper.limit].op == Op::Length => {
            return Some(Range { least, count: upper.limit });
        }
        Condition::Less => f.as_number(upper.limit)?,
        Condition::LessOrEqual => f.as_number(upper.limit)?.checked_add(1)?,
        _ => return None,
    };
    let count = end.checked_sub(least).filter(|&count| count >= 0)?;
    Some(Range { least, count: f.number(count) })
}

fn test_range(mut cursor: Cursor, range: Range, first: Test, second: Test) {
    let position = match range.least {
        0 => first.subject,
        least => cursor.add_constant(first.subject, least.wrapping_neg()),
    };
    let is_within = cursor.word(Op::Passes(Check::Below), position, range.count);
    cursor.branch(is_within, second.passed, first.failed);
    let both = |(a, b): (u8, u8)| (u16::from(a) * u16::from(b) / 100) as u8;
    cursor.f[cursor.block].exit.odds = first.odds.zip(second.odds).map(both);
    cursor.f.note(Rewrite::MergeRangeTests);
}
