//! Runs one program on the interpreter, an instruction at a time, and records what it does.

use std::cell::Cell;
use std::io::{self, Read};

use parva_pvm::Effect;
use parva_pvm::interpreter::{Machine, Settings};
use parva_pvm::runtime::{Fault, MemoryOptions, Stop, Streams};

use crate::Program;
use crate::command::Trouble;
use crate::command::running::no_memory;

/// A run is cut short when it has written this much.
pub const MOST_OUTPUT: u64 = 1 << 20;

const RECENT_INSTRUCTIONS: usize = 6;

#[derive(Clone, PartialEq)]
pub enum End {
    Finished,
    Failed(Fault),
    /// It reached a limit on steps or output, and might have gone on.
    Cut,
}

pub struct Observation {
    pub output: Vec<u8>,
    pub end: End,
    pub steps: u64,
    /// The last few instructions, ending with the one at which it stopped.
    pub recent: Vec<usize>,
    /// How often each instruction ran.
    pub counts: Vec<u64>,
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub steps: u64,
    pub output: u64,
}

/// `reader` is kept at the instruction that is doing any input or output, for input that is made up on demand.
pub fn observe(
    program: &Program,
    input: &mut dyn Read,
    reader: &Cell<usize>,
    limits: Limits,
) -> Result<Observation, Trouble> {
    let memory = MemoryOptions {
        max_heap: 256 << 20,
        max_stack: 8 << 20,
        heap_may_shrink: false,
        ..MemoryOptions::default()
    };
    let settings = Settings { memory, max_output: Some(limits.output), ..Settings::default() };
    let mut output = Vec::new();
    let streams = Streams { input, output: &mut output, log: &mut io::sink(), interactive: false };
    let code = &program.code;
    let mut machine = Machine::start(code, program.verified.as_ref().ok(), &settings, streams)
        .map_err(no_memory)?;

    let does_io =
        Vec::from_iter(code.code().iter().map(|instruction| instruction.opcode.has(Effect::Io)));
    let mut counts = vec![0; code.code().len()];
    let mut recent = [0; RECENT_INSTRUCTIONS];
    let mut steps = 0;
    let end = loop {
        if machine.executed >= limits.steps {
            break End::Cut;
        }
        let at = machine.registers.pc;
        counts[at] += 1;
        if !code.is_later_part(at) {
            recent[steps % RECENT_INSTRUCTIONS] = at;
            steps += 1;
        }
        if does_io[at] {
            reader.set(at);
        }
        match machine.single_step().map_err(|stop| *stop) {
            Ok(()) => {}
            Err(Stop::Halted) => break End::Finished,
            Err(Stop::Fault(fault)) => break End::Failed(fault),
            Err(_) => break End::Cut,
        }
    };
    // Memory takes whatever is written, and output beyond the limit has ended the run already.
    _ = machine.runtime.output.flush();
    drop(machine);
    let recent = (steps.saturating_sub(RECENT_INSTRUCTIONS)..steps)
        .map(|step| recent[step % RECENT_INSTRUCTIONS]);
    Ok(Observation { output, end, steps: steps as u64, recent: recent.collect(), counts })
}

pub fn observe_on(program: &Program, input: &str, limits: Limits) -> Result<Observation, Trouble> {
    observe(program, &mut input.as_bytes(), &Cell::new(0), limits)
}
