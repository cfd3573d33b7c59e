//! Writes a program as text that the assembler reads back.

use std::fmt::Write;

use crate::text::{Source, clip, quote};
use crate::{OperandKind, Program};

/// One instruction as it was written, with its operands and without its address.
pub fn instruction_text(program: &Program, index: usize) -> String {
    match program.private(index) {
        Some(private) => {
            format!("{:8} {}", private.mnemonic, private.operands.join(" ")).trim_end().to_owned()
        }
        None => own_text(program, index),
    }
}

/// For a view that has a line for each part of a private instruction: the instruction, and then the part.
pub fn part_text(program: &Program, index: usize) -> String {
    let instruction = program.code()[index];
    match program.private(index) {
        None => own_text(program, index),
        Some(private) if instruction.opcode.is_branch() => {
            format!("{}: {}", private.mnemonic, instruction.mnemonic())
        }
        Some(private) => format!("{}: {}", private.mnemonic, own_text(program, index)),
    }
}

fn own_text(program: &Program, index: usize) -> String {
    let instruction = program.code()[index];
    let operand = match instruction.written_operand() {
        OperandKind::None => return instruction.mnemonic(),
        OperandKind::Number | OperandKind::Target => instruction.operand.to_string(),
        OperandKind::Text => quote(&program.strings()[instruction.operand as usize]),
    };
    format!("{:8} {operand}", instruction.mnemonic())
}

/// The whole program in the course's format. With a `source`, its lines appear as comments.
pub fn listing(program: &Program, source: Option<&Source>) -> String {
    let mut text = String::from("ASSEM\nBEGIN\n");
    let mut last_line = None;
    for index in program.written() {
        if let Some(source) = source {
            if let Some(function) = program.function_holding(index).filter(|f| f.entry == index) {
                let _ = writeln!(text, "\n; {}", function.name);
                last_line = None;
            }
            let line = source.line_of(program.span(index));
            if last_line.replace(line) != Some(line) {
                let _ = writeln!(text, "; {line}: {}", clip(source.line(line).trim(), 100));
            }
        }
        let address = program.address(index);
        let instruction = instruction_text(program, index);
        let _ = writeln!(text, "  {{ {address:4} }} {instruction}");
    }
    text + "END.\n"
}
