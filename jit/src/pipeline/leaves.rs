//! Puts a unit's vector loops after its own code, so that the module sees one function.

use crate::lower::Leaf;
use crate::module::placement::LINE_BYTES;
use crate::module::{MachineCode, Symbol};

/// Each leaf's main loop starts a cache line. The unit's padding must have been chosen. Gives where each leaf ends.
pub fn append<'a>(unit: &mut MachineCode, leaves: impl Iterator<Item = &'a Leaf>) -> Vec<u32> {
    let mut entries = Vec::new();
    let mut ends = Vec::new();
    for leaf in leaves {
        let main_loop =
            unit.padding as usize + unit.bytes.len() + leaf.constants.len() + leaf.main_loop;
        let gap = main_loop.next_multiple_of(LINE_BYTES as usize) - main_loop;
        unit.bytes.resize(unit.bytes.len() + gap, 0);
        unit.bytes.extend(&leaf.constants);
        entries.push(unit.bytes.len());
        unit.bytes.extend(&leaf.code);
        ends.push(unit.bytes.len() as u32);
    }
    for relocation in &mut unit.relocations {
        if let Symbol::Leaf(n) = relocation.target {
            relocation.target = unit.symbol;
            relocation.addend += entries[n] as i64;
        }
    }
    ends
}
