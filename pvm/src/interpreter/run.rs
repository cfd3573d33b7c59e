//! What goes into a whole run, and what comes out of it, whichever engine makes it.

use std::io;
use std::sync::Arc;

use super::{Allocations, Ending, Machine, NoHook};
use crate::Program;
use crate::runtime::{
    HeapStats, MemoryOptions, Probe, Runtime, Slice, StopFlag, Streams, Timeline,
};
use crate::verifier::Verified;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub memory: MemoryOptions,
    pub max_steps: Option<u64>,
    pub max_output: Option<u64>,
    pub stop_flag: Arc<StopFlag>,
    /// Whether to log each interpreted instruction.
    pub trace: bool,
    /// Whether `STACK` and `HEAP` do nothing, which saves making text that nobody reads.
    pub skip_dumps: bool,
    /// Whether to count how often each instruction runs.
    pub counted: bool,
    /// Whether to keep a timeline.
    pub timed: bool,
    /// Whether a run that is counted also counts what each instruction allocates.
    pub counts_allocations: bool,
    /// For a sampling profiler.
    pub probe: Option<Arc<Probe>>,
}

#[derive(Debug)]
pub struct Finished {
    pub ending: Ending,
    /// How many instructions were interpreted.
    pub interpreted: u64,
    /// Each of these three is empty unless the settings asked for it.
    pub counts: Vec<u64>,
    pub allocated_bytes: Vec<u64>,
    pub timeline: Vec<Slice>,
    pub heap: HeapStats,
}

/// Interprets a whole program. It fails only if the program's memory cannot be reserved.
pub fn run(
    program: &Program,
    verified: Option<&Verified>,
    settings: &Settings,
    streams: Streams,
) -> io::Result<Finished> {
    let mut machine = Machine::start(program, verified, settings, streams)?;
    let ending = machine.run(&mut NoHook);
    Ok(machine.finish(ending))
}

impl<'a> Machine<'a> {
    /// A machine that is about to run its first instruction.
    pub fn start<'s: 'a>(
        program: &'a Program,
        verified: Option<&'a Verified>,
        settings: &Settings,
        streams: Streams<'s>,
    ) -> io::Result<Self> {
        let Streams { input, output, log, interactive } = streams;
        let streams = Streams { input, output, log, interactive };
        let stop_flag = settings.stop_flag.clone();
        let mut runtime =
            Runtime::new(program, settings.memory, verified.is_some(), streams, stop_flag)?;
        runtime.output.allow(settings.max_output.unwrap_or(u64::MAX));
        let mut timeline = if settings.timed { Timeline::start() } else { Timeline::default() };
        timeline.probe = settings.probe.clone();
        runtime.set_timeline(timeline);
        let mut machine = Machine::new(program, verified, runtime);
        machine.max_steps = settings.max_steps.unwrap_or(u64::MAX);
        machine.trace = settings.trace;
        machine.skip_dumps = settings.skip_dumps;
        machine.counts = settings.counted.then(|| vec![0; program.code().len()]);
        machine.allocations = settings.counts_allocations.then(|| Allocations::new(program));
        Ok(machine)
    }

    pub fn finish(self, ending: Ending) -> Finished {
        Finished {
            ending,
            interpreted: self.executed,
            counts: self.counts.unwrap_or_default(),
            allocated_bytes: self.allocations.map_or(Vec::new(), |it| it.finish(&self.runtime)),
            timeline: self.runtime.timeline().finish(),
            heap: self.runtime.heap_stats(),
        }
    }
}
