//! Turns machine code back into text, instruction by instruction.

use std::collections::BTreeSet;
use std::ops::Range;

use iced_x86::{DecoderOptions, Formatter, IntelFormatter, MemorySizeOptions};
use target_lexicon::{Architecture, HOST};
use yaxpeax_arch::{Decoder, U8Reader};
use yaxpeax_arm::armv8::a64;

use crate::error::{Error, Result};

/// The instructions after which control does not go on, so that data may follow.
const ENDINGS: [&str; 6] = ["jmp", "ret", "ud2", "b", "br", "udf"];

struct Decoded {
    length: u32,
    text: String,
    /// The offset that it branches to.
    target: Option<u32>,
}

fn decode_x86(bytes: &[u8], offset: u32) -> Option<Decoded> {
    let instruction =
        iced_x86::Decoder::with_ip(64, bytes, offset.into(), DecoderOptions::NONE).decode();
    let mut formatter = IntelFormatter::new();
    let mut text = String::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_space_after_operand_separator(true);
    options.set_memory_size_options(MemorySizeOptions::Always);
    formatter.format(&instruction, &mut text);
    let target = Some(instruction.near_branch_target() as u32).filter(|&target| target != 0);
    (!instruction.is_invalid()).then_some(Decoded {
        length: instruction.len() as u32,
        text,
        target,
    })
}

fn decode_arm(bytes: &[u8], offset: u32) -> Option<Decoded> {
    let instruction = a64::InstDecoder::default().decode(&mut U8Reader::new(bytes)).ok()?;
    let mut text = instruction.to_string();
    let mut target = None;
    for operand in instruction.operands {
        if let a64::Operand::PCOffset(distance) = operand {
            let to = target.insert(offset.wrapping_add_signed(distance as i32));
            text = text.replace(&operand.to_string(), &format!("{to:#x}"));
        }
    }
    Some(Decoded { length: 4, text, target })
}

/// Gives each instruction with its offset.
/// `symbol_in` names the symbol whose address belongs in some bytes, if any does.
pub fn disassemble(
    bytes: &[u8],
    block_starts: &[u32],
    symbol_in: impl Fn(Range<u32>) -> Option<String>,
) -> Result<Vec<(u32, String)>> {
    let decode = match HOST.architecture {
        Architecture::X86_64 => decode_x86,
        Architecture::Aarch64(_) => decode_arm,
        other => return Err(Error::NoDisassembler(other)),
    };
    let mut labels: BTreeSet<_> =
        block_starts.iter().copied().chain([bytes.len() as u32]).collect();
    let mut lines = Vec::new();
    let mut offset = 0;
    let mut in_code = true;
    while (offset as usize) < bytes.len() {
        let decoded = decode(&bytes[offset as usize..], offset)
            .filter(|_| in_code || labels.contains(&offset));
        let Decoded { length, text, target } = decoded.unwrap_or_else(|| {
            // A jump table, or constants.
            let end = labels.range(offset + 1..offset + 8).next().copied().unwrap_or(offset + 8);
            let data =
                bytes[offset as usize..end as usize].iter().map(|byte| format!(" {byte:02x}"));
            Decoded {
                length: end - offset,
                text: ".data".to_owned() + &data.collect::<String>(),
                target: None,
            }
        });
        labels.extend(target);
        let (mnemonic, operands) = text.split_once(' ').unwrap_or((&text, ""));
        let operands = match (symbol_in(offset..offset + length), operands.rsplit_once(", ")) {
            (Some(symbol), Some((others, _))) => format!("{others}, {symbol}"),
            (Some(symbol), None) => symbol,
            (None, _) => operands.to_owned(),
        };
        lines
            .push((offset, format!("{offset:5x}:  {mnemonic:7} {operands}").trim_end().to_owned()));
        in_code = mnemonic != ".data" && !ENDINGS.contains(&mnemonic);
        offset += length;
    }
    Ok(lines)
}
