//! Turns the bytes that Cranelift made back into text, instruction by instruction.

use capstone::Capstone;
use capstone::arch::{self, BuildsCapstone};
use cranelift_codegen::CompiledCode;

use crate::compiler::Fallible;
use crate::inspect::Line;

fn disassembler() -> Fallible<Capstone> {
    let built = match std::env::consts::ARCH {
        "x86_64" => Capstone::new().x86().mode(arch::x86::ArchMode::Mode64).build(),
        "aarch64" => Capstone::new().arm64().mode(arch::arm64::ArchMode::Arm).build(),
        other => return Err(format!("there is no disassembler for {other}").into()),
    };
    let mut disassembler = built?;
    // Jump tables and constants lie among the instructions.
    disassembler.set_skipdata(true)?;
    Ok(disassembler)
}

/// `callee_at` names the function called by the instruction that covers some bytes, if any.
pub fn disassemble(
    code: &CompiledCode,
    callee_at: impl Fn(std::ops::Range<u32>) -> Option<String>,
) -> Fallible<Vec<Line>> {
    let (disassembler, locations) = (disassembler()?, code.buffer.get_srclocs_sorted());
    let instructions = disassembler.disasm_all(code.code_buffer(), 0)?;
    let lines = instructions.iter().map(|instruction| {
        let (offset, mnemonic) =
            (instruction.address() as u32, instruction.mnemonic().unwrap_or("?"));
        let callee = callee_at(offset..offset + instruction.len() as u32);
        let operands = callee.as_deref().or(instruction.op_str()).unwrap_or_default();
        let location = locations.get(locations.partition_point(|location| location.end <= offset));
        let location =
            location.filter(|location| location.start <= offset && !location.loc.is_default());
        let text = format!("{offset:5x}:  {mnemonic:7} {operands}").trim_end().to_owned();
        Line { text, at: location.map(|location| location.loc.bits() as usize) }
    });
    Ok(lines.collect())
}
