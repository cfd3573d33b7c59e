//! Turns the bytes that Cranelift made back into text, instruction by instruction.

use std::collections::BTreeSet;
use std::ops::Range;

use capstone::Capstone;
use capstone::arch::{self, BuildsCapstone};
use cranelift_codegen::CompiledCode;

use crate::compiler::Fallible;

/// The instructions after which control does not go on, so that data may follow.
const ENDINGS: [&str; 6] = ["jmp", "ret", "ud2", "b", "br", "udf"];

fn disassembler() -> Fallible<Capstone> {
    Ok(match std::env::consts::ARCH {
        "x86_64" => Capstone::new().x86().mode(arch::x86::ArchMode::Mode64).build()?,
        "aarch64" => Capstone::new().arm64().mode(arch::arm64::ArchMode::Arm).build()?,
        other => return Err(format!("there is no disassembler for {other}").into()),
    })
}

/// Gives each instruction with its offset.
/// `callee_at` names the function called by the instruction that covers some bytes, if any.
pub fn disassemble(
    code: &CompiledCode,
    callee_at: impl Fn(Range<u32>) -> Option<String>,
) -> Fallible<Vec<(u32, String)>> {
    let (disassembler, bytes) = (disassembler()?, code.code_buffer());
    let mut labels: BTreeSet<_> =
        code.bb_starts.iter().copied().chain([bytes.len() as u32]).collect();
    let (mut lines, mut offset, mut in_code) = (Vec::new(), 0, true);
    while (offset as usize) < bytes.len() {
        let decoded = disassembler.disasm_count(&bytes[offset as usize..], offset.into(), 1)?;
        let (length, mnemonic, operands) =
            match decoded.first().filter(|_| in_code || labels.contains(&offset)) {
                Some(instruction) => {
                    let (length, operands) =
                        (instruction.len() as u32, instruction.op_str().unwrap_or_default());
                    labels.extend(u32::from_str_radix(operands.trim_start_matches("0x"), 16));
                    let operands =
                        callee_at(offset..offset + length).unwrap_or(operands.to_owned());
                    (length, instruction.mnemonic().unwrap_or_default(), operands)
                }
                // A jump table, or constants.
                None => {
                    let end =
                        labels.range(offset + 1..offset + 8).next().copied().unwrap_or(offset + 8);
                    let data: Vec<_> = bytes[offset as usize..end as usize]
                        .iter()
                        .map(|byte| format!("{byte:02x}"))
                        .collect();
                    (end - offset, ".data", data.join(" "))
                }
            };
        let text = format!("{offset:5x}:  {mnemonic:7} {operands}").trim_end().to_owned();
        lines.push((offset, text));
        in_code = mnemonic != ".data" && !ENDINGS.contains(&mnemonic);
        offset += length;
    }
    Ok(lines)
}
