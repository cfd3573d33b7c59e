//! Finds the ways in which a function returns almost at once, such as `if (n < 2) return n;`.
//!
//! Half the calls of a recursion go no further than that. A caller can make the test itself, and
//! then make the whole call if the test fails. The call repeats the test, so the blocks that come
//! before an exit must have no effect. The exit itself may have any. In a counted run, being
//! counted is an effect too. A test may call a small function, as `if (!inside(x, y)) return;` does.

use std::cmp::Reverse;
use std::collections::VecDeque;

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::verifier::{Function, FunctionId};

use super::{ProgramFacts, is_derived};

/// The most instructions in the exits and their tests, and in the functions that those call.
const MOST_INSTRUCTIONS: usize = 40;
const MOST_INSTRUCTIONS_CALLED: usize = 60;

/// The exits and the tests before them, or nothing.
pub fn find(facts: &ProgramFacts, function: &Function) -> Vec<Block> {
    let graph = &function.cfg.graph;
    if facts.functions[facts.verified.function_of(function.cfg.entry)].obstacle.is_some() {
        return Vec::new();
    }
    let mut candidates = opening_blocks(facts, &function.cfg);
    candidates.sort_by_key(|&block| Reverse(graph.rank(block)));
    let mut chosen = Vec::new();
    for block in candidates {
        let successors = graph.successors(block);
        if successors.is_empty() || successors.iter().any(|next| chosen.contains(next)) {
            chosen.push(block);
        }
    }
    chosen
}

/// The blocks that a caller could run in a function's place, nearest to its entry first, as far as
/// the limits allow. Each is a return, or has no effect.
fn opening_blocks(facts: &ProgramFacts, cfg: &Cfg) -> Vec<Block> {
    let mut found = Vec::new();
    let mut pending = VecDeque::from([cfg.graph.entry()]);
    let mut size = 0;
    let mut size_called = 0;
    while let Some(block) = pending.pop_front() {
        let instructions = cfg.blocks[block].clone();
        let is_too_large = size + instructions.len() > MOST_INSTRUCTIONS;
        if is_too_large || found.contains(&block) || cfg.loops.depth(block) > 0 {
            continue;
        }
        let callees = || instructions.clone().filter_map(|at| facts.callee(at));
        let called: usize = callees().map(|callee| facts.functions[callee].size).sum();
        let has_cheap_calls = size_called + called <= MOST_INSTRUCTIONS_CALLED
            && callees().all(|callee| is_simple(facts, callee));
        let successors = cfg.graph.successors(block);
        let has_no_effect =
            instructions.clone().all(|at| facts.instruction_effects(at).is_repeatable())
                && (!facts.is_counted || is_derived(cfg, block));
        if has_cheap_calls && (successors.is_empty() || has_no_effect) {
            size += instructions.len();
            size_called += called;
            found.push(block);
            pending.extend(successors);
        }
    }
    found
}

/// Whether a function has no effect, no loop and no call.
fn is_simple(facts: &ProgramFacts, function: FunctionId) -> bool {
    let summary = &facts.functions[function];
    summary.effects.is_repeatable()
        && summary.obstacle.is_none()
        && summary.callees.is_empty()
        && !facts.has_loop(function)
}
