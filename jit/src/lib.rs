//! A Cranelift JIT for verified PVM code: PVM → SSA → passes → Cranelift, driven by a hook in the
//! interpreter.
//!
//! This crate is a part of `parva` and has no stable interface of its own.

mod compiler;
mod cost;
pub mod inspect;
mod ir;
mod knowledge;
mod lift;
mod lower;
mod native;
mod passes;
mod record;
mod tiering;

use parva_pvm::verifier::{Unverifiable, Verified};
use parva_pvm::{Opcode, Program};

pub use passes::Pass;
pub use record::{Compilation, Record, Trigger};
pub use tiering::{Options, Policy, run};

/// Says what keeps a verified program from being compiled, if anything does.
pub fn check_compilable(program: &Program, verified: &Verified) -> Result<(), Unverifiable> {
    let mut instructions =
        verified.functions.values().flat_map(|function| function.cfg.instructions());
    match instructions.find(|&at| matches!(program.code()[at].opcode, Opcode::Stack | Opcode::Heap))
    {
        Some(at) => Err(Unverifiable { at, reason: "a dump needs every frame to be in memory" }),
        None => Ok(()),
    }
}
