//! A run that can go back in time, where time is the number of instructions run.
//!
//! A run is deterministic, given its input. So any earlier moment is reached by restoring a checkpoint
//! from before it and running on. Checkpoints are made at even intervals, and are thinned out with
//! distance from the present, so a step back is as quick after an hour as after a second.

use parva_pvm::interpreter::{Machine, Registers};
use parva_pvm::runtime::{Outcome, Snapshot};

use super::streams::{Positions, RecordedStreams};

/// The least time between checkpoints. Making one takes a few hundredths of this.
const INTERVAL: u64 = 8 << 20;

const MOST_CHECKPOINTS: usize = 32;
const MOST_BYTES: usize = 256 << 20;

struct Checkpoint {
    time: u64,
    registers: Registers,
    runtime: Snapshot,
    positions: Positions,
}

pub struct History<'a> {
    pub machine: Machine<'a>,
    pub streams: &'a RecordedStreams<'a>,
    /// In order of time. The first is of the start, and is always kept.
    checkpoints: Vec<Checkpoint>,
}

impl<'a> History<'a> {
    pub fn new(machine: Machine<'a>, streams: &'a RecordedStreams<'a>) -> Self {
        let mut history = History { machine, streams, checkpoints: Vec::new() };
        history.checkpoints.extend(history.checkpoint());
        history
    }

    pub fn now(&self) -> u64 {
        self.machine.executed
    }

    fn checkpoint(&self) -> Option<Checkpoint> {
        Some(Checkpoint {
            time: self.now(),
            registers: self.machine.registers,
            runtime: self.machine.runtime.snapshot()?,
            positions: self.streams.positions(),
        })
    }

    /// The last checkpoint at or before a time.
    fn latest(&self, time: u64) -> usize {
        self.checkpoints.partition_point(|checkpoint| checkpoint.time <= time) - 1
    }

    /// To be called between short stretches of running, but not after an instruction that failed half way.
    /// Shows the output, and makes a checkpoint if one is due.
    pub fn settle(&mut self) -> Outcome {
        self.machine.runtime.output.flush()?;
        // A large heap takes long to copy, and so is copied less often.
        let latest = self.latest(self.now());
        let heap_bytes = self.machine.runtime.heap_stats().peak_bytes;
        let is_due = self.now() - self.checkpoints[latest].time >= INTERVAL + heap_bytes;
        if is_due
            && heap_bytes <= MOST_BYTES as u64 / 2
            && let Some(checkpoint) = self.checkpoint()
        {
            self.checkpoints.insert(latest + 1, checkpoint);
            self.thin_out();
        }
        Ok(())
    }

    /// Drops the checkpoints that leave the smallest gaps for their distance from the present.
    fn thin_out(&mut self) {
        let now = self.now();
        let all = &mut self.checkpoints;
        let bytes = |all: &[Checkpoint]| {
            all.iter().map(|checkpoint| checkpoint.runtime.bytes()).sum::<usize>()
        };
        while all.len() > MOST_CHECKPOINTS || bytes(all) > MOST_BYTES {
            let worth = |&n: &usize| {
                let gap = all.get(n + 1).map_or(all[n].time + INTERVAL, |next| next.time)
                    - all[n - 1].time;
                gap as f64 / all[n].time.abs_diff(now) as f64
            };
            let Some(least) = (1..all.len()).min_by(|a, b| worth(a).total_cmp(&worth(b))) else {
                break;
            };
            all.remove(least);
        }
    }

    /// Goes to the last checkpoint at or before a time.
    pub fn rewind(&mut self, time: u64) -> Outcome {
        self.machine.runtime.output.flush()?;
        let checkpoint = &self.checkpoints[self.latest(time)];
        self.machine.executed = checkpoint.time;
        self.machine.registers = checkpoint.registers;
        self.machine.runtime.restore(&checkpoint.runtime);
        self.streams.seek(checkpoint.positions);
        Ok(())
    }

    /// Goes to a time that has been reached before.
    pub fn go_to(&mut self, time: u64) -> Outcome {
        self.rewind(time)?;
        self.replay(time, |_| Ok(()))
    }

    /// Takes back typed input that the run has gone back over, and with it all that came after. Says if there was any.
    pub fn withdraw_input(&mut self) -> bool {
        let is_withdrawn = self.streams.withdraw_input();
        if is_withdrawn {
            self.checkpoints.truncate(self.latest(self.now()) + 1);
        }
        is_withdrawn
    }

    /// Runs up to a time that has been reached before, and shows `visit` each moment before it.
    pub fn replay(&mut self, end: u64, mut visit: impl FnMut(&mut Machine) -> Outcome) -> Outcome {
        while self.now() < end {
            for _ in self.now()..end.min(self.now() + INTERVAL / 8) {
                visit(&mut self.machine)?;
                self.machine.single_step()?;
            }
            self.settle()?;
        }
        Ok(())
    }
}
