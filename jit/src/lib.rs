//! A Cranelift JIT for verified PVM code: PVM → SSA → passes → Cranelift, driven by a hook in the
//! interpreter.
//!
//! This crate is a part of `parva` and has no stable interface of its own.

mod compiler;
pub mod host;
pub mod inspect;
mod ir;
mod kernels;
mod knowledge;
mod lift;
mod limits;
mod link;
mod lower;
mod native;
mod options;
mod passes;
mod placement;
mod record;
mod tiering;

use std::io;

use parva_pvm::runtime::{MemoryOptions, Runtime, Streams};
use parva_pvm::verifier::{Unverifiable, Verified};
use parva_pvm::{Opcode, Program};

use compiler::{Compiler, Fallible, Unit};
use knowledge::Knowledge;
pub use options::{Options, Policy};
pub use passes::Pass;
use record::Log;
pub use record::{Compilation, Record, Trigger};
pub use tiering::run;

/// Says what keeps a verified program from being compiled, if anything does.
fn check_compilable(program: &Program, verified: &Verified) -> Result<(), Unverifiable> {
    let mut instructions =
        verified.functions.values().flat_map(|function| function.cfg.instructions());
    match instructions.find(|&at| matches!(program.code()[at].opcode, Opcode::Stack | Opcode::Heap))
    {
        Some(at) => Err(Unverifiable::new(at, "a dump needs every frame to be in memory")),
        None => Ok(()),
    }
}

/// Compiles every function as `--jit=eager` does, without running anything, and gives what each
/// stage made of it. The functions are in the verifier's order.
pub fn inspect_eagerly(
    program: &Program,
    verified: &Verified,
    disabled: &[Pass],
) -> Result<Vec<Compilation>, (usize, String)> {
    let refused = |why: Unverifiable| (why.at, why.to_string());
    check_compilable(program, verified).map_err(refused)?;
    let known = Knowledge::new(program, verified);
    if let Some(why) = known.functions.values().find_map(|summary| summary.obstacle.clone()) {
        return Err(refused(why));
    }
    let options = Options { inspect: true, ..Options::new(Policy::Eager, disabled.to_vec()) };
    let compile = || -> Fallible<_> {
        // The runtime only gives the addresses that the code holds.
        let (mut input, mut output, mut log) = (io::empty(), io::sink(), io::sink());
        let streams =
            Streams { input: &mut input, output: &mut output, log: &mut log, interactive: false };
        let memory = MemoryOptions { max_heap: 0, ..MemoryOptions::default() };
        let mut runtime = Runtime::new(program, memory, true, streams)?;
        let units: Vec<_> = known.functions.keys().map(Unit::Function).collect();
        let (mut log, mut record) = (Log::new(&known, Trigger::Eager, true), Record::default());
        let context = passes::Context { known: &known, profile: None, snapshot: None };
        Compiler::new(&known, &options, &mut runtime)?.compile(&units, &context, &mut log)?;
        log.add_to(&mut record);
        Ok(record.compilations)
    };
    compile().map_err(|error| (0, format!("code generation failed: {error}")))
}
