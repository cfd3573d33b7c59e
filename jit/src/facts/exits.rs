//! Finds the ways in which a function returns almost at once, such as `if (n < 2) return n;`.
//!
//! Half the calls of a recursion go no further than that. A caller can make the test itself, and
//! then make the whole call if the test fails. The call repeats the test, so the blocks that come
//! before an exit must have no effect. The exit itself may have any. In a counted run, being
//! counted is an effect too.

use parva_pvm::analysis::Block;
use parva_pvm::verifier::{Access, Function};

use super::{ProgramFacts, is_derived};

/// Exits are looked for among this many blocks at the start of a function.
const MOST_BLOCKS: usize = 8;

const MOST_INSTRUCTIONS: usize = 40;

/// The exits and the tests before them, or nothing.
pub fn find(facts: &ProgramFacts, function: &Function) -> Vec<Block> {
    let cfg = &function.cfg;
    let instructions = |block: Block| cfg.blocks[block].clone();
    let is_brief = |block| {
        cfg.loops.depth(block) == 0
            && instructions(block).len() <= MOST_INSTRUCTIONS
            && instructions(block).all(|at| facts.verified.access(at) != Access::Call)
    };
    let has_no_effect = |at: usize| facts.instruction_effects(at).is_repeatable();
    let mut chosen = Vec::new();
    for &block in cfg.graph.order().iter().take(MOST_BLOCKS).rev() {
        let successors = cfg.graph.successors(block);
        let is_test = successors.iter().any(|next| chosen.contains(next))
            && instructions(block).all(has_no_effect)
            && (!facts.is_counted || is_derived(cfg, block));
        if is_brief(block) && (successors.is_empty() || is_test) {
            chosen.push(block);
        }
    }
    let mut reached = Vec::new();
    for block in chosen.into_iter().rev() {
        let follows = cfg.graph.predecessors(block).iter().any(|from| reached.contains(from));
        if follows || block == cfg.graph.entry() {
            reached.push(block);
        }
    }
    let size: usize = reached.iter().map(|&block| instructions(block).len()).sum();
    if size <= MOST_INSTRUCTIONS { reached } else { Vec::new() }
}
