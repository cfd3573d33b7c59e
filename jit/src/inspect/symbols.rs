//! Names the host addresses that compiled code holds as constants, or as offsets from the memory's.

use std::mem::offset_of;

use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::verifier::{FunctionId, Slot, Verified};

use crate::lower::Environment;
use crate::native::VmContext;

/// A smaller number is far more likely to be something else.
const LEAST_OFFSET: usize = 0x1000;

pub struct Symbols<'a> {
    pub verified: &'a Verified,
    pub environment: &'a Environment,
}

impl Symbols<'_> {
    /// Adds a comment to a line of code that has a known address.
    pub fn annotate(&self, line: &str) -> String {
        let name = line.match_indices("0x").find_map(|(at, _)| {
            let digits =
                line[at + 2..].chars().filter(|&c| c != '_').take_while(char::is_ascii_hexdigit);
            let number = usize::from_str_radix(&digits.collect::<String>(), 16).ok()?;
            let offset = if line[..at].ends_with('-') { number.wrapping_neg() } else { number };
            let relative =
                (number >= LEAST_OFFSET).then(|| self.environment.memory.wrapping_add(offset));
            self.name(number).or_else(|| self.name(relative?))
        });
        match name {
            Some(name) => format!("{line} ; {name}"),
            None => line.to_owned(),
        }
    }

    fn name(&self, address: usize) -> Option<String> {
        let environment = self.environment;
        let fixed = [
            (environment.memory, "memory"),
            (environment.context + offset_of!(VmContext, stack_floor), "stack floor"),
            (environment.context + offset_of!(VmContext, activation), "runtime"),
            (environment.context + offset_of!(VmContext, result), "routine's result"),
            (environment.input, "input"),
            (environment.output, "output"),
        ];
        if let Some((_, name)) = fixed.iter().find(|(known, _)| *known == address) {
            return Some(name.to_string());
        } else if let Some(function) = environment.table.function_at(address) {
            return Some(format!("code of {}", self.verified.function_name(function)));
        }
        let below_first = environment.global_address(0).checked_sub(address)?;
        let n = u32::try_from(below_first / WORD_BYTES).ok()?;
        let is_global =
            below_first.is_multiple_of(WORD_BYTES) && self.verified.globals.contains_key(&n);
        is_global.then(|| {
            format!(
                "global {}",
                self.verified.variable_name(FunctionId::TOP_LEVEL, Slot::Global(n))
            )
        })
    }
}
