//! Evaluates a call once where inlining has made it twice.
//!
//! ```text
//! x = call f(n - 3)               x = call f(n - 3); is_made = 1
//! ...                     =>      ...
//! y = call f(n - 3)               if is_made then y = x else y = call f(n - 3)
//! ```
//!
//! Inlining `f(n - 1) + f(n - 2)` into itself gives such a pair. Neither call need dominate the other,
//! hence the flag. Nothing is remembered once the unit returns.
//!
//! This is sound because `f` has no effects and reads nothing that the unit writes, and because the first
//! call was made at least as deep in the stack as the second, which therefore could not have overflowed it.

use parva_pvm::Word;
use parva_pvm::analysis::Loops;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use crate::ir::{Block, Function, Ty, Value, Variable, Variables};
use crate::passes::Context;
use crate::passes::budgets::MOST_CALLS;
use crate::passes::calls::{Call, make_unless_known};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// A callee, and each argument as a value plus a constant.
type Key = (FunctionId, Vec<(Value, Word)>);

/// What is known of all the calls with one key and one depth.
struct Evaluation {
    key: Key,
    offset: u32,
    is_made: Variable,
    result: Variable,
}

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut calls = pure_calls(f, context);
    let keys: Vec<_> = calls.iter().map(|(_, key)| key.clone()).collect();
    calls.retain(|(_, key)| keys.iter().filter(|other| *other == key).count() > 1);
    if calls.is_empty() {
        return false;
    }
    let mut variables = Variables::default();
    let mut evaluations = Vec::<Evaluation>::new();
    let graph = f.graph();
    let mut changed = false;
    let homes = f.homes(&graph);
    // The last part of each block that has been split.
    let mut rest_of = FxHashMap::default();
    for (call, key) in calls {
        let home = homes[call.value].expect("the call is in a block");
        let mut block = *rest_of.get(&home).unwrap_or(&home);
        let mut result = call.value;
        let is_as_deep = |other: &Evaluation| {
            other.offset >= call.offset || f.waives(Safeguard::SharedCallWasAsDeep)
        };
        let earlier = evaluations.iter().rfind(|other| other.key == key && is_as_deep(other));
        let (is_made, kept) = match earlier {
            Some(&Evaluation { is_made, result: kept, .. }) => {
                let known = [is_made, kept].map(|variable| variables.get(f, variable, block));
                (block, result) = make_unless_known(f, block, call.value, known);
                f.note(Rewrite::ShareCall);
                rest_of.insert(home, block);
                changed = true;
                if earlier.is_some_and(|earlier| earlier.offset > call.offset) {
                    continue;
                }
                (is_made, kept)
            }
            None => {
                let [is_made, result] = [Ty::NUMBER; 2].map(|ty| variables.declare(ty, None));
                evaluations.push(Evaluation { key, offset: call.offset, is_made, result });
                (is_made, result)
            }
        };
        let yes = f.number(1);
        variables.set(f, is_made, block, yes);
        variables.set(f, kept, block, result);
    }
    variables.finish(f);
    changed
}

/// The calls that give a number, have no effects and are in no cycle, in the order of the flow.
fn pure_calls(f: &Function, context: &Context) -> Vec<(Call, Key)> {
    let graph = f.graph();
    let is_pure = |call: &Call| {
        f[call.value].ty == Ty::NUMBER
            && context.facts.functions[call.callee].effects.is_repeatable()
    };
    let calls = |block: &Block| {
        f[*block].body.iter().filter_map(|&value| Call::of(f, value)).filter(is_pure)
    };
    if graph.order().iter().flat_map(calls).nth(1).is_none() || graph.is_irreducible() {
        return Vec::new();
    }
    let loops = Loops::new(&graph);
    let written = context.facts.writes_in(f, graph.order());
    let outside_loops =
        graph.order().iter().filter(|&&block| loops.depth(block) == 0).flat_map(calls);
    let unaffected = outside_loops
        .filter(|call| !context.facts.functions[call.callee].effects.reads.overlaps(written));
    let keyed = unaffected.take(MOST_CALLS).map(|call| {
        let arguments = f.call_operands(call.value).1.into_iter();
        (
            call,
            (
                call.callee,
                arguments.map(|value| f.as_offset(value).unwrap_or((value, 0))).collect(),
            ),
        )
    });
    keyed.collect()
}
