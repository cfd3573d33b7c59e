//! The text of the trace and of the stack and heap dumps.

use std::fmt::Write;

use super::{Machine, Registers};
use crate::{Word, instruction_text};

/// Addresses are shown as distances from `gp`, which do not depend on the memory limits.
fn registers(machine: &Machine) -> String {
    let Registers { sp, fp, .. } = machine.registers;
    let gp = machine.runtime.memory.gp();
    format!("fp=gp-{:<4} sp=gp-{:<4}", gp - fp, gp - sp)
}

pub fn trace_line(machine: &Machine) -> String {
    let Registers { pc, sp, fp, .. } = machine.registers;
    let top = match sp < fp {
        true => machine.runtime.memory.words()[sp as usize].to_string(),
        false => "none".to_owned(),
    };
    let address = machine.program.address(pc);
    let instruction = instruction_text(machine.program, pc);
    format!("{address:5}  {instruction:20} {} top={top}\n", registers(machine))
}

pub fn stack(machine: &Machine) -> String {
    let address = machine.program.address(machine.registers.pc);
    let memory = &machine.runtime.memory;
    let title = format!("Stack dump at {address}: gp={} {}", memory.gp(), registers(machine));
    table(&title, memory.words(), (machine.registers.sp as usize..memory.gp() as usize).rev())
}

pub fn heap(machine: &Machine) -> String {
    let title = format!("Heap dump at {}", machine.program.address(machine.registers.pc));
    table(&title, machine.runtime.memory.words(), machine.runtime.heap_in_use())
}

fn table(title: &str, words: &[Word], addresses: impl ExactSizeIterator<Item = usize>) -> String {
    const MOST_SHOWN: usize = 8192;
    let mut text = title.trim_end().to_owned();
    let count = addresses.len();
    for (n, address) in addresses.take(MOST_SHOWN).enumerate() {
        let separator = if n % 4 == 0 { "\n" } else { "  " };
        let _ = write!(text, "{separator}{address:10}:{:<8}", words[address]);
    }
    match count {
        0 => text + "\n  (empty)\n",
        1..=MOST_SHOWN => text + "\n",
        _ => format!("{text}\n  and {} more words\n", count - MOST_SHOWN),
    }
}
