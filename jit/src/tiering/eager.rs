//! Compiles a program for the sake of showing its code.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use cranelift_codegen::isa::OwnedTargetIsa;
use parva_pvm::interpreter::{Machine, Settings};
use parva_pvm::runtime::{MemoryOptions, Streams};
use parva_pvm::verifier::Verified;

use super::job::{Job, first_unit_of};
use super::record::{Compilation, Trigger};
use crate::error::{Error, Refusal, Result};
use crate::facts::{ProgramFacts, RunFacts};
use crate::limits;
use crate::lower::Environment;
use crate::module::host;
use crate::native::Code;
use crate::options::{Options, Pass, Policy};
use crate::pipeline::{Compiler, Shared, Unit};

/// Compiles every function as `--jit=eager` does, without running anything, and gives what each
/// stage made of it. The functions are in the verifier's order.
pub fn inspect_eagerly(
    verified: &Verified,
    disabled: &[Pass],
) -> std::result::Result<Vec<Compilation>, Refusal> {
    limits::check_program(verified).map_err(Refusal::Unsuitable)?;
    let facts = ProgramFacts::new(verified.clone(), false);
    if let Some(why) = facts.functions.values().find_map(|summary| summary.obstacle.clone()) {
        return Err(Refusal::Unsuitable(why));
    }
    let options =
        Options { inspect: true, remarks: true, ..Options::new(Policy::Eager, disabled.to_vec()) };
    let compiled = host::isa(options.verify).and_then(|isa| compile_each(facts, options, isa));
    compiled.map_err(|error| Refusal::Failed { at: 0, error })
}

pub(super) fn compile_each(
    facts: ProgramFacts,
    options: Options,
    isa: OwnedTargetIsa,
) -> Result<Vec<Compilation>> {
    let facts = Arc::new(facts);
    // The machine only gives the addresses that the code holds.
    let streams = Streams {
        input: &mut io::empty(),
        output: &mut io::sink(),
        log: &mut io::sink(),
        interactive: false,
    };
    let memory = MemoryOptions { max_heap: 0, ..MemoryOptions::default() };
    let settings = Settings { memory, ..Settings::default() };
    let mut machine = Machine::start(&facts.program, Some(&facts.verified), &settings, streams)
        .map_err(|_| Error::NoMemory)?;
    let code = Code::new(&facts, &mut machine.runtime)?;
    let environment = Environment::new(&facts.program, &mut machine.runtime, &code);
    let shared = Shared::new(facts.clone(), options, environment, isa);

    let mut compiler = Compiler::new(&shared);
    let compile = |function| {
        let job = Job {
            id: first_unit_of(function),
            unit: Unit::Function(function),
            run: RunFacts::default(),
            trigger: Trigger::Eager,
            has_final_callees: true,
        };
        Ok(job.compile(&shared, &mut compiler, Instant::now(), &|_| {})?.compilation)
    };
    facts.functions.keys().map(compile).collect()
}
