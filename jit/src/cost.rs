//! Estimates what compiling would cost, as the number of instructions that could be interpreted in
//! the same time. The figures are measured, and rounded up.

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashSet;

use crate::compiler::Unit;
use crate::knowledge::Knowledge;

const PER_UNIT: u64 = 40_000;
const PER_LOOP: u64 = 80_000;
const PER_BLOCK: u64 = 8_000;
const PER_INSTRUCTION: u64 = 1_000;

/// Of entering compiled code from the interpreter, and coming back.
pub const PER_ENTRY: u64 = 30;

/// For a unit, and for every function that it can reach and that has not been compiled.
pub fn estimate(known: &Knowledge, unit: &Unit, is_compiled: impl Fn(FunctionId) -> bool) -> u64 {
    let cfg = |id| &known.verified.functions[id].cfg;
    let (mut cost, mut pending) = match unit {
        Unit::Function(id) => (0, vec![*id]),
        Unit::Loop(region) => (
            of_blocks(cfg(region.function), region.blocks.iter().copied()),
            known.callees(region.instructions(known)),
        ),
    };
    let mut seen = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if !is_compiled(id) && seen.insert(id) {
            cost += of_blocks(cfg(id), cfg(id).blocks.keys());
            pending.extend(&known.functions[id].callees);
        }
    }
    cost
}

fn of_blocks(cfg: &Cfg, blocks: impl Iterator<Item = Block>) -> u64 {
    let of_block = |block| {
        let as_header = if cfg.loops.headed_by(block).is_some() { PER_LOOP } else { 0 };
        as_header + PER_BLOCK + cfg.blocks[block].len() as u64 * PER_INSTRUCTION
    };
    PER_UNIT + blocks.map(of_block).sum::<u64>()
}
