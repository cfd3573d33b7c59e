//! Moves the program forwards or backwards, a short stretch at a time, until it should stop.

use dap_types::types::StoppedEventReason as Reason;
use parva_pvm::Opcode;
use parva_pvm::interpreter::{Machine, Registers};
use parva_pvm::runtime::Outcome;

use super::breakpoints::{Breakpoints, Hit};
use super::console::Console;
use super::data_breakpoints::DataBreakpoints;
use super::debuggee::Debuggee;
use super::frames::Variables;
use super::history::History;
use super::values::Value;

/// How many instructions are run before the editor is listened to again.
const STRETCH: usize = 4096;

/// A step shows the results of no more calls than this.
const MOST_RESULTS: usize = 8;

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
    /// Going forwards, the time of the last statement that it has passed.
    pub last_statement: Option<u64>,
}

/// Why a motion has ended, and what there is to say about that.
#[derive(Clone)]
pub struct Arrival {
    pub reason: Reason,
    pub remark: Option<String>,
}

impl From<Reason> for Arrival {
    fn from(reason: Reason) -> Self {
        Arrival { reason, remark: None }
    }
}

impl From<Hit> for Arrival {
    fn from(hit: Hit) -> Self {
        let remark = match hit {
            Hit::Wanted => None,
            Hit::Failed(why) => Some(format!("The breakpoint's condition failed: {why}.")),
        };
        Arrival { reason: Reason::Breakpoint, remark }
    }
}

/// What a motion looks out for, and what it notes on its way.
pub struct Observer<'a> {
    pub debuggee: &'a Debuggee,
    pub console: &'a Console<'a>,
    pub breakpoints: Breakpoints,
    pub data: DataBreakpoints<'a>,
    /// What the calls returned that the last step went over or out of.
    pub results: Variables<'a>,
}

impl Observer<'_> {
    /// The machine has just returned from a function with a result.
    fn note_result(&mut self, machine: &Machine) {
        let debuggee = self.debuggee;
        let Registers { pc, sp, .. } = machine.registers;
        let Some(entry) = pc.checked_sub(1).and_then(|call| debuggee.code.target(call)) else {
            return;
        };
        let word = machine.runtime.memory.word(sp as usize);
        let value = match debuggee.signature(entry) {
            Some(signature) => Value::declared(word, signature.result, debuggee.types()),
            None => Value::int(word),
        };
        if self.results.len() == MOST_RESULTS {
            self.results.remove(0);
        }
        self.results.push((debuggee.function_name(entry), value.frozen(&machine.runtime)));
    }

    /// `store` is the instruction that made the change.
    fn at_change(&self, machine: &Machine, store: usize) -> Arrival {
        let line = self.debuggee.source.line_of(self.debuggee.code.span(store));
        // The crate's own variant is spelt otherwise than in the protocol.
        let reason = Reason::String("data breakpoint".to_owned());
        Arrival { reason, remark: self.data.describe_last_change(machine, line) }
    }
}

impl Motion {
    pub fn new(goal: Goal, by_instruction: bool, history: &History) -> Self {
        let depth = history.machine.registers.depth;
        Motion { goal, by_instruction, depth, searched_from: history.now(), last_statement: None }
    }

    pub fn is_backward(&self) -> bool {
        matches!(self.goal, Goal::Back | Goal::Start)
    }

    /// Gives the reason for stopping, once there is one. It is an error if the program stops of itself.
    pub fn advance(
        &mut self,
        history: &mut History,
        observer: &mut Observer,
    ) -> Outcome<Option<Arrival>> {
        if self.is_backward() {
            return self.search_back(history, observer);
        }
        let machine = &mut history.machine;
        let code = observer.debuggee.code.code();
        let is_step = matches!(self.goal, Goal::In | Goal::Over | Goal::Out);
        observer.data.start_watching(machine);
        for _ in 0..STRETCH {
            let pc = machine.registers.pc;
            machine.single_step()?;
            if is_step && code[pc].opcode == Opcode::Ret && machine.registers.depth <= self.depth {
                observer.note_result(machine);
            }
            let arrival = self.arrival(machine, observer)?;
            if !observer.data.is_empty() {
                observer.data.observe(machine);
                if observer.data.last_change().is_some() {
                    return Ok(Some(observer.at_change(machine, pc)));
                }
            }
            if arrival.is_some() {
                return Ok(arrival);
            }
        }
        Ok((self.goal == Goal::Pause).then(|| Reason::Pause.into()))
    }

