//! Turns a chain of tests of one value against constants into a single many-way branch, which
//! becomes a jump table where the cases are dense and a binary search where they are not.
//!
//! ```text
//!     if x == 1 goto A else L2
//! L2: if x == 2 goto B else L3        =>      switch x { 1: A, 2: B, ... } else Z
//! ...
//! ```
//!
//! This is sound because the later blocks of the chain do nothing but test, and a constant that is tested
//! twice keeps its first target.

use parva_pvm::Word;
use rustc_hash::FxHashSet;

use super::Context;
use crate::ir::{Block, Condition, Edge, Exit, ExitKind, Function, Op, Value};
use crate::rewrites::Rewrite;

/// Fewer tests than this are quicker than an indirect jump, which is harder to predict.
const FEWEST_CASES: usize = 8;

/// A longer chain becomes several branches, since each pass looks through a branch's edges.
const MOST_CASES: usize = 512;

struct Test {
    selector: Value,
    case: Word,
    matched: Edge,
    otherwise: Edge,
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
        if chain.len() >= FEWEST_CASES {
            absorbed.extend(blocks);
            f.note(Rewrite::MakeSwitch);
            let default = chain[chain.len() - 1].otherwise.clone();
            let mut seen = FxHashSet::default();
            chain.retain(|test| seen.insert(test.case));
            let kind = ExitKind::Switch(chain.iter().map(|test| test.case).collect());
            let edges = chain.into_iter().map(|test| test.matched).chain([default]).collect();
            f[head].exit = Exit { edges, ..Exit::end(kind, Some(selector), f[head].exit.site) };
        }
    }
    !absorbed.is_empty()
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
    })
}
