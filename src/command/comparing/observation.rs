//! Runs one program and records what it does: an instruction at a time on the interpreter, or further on the JIT.

use std::cell::Cell;
use std::io::{self, Read};
use std::time::Duration;

use parva_pvm::interpreter::{Machine, Settings};
use parva_pvm::runtime::{Fault, MemoryOptions, Stop, Streams};
use parva_pvm::{Effect, Instruction, Shape, Word};

use super::clock::Clock;
use crate::command::Trouble;
use crate::command::running::no_memory;
use crate::{Engine, Options, Program};

/// A run is cut short when it has written this much.
const MOST_OUTPUT: u64 = 1 << 20;

const RECENT_INSTRUCTIONS: usize = 6;

#[derive(Clone, PartialEq)]
pub enum End {
    Finished,
    Failed(Fault),
    /// It reached a limit on steps, time or output, and might have gone on.
    Cut,
}

impl From<Stop> for End {
    fn from(stop: Stop) -> End {
        match stop {
            Stop::Halted => End::Finished,
            Stop::Fault(fault) => End::Failed(fault),
            _ => End::Cut,
        }
    }
}

/// How far a run is followed.
#[derive(Clone, Copy)]
pub enum Reach {
    Interpreted { steps: u64 },
    Compiled { time: Duration },
}

pub struct Observation {
    pub reach: Reach,
    pub output: String,
    pub end: End,
    pub steps: u64,
    /// The last few instructions, ending with the one at which it stopped. The JIT knows only that one.
    pub recent: Vec<usize>,
    /// How often each instruction ran.
    pub counts: Vec<u64>,
    /// For each instruction, a bit for each [`operand_class`] that it met. The JIT knows only that it ran.
    pub operand_classes: Vec<u32>,
    /// The most bytes that its heap and, on the interpreter, its stack took.
    pub peak_bytes: u64,
    /// Whether it was the limit on output that cut it short.
    pub wrote_all_it_may: bool,
}

impl Observation {
    /// Whether more steps or time would show more of the run.
    pub fn could_go_further(&self) -> bool {
        self.end == End::Cut && !self.wrote_all_it_may
    }

    /// How far a run gets before this depends on the sizes of its frames and arrays.
    pub fn ran_out_of_memory(&self) -> bool {
        matches!(&self.end, End::Failed(fault) if fault.is_lack_of_heap() || *fault == Fault::StackOverflow)
    }

    /// The same run, stopped as it writes one byte of its output, unless the clock runs out first.
    pub fn up_to_byte(
        &self,
        program: &Program,
        input: &str,
        byte: usize,
        clock: &Clock,
    ) -> Result<Option<Observation>, Trouble> {
        let input = &mut input.as_bytes();
        let seen = match self.reach {
            Reach::Interpreted { steps } => {
                interpret(program, input, &Cell::new(0), steps, byte as u64, clock)?
            }
            Reach::Compiled { .. } => {
                run_compiled(program, input, clock.left_until(100), byte as u64, clock)?
            }
        };
        Ok(seen.wrote_all_it_may.then_some(seen))
    }
}

pub fn observe(
    program: &Program,
    input: &str,
    reach: Reach,
    clock: &Clock,
) -> Result<Observation, Trouble> {
    let input = &mut input.as_bytes();
    match reach {
        Reach::Interpreted { steps } => {
            observe_reading(program, input, &Cell::new(0), steps, clock)
        }
        Reach::Compiled { time } => run_compiled(program, input, time, MOST_OUTPUT, clock),
    }
}

/// `reader` is kept at the instruction that is doing any input or output, for input that is made up on demand.
pub fn observe_reading(
    program: &Program,
    input: &mut dyn Read,
    reader: &Cell<usize>,
    most_steps: u64,
    clock: &Clock,
) -> Result<Observation, Trouble> {
    interpret(program, input, reader, most_steps, MOST_OUTPUT, clock)
}

fn memory() -> MemoryOptions {
    MemoryOptions {
        max_heap: 256 << 20,
        max_stack: 8 << 20,
        heap_may_shrink: false,
        ..MemoryOptions::default()
    }
}

