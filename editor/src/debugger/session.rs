//! The life of a program that has started: it moves, waits for input, stops and ends.

use std::io::{self, ErrorKind};

use dap_types::events::{Event, ExitedEventBody, StoppedEventBody};
use dap_types::types::{OutputEventCategory, StoppedEventReason as Reason};
use parva_pvm::runtime::{Fault, Outcome, Stop};
use parva_pvm::text::Severity;

use super::breakpoints::Breakpoints;
use super::client::THREAD;
use super::console::Console;
use super::debuggee::Debuggee;
use super::frames::Paused;
use super::history::History;
use super::inspection::Inspection;
use super::launch::Options;
use super::motion::{Arrival, Goal, Motion, Observer};

/// The command's status after a run-time error.
const FAILED: i64 = 3;

#[derive(Clone)]
pub enum State {
    Moving(Motion),
    /// The motion goes on once a line has been typed.
    Waiting(Motion),
    /// A stop that the editor is yet to be told of, since the response to its request must come first.
    Stopping(Arrival),
    Stopped,
    /// Stopped just before an instruction that fails.
    Failed(Fault),
    /// The program has ended, and has been taken back to its last statement.
    Finished,
    /// As `Stopping`, for the end. A program that is cut short has no status.
    Ending(Option<i64>),
    Ended,
}

pub struct Session<'a> {
    pub history: History<'a>,
    pub observer: Observer<'a>,
    pub state: State,
    /// Whether the last step was by instruction.
    pub by_instruction: bool,
    inspection: Option<Inspection<'a>>,
    options: Options,
    has_told_of_change: bool,
}

impl<'a> Session<'a> {
    pub fn new(
        console: &'a Console<'a>,
        debuggee: &'a Debuggee,
        history: History<'a>,
        breakpoints: Breakpoints,
        options: Options,
    ) -> io::Result<Self> {
        let mut motion = Motion::new(
            if options.stops_on_entry { Goal::Entry } else { Goal::End },
            false,
            &history,
        );
        let mut session = Session {
            history,
            observer: Observer {
                debuggee,
                console,
                breakpoints,
                data: Default::default(),
                results: Vec::new(),
            },
            state: State::Stopped,
            by_instruction: false,
            inspection: None,
            options,
            has_told_of_change: false,
        };
        let outcome = motion.arrival(&mut session.history.machine, &mut session.observer);
        session.conclude(motion, outcome)?;
        Ok(session)
    }

    /// Whether nothing will happen until the editor asks for it.
    pub fn is_idle(&self) -> bool {
        !matches!(self.state, State::Moving(_))
    }

    /// Runs a short stretch, if the program is moving, and tells the editor of any stop.
    pub fn proceed(&mut self) -> io::Result<()> {
        if let State::Moving(mut motion) = self.state {
            self.inspection = None;
            let outcome = motion.advance(&mut self.history, &mut self.observer);
            self.conclude(motion, outcome)?;
        }
        match self.state.clone() {
            State::Stopping(arrival) => self.stop(arrival),
            State::Ending(status) => self.end(status),
            _ => Ok(()),
        }
    }

    /// Sets a stopped program moving.
    pub fn start(&mut self, goal: Goal, by_instruction: bool) -> Result<(), String> {
        let motion = Motion::new(goal, by_instruction, &self.history);
        self.state = match self.state {
            State::Failed(_) if !motion.is_backward() => State::Ending(Some(FAILED)),
            State::Finished if !motion.is_backward() => State::Ending(Some(0)),
            State::Stopped | State::Failed(_) | State::Finished => State::Moving(motion),
            State::Waiting(_) if motion.is_backward() => State::Moving(motion),
            State::Waiting(_) => return Err("the program is waiting for input".to_owned()),
            State::Ended => return Err("the program has ended".to_owned()),
            _ => return Err("the program is running".to_owned()),
        };
        self.by_instruction = by_instruction;
        self.inspection = None;
        self.observer.results.clear();
        Ok(())
    }

    pub fn pause(&mut self) {
        self.state = match self.state {
            State::Moving(_) => {
                State::Moving(Motion::new(Goal::Pause, self.by_instruction, &self.history))
            }
            State::Waiting(_) => State::Stopping(Reason::Pause.into()),
            _ => return,
        };
    }

    pub fn terminate(&mut self) {
        if !matches!(self.state, State::Ended) {
            self.state = State::Ending(None);
        }
    }

    /// Gives a line to the program, if it is waiting for one. Says whether it was.
    pub fn take_input(&mut self, line: &str) -> bool {
        let State::Waiting(motion) = self.state else { return false };
        self.history.streams.input.type_line(line);
        self.state = State::Moving(motion);
        true
    }

