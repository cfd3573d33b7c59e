//! Takes the prompts out of a listing, which does not say which of its strings a `read` writes.

use std::sync::Arc;

use parva_pvm::verifier::verify;
use parva_pvm::{Effect, Opcode};

use crate::Program;

/// Makes a listing write nothing in place of each prompt. `quiet` is its source, compiled without prompts.
///
/// A prompt is a string that comes just before a read, or that the source has only as a prompt. So it may be worded
/// otherwise than in the source. A string that the source writes with `write` is never one.
pub fn remove_from(listing: &mut Program, source: &Program, quiet: &Program) {
    let mut code = parva_pvm::Program::clone(&listing.code);
    let nothing = code.add_string(String::new());
    for (at, text) in printed_strings(listing) {
        let is_printed_by = |program| printed_strings(program).any(|(_, other)| other == text);
        if !is_printed_by(quiet) && (is_printed_by(source) || comes_before_a_read(listing, at)) {
            code.patch(at, nothing);
        }
    }
    listing.code = Arc::new(code);
    listing.verified = verify(&listing.code);
}

/// Each `PRNS` instruction, with its string.
fn printed_strings(program: &Program) -> impl Iterator<Item = (usize, &str)> {
    let instructions = program.code.code().iter().enumerate();
    instructions.filter(|(_, instruction)| instruction.opcode == Opcode::Prns).map(
        |(at, instruction)| (at, program.code.strings()[instruction.operand as usize].as_str()),
    )
}

/// Whether a read follows, with no branch and no output other than more strings before it.
fn comes_before_a_read(listing: &Program, at: usize) -> bool {
    use Opcode::{Inpb, Inpc, Inpi, Inpl, Prns, StrRead};
    let mut later = listing.code.code()[at..].iter().map(|instruction| instruction.opcode);
    let next = later
        .find(|&opcode| opcode != Prns && (opcode.has(Effect::Io) || opcode.has(Effect::Control)));
    matches!(next, Some(Inpi | Inpb | Inpc | Inpl | StrRead))
}
