//! Runs a program on one of the engines.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parva_jit::Policy;
use parva_pvm::interpreter::{self, Ending, Finished, Settings};
use parva_pvm::runtime::{HeapStats, Interruption, MemoryOptions, Probe, Slice, Stop, Streams};

use crate::{Outcome, Program, RuntimeError, StopHandle, stopping};

/// What runs a program. All engines give the same output and the same [`Outcome`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The reference interpreter.
    #[default]
    Interpreter,
    /// Starts in the interpreter, and compiles what gets hot.
    Jit,
    /// Compiles every function before the program starts.
    EagerJit,
}

/// The engine and the limits for a run.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) jit: Option<parva_jit::Options>,
    pub(crate) memory: MemoryOptions,
    pub(crate) max_steps: Option<u64>,
    pub(crate) max_time: Option<Duration>,
    pub(crate) max_output: Option<u64>,
    pub(crate) stop_handle: Option<StopHandle>,
    pub(crate) trace: bool,
    pub(crate) skip_dumps: bool,
    /// Whether to count each instruction, and whether to keep a timeline.
    pub(crate) counted: bool,
    pub(crate) timed: bool,
    pub(crate) counts_allocations: bool,
    pub(crate) probe: Option<Arc<Probe>>,
}

impl Options {
    /// The interpreter, a heap of 1 GiB, a stack of 64 MiB and no other limit. The heap is smaller
    /// if the system will not reserve that much.
    pub fn new() -> Self {
        Options::default()
    }

    /// Chooses the engine.
    #[must_use]
    pub fn engine(self, engine: Engine) -> Self {
        let policy = match engine {
            Engine::Interpreter => None,
            Engine::Jit => Some(Policy::Adaptive),
            Engine::EagerJit => Some(Policy::Eager),
        };
        Options { jit: policy.map(|policy| parva_jit::Options::new(policy, Vec::new())), ..self }
    }

    /// Limits the heap. More than 6 GiB is taken as 6 GiB.
    #[must_use]
    pub fn max_heap(mut self, bytes: u64) -> Self {
        self.memory.max_heap = bytes;
        self.memory.heap_may_shrink = false;
        self
    }

    /// Limits the stack. More than 1 GiB is taken as 1 GiB.
    #[must_use]
    pub fn max_stack(mut self, bytes: u64) -> Self {
        self.memory.max_stack = bytes;
        self
    }

    /// Stops a program that would run more than this many PVM instructions. Only the interpreter
    /// counts them, so a run with this limit uses it whatever the engine.
    #[must_use]
    pub fn max_steps(self, steps: u64) -> Self {
        Options { max_steps: Some(steps), ..self }
    }

    /// Stops a program that is still running after this long, on any engine. The time includes
    /// waiting for input, but a reader or a writer that blocks is not interrupted. A run that takes
    /// longer than this never ends as [`Outcome::Finished`].
    #[must_use]
    pub fn max_time(self, time: Duration) -> Self {
        Options { max_time: Some(time), ..self }
    }

    /// Stops a program that writes more than this many bytes. Exactly that many are kept.
    #[must_use]
    pub fn max_output(self, bytes: u64) -> Self {
        Options { max_output: Some(bytes), ..self }
    }

    /// Lets another thread stop the run, as promptly as [`Options::max_time`] would.
    #[must_use]
    pub fn stop_handle(self, handle: &StopHandle) -> Self {
        Options { stop_handle: Some(handle.clone()), ..self }
    }
}

/// A finished run.
pub(crate) struct Run {
    pub ending: Ending,
    pub time: Duration,
    pub interpreted: u64,
    /// How often each instruction ran, what it allocated, and what happened when. Each is empty unless it was asked for.
    pub counts: Vec<u64>,
    pub allocated_bytes: Vec<u64>,
    pub timeline: Vec<Slice>,
    pub heap: HeapStats,
    pub jit: parva_jit::Record,
}

impl Program {
    /// Runs the program. Stack and heap dumps are discarded.
    ///
    /// # Errors
    /// If `input` or `output` fails, or the system cannot reserve the memory that the limits allow.
    ///
    /// # Panics
    /// If `input` or `output` does. The panic unwinds to the caller on every engine.
    pub fn run(
        &self,
        options: &Options,
        mut input: impl Read,
        mut output: impl Write,
    ) -> io::Result<Outcome> {
        let streams = Streams {
            input: &mut input,
            output: &mut output,
            log: &mut io::sink(),
            interactive: false,
        };
        let Ending { stop, call_stack } = self.run_with(options, streams)?.ending;
        match stop {
            Stop::Halted => Ok(Outcome::Finished),
            Stop::Fault(fault) => Ok(Outcome::Failed(RuntimeError::new(self, &fault, &call_stack))),
            Stop::OutOfSteps => Ok(Outcome::OutOfSteps),
            Stop::TooMuchOutput => Ok(Outcome::TooMuchOutput),
            Stop::Interrupted(Interruption::OutOfTime) => Ok(Outcome::OutOfTime),
            Stop::Interrupted(Interruption::Requested) => Ok(Outcome::Stopped),
            Stop::Interrupted(Interruption::OutOfMemory) => Err(io::ErrorKind::OutOfMemory.into()),
            Stop::ReadFailed(error) | Stop::WriteFailed(error) => Err(error),
        }
    }

    pub(crate) fn run_with(&self, options: &Options, streams: Streams) -> io::Result<Run> {
        let settings = Settings {
            memory: options.memory,
            max_steps: options.max_steps,
            max_output: options.max_output,
            stop_flag: Default::default(),
            trace: options.trace,
            skip_dumps: options.skip_dumps,
            counted: options.counted,
            timed: options.timed,
            counts_allocations: options.counts_allocations,
            probe: options.probe.clone(),
        };
        if let Some(handle) = &options.stop_handle {
            handle.attach(&settings.stop_flag);
        }
        let started = Instant::now();
        let run = || match (&options.jit, &self.verified) {
            (Some(jit), Ok(verified)) if options.max_steps.is_none() => {
                parva_jit::run(verified, &settings, streams, jit)
            }
            (_, verified) => {
                let finished =
                    interpreter::run(&self.code, verified.as_ref().ok(), &settings, streams)?;
                Ok((finished, parva_jit::Record::default()))
            }
        };
        let (finished, jit) = stopping::within(options.max_time, &settings.stop_flag, run)??;
        let Finished { mut ending, interpreted, counts, allocated_bytes, timeline, heap } =
            finished;
        if matches!(ending.stop, Stop::Interrupted(Interruption::OutOfMemory)) {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let time = started.elapsed();
        // The program may have ended between two looks at the flag, or while a write kept it waiting.
        let has_timed_out = matches!(&ending.stop, Stop::WriteFailed(error) if error.kind() == io::ErrorKind::TimedOut);
        let is_late = options.max_time.is_some_and(|limit| time > limit);
        if is_late && (has_timed_out || matches!(ending.stop, Stop::Halted)) {
            ending.stop = Stop::Interrupted(Interruption::OutOfTime);
        }
        Ok(Run { ending, time, interpreted, counts, allocated_bytes, timeline, heap, jit })
    }
}