fn interpret(
    program: &Program,
    input: &mut dyn Read,
    reader: &Cell<usize>,
    most_steps: u64,
    most_output: u64,
    clock: &Clock,
) -> Result<Observation, Trouble> {
    let settings = Settings {
        memory: memory(),
        max_output: Some(most_output),
        skip_dumps: true,
        ..Settings::default()
    };
    clock.stop.attach(&settings.stop_flag);
    let mut output = Vec::new();
    let streams = Streams { input, output: &mut output, log: &mut io::sink(), interactive: false };
    let code = &program.code;
    let mut machine = Machine::start(code, program.verified.as_ref().ok(), &settings, streams)
        .map_err(no_memory)?;

    let does_io =
        Vec::from_iter(code.code().iter().map(|instruction| instruction.opcode.has(Effect::Io)));
    let numbers_taken = Vec::from_iter(code.code().iter().map(numbers_taken));
    let mut counts = vec![0; code.code().len()];
    let mut operand_classes = vec![0; code.code().len()];
    let mut recent = [0; RECENT_INSTRUCTIONS];
    let mut steps = 0;
    let highest_sp = machine.registers.sp;
    let mut lowest_sp = highest_sp;
    let stop = loop {
        if machine.executed >= most_steps {
            break Stop::OutOfSteps;
        }
        let at = machine.registers.pc;
        let sp = machine.registers.sp;
        let operands =
            machine.runtime.memory.words().get(sp as usize..sp as usize + numbers_taken[at]);
        operand_classes[at] |= 1 << operand_class(operands.unwrap_or_default());
        counts[at] += 1;
        lowest_sp = lowest_sp.min(sp);
        if !code.is_later_part(at) {
            recent[steps % RECENT_INSTRUCTIONS] = at;
            steps += 1;
        }
        if does_io[at] {
            reader.set(at);
        }
        if let Err(stop) = machine.single_step() {
            break *stop;
        }
    };
    // Memory takes whatever is written, and output beyond the limit has ended the run already.
    _ = machine.runtime.output.flush();
    let stack_bytes = (highest_sp - lowest_sp) as u64 * size_of::<Word>() as u64;
    let peak_bytes = machine.runtime.heap_stats().peak_bytes + stack_bytes;
    drop(machine);
    let recent = (steps.saturating_sub(RECENT_INSTRUCTIONS)..steps)
        .map(|step| recent[step % RECENT_INSTRUCTIONS]);
    Ok(Observation {
        reach: Reach::Interpreted { steps: most_steps },
        output: whole_characters(&output),
        wrote_all_it_may: matches!(stop, Stop::TooMuchOutput),
        end: stop.into(),
        steps: steps as u64,
        recent: recent.collect(),
        counts,
        operand_classes,
        peak_bytes,
    })
}

/// The JIT counts instructions as the interpreter does, so the steps of any two runs can be compared.
fn run_compiled(
    program: &Program,
    input: &mut dyn Read,
    time: Duration,
    most_output: u64,
    clock: &Clock,
) -> Result<Observation, Trouble> {
    let options = Options { memory: memory(), counted: true, skip_dumps: true, ..Options::new() };
    let options =
        options.engine(Engine::Jit).max_time(time).max_output(most_output).stop_handle(&clock.stop);
    let mut output = Vec::new();
    let streams = Streams { input, output: &mut output, log: &mut io::sink(), interactive: false };
    let run = program.run_with(&options, streams).map_err(no_memory)?;
    Ok(Observation {
        reach: Reach::Compiled { time },
        output: whole_characters(&output),
        wrote_all_it_may: matches!(run.ending.stop, Stop::TooMuchOutput),
        steps: program.code.written().map(|at| run.counts[at]).sum(),
        recent: vec![run.ending.call_stack.innermost()],
        end: run.ending.stop.into(),
        operand_classes: run.counts.iter().map(|&count| u32::from(count > 0)).collect(),
        counts: run.counts,
        peak_bytes: run.heap.peak_bytes,
    })
}

/// The limit on output may fall inside a character.
fn whole_characters(output: &[u8]) -> String {
    output.utf8_chunks().next().map_or("", |chunk| chunk.valid()).to_owned()
}

/// How many numbers an instruction computes with, or 0 if it also takes an address or a string.
fn numbers_taken(instruction: &Instruction) -> usize {
    let inputs = instruction.opcode.inputs();
    let takes_numbers = inputs.iter().all(|shape| matches!(shape, Shape::Num | Shape::T));
    if takes_numbers && !instruction.opcode.has(Effect::WritesLocal) { inputs.len() } else { 0 }
}

/// A number below 27 for the signs and the order of some operands. A machine's faults often depend on these.
fn operand_class(operands: &[Word]) -> i32 {
    let sign = |word: Word| word.signum() + 1;
    match *operands {
        [only] => sign(only),
        [right, left] => 9 * (left.cmp(&right) as i32 + 1) + 3 * sign(left) + sign(right),
        _ => 0,
    }
}
