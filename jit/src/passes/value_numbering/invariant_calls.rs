//! Makes once a call that would give the same result on every iteration of a loop.
//!
//! ```text
//! L1(i): a = data[i]                L1(i, is_made, mean): a = data[i]
//!        m = call mean()      =>        if is_made then m = mean else m = call mean()
//!        goto L1(i + 1)                 goto L1(i + 1, 1, m)
//! ```
//!
//! The call is still first made where it was, so an error in it comes at the same moment. Later calls
//! can be left out because the callee has no effects, its arguments and its depth in the stack are the
//! same, and the loop writes nothing that it reads. Nothing is remembered once the loop is left.

use parva_pvm::analysis::Loop;

use crate::ir::DEEPEST_EXPRESSION;
use crate::ir::{Classes, Function, Motion, Op, Structure, Ty, Value, Variables};
use crate::passes::Context;
use crate::passes::budgets::SPARE_REGISTERS;
use crate::passes::calls::{Call, make_unless_known};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let graph = f.graph();
    let mut calls =
        Vec::from_iter(f.operations(graph.order()).filter_map(|value| Call::of(f, value)));
    calls.retain(|call| is_worth_keeping(f, context, *call));
    if calls.is_empty() || graph.is_irreducible() {
        return false;
    }
    let shape = Structure::new(f);
    let mut chosen = Vec::new();
    // Each takes two registers through the whole loop.
    for call in calls.into_iter().take(SPARE_REGISTERS / 2) {
        let home = shape.homes[call.value].expect("the call is in a block");
        let loops = shape
            .loops
            .around(home)
            .take_while(|found| is_invariant_call(f, context, &shape, found, call));
        chosen.extend(loops.last().map(|outermost| (call, home, shape.preheader(outermost))));
    }

    // From last to first, so that splitting a block leaves its earlier calls in it.
    let mut variables = Variables::default();
    for &(call, home, preheader) in chosen.iter().rev() {
        let [is_made, kept] = [Ty::NUMBER; 2].map(|ty| variables.declare(ty, None));
        let [no, yes] = [0, 1].map(|truth| f.number(truth));
        // A preheader may hold a call of an outer loop, and so may be split. Any part of it will do.
        variables.set(f, is_made, preheader, no);
        let known = [is_made, kept].map(|variable| variables.get(f, variable, home));
        let (after, result) = make_unless_known(f, home, call.value, known);
        variables.set(f, is_made, after, yes);
        variables.set(f, kept, after, result);
        f.note(Rewrite::ReuseInvariantCall);
    }
    variables.finish(f);
    !chosen.is_empty()
}

/// A callee with no loop and no calls is better inlined, after which `licm` sees into it.
fn is_worth_keeping(f: &Function, context: &Context, call: Call) -> bool {
    let callee = &context.facts.functions[call.callee];
    let has_loop = context.facts.has_loop(call.callee);
    f[call.value].ty == Ty::NUMBER
        && callee.effects.is_repeatable()
        && (has_loop || callee.cycle.is_some())
}

fn is_invariant_call(
    f: &Function,
    context: &Context,
    shape: &Structure,
    found: &Loop,
    call: Call,
) -> bool {
    let written = context.facts.writes_in(f, found.blocks());
    let is_unchanged =
        |&arg: &Value| is_unchanged(f, shape, found, written, arg, DEEPEST_EXPRESSION);
    let reads_written = context.facts.functions[call.callee].effects.reads.overlaps(written);
    (!reads_written || f.waives(Safeguard::InvariantCalleeReadsNothingWritten))
        && f[call.value].args.iter().all(is_unchanged)
}

/// Whether a value is the same each time that a loop computes it.
fn is_unchanged(
    f: &Function,
    shape: &Structure,
    found: &Loop,
    written: Classes,
    value: Value,
    depth: usize,
) -> bool {
    if shape.is_invariant(value, found) {
        return true;
    }
    let effects = f[value].op.effects();
    let follows_from_operands = f[value].op != Op::Param
        && effects.motion <= Motion::Guarded
        && !effects.reads.overlaps(written);
    follows_from_operands
        && depth > 0
        && f[value].args.iter().all(|&arg| is_unchanged(f, shape, found, written, arg, depth - 1))
}
