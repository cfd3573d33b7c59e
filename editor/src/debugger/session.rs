//! The life of a program that has started: it moves, waits for input, stops and ends.

use std::io::{self, ErrorKind};

use dap_types::events::{Event, ExitedEventBody, StoppedEventBody};
use dap_types::requests::Command;
use dap_types::responses::ResponseBody;
use dap_types::types::{OutputEventCategory, StoppedEventReason as Reason};
use parva_pvm::runtime::{Fault, Stop};

use super::breakpoints::Breakpoints;
use super::client::{Client, THREAD};
use super::debuggee::Debuggee;
use super::history::History;
use super::inspection::Inspection;
use super::motion::{Goal, Landmarks, Motion};
use super::tapes::InputTape;

/// The command's status after a run-time error.
const FAILED: i64 = 3;

#[derive(Clone)]
pub enum State {
    Moving(Motion),
    /// The motion goes on once a line has been typed.
    Waiting(Motion),
    /// A stop that the editor is yet to be told of, since the response to its request must come first.
    Stopping(Reason),
    Stopped,
    /// Stopped just before an instruction that fails.
    Failed(Fault),
    /// As `Stopping`, for the end with this status.
    Ending(i64),
    Ended,
}

pub struct Session<'a> {
    pub client: &'a Client<'a>,
    pub debuggee: &'a Debuggee,
    pub input: &'a InputTape,
    pub history: History<'a>,
    pub breakpoints: Breakpoints,
    pub state: State,
    /// Whether the last step was by instruction.
    pub by_instruction: bool,
    pub inspection: Option<Inspection<'a>>,
    is_debugged: bool,
    has_asked_for_input: bool,
}

impl<'a> Session<'a> {
    pub fn new(
        client: &'a Client<'a>,
        debuggee: &'a Debuggee,
        input: &'a InputTape,
        history: History<'a>,
        breakpoints: Breakpoints,
        is_debugged: bool,
    ) -> Self {
        Session {
            client,
            debuggee,
            input,
            history,
            breakpoints,
            state: State::Stopped,
            by_instruction: false,
            inspection: None,
            is_debugged,
            has_asked_for_input: false,
        }
    }

    pub fn run(mut self, stops_on_entry: bool) -> io::Result<()> {
        let motion =
            Motion::new(if stops_on_entry { Goal::Entry } else { Goal::End }, false, &self.history);
        let landmarks = Landmarks { debuggee: self.debuggee, breakpoints: &self.breakpoints };
        self.arrive(motion, motion.reason_to_stop(&self.history.machine, landmarks));
        loop {
            match self.state.clone() {
                State::Moving(motion) => self.advance(motion)?,
                State::Stopping(reason) => self.stop(reason)?,
                State::Ending(status) => self.end(status)?,
                _ => {}
            }
            let is_idle = matches!(
                self.state,
                State::Waiting(_) | State::Stopped | State::Failed(_) | State::Ended
            );
            if matches!(self.state, State::Stopping(_) | State::Ending(_)) {
                continue;
            }
            match self.client.receive(is_idle)? {
                Some((ticket, Command::Disconnect(_))) => {
                    return self.client.respond(ticket, Ok(ResponseBody::Disconnect));
                }
                Some((ticket, command)) => self.client.respond(ticket, self.answer(command))?,
                None => {}
            }
        }
    }

    /// Sets a stopped program moving.
    pub fn start(&mut self, goal: Goal, by_instruction: bool) -> Result<(), String> {
        let motion = Motion::new(goal, by_instruction, &self.history);
        self.state = match self.state {
            State::Failed(_) if !motion.is_backward() => State::Ending(FAILED),
            State::Stopped | State::Failed(_) => State::Moving(motion),
            State::Ended => return Err("the program has ended".to_owned()),
            _ => return Err("the program is running".to_owned()),
        };
        (self.by_instruction, self.inspection) = (by_instruction, None);
        Ok(())
    }

    pub fn pause(&mut self) {
        self.state = match self.state {
            State::Moving(_) => {
                State::Moving(Motion::new(Goal::Pause, self.by_instruction, &self.history))
            }
            State::Waiting(_) => State::Stopping(Reason::Pause),
            _ => return,
        };
    }

    fn arrive(&mut self, motion: Motion, reason: Option<Reason>) {
        self.state =
            reason.filter(|_| self.is_debugged).map_or(State::Moving(motion), State::Stopping);
    }

    fn advance(&mut self, mut motion: Motion) -> io::Result<()> {
        self.inspection = None;
        let landmarks = Landmarks { debuggee: self.debuggee, breakpoints: &self.breakpoints };
        let outcome = motion.advance(&mut self.history, landmarks);
        match self.history.settle().and(outcome).map_err(|stop| *stop) {
            Ok(reason) => self.arrive(motion, reason),
            Err(Stop::Fault(fault)) => return self.fail(fault),
            Err(Stop::ReadFailed(error)) if error.kind() == ErrorKind::WouldBlock => {
                return self.wait(motion);
            }
            Err(Stop::ReadFailed(error) | Stop::WriteFailed(error)) => return Err(error),
            // No limit is set, so the program has halted.
            Err(_) => self.state = State::Ending(0),
        }
        Ok(())
    }

    fn wait(&mut self, motion: Motion) -> io::Result<()> {
        self.state = State::Waiting(motion);
        if std::mem::replace(&mut self.has_asked_for_input, true) {
            return Ok(());
        }
        let hint = "The program is waiting for input. Type each line here, and ^D to end it.\n";
        self.client.print(OutputEventCategory::Console, hint.to_owned())
    }

    fn fail(&mut self, fault: Fault) -> io::Result<()> {
        let span = self.debuggee.code.span(self.history.machine.registers.pc);
        let (place, text) =
            (self.debuggee.source.place(span), format!("{}: {fault}", fault.kind()));
        self.client.print(OutputEventCategory::Stderr, format!("{place}: error: {text}\n"))?;
        if !self.is_debugged {
            return self.end(FAILED);
        }
        self.state = State::Failed(fault);
        self.tell_of_stop(Reason::Exception, Some(text))
    }

    fn stop(&mut self, reason: Reason) -> io::Result<()> {
        self.state = State::Stopped;
        self.tell_of_stop(reason, None)
    }

    fn tell_of_stop(&self, reason: Reason, text: Option<String>) -> io::Result<()> {
        self.client.tell(Event::Stopped(StoppedEventBody {
            reason,
            description: text.clone(),
            text,
            thread_id: Some(THREAD),
            all_threads_stopped: Some(true),
            preserve_focus_hint: None,
            hit_breakpoint_ids: None,
        }))
    }

    fn end(&mut self, exit_code: i64) -> io::Result<()> {
        self.state = State::Ended;
        self.client.tell(Event::Exited(ExitedEventBody { exit_code }))?;
        self.client.tell(Event::Terminated(None))
    }
}
