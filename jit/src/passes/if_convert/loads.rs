//! Chooses between two loads with no branch, where the branch has been seen to go either way.
//!
//! ```text
//! if (k < key[n]) n = left[n];             if n is a subscript of both:
//! else n = right[n];               =>          n = k < key[n] ? left[n] : right[n]
//!                                          else as before
//! ```
//!
//! This is sound because both arms run only when every check in them has been found to pass. Otherwise
//! the branch is taken after all, and any check fails where it would have.

use parva_pvm::analysis::Graph;
use rustc_hash::FxHashMap;

use super::{Arm, UNPREDICTABLE, join};
use crate::ir::{Block, Check, Cursor, Edge, Fact, Function, Motion, Op, Ty, Value, Values};
use crate::rewrites::Rewrite;

/// In both arms together.
const MOST_OPERATIONS: usize = 10;

pub fn are_worth_choosing(f: &Function, graph: &Graph, block: Block, arms: &[Arm; 2]) -> bool {
    let operations = || arms.iter().flat_map(|arm| &arm.operations).copied();
    // A claim in an arm may rest on the branch itself.
    let can_move = |value: Value| match f[value].op {
        Op::Load(_) => f.claims_hold_in(value, block, graph),
        op => op == Op::Check(Check::Element) || op.effects().motion == Motion::Free,
    };
    // If the subscripts differed, the branch might well be there to keep one of them in range.
    let mut subscripts = operations().filter_map(|value| Some(f.element(value)?.index));
    let has_one_subscript =
        subscripts.next().is_some_and(|first| subscripts.all(|other| other == first));
    let loads = |arm: &Arm| arm.operations.iter().any(|&value| f.element(value).is_some());
    f[block].exit.odds.is_some_and(|odds| UNPREDICTABLE.contains(&odds))
        && operations().count() <= MOST_OPERATIONS
        && operations().all(can_move)
        && arms.iter().all(loads)
        && has_one_subscript
}

pub fn choose(f: &mut Function, block: Block, test: Value, arms: [Arm; 2]) {
    let fallback = f.block_like(block);
    f[fallback].exit = f[block].exit.clone();
    for cold in [fallback, f[block].exit.edges[0].to, f[block].exit.edges[1].to] {
        f[cold].cold = true;
    }
    let mut cursor = Cursor::at_end(f, block);
    let mut copies = FxHashMap::<Value, Value>::default();
    let mut passed = Vec::new();
    for &value in arms.iter().flat_map(|arm| &arm.operations) {
        let node = cursor.f[value].clone();
        let copy_of = |original: Value| *copies.get(&original).unwrap_or(&original);
        let args: Values = node.args.iter().copied().map(copy_of).collect();
        let copy = if let Op::Check(check) = node.op {
            if !passed.contains(&args) {
                let passes = cursor.emit(Op::Passes(check), &args, Ty::NUMBER);
                let onward = cursor.new_block();
                cursor.branch(passes, Edge::to(onward), Edge::to(fallback));
                cursor.block = onward;
                passed.push(args.clone());
            }
            cursor.f.claim(Fact::Passes(check), &args, cursor.block)
        } else {
            let copy = cursor.emit(node.op, &args, node.ty);
            cursor.f[copy].guard = node.guard.map(copy_of);
            copy
        };
        copies.insert(value, copy);
    }
    let mut edges = arms.map(|arm| arm.edge);
    for arg in edges.iter_mut().flat_map(|edge| &mut edge.args) {
        *arg = *copies.get(arg).unwrap_or(arg);
    }
    cursor.f.note(Rewrite::ConvertLoads);
    join(cursor, test, edges);
}
