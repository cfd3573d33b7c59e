//! Moves the program forwards or backwards, a short stretch at a time, until it should stop.

use dap_types::types::StoppedEventReason as Reason;
use parva_pvm::interpreter::{Machine, Registers};
use parva_pvm::runtime::Outcome;

use super::breakpoints::Breakpoints;
use super::debuggee::Debuggee;
use super::history::History;

/// How many instructions are run before the editor is listened to again.
const STRETCH: usize = 4096;

/// How far to go, if no breakpoint comes first.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// The first statement of the program.
    Entry,
    In,
    Over,
    Out,
    /// The next statement, or wherever one stretch ends if there is none in it.
    Pause,
    End,
    /// The statement before this one, in this call or in its caller.
    Back,
    Start,
}

#[derive(Clone, Copy)]
pub struct Motion {
    goal: Goal,
    by_instruction: bool,
    /// The depth of calls at which it began. Going backwards, the least that it has passed through.
    depth: u32,
    /// Going backwards, there is nowhere to stop from this time on.
    searched_from: u64,
}

/// What a motion looks out for.
#[derive(Clone, Copy)]
pub struct Landmarks<'a> {
    pub debuggee: &'a Debuggee,
    pub breakpoints: &'a Breakpoints,
}

impl Motion {
    pub fn new(goal: Goal, by_instruction: bool, history: &History) -> Self {
        Motion {
            goal,
            by_instruction,
            depth: history.machine.registers.depth,
            searched_from: history.now(),
        }
    }

    pub fn is_backward(&self) -> bool {
        matches!(self.goal, Goal::Back | Goal::Start)
    }

    /// Gives the reason for stopping, once there is one. It is an error if the program stops of itself.
    pub fn advance(
        &mut self,
        history: &mut History,
        landmarks: Landmarks,
    ) -> Outcome<Option<Reason>> {
        if self.is_backward() {
            return self.search_back(history, landmarks);
        }
        for _ in 0..STRETCH {
            history.machine.single_step()?;
            if let Some(reason) = self.reason_to_stop(&history.machine, landmarks) {
                return Ok(Some(reason));
            }
        }
        Ok((self.goal == Goal::Pause).then_some(Reason::Pause))
    }

    fn is_stop(&self, debuggee: &Debuggee, instruction: usize) -> bool {
        self.by_instruction || debuggee.stops[instruction].is_some()
    }

    #[inline]
    pub fn reason_to_stop(
        &self,
        machine: &Machine,
        Landmarks { debuggee, breakpoints }: Landmarks,
    ) -> Option<Reason> {
        let Registers { pc, depth, .. } = machine.registers;
        let is_stop = self.is_stop(debuggee, pc);
        // To the programmer nothing calls `main`, so it is not stepped over, and nothing follows it.
        let is_in_main =
            || depth == 1 && machine.waiting_calls().all(|call| debuggee.code.starts_main(call));
        let has_returned =
            || depth < self.depth && (is_stop || pc == 0 || !debuggee.code.starts_main(pc - 1));
        match self.goal {
            Goal::Entry if is_stop => Some(Reason::Entry),
            Goal::Pause if is_stop => Some(Reason::Pause),
            Goal::In if is_stop => Some(Reason::Step),
            Goal::Over if is_stop && (depth <= self.depth || is_in_main()) => Some(Reason::Step),
            Goal::In | Goal::Over | Goal::Out if has_returned() => Some(Reason::Step),
            _ => breakpoints.is_at(pc).then_some(Reason::Breakpoint),
        }
    }

    /// Runs once more through the time since one checkpoint, to find the last place in it at which to stop.
    fn search_back(
        &mut self,
        history: &mut History,
        landmarks: Landmarks,
    ) -> Outcome<Option<Reason>> {
        let Landmarks { debuggee, breakpoints } = landmarks;
        if self.searched_from == 0 || self.goal == Goal::Start && breakpoints.is_empty() {
            history.rewind(0)?;
            *self = Motion::new(Goal::Entry, self.by_instruction, history);
            return Ok(self.reason_to_stop(&history.machine, landmarks));
        }
        history.rewind(self.searched_from - 1)?;
        let (start, mut least_depth, mut last_breakpoint) = (history.now(), self.depth, None);
        // The last stop in each call that has not returned, with its depth.
        let mut stops: Vec<(u32, u64)> = Vec::new();
        history.replay(self.searched_from, |time, Registers { pc, depth, .. }| {
            let is_stop =
                self.goal == Goal::Back && depth <= self.depth && self.is_stop(debuggee, pc);
            while stops
                .pop_if(|&mut (other, _)| other > depth || other == depth && is_stop)
                .is_some()
            {}
            stops.extend(is_stop.then_some((depth, time)));
            least_depth = least_depth.min(depth);
            last_breakpoint = breakpoints.is_at(pc).then_some(time).or(last_breakpoint);
        })?;
        let last_stop = stops.last().map(|&(_, time)| time);
        let Some(time) = last_stop.max(last_breakpoint) else {
            (self.searched_from, self.depth) = (start, least_depth);
            return Ok(None);
        };
        history.rewind(time)?;
        history.replay(time, |_, _| {})?;
        Ok(Some(if last_stop == Some(time) { Reason::Step } else { Reason::Breakpoint }))
    }
}
