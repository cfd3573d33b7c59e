//! Answers each request about a program that has started.

use std::path::Path;

use dap_types::requests::{Command, EvaluateArguments, SetBreakpointsArguments};
use dap_types::responses::{
    ContinueResponse, DisassembleResponse, EvaluateResponse, ExceptionInfoResponse, ResponseBody,
    ScopesResponse, SetBreakpointsResponse, SetInstructionBreakpointsResponse, VariablesResponse,
};
use dap_types::types::{Breakpoint, ExceptionBreakMode, SteppingGranularity};

use super::breakpoints::{refused, requested_lines};
use super::client::Answer;
use super::frames::Paused;
use super::inspection::Inspection;
use super::motion::Goal;
use super::session::{Session, State};
use super::{evaluate, is_from_console, listing, setup};

impl<'a> Session<'a> {
    pub fn answer(&mut self, command: Command) -> Answer {
        let (client, debuggee) = (self.client, self.debuggee);
        let shows_machine = self.by_instruction || debuggee.is_assembly();
        let mut go = |goal, granularity, body| {
            self.start(goal, matches!(granularity, Some(SteppingGranularity::Instruction)))
                .and(Ok(body))
        };
        Ok(match command {
            Command::Continue(_) => go(
                Goal::End,
                None,
                ResponseBody::Continue(ContinueResponse { all_threads_continued: Some(true) }),
            )?,
            Command::Next(step) => go(Goal::Over, step.granularity, ResponseBody::Next)?,
            Command::StepIn(step) => go(Goal::In, step.granularity, ResponseBody::StepIn)?,
            Command::StepOut(step) => go(Goal::Out, step.granularity, ResponseBody::StepOut)?,
            Command::StepBack(step) => go(Goal::Back, step.granularity, ResponseBody::StepBack)?,
            Command::ReverseContinue(_) => go(Goal::Start, None, ResponseBody::ReverseContinue)?,
            Command::Pause(_) => {
                self.pause();
                ResponseBody::Pause
            }
            Command::SetBreakpoints(request) => {
                ResponseBody::SetBreakpoints(SetBreakpointsResponse {
                    breakpoints: self.set_lines(&request),
                })
            }
            Command::SetInstructionBreakpoints(request) => {
                let breakpoints = self.breakpoints.set_instructions(debuggee, &request);
                ResponseBody::SetInstructionBreakpoints(SetInstructionBreakpointsResponse {
                    breakpoints,
                })
            }
            Command::Disassemble(request) => ResponseBody::Disassemble(DisassembleResponse {
                instructions: listing::disassemble(client, debuggee, &request)?,
            }),
            Command::StackTrace(request) => {
                let (paused, inspection) = self.inspect()?;
                ResponseBody::StackTrace(inspection.stack_trace(paused, client, &request))
            }
            Command::Scopes(request) => {
                let (paused, inspection) = self.inspect()?;
                let scopes = inspection.scopes(
                    paused,
                    inspection.frame(Some(request.frame_id))?,
                    shows_machine,
                );
                ResponseBody::Scopes(ScopesResponse { scopes })
            }
            Command::Variables(request) => {
                let (paused, inspection) = self.inspect()?;
                ResponseBody::Variables(VariablesResponse {
                    variables: inspection.variables(paused, &request)?,
                })
            }
            Command::Evaluate(request) => ResponseBody::Evaluate(self.evaluate(&request)?),
            Command::ExceptionInfo(_) => {
                let State::Failed(fault) = &self.state else {
                    return Err("there has been no error".to_owned());
                };
                ResponseBody::ExceptionInfo(ExceptionInfoResponse {
                    exception_id: fault.kind().to_string(),
                    description: Some(fault.to_string()),
                    break_mode: ExceptionBreakMode::Always,
                    details: None,
                })
            }
            other => setup::standing_answer(&other)
                .ok_or("the debugger does not take this request now")?,
        })
    }

    fn set_lines(&mut self, request: &SetBreakpointsArguments) -> Vec<Breakpoint> {
        let lines = requested_lines(request);
        match request.source.path.as_ref().is_some_and(|path| self.debuggee.is_at(Path::new(path)))
        {
            true => self.breakpoints.set_lines(self.client, self.debuggee, &lines),
            false => vec![refused("this file is not the one that is being debugged"); lines.len()],
        }
    }

    fn inspect(&mut self) -> Result<(Paused<'a, '_>, &mut Inspection<'a>), String> {
        let is_exact = match self.state {
            State::Moving(_) => return Err("the program is running".to_owned()),
            State::Failed(_) => true,
            _ => self.by_instruction,
        };
        let paused = Paused { debuggee: self.debuggee, machine: &self.history.machine, is_exact };
        Ok((paused, self.inspection.get_or_insert_with(|| Inspection::new(paused))))
    }

    /// A line typed in the debug console is input, unless the program is stopped and the line starts
    /// with the name of one of its variables.
    fn evaluate(&mut self, request: &EvaluateArguments) -> Result<EvaluateResponse, String> {
        let (text, may_be_input) =
            (&request.expression, is_from_console(request) && !self.input.has_ended());
        if may_be_input && let State::Moving(motion) | State::Waiting(motion) = self.state {
            self.input.type_line(text);
            self.state = State::Moving(motion);
            return Ok(EvaluateResponse::default());
        }
        let input = self.input;
        let (paused, inspection) = self.inspect()?;
        let frame = inspection.frame(request.frame_id)?;
        if may_be_input && !evaluate::starts_with_name(paused, frame, text) {
            input.type_line(text);
            let result = "This names no variable, so it is kept as input.".to_owned();
            return Ok(EvaluateResponse { result, ..EvaluateResponse::default() });
        }
        Ok(inspection.present(paused, evaluate::evaluate(paused, frame, text)?))
    }
}
