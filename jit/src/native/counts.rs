//! The counts that compiled code keeps for a profile.
//!
//! It counts each bytecode block as it enters it. When the program stops, each compiled frame is
//! part of the way through a block, whose remaining instructions are then taken off again.

use std::cell::Cell;

use parva_pvm::verifier::Verified;

/// By instruction. Both are empty unless the run is counted.
#[derive(Default)]
pub struct Counts {
    /// How often the block that starts there was entered.
    entered: Box<[Cell<u64>]>,
    /// How many frames stopped there.
    stopped: Box<[Cell<u64>]>,
}

impl Counts {
    pub fn new(instructions: usize) -> Self {
        let zeros = || vec![Cell::new(0); instructions].into();
        Counts { entered: zeros(), stopped: zeros() }
    }

    pub fn address(&self) -> usize {
        self.entered.as_ptr().expose_provenance()
    }

    pub fn note_stopped(&self, frames: &[usize]) {
        for stopped in frames.iter().filter_map(|&at| self.stopped.get(at)) {
            stopped.set(stopped.get() + 1);
        }
    }

    pub fn add_to(&self, counts: &mut [u64], verified: &Verified) {
        for block in verified.functions.values().flat_map(|function| function.cfg.blocks.values()) {
            let mut reached = self.entered[block.start].get();
            for at in block.clone() {
                counts[at] += reached;
                reached = reached.saturating_sub(self.stopped[at].get());
            }
        }
    }
}
