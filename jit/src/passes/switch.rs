//! Turns a chain of tests of one value against constants into a single many-way branch, which
//! becomes a jump table where the cases are dense and a binary search where they are not.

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
    let (uses, mut absorbed) = (f.use_counts(&graph), FxHashSet::default());
    for &head in graph.order() {
        let Some(first) = test_in(f, head).filter(|_| !absorbed.contains(&head)) else { continue };
        let (selector, mut chain, mut blocks) = (first.selector, vec![first], Vec::new());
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
            let (default, mut seen) =
                (chain[chain.len() - 1].otherwise.clone(), FxHashSet::default());
            chain.retain(|test| seen.insert(test.case));
            let kind = ExitKind::Switch(chain.iter().map(|test| test.case).collect());
            let edges = chain.into_iter().map(|test| test.matched).chain([default]).collect();
            f[head].exit = Exit { kind, value: Some(selector), edges, site: f[head].exit.site };
        }
    }
    !absorbed.is_empty()
}

fn test_in(f: &Function, block: Block) -> Option<Test> {
    let (test, edges) = (f[block].exit.test()?, &f[block].exit.edges);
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
