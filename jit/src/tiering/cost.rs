//! Estimates what compiling would cost, and says how much of that the program may wait for.
//!
//! A cost is the number of instructions that could be interpreted in the same time. The figures are
//! measured, and rounded up. Compiling on a core that the program is not using costs it nothing.

use std::time::Duration;

use parva_pvm::Opcode;
use parva_pvm::analysis::Block;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashSet;

use crate::facts::{Profile, ProgramFacts, is_unseen};
use crate::pipeline::Unit;

const PER_UNIT: u64 = 40_000;
const PER_LOOP: u64 = 80_000;
const PER_BLOCK: u64 = 5_000;
const PER_INSTRUCTION: u64 = 500;
/// A division has a path for each sign.
const PER_DIVISION: u64 = 10_000;
const PER_BYTE_OF_CODE: u64 = 250;

pub const OF_SMALLEST_LOOP: u64 = PER_UNIT + PER_LOOP;

const NANOSECONDS_PER_INSTRUCTION: u64 = 4;

/// Of entering compiled code from the interpreter, and coming back.
const PER_ENTRY: u64 = 30;

/// What leaving by a side exit adds to that.
const PER_SIDE_EXIT: u64 = 100;

/// Of looking at one instruction to decide what to compile.
const PER_LOOK: u64 = 10;

/// Looking at this many instructions takes much less time than compiling anything.
const NEGLIGIBLE_LOOKS: u64 = 4000;

/// A program that ends within this many instructions, which take a tenth of a millisecond, is
/// never compiled.
const BEFORE_STARTING: u64 = 20_000;

/// Looking at the program may take one part in this many of the time spent interpreting.
const SHARE: u64 = 8;

/// Waiting may take this many sixteenths of it, with a second core and without.
const WAITING_SIXTEENTHS: u64 = 1;
const WAITING_SIXTEENTHS_ON_ONE_CORE: u64 = 10;

/// A small program with a second core may also wait this long in all, which is about 25 ms.
pub const ADVANCE: u64 = 6_000_000;

/// With one core, it is about as long as a process takes to start.
const ADVANCE_ON_ONE_CORE: u64 = 500_000;

/// The advance is for programs of up to this many instructions, or a few hundred lines.
const SMALL_PROGRAM: usize = 3000;

/// What compiling has turned out to cost. Inlining can make that far more than the estimate.
pub fn of_machine_code(bytes: usize) -> u64 {
    bytes as u64 * PER_BYTE_OF_CODE
}

/// Passing between the engines, which counts as interpreting.
pub fn of_handovers(entries: u64, side_exits: u64) -> u64 {
    entries * PER_ENTRY + side_exits * PER_SIDE_EXIT
}

pub fn of_time(time: Duration) -> u64 {
    time.as_nanos() as u64 / NANOSECONDS_PER_INSTRUCTION
}

/// How long a run must have gone on to repay a look at a program of some instructions.
pub fn before_starting(instructions: usize) -> u64 {
    BEFORE_STARTING + SHARE * PER_LOOK * instructions as u64
}

/// Whether something that took `looks` to find out is worth finding out again, `interpreted` later.
pub fn is_worth_repeating(looks: u64, interpreted: u64) -> bool {
    looks < NEGLIGIBLE_LOOKS || interpreted > looks * PER_LOOK * SHARE
}

/// How long the program may still wait for the compiler.
pub struct Budget {
    advance: u64,
    sixteenths: u64,
    spent: u64,
}

impl Budget {
    /// With one core, the program waits for most of the time that it has been interpreted. It then takes
    /// less than twice as long as if it had never compiled, even if compiling takes half as long again as estimated.
    pub fn new(instructions: usize, has_second_core: bool) -> Self {
        let advance = match (instructions <= SMALL_PROGRAM, has_second_core) {
            (false, _) => 0,
            (true, true) => ADVANCE,
            (true, false) => ADVANCE_ON_ONE_CORE,
        };
        let sixteenths =
            if has_second_core { WAITING_SIXTEENTHS } else { WAITING_SIXTEENTHS_ON_ONE_CORE };
        Budget { advance, sixteenths, spent: 0 }
    }

    /// Time in compiled code earns a little too, so that even with one core such code can be improved.
    pub fn left(&self, interpreted: u64, age: u64) -> u64 {
        let by_interpreting = interpreted * self.sixteenths;
        let earned = by_interpreting.max(age * WAITING_SIXTEENTHS) / 16;
        (self.advance + earned).saturating_sub(self.spent)
    }

    pub fn spend(&mut self, cost: u64) {
        self.spent += cost;
    }

    /// Charges for the work of arriving at an estimate.
    pub fn spend_on_estimating(&mut self, estimate: u64) {
        self.spend(estimate / PER_INSTRUCTION * PER_LOOK / 2);
    }
}

pub fn could_pay_for_anything(left: u64) -> bool {
    left >= PER_UNIT
}

/// For a unit, and for each function that it can reach and that `is_needed`. A block that a branch has never
/// gone to is not counted, since its calls are not inlined. The sum stops once it has passed `most`.
pub fn estimate(
    facts: &ProgramFacts,
    profile: &Profile,
    unit: &Unit,
    mut is_needed: impl FnMut(FunctionId) -> bool,
    most: u64,
) -> u64 {
    let whole = |id| facts.verified.functions[id].cfg.graph.order();
    let mut seen = FxHashSet::default();
    let mut pending = match unit {
        Unit::Function(id) => {
            seen.insert(*id);
            vec![(*id, whole(*id))]
        }
        Unit::Loop(region) => vec![(region.function, &region.blocks[..])],
    };
    let mut cost = 0;
    while cost <= most
        && let Some((function, blocks)) = pending.pop()
    {
        let cfg = &facts.verified.functions[function].cfg;
        cost += PER_UNIT;
        for &block in blocks.iter().filter(|&&block| !is_unseen(facts, profile, cfg, block)) {
            cost += of_block(facts, function, block);
            let callees = cfg.blocks[block].clone().filter_map(|at| facts.callee(at));
            let needed = callees.filter(|&callee| seen.insert(callee) && is_needed(callee));
            pending.extend(needed.map(|callee| (callee, whole(callee))));
        }
    }
    cost
}

fn of_block(facts: &ProgramFacts, function: FunctionId, block: Block) -> u64 {
    let cfg = &facts.verified.functions[function].cfg;
    let of_instruction = |at: usize| match facts.program.code()[at].opcode {
        Opcode::Div | Opcode::Rem => PER_DIVISION,
        _ => PER_INSTRUCTION,
    };
    let as_header = if cfg.loops.headed_by(block).is_some() { PER_LOOP } else { 0 };
    as_header + PER_BLOCK + cfg.blocks[block].clone().map(of_instruction).sum::<u64>()
}
