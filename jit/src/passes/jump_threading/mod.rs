//! Jump threading: sends an edge straight to where it is sure to end up.
//!
//! An edge to an empty block goes to that block's successor. An edge that passes a constant to a
//! small block which branches on it gets its own copy of the block, in which the branch folds.
//! That turns `&&` and `||` computed as values, and inlined functions that return a bool, into
//! plain branches.
//!
//! ```text
//! L1:    goto L3(0)                       L1: goto L5
//! L3(t): if t goto L4 else L5     =>
//! ```
//!
//! This is sound because the copy holds all of the block's operations, so the path does what it did.
//!
//! [`repeated_tests`] does the same where it is an earlier test, and not a constant, that decides the branch.

pub mod repeated_tests;

use rustc_hash::FxHashSet;

use super::{Context, simplify};
use crate::ir::{Block, Copier, ExitKind, Function, Motion, Op, Value};
use crate::passes::budgets::MOST_ROUNDS;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// The most operations in a block that is copied.
const LARGEST: usize = 3;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut changed = skip_empty_blocks(f);
    for _ in 0..MOST_ROUNDS {
        f.tidy();
        if !copy_decided_blocks(f) {
            break;
        }
        f.tidy();
        simplify::run(f, context);
        f.tidy();
        skip_empty_blocks(f);
        changed = true;
    }
    changed
}

fn skip_empty_blocks(f: &mut Function) -> bool {
    let graph = f.graph();
    let uses = f.use_counts(&graph);
    let mut skipped = FxHashSet::default();
    // Last first, so that a chain of empty blocks is skipped in one walk.
    for &block in graph.order().iter().rev() {
        for n in 0..f[block].exit.edges.len() {
            let edge = &f[block].exit.edges[n];
            let middle = &f[edge.to];
            if !middle.body.is_empty()
                || middle.exit.kind != ExitKind::Jump
                || graph.heads_cycle(edge.to)
            {
                continue;
            }
            let mut onward = middle.exit.edges[0].clone();
            let passed_on = |param| onward.args.iter().filter(|&&arg| arg == param).count();
            let is_only_passed_on = |&param: &Value| uses[param] as usize == passed_on(param);
            if middle.params.iter().all(is_only_passed_on)
                || f.waives(Safeguard::SkippedParametersAreOnlyPassedOn)
            {
                skipped.insert(edge.to);
                for arg in &mut onward.args {
                    let position = middle.params.iter().position(|param| param == arg);
                    *arg = position.map_or(*arg, |position| edge.args[position]);
                }
                f[block].exit.edges[n] = onward;
                f.note(Rewrite::SkipEmptyBlock);
            }
        }
    }
    f.hand_on_claims(|block| skipped.contains(&block));
    !skipped.is_empty()
}

fn copy_decided_blocks(f: &mut Function) -> bool {
    let graph = f.graph();
    let mut copier = Copier::default();
    let mut changed = false;
    for &block in graph.order().iter().filter(|&&block| !graph.heads_cycle(block)) {
        let Some(position) = deciding_param(f, block) else { continue };
        for &from in graph.predecessors(block) {
            for n in 0..f[from].exit.edges.len() {
                let edge = &f[from].exit.edges[n];
                if edge.to == block && is_decisive(f, edge.args[position]) {
                    f[from].exit.edges[n].to = copier.copy(f, &[block])[0];
                    f.note(Rewrite::CopyDecidedBlock);
                    changed = true;
                }
            }
        }
    }
    if changed {
        copier.finish(f);
    }
    changed
}

/// A constant decides the branch, and a comparison can be branched on without first being made a number.
fn is_decisive(f: &Function, passed: Value) -> bool {
    f.as_number(passed).is_some() || matches!(f[passed].op, Op::Compare(_))
}

/// The position of the parameter that alone decides a small block's branch.
fn deciding_param(f: &Function, block: Block) -> Option<usize> {
    let data = &f[block];
    let mut test = data.exit.test()?;
    let mut work = data.body.iter().filter(|&&value| f[value].op.effects().work > 0);
    if work.clone().count() > LARGEST || work.any(|&value| f.motion(value) != Motion::Free) {
        return None;
    } else if matches!(f[test].op, Op::Compare(_))
        && let Some((compared, _)) = f.with_constant(test)
    {
        test = compared;
    }
    data.params.iter().position(|&param| param == test)
}