    /// The parts of a private instruction are one step, even by instruction.
    fn is_stop(&self, debuggee: &Debuggee, instruction: usize) -> bool {
        debuggee.stops[instruction].is_some() || self.by_instruction && !debuggee.is_assembly()
    }

    /// Whether to stop before the current instruction, on the way forwards.
    #[inline]
    pub fn arrival(
        &mut self,
        machine: &mut Machine,
        observer: &mut Observer,
    ) -> Outcome<Option<Arrival>> {
        let debuggee = observer.debuggee;
        let hit = observer.breakpoints.check(debuggee, machine, Some(observer.console))?;
        let Registers { pc, depth, .. } = machine.registers;
        let is_stop = self.is_stop(debuggee, pc);
        if is_stop {
            self.last_statement = Some(machine.executed);
        }
        // To the programmer nothing calls `main`, so it is not stepped over, and nothing follows it.
        let is_in_main =
            || depth == 1 && machine.waiting_calls().all(|call| debuggee.code.starts_main(call));
        let has_returned =
            || depth < self.depth && (is_stop || pc == 0 || !debuggee.code.starts_main(pc - 1));
        let reason = match self.goal {
            Goal::Entry if is_stop => Reason::Entry,
            Goal::Pause if is_stop => Reason::Pause,
            Goal::In if is_stop => Reason::Step,
            Goal::Over if is_stop && (depth <= self.depth || is_in_main()) => Reason::Step,
            Goal::In | Goal::Over | Goal::Out if has_returned() => Reason::Step,
            _ => return Ok(hit.map(Arrival::from)),
        };
        Ok(Some(reason.into()))
    }

    /// Runs once more through the time since one checkpoint, to find the last place in it at which to stop.
    fn search_back(
        &mut self,
        history: &mut History,
        observer: &mut Observer,
    ) -> Outcome<Option<Arrival>> {
        let debuggee = observer.debuggee;
        let has_breakpoints = !observer.breakpoints.is_empty() || !observer.data.is_empty();
        if self.searched_from == 0 || self.goal == Goal::Start && !has_breakpoints {
            history.rewind(0)?;
            *self = Motion::new(Goal::Entry, self.by_instruction, history);
            return self.arrival(&mut history.machine, observer);
        }
        history.rewind(self.searched_from - 1)?;
        observer.data.start_watching(&history.machine);
        let start = history.now();
        let mut least_depth = self.depth;
        let mut last_hit = None;
        // The last stop in each call that has not returned, with its depth.
        let mut stops: Vec<(u32, u64)> = Vec::new();
        history.replay(self.searched_from, |machine| {
            let Registers { pc, depth, .. } = machine.registers;
            let is_stop =
                self.goal == Goal::Back && depth <= self.depth && self.is_stop(debuggee, pc);
            while stops
                .pop_if(|&mut (other, _)| other > depth || other == depth && is_stop)
                .is_some()
            {}
            stops.extend(is_stop.then_some((depth, machine.executed)));
            least_depth = least_depth.min(depth);
            observer.data.observe(machine);
            if let Some(hit) = observer.breakpoints.check(debuggee, machine, None)? {
                last_hit = Some((machine.executed, hit));
            }
            Ok(())
        })?;
        observer.data.observe(&history.machine);
        let last_stop = stops.last().map(|&(_, time)| time);
        let last_change = observer.data.last_change();
        let Some(time) = last_stop.max(last_change).max(last_hit.as_ref().map(|&(time, _)| time))
        else {
            self.searched_from = start;
            self.depth = least_depth;
            return Ok(None);
        };
        history.go_to(time)?;
        Ok(Some(match last_hit {
            _ if last_change == Some(time) => {
                observer.at_change(&history.machine, history.machine.registers.pc)
            }
            Some((_, hit)) if last_stop != Some(time) => hit.into(),
            _ => Reason::Step.into(),
        }))
    }
}
