//! The PVM listing, which the protocol calls a disassembly. Its addresses count words.

use dap_types::requests::DisassembleArguments;
use dap_types::types::DisassembledInstruction;
use parva_pvm::{Word, instruction_text};

use super::client::Client;
use super::debuggee::Debuggee;

const MOST_INSTRUCTIONS: i64 = 100_000;

pub fn reference(debuggee: &Debuggee, instruction: usize) -> String {
    debuggee.code.address(instruction).to_string()
}

/// An editor may send back in hexadecimal a reference that it was given in decimal.
pub fn address(reference: &str, offset: Option<i64>) -> Option<Word> {
    let base = reference
        .strip_prefix("0x")
        .map_or(reference.parse(), |digits| i64::from_str_radix(digits, 16));
    base.ok()?.checked_add(offset.unwrap_or(0))?.try_into().ok()
}

/// The protocol wants as many instructions as it asks for, so empty ones stand before and after the
/// code. Their addresses keep in order, because VS Code finds the current one by a binary search.
pub fn disassemble(
    client: &Client,
    debuggee: &Debuggee,
    request: &DisassembleArguments,
) -> Result<Vec<DisassembledInstruction>, String> {
    let code = &debuggee.code;
    let reference_given = &request.memory_reference;
    let address = address(reference_given, request.offset)
        .ok_or(format!("`{reference_given}` is not an address"))?;
    // A private instruction is one line, however many parts it has.
    let written = Vec::from_iter(code.written());
    let anchor = code.index_before(address.saturating_add(1)).unwrap_or(0);
    let anchor = written.partition_point(|&at| at <= anchor) as i64 - 1;
    let first = anchor.saturating_add(request.instruction_offset.unwrap_or(0));
    let instructions = (0..request.instruction_count.min(MOST_INSTRUCTIONS)).map(|n| {
        let index = first.saturating_add(n);
        let count = written.len() as i64;
        if !(0..count).contains(&index) {
            let address = if index < 0 {
                index
            } else {
                (index - count).saturating_add(code.end_address().into())
            };
            return DisassembledInstruction {
                address: address.to_string(),
                ..DisassembledInstruction::default()
            };
        }
        let at = written[index as usize];
        DisassembledInstruction {
            address: reference(debuggee, at),
            instruction: instruction_text(code, at),
            symbol: code
                .function_holding(at)
                .filter(|function| function.entry == at)
                .map(|function| function.name.clone()),
            location: Some(client.file(&debuggee.path)),
            line: Some(client.place(&debuggee.source, code.span(at)).0),
            ..DisassembledInstruction::default()
        }
    });
    Ok(instructions.collect())
}
