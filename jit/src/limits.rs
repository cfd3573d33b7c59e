//! The shapes of code that are left to the interpreter.
//!
//! Compiling takes time and memory in proportion to the size of the code, times the number of
//! values that are alive at once, times the nesting of its loops. Bounding those two factors keeps
//! it linear. No program that a person writes comes near them.

use parva_pvm::analysis::Loop;
use parva_pvm::verifier::{self, Unverifiable, Verified};

/// Operands that wait on the stack, and parameters.
const MOST_WAITING_WORDS: u32 = 256;

const DEEPEST_NEST: u32 = 24;

/// Past this, Cranelift's register allocator slows down faster than the code grows.
const MOST_INSTRUCTIONS: usize = 200_000;

/// Says why some of a function's instructions cannot be compiled together, if they cannot.
pub fn check_code(
    verified: &Verified,
    function: &verifier::Function,
    instructions: impl Iterator<Item = usize>,
) -> Result<(), Unverifiable> {
    for (count, at) in instructions.enumerate() {
        if count >= MOST_INSTRUCTIONS {
            return Err(Unverifiable { at, reason: "too much code is in one function" });
        } else if verified.depth(at) - function.frame_words > MOST_WAITING_WORDS {
            return Err(Unverifiable { at, reason: "too many operands are waiting on the stack" });
        }
    }
    Ok(())
}

pub fn check_nest(function: &verifier::Function, found: &Loop) -> Result<(), Unverifiable> {
    match found.height > DEEPEST_NEST {
        true => Err(Unverifiable {
            at: function.cfg.blocks[found.header].start,
            reason: "loops are nested too deeply",
        }),
        false => Ok(()),
    }
}

/// Looks at a function alone, and not at what it calls.
pub fn check_function(
    verified: &Verified,
    function: &verifier::Function,
) -> Result<(), Unverifiable> {
    if function.parameters > MOST_WAITING_WORDS {
        return Err(Unverifiable {
            at: function.cfg.entry,
            reason: "a function has too many parameters",
        });
    }
    for found in function.cfg.loops.all() {
        check_nest(function, found)?;
    }
    check_code(verified, function, function.cfg.instructions())
}
