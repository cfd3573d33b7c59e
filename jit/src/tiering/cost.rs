//! Estimates what compiling would cost, as the number of instructions that could be interpreted in
//! the same time. The figures are measured, and rounded up.

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashSet;

use crate::compiler::Unit;
use crate::knowledge::Knowledge;

pub const PER_UNIT: u64 = 40_000;
const PER_LOOP: u64 = 80_000;
const PER_BLOCK: u64 = 8_000;
const PER_INSTRUCTION: u64 = 1_000;

/// Of entering compiled code from the interpreter, and coming back.
const PER_ENTRY: u64 = 30;

/// A program that ends within this many instructions, which take a twentieth of a millisecond, is
/// never compiled.
const BEFORE_STARTING: u64 = 20_000;

/// After one batch, the interpreter must still have this much to do before another is compiled.
pub const BETWEEN_BATCHES: u64 = 30_000;

/// A small program may spend this much on compiling straight away, which is a few milliseconds.
const ADVANCE: u64 = 3_000_000;

/// The advance is for programs of up to this many instructions, or a few hundred lines.
const SMALL_PROGRAM: usize = 3000;

/// It is also only for code that gets hot within this many instructions. Code that takes longer has
/// long iterations, and is less likely to make enough more of them.
const LATEST_FOR_ADVANCE: u64 = 150_000;

/// Beyond that, compiling may take one part in this many of the time spent interpreting.
pub const SHARE: u64 = 8;

/// Looking at this many instructions takes much less time than compiling anything.
pub const NEGLIGIBLE_LOOKS: u64 = 2000;

/// Of looking at one instruction to decide what to compile.
pub const PER_LOOK: u64 = 10;

/// How long a run must have gone on to repay a look at a program of some instructions.
pub fn before_starting(instructions: usize) -> u64 {
    BEFORE_STARTING + SHARE * PER_LOOK * instructions as u64
}

/// What may be spent straight away, given how many instructions ran before anything got hot.
pub fn advance(executed: u64, known: &Knowledge) -> u64 {
    if known.program.code().len() <= SMALL_PROGRAM && executed <= LATEST_FOR_ADVANCE {
        ADVANCE
    } else {
        0
    }
}

/// What may be spent besides, by now.
pub fn earnings(executed: u64, entries: u64) -> u64 {
    (executed + entries * PER_ENTRY) / SHARE
}

/// What it cost to arrive at an estimate.
pub fn of_estimating(estimate: u64) -> u64 {
    estimate / PER_INSTRUCTION * PER_LOOK / 2
}

/// For a unit, and for every function that it can reach and that has not been compiled. The sum
/// stops once it has passed `most`.
pub fn estimate(
    known: &Knowledge,
    unit: &Unit,
    is_compiled: impl Fn(FunctionId) -> bool,
    most: u64,
) -> u64 {
    let cfg = |id| &known.verified.functions[id].cfg;
    let (mut cost, mut pending) = match unit {
        Unit::Function(id) => (0, vec![*id]),
        Unit::Loop(region) => (
            of_blocks(cfg(region.function), region.blocks.iter().copied()),
            known.callees(region.instructions(known)),
        ),
    };
    let mut seen = FxHashSet::default();
    while let Some(id) = pending.pop().filter(|_| cost <= most) {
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
