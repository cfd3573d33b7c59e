//! Puts the table of the instruction set into words.

use parva_pvm::{Definitions, Instruction, KIT, Opcode, OperandKind, Shape};

use super::description::Description;

/// A private instruction may have the mnemonic of one of ours, which it then replaces.
pub fn describe_named(mnemonic: &str, definitions: &Definitions) -> Option<Description> {
    let Some(definition) = definitions.get(mnemonic) else {
        return Instruction::from_mnemonic(mnemonic).map(describe);
    };
    let parameters =
        Vec::from_iter(definition.parameters.iter().map(|parameter| parameter.name.clone()));
    Some(Description {
        heading: format!("{mnemonic} {}", parameters.join(", ")).trim_end().to_owned(),
        parameters: Some(parameters),
        text: format!(
            "A private instruction, from `{}`.\n```pvm\n{}\n```",
            Definitions::FILE_NAME,
            definition.text
        ),
    })
}

fn describe(instruction: Instruction) -> Description {
    let operand = match instruction.written_operand() {
        OperandKind::None => None,
        OperandKind::Number => Some("n"),
        OperandKind::Target => Some("target"),
        OperandKind::Text => Some("\"text\""),
    };
    let opcodes = match instruction.opcode {
        Opcode::Kit => KIT[instruction.operand as usize].1,
        _ => &[instruction.opcode],
    };
    let summary = match opcodes {
        [only] => only.summary().to_owned(),
        _ => format!(
            "Does `{}`.",
            Vec::from_iter(opcodes.iter().map(|opcode| opcode.mnemonic())).join("` and then `")
        ),
    };
    Description {
        heading: instruction.mnemonic()
            + &operand.map(|operand| format!(" {operand}")).unwrap_or_default(),
        parameters: operand.map(|operand| vec![operand.to_owned()]),
        text: format!(
            "{summary}\n\nStack: `{}`, with the top on the right.",
            stack_effect(opcodes)
        ),
    }
}

/// The table gives no effect for the instructions that manage frames, or whose effect varies.
fn stack_effect(opcodes: &[Opcode]) -> String {
    let (before, after) = match opcodes[0] {
        Opcode::Dsp => (String::new(), " n zeros".to_owned()),
        Opcode::Fhdr => (String::new(), " header".to_owned()),
        Opcode::Call => (" header arguments".to_owned(), " frame".to_owned()),
        Opcode::Ret => (" frame".to_owned(), " result".to_owned()),
        Opcode::Retv => (" frame".to_owned(), String::new()),
        Opcode::Ston => (" addresses values".to_owned(), String::new()),
        Opcode::StkSwap => (" a b".to_owned(), " b a".to_owned()),
        Opcode::StkPick => (" value n-words".to_owned(), " value n-words value".to_owned()),
        Opcode::StkRoll => (" value n-words".to_owned(), " n-words value".to_owned()),
        first => (words(first.inputs()), words(opcodes[opcodes.len() - 1].outputs())),
    };
    format!("…{before} → …{after}")
}

fn words(shapes: &[Shape]) -> String {
    let word = |shape: &Shape| match shape {
        Shape::Num => " number",
        Shape::Str => " string",
        Shape::Bytes => " bytes",
        Shape::NumArray | Shape::StrArray | Shape::Array => " array",
        Shape::NumAddr | Shape::Addr => " address",
        Shape::T => " value",
    };
    shapes.iter().map(word).collect()
}
