//! The shapes of code that are left to the interpreter.
//!
//! Compiling takes time and memory in proportion to the size of the code, times the number of
//! values that are alive at once, times the nesting of its loops. Bounding those two factors keeps
//! it linear. No program that a person writes comes near them.

use parva_pvm::Effect;
use parva_pvm::analysis::{Block, Loop};
use parva_pvm::verifier::{self, Unverifiable, Verified};

/// Operands that wait on the stack, and parameters.
const MOST_WAITING_WORDS: u32 = 256;

pub const DEEPEST_NEST: u32 = 24;

/// The joins at which a block's dominance ends, on average. Each may need a block parameter.
const MOST_JOINS_PER_BLOCK: usize = 32;

/// Past this, Cranelift's register allocator slows down much faster than the code grows. Its other
/// allocator, `single_pass`, is worse still when there are many blocks.
const MOST_INSTRUCTIONS: usize = 50_000;

/// Says why some of a function's blocks cannot be compiled together, if they cannot.
pub fn check_blocks(
    verified: &Verified,
    function: &verifier::Function,
    blocks: &[Block],
) -> Result<(), Unverifiable> {
    let cfg = &function.cfg;
    for found in blocks.iter().filter_map(|&block| cfg.loops.headed_by(block)) {
        check_nest(function, found)?;
    }
    for (count, at) in blocks.iter().flat_map(|&block| cfg.blocks[block].clone()).enumerate() {
        if count >= MOST_INSTRUCTIONS {
            return Err(Unverifiable::new(at, "too much code is in one function"));
        } else if verified.depth(at) - function.frame_words > MOST_WAITING_WORDS {
            return Err(Unverifiable::new(at, "too many operands are waiting on the stack"));
        }
    }
    // The first block's own predecessors may be anywhere in the function.
    let joins = blocks.iter().copied().skip(1);
    let most = MOST_JOINS_PER_BLOCK * blocks.len();
    match cfg.graph.frontiers(joins, most) {
        Some(_) => Ok(()),
        None => Err(Unverifiable::new(cfg.blocks[blocks[0]].start, "the branches are too tangled")),
    }
}

pub fn check_nest(function: &verifier::Function, found: &Loop) -> Result<(), Unverifiable> {
    let at = function.cfg.blocks[found.header].start;
    match found.height > DEEPEST_NEST {
        true => Err(Unverifiable::new(at, "loops are nested too deeply")),
        false => Ok(()),
    }
}

/// Looks at a function alone, and not at what it calls.
pub fn check_function(
    verified: &Verified,
    function: &verifier::Function,
) -> Result<(), Unverifiable> {
    if function.parameters > MOST_WAITING_WORDS {
        return Err(Unverifiable::new(function.cfg.entry, "a function has too many parameters"));
    }
    check_blocks(verified, function, function.cfg.graph.order())
}

/// Says what keeps every part of a program from being compiled, if anything does.
pub fn check_program(verified: &Verified) -> Result<(), Unverifiable> {
    let code = verified.program.code();
    let mut instructions =
        verified.functions.values().flat_map(|function| function.cfg.instructions());
    match instructions.find(|&at| code[at].opcode.has(Effect::Dumps)) {
        Some(at) => Err(Unverifiable::new(at, "a dump needs every frame to be in memory")),
        None => Ok(()),
    }
}
