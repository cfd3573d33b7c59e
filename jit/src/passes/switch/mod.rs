//! Turns a chain of tests of one value against constants into a single many-way branch, which
//! becomes a jump table where the cases are dense and a binary search where they are not.
//!
//! ```text
//!     if x == 1 goto A else L2
//! L2: if x == 2 goto B else L3        =>      switch x { 1: A, 2: B, ... } else Z
//! ...
//! ```
//!
//! The cases that have been seen most often are still tested first, one by one, the commonest leading.
//! This is sound because the later blocks of the chain do nothing but test, and a constant that is tested
//! twice keeps its first target.
//!
//! [`range_tests`] merges the other common chain of tests of one value, which is of both ends of a range.

pub mod range_tests;

use parva_pvm::Word;
use rustc_hash::FxHashSet;

use super::Context;
use crate::ir::{Block, Condition, Cursor, Edge, Exit, ExitKind, Function, Op, Value};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// Fewer tests than this are quicker than an indirect jump, which is harder to predict.
const FEWEST_CASES: usize = 8;

/// A case is tested by itself if it is this part of what is left, and one of the first few.
const COMMON: f32 = 0.1;
const MOST_COMMON_CASES: usize = 8;

/// A shorter chain is not worth putting in another order.
const FEWEST_REORDERED: usize = 3;

/// A longer chain becomes several branches, since each pass looks through a branch's edges.
const MOST_CASES: usize = 512;

struct Test {
    selector: Value,
    case: Word,
    matched: Edge,
    otherwise: Edge,
    /// How many times in a hundred it has matched, when it was made.
    odds: Option<u8>,
}

struct Case {
    number: Word,
    edge: Edge,
    /// Its part of all that reach the chain.
    share: f32,
}

pub fn run(f: &mut Function, _: &Context) -> bool {
    let graph = f.graph();
    let uses = f.use_counts(&graph);
    let mut absorbed = FxHashSet::default();
    for &head in graph.order() {
        let Some(first) = test_in(f, head).filter(|_| !absorbed.contains(&head)) else { continue };
        let selector = first.selector;
        let mut chain = vec![first];
        let mut blocks = Vec::new();
        while chain.len() < MOST_CASES {
            let next = chain[chain.len() - 1].otherwise.to;
            let only_tests = f[next]
                .definitions()
                .all(|value| Some(value) == f[next].exit.test() && uses[value] == 1);
            match test_in(f, next) {
                Some(test)
                    if test.selector == selector
                        && only_tests
                        && graph.predecessors(next).len() == 1 =>
                {
                    chain.push(test)
                }
                _ => break,
            }
            blocks.push(next);
        }
        let default = chain[chain.len() - 1].otherwise.clone();
        let mut cases = cases_of(f, chain);
        let is_in_order = cases.is_sorted_by(|a, b| a.share >= b.share);
        if cases.len() >= if is_in_order { FEWEST_CASES } else { FEWEST_REORDERED } {
            absorbed.extend(blocks);
            cases.sort_by(|a, b| b.share.total_cmp(&a.share));
            dispatch(Cursor::at_end(f, head), selector, cases, default);
        }
    }
    f.hand_on_claims(|block| absorbed.contains(&block));
    !absorbed.is_empty()
}

fn cases_of(f: &Function, chain: Vec<Test>) -> Vec<Case> {
    let mut seen = FxHashSet::default();
    let mut left = 1.0;
    let mut cases = Vec::new();
    for test in chain {
        if !seen.insert(test.case) {
            if !f.waives(Safeguard::RepeatedCaseKeepsFirstTarget) {
                continue;
            }
            cases.retain(|earlier: &Case| earlier.number != test.case);
        }
        let share = left * f32::from(test.odds.unwrap_or(0)) / 100.0;
        left -= share;
        cases.push(Case { number: test.case, edge: test.matched, share });
    }
    cases
}

/// The cases are in the order in which to test them.
fn dispatch(mut cursor: Cursor, selector: Value, cases: Vec<Case>, default: Edge) {
    let mut cases = cases.into_iter();
    let mut left = 1.0f32;
    let mut tested = 0;
    while let Some(next) = cases.as_slice().first() {
        let part = next.share / left.max(f32::EPSILON);
        let is_common = part >= COMMON && tested < MOST_COMMON_CASES;
        if !is_common && cases.len() >= FEWEST_CASES {
            break;
        }
        let Case { number, edge, share } = cases.next().expect("it has just been looked at");
        let number = cursor.number(number);
        let is_equal = cursor.compare(selector, Condition::Equal, number);
        let onward = cursor.new_block();
        cursor.branch(is_equal, edge, Edge::to(onward));
        cursor.f[cursor.block].exit.odds = (share > 0.0).then_some((100.0 * part.min(1.0)) as u8);
        cursor.f.note(Rewrite::TestCommonCase);
        cursor.block = onward;
        left -= share;
        tested += 1;
    }
    if cases.as_slice().is_empty() {
        return cursor.jump(default);
    }
    let kind = ExitKind::Switch(cases.as_slice().iter().map(|case| case.number).collect());
    let edges = cases.map(|case| case.edge).chain([default]).collect();
    cursor.f[cursor.block].exit = Exit { edges, ..Exit::end(kind, Some(selector), cursor.site) };
    cursor.f.note(Rewrite::MakeSwitch);
}

fn test_in(f: &Function, block: Block) -> Option<Test> {
    let test = f[block].exit.test()?;
    let edges = &f[block].exit.edges;
    let matched = match f[test].op {
        Op::Compare(Condition::Equal) => 0,
        Op::Compare(Condition::NotEqual) => 1,
        _ => return None,
    };
    let (selector, case) = f.with_constant(test)?;
    Some(Test {
        selector,
        case,
        matched: edges[matched].clone(),
        otherwise: edges[1 - matched].clone(),
        odds: f[block].exit.odds_of(matched),
    })
}
