//! Keeps the globals that a recursion changes in registers, across its calls.
//!
//! ```text
//! t = global moves                        moves' = moves + 1
//! global moves = t + 1            =>      moves" = call hanoi(n - 1, moves')
//! call hanoi(n - 1)
//! ```
//!
//! They become further arguments and further results of each function in the recursion. Whatever
//! calls in from outside loads them first and stores them afterwards. This is sound because nothing but
//! those functions can see such a global meanwhile, which [`crate::facts`] has made sure of.
//!
//! The pass sets the signatures of the unit and of its callees, which are all that lowering reads. A load
//! or a store of a carried global is then a move.

use crate::ir::{Carried, Function, Op};
use crate::passes::Context;
use crate::rewrites::Rewrite;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let carried_by = |function| context.facts.functions[function].carried;
    if !f.is_loop {
        f.carried = carried_by(f.root());
    }
    let graph = f.graph();
    let callees = f.operations(graph.order()).filter_map(|value| match f[value].op {
        Op::Call(callee) => Some((callee, carried_by(callee))),
        _ => None,
    });
    f.carried_by_callees = callees.filter(|&(_, carried)| carried != Carried::default()).collect();
    let has_changed = f.carried != Carried::default() || !f.carried_by_callees.is_empty();
    if has_changed {
        f.note(Rewrite::CarryGlobals);
    }
    has_changed
}
