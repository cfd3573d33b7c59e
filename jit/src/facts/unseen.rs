//! Finds the paths that have never run, and weighs what is to be gained by not compiling them.

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::{Effect, Opcode};
use rustc_hash::FxHashSet;

use super::{Profile, ProgramFacts};

/// A path of this many instructions or fewer is as cheap as a side exit.
const TINY: usize = 12;

/// No more instructions than this are worth running on both sides of a test, as a vector loop does.
const LIGHT: usize = 60;

/// A path is huge if it is not light, and is at least one part in this many of its function.
const SHARE_OF_A_HUGE_PATH: usize = 3;

/// How much there is to a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weight {
    /// These two count the functions that the path calls.
    Tiny,
    Light,
    /// It is longer, or it has a loop, an allocation, input or output.
    Heavy,
    /// Compiling it would cost about as much as compiling the rest again, should it run after all.
    Huge,
}

/// Whether the only way into a block is a branch that has always gone the other way, often enough for
/// that to mean something.
pub fn is_unseen(facts: &ProgramFacts, profile: &Profile, cfg: &Cfg, block: Block) -> bool {
    let &[from] = cfg.graph.predecessors(block) else { return false };
    let branch = cfg.blocks[from].end - 1;
    let start = cfg.blocks[block].start;
    let opcode = facts.program.code()[branch].opcode;
    matches!(opcode, Opcode::Bze | Opcode::Bfalse | Opcode::Btrue)
        && block != cfg.graph.entry()
        && profile.has_never_answered(branch, start != branch + 1)
        && !profile.has_failed_at(start)
        && !ends_loop(cfg, from, block)
}

/// Whether an edge is a loop's own way out. A loop that is still running has not taken it, but will.
fn ends_loop(cfg: &Cfg, from: Block, to: Block) -> bool {
    cfg.loops.innermost(from).is_some_and(|found| {
        let is_own_test =
            from == found.header || cfg.graph.successors(from).contains(&found.header);
        is_own_test && !found.contains(to)
    })
}

/// Weighs the blocks that can be reached only through `first`.
pub fn weight_of_path(facts: &ProgramFacts, cfg: &Cfg, first: Block) -> Weight {
    match light_size(facts, cfg, first, LIGHT) {
        Some(..=TINY) => Weight::Tiny,
        Some(_) => Weight::Light,
        None if is_huge(facts, cfg, first) => Weight::Huge,
        None => Weight::Heavy,
    }
}

fn is_huge(facts: &ProgramFacts, cfg: &Cfg, first: Block) -> bool {
    let function = facts.verified.function_of(cfg.entry);
    let least = LIGHT.max(facts.functions[function].size / SHARE_OF_A_HUGE_PATH);
    blocks_of_path(cfg, first).map(|block| cfg.blocks[block].len()).sum::<usize>() > least
}

fn blocks_of_path(cfg: &Cfg, first: Block) -> impl Iterator<Item = Block> {
    let mut seen = FxHashSet::from_iter([first]);
    let mut pending = vec![first];
    std::iter::from_fn(move || {
        let block = pending.pop()?;
        let successors = cfg.graph.successors(block).iter();
        pending.extend(successors.filter(|&&it| cfg.graph.dominates(first, it) && seen.insert(it)));
        Some(block)
    })
}

/// The instructions of a path and of its callees, unless it is heavy or they are more than `most`.
fn light_size(facts: &ProgramFacts, cfg: &Cfg, first: Block, most: usize) -> Option<usize> {
    let mut left = most;
    for block in blocks_of_path(cfg, first) {
        left = left.checked_sub(cfg.blocks[block].len())?;
        if cfg.loops.headed_by(block).is_some() {
            return None;
        }
        for at in cfg.blocks[block].clone() {
            let opcode = facts.program.code()[at].opcode;
            if opcode.has(Effect::Allocates) || opcode.has(Effect::Io) {
                return None;
            } else if let Some(callee) = facts.callee(at) {
                let called = &facts.verified.functions[callee].cfg;
                left -= light_size(facts, called, called.graph.entry(), left)?;
            }
        }
    }
    Some(most - left)
}
