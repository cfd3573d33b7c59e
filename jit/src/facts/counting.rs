//! Chooses the blocks that a profile need not count.
//!
//! A block that is the only way into each of its successors needs no count of its own. Whatever
//! entered it went on to one of those, or stopped in it. That spares most tests, such as a loop's.

use parva_pvm::analysis::{Block, Cfg};

/// Whether a block's count is worked out from those of its successors. A backward branch rules that
/// out, because the interpreter may hand over at its target.
pub fn is_derived(cfg: &Cfg, block: Block) -> bool {
    let successors = cfg.graph.successors(block);
    let follows = |&next: &Block| {
        cfg.graph.predecessors(next) == [block] && cfg.blocks[next].start > cfg.blocks[block].start
    };
    !successors.is_empty()
        && successors.iter().all(follows)
        && !successors.contains(&cfg.graph.entry())
}
