//! The counts that compiled code keeps for a profile.
//!
//! It counts most bytecode blocks as it enters them. When the program stops, each compiled frame is
//! part of the way through a block, whose remaining instructions are then taken off again.

use std::cell::Cell;

use parva_pvm::verifier::Verified;

use crate::facts::is_derived;

/// By instruction. Both are empty unless the run is counted.
#[derive(Default)]
pub struct Counts {
    /// How often the block that starts there was entered. If that is derived, how often a loop
    /// was left to the interpreter from it.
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

    /// Does what compiled code does for a `count`.
    #[cfg(any(test, feature = "testing"))]
    pub fn note_entered(&self, at: usize, times: u32) {
        self.entered[at].update(|count| count + u64::from(times));
    }

    pub fn note_stopped(&self, at: usize) {
        if let Some(stopped) = self.stopped.get(at) {
            stopped.set(stopped.get() + 1);
        }
    }

    /// The interpreter counts for itself the rest of each block that a side exit leaves waiting at a call.
    pub fn note_side_exit(&self, chain: &[u32]) {
        for &call in &chain[1..] {
            self.note_stopped(call as usize);
        }
    }

    pub fn add_to(&self, counts: &mut [u64], verified: &Verified) {
        let mut entered = Vec::from_iter(self.entered.iter().map(Cell::get));
        for cfg in verified.functions.values().map(|function| &function.cfg) {
            for &block in cfg.graph.order().iter().rev() {
                let instructions = cfg.blocks[block].clone();
                if is_derived(cfg, block) {
                    let went_on = cfg
                        .graph
                        .successors(block)
                        .iter()
                        .map(|&next| entered[cfg.blocks[next].start]);
                    let stopped = instructions.clone().map(|at| self.stopped[at].get());
                    entered[instructions.start] += went_on.chain(stopped).sum::<u64>();
                }
                let mut reached = entered[instructions.start];
                for at in instructions {
                    counts[at] += reached;
                    reached = reached.saturating_sub(self.stopped[at].get());
                }
            }
        }
    }
}
