//! The samples of `--profile=time`, and the instruction to which each belongs.

use std::collections::HashMap;

use parva_jit::CodeMap;
use parva_pvm::runtime::Activity;

/// Where a run was at one moment.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sample {
    pub activity: Activity,
    /// The interpreter's instruction. In compiled code, it is the one at which that was entered.
    pub interpreted: usize,
    /// In compiled code: the processor's own instruction, and then the return addresses of the last call of a routine.
    pub native: Option<[usize; 3]>,
}

/// How often each sample was taken.
pub type Samples = HashMap<Sample, u64>;

impl Sample {
    /// The instruction that was being run, or that a routine or the collector was working for.
    pub fn instruction(&self, map: &CodeMap) -> usize {
        let Some([here, first, second]) = self.native else { return self.interpreted };
        // A call is the instruction just before the address that it returns to.
        let candidates = [here, first.wrapping_sub(1), second.wrapping_sub(1)];
        candidates
            .into_iter()
            .find_map(|address| map.instruction_at(address))
            .unwrap_or(self.interpreted)
    }
}
