//! Turns what the verifier has found in hand-written assembly into a warning in a student's terms.

use crate::text::{Diagnostic, Source};
use crate::verifier::{Operand, Slip, Unverifiable, Verified};
use crate::{Opcode, Program};

/// What to say of an `INC` or a `DEC` whose operand is no address.
pub const INCREMENT_HELP: &str = "`INC` and `DEC` change the word at an address; if yours change a value, define them in `parva.opcodes`";

/// A warning about the first likely mistake, if there is one.
pub fn advise(
    source: &Source,
    program: &Program,
    verdict: &Result<Verified, Unverifiable>,
) -> Option<Diagnostic> {
    let (at, slip) = match verdict {
        Ok(verified) => (tested_address(program, verified)?, Slip::AddressAsValue),
        Err(why) => (why.at, why.slip?),
    };
    let mnemonic = program.mnemonic(at);
    let (message, help) = match slip {
        Slip::AddressAsValue => (
            "an address is used here as if it were a value".to_owned(),
            "is an `LDV` missing? `LDA` and `LDXA` give the address of a variable, and `LDV` fetches its value".to_owned(),
        ),
        Slip::ValueIncremented => (format!("`{mnemonic}` is given a value here, and not an address"), INCREMENT_HELP.to_owned()),
        Slip::UnreservedVariable => (
            format!("no `DSP` reserves variable {}", program.code()[at].operand),
            "start with `DSP n` to reserve n variables; they are numbered from 0".to_owned(),
        ),
        Slip::StackGrows => (
            "the stack grows on each trip round this loop".to_owned(),
            "something is pushed that no instruction uses; is an operator, a `STO` or a `POP` missing?".to_owned(),
        ),
        Slip::StackRunsDry => (
            "the stack runs dry here".to_owned(),
            format!("by this `{mnemonic}`, more words have been popped than were pushed; is an `LDA` or an `LDC` missing?"),
        ),
        Slip::NoEnd => (
            "the program can reach its end without `HALT`".to_owned(),
            "add `HALT` after this, or `RET` or `RETV` if it ends a function".to_owned(),
        ),
    };
    let span = program.span(at);
    let warning = Diagnostic::warning(span, message).help(help);
    let line_end = source.line_span(source.line_of(span)).after();
    let indent = " ".repeat(source.column_of(span) - 1);
    Some(if slip == Slip::NoEnd {
        warning.insert(line_end, &format!("\n{indent}HALT"))
    } else {
        warning
    })
}

/// Comparing a variable's address with 0 verifies, since 0 is also null, but it is never meant.
fn tested_address(program: &Program, verified: &Verified) -> Option<usize> {
    let mut reached = verified.functions.values().flat_map(|function| function.cfg.instructions());
    reached.find(|&at| {
        let opcode = program.code()[at].opcode;
        matches!(opcode, Opcode::Bze | Opcode::Not | Opcode::Ceq | Opcode::Cne)
            && verified
                .stack(at)
                .take(opcode.inputs().len())
                .any(|operand| matches!(operand, Operand::Place(_)))
    })
}