    pub fn inspect(&mut self) -> Result<(Paused<'a, '_>, &mut Inspection<'a>), String> {
        let is_exact = match self.state {
            State::Moving(_) => return Err("the program is running".to_owned()),
            State::Failed(_) => true,
            _ => self.by_instruction,
        };
        let paused = Paused {
            debuggee: self.observer.debuggee,
            machine: &self.history.machine,
            is_exact,
            shows_machine: self.by_instruction,
        };
        Ok((
            paused,
            self.inspection
                .get_or_insert_with(|| Inspection::new(paused, self.observer.results.clone())),
        ))
    }

    /// Acts on how a stretch has ended.
    fn conclude(&mut self, motion: Motion, outcome: Outcome<Option<Arrival>>) -> io::Result<()> {
        let settled = if outcome.is_ok() {
            self.history.settle()
        } else {
            self.history.machine.runtime.output.flush()
        };
        match settled.and(outcome).map_err(|stop| *stop) {
            Ok(Some(arrival)) if self.options.is_debugged => self.state = State::Stopping(arrival),
            Ok(_) => self.state = State::Moving(motion),
            Err(Stop::Fault(fault)) => self.fail(fault)?,
            Err(Stop::ReadFailed(error)) if error.kind() == ErrorKind::WouldBlock => {
                self.wait(motion)?
            }
            Err(Stop::ReadFailed(error) | Stop::WriteFailed(error)) => return Err(error),
            // No limit is set, so the program has halted.
            Err(_) => self.finish(motion)?,
        }
        Ok(())
    }

    fn wait(&mut self, motion: Motion) -> io::Result<()> {
        self.state = State::Waiting(motion);
        self.observer.console.catch_up()?;
        self.observer
            .console
            .note("The program is waiting for input. Type a line here, or ^D to end the input.")
    }

    /// Wrong output is the usual bug, so a run that ends can still be looked into, unless it was stepped off its end.
    fn finish(&mut self, motion: Motion) -> io::Result<()> {
        let is_wanted = self.options.is_debugged && self.options.stops_at_end;
        let Some(time) = motion.last_statement.filter(|_| is_wanted) else {
            self.state = State::Ending(Some(0));
            return Ok(());
        };
        self.history.go_to(time).map_err(|_| io::Error::from(ErrorKind::BrokenPipe))?;
        self.state = State::Finished;
        let remark = "The program has ended. Step back to see how, or continue to finish.";
        self.tell_of_stop(Arrival { reason: Reason::Pause, remark: Some(remark.to_owned()) })
    }

    fn fail(&mut self, fault: Fault) -> io::Result<()> {
        let Observer { debuggee, console, .. } = self.observer;
        let place = debuggee.source.place(debuggee.code.span(self.history.machine.registers.pc));
        let text = format!("{}: {fault}", fault.kind());
        console.catch_up()?;
        console
            .client
            .print(OutputEventCategory::Stderr, Severity::Error.short_line(&place, &text) + "\n")?;
        if !self.options.is_debugged {
            return self.end(Some(FAILED));
        }
        self.state = State::Failed(fault);
        self.tell_of_stop(Arrival { reason: Reason::Exception, remark: Some(text) })
    }

    fn stop(&mut self, arrival: Arrival) -> io::Result<()> {
        self.state = State::Stopped;
        if self.history.withdraw_input() {
            self.observer.breakpoints.forget_from(self.history.now());
            let note = "What you typed from here on is taken back. When the program asks again, ^R gives it the same.";
            self.observer.console.note(note)?;
        }
        self.tell_of_stop(arrival)
    }

    fn tell_of_stop(&mut self, Arrival { reason, remark }: Arrival) -> io::Result<()> {
        let console = self.observer.console;
        console.catch_up()?;
        if !self.has_told_of_change && self.observer.debuggee.has_changed() {
            self.has_told_of_change = true;
            console.note("The file has changed, but this run still has the old text. Restart to use the new.")?;
        }
        if let Some(remark) = remark.as_ref().filter(|_| !matches!(reason, Reason::Exception)) {
            console.note(remark)?;
        }
        console.client.tell(Event::Stopped(StoppedEventBody {
            reason,
            description: remark.clone(),
            text: remark,
            thread_id: Some(THREAD),
            all_threads_stopped: Some(true),
            preserve_focus_hint: None,
            hit_breakpoint_ids: None,
        }))
    }

    fn end(&mut self, status: Option<i64>) -> io::Result<()> {
        let console = self.observer.console;
        self.state = State::Ended;
        console.catch_up()?;
        if let Some(exit_code) = status {
            console.client.tell(Event::Exited(ExitedEventBody { exit_code }))?;
        }
        console.client.tell(Event::Terminated(None))
    }
}
