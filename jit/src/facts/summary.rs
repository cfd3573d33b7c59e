//! What is known of one function, whatever the run.

use std::sync::OnceLock;

use parva_pvm::analysis::{Block, Solution};
use parva_pvm::verifier::{FunctionId, Slot, Unverifiable};

use crate::ir::{Carried, Effects};

pub struct Summary {
    /// In instructions.
    pub size: usize,
    pub callees: Vec<FunctionId>,
    /// The globals that its own instructions name in a store, sorted.
    pub globals_written: Vec<u32>,
    /// What a call may do, through any further calls too.
    pub effects: Effects,

    /// If it can come to call itself: one function of those that can all reach each other.
    pub cycle: Option<FunctionId>,
    /// The globals that its cycle may pass from call to call in registers.
    pub carried: Carried,
    /// What keeps it from being compiled. Compiled code then calls it through the interpreter.
    pub obstacle: Option<Unverifiable>,
    pub(super) registers: OnceLock<Vec<Slot>>,
    pub(super) liveness: OnceLock<Solution>,
    pub(super) early_exits: OnceLock<Vec<Block>>,
}
