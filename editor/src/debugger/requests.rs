//! Answers each request, whether or not the program has started.
//!
//! Editors differ on whether `launch` comes before the breakpoints or after them. So the program starts
//! only when both `launch` and `configurationDone` have come.

use std::io;

use dap_types::events::Event;
use dap_types::requests::{
    Command, DataBreakpointInfoArguments, EvaluateArguments, LaunchRequestArguments,
    SetBreakpointsArguments, SetInstructionBreakpointsArguments,
};
use dap_types::responses::{
    ContinueResponse, DataBreakpointInfoResponse, DisassembleResponse, EvaluateResponse,
    ExceptionInfoResponse, ResponseBody as Body, ScopesResponse, SetBreakpointsResponse,
    SetDataBreakpointsResponse, SetExceptionBreakpointsResponse, SetInstructionBreakpointsResponse,
    ThreadsResponse, VariablesResponse,
};
use dap_types::types::{
    Breakpoint, Capabilities, EvaluateArgumentsContext, ExceptionBreakMode, OutputEventCategory,
    SteppingGranularity, Thread,
};

use super::breakpoints::{Breakpoints, in_definitions, path_of, refuse_all, refused};
use super::client::{Answer, Client, THREAD};
use super::data_breakpoints::DataBreakpoints;
use super::debuggee::{Debuggee, Loader};
use super::definitions::DefinitionsFile;
use super::launch::Launch;
use super::motion::Goal;
use super::session::{Session, State};
use super::{expressions, listing};

pub struct Adapter<'c> {
    client: &'c Client<'c>,
    pub is_connected: bool,
    is_configured: bool,
    loader: Loader,
    launch: Option<Launch>,
    /// The breakpoints that were asked for before the program started, in any file.
    early_lines: Vec<SetBreakpointsArguments>,
    early_instructions: Option<SetInstructionBreakpointsArguments>,
    /// To be sent once the current request has had its response.
    event: Option<Event>,
}

fn capabilities() -> Capabilities {
    let yes = Some(true);
    Capabilities {
        supports_conditional_breakpoints: yes,
        supports_configuration_done_request: yes,
        supports_data_breakpoints: yes,
        supports_delayed_stack_trace_loading: yes,
        supports_disassemble_request: yes,
        supports_evaluate_for_hovers: yes,
        supports_exception_info_request: yes,
        supports_hit_conditional_breakpoints: yes,
        supports_instruction_breakpoints: yes,
        supports_log_points: yes,
        supports_step_back: yes,
        supports_stepping_granularity: yes,
        supports_terminate_request: yes,
        ..Capabilities::default()
    }
}

/// An editor shows a failure in a small box, which fifty messages would not fit.
fn first_error(messages: &str) -> &str {
    messages.lines().find(|line| line.contains(": error: ")).unwrap_or(messages)
}

impl<'c> Adapter<'c> {
    pub fn new(client: &'c Client<'c>) -> Self {
        Adapter {
            client,
            is_connected: true,
            is_configured: false,
            loader: Loader::default(),
            launch: None,
            early_lines: Vec::new(),
            early_instructions: None,
            event: None,
        }
    }

    /// The program, once it may start.
    pub fn take_launch(&mut self) -> Option<Launch> {
        self.launch.take_if(|_| self.is_configured)
    }

    pub fn early_breakpoints(&self, debuggee: &Debuggee) -> Breakpoints {
        let mut breakpoints = Breakpoints::new(debuggee);
        for request in &self.early_lines {
            breakpoints.set_in_file(self.client, debuggee, request);
        }
        if let Some(request) = &self.early_instructions {
            breakpoints.set_instructions(debuggee, request);
        }
        breakpoints
    }

    /// Answers the next request. It waits for one unless the program is moving.
    pub fn serve_next(&mut self, session: Option<&mut Session>) -> io::Result<()> {
        let waits = session.as_ref().is_none_or(|session| session.is_idle());
        let Some((ticket, command)) = self.client.receive(waits)? else { return Ok(()) };
        let answer = self.answer(command, session);
        self.client.respond(ticket, answer)?;
        self.event.take().map_or(Ok(()), |event| self.client.tell(event))
    }

    fn answer(&mut self, command: Command, session: Option<&mut Session>) -> Answer {
        let session = session.ok_or("the program has not started");
        let go = |session: &mut Session, goal, granularity| {
            session.start(goal, matches!(granularity, Some(SteppingGranularity::Instruction)))
        };
        match command {
            Command::Initialize(arguments) => {
                self.client.adopt(&arguments);
                self.event = Some(Event::Initialized);
                Ok(Body::Initialize(capabilities()))
            }
            Command::Launch(_) if session.is_ok() => {
                Err("a program has already been launched".to_owned())
            }
            Command::Launch(arguments) => self.launch(&arguments),
            Command::ConfigurationDone => {
                self.is_configured = true;
                Ok(Body::ConfigurationDone)
            }
            Command::Terminate(_) => {
                match session {
                    Ok(session) => session.terminate(),
                    Err(_) => self.event = Some(Event::Terminated(None)),
                }
                self.launch = None;
                Ok(Body::Terminate)
            }
            Command::Disconnect(_) => {
                self.is_connected = false;
                Ok(Body::Disconnect)
            }

            Command::SetBreakpoints(request) => {
                let breakpoints = self.set_lines(request, session.ok());
                Ok(Body::SetBreakpoints(SetBreakpointsResponse { breakpoints }))
            }
            Command::SetInstructionBreakpoints(request) => {
                let breakpoints = self.set_instructions(request, session.ok());
                Ok(Body::SetInstructionBreakpoints(SetInstructionBreakpointsResponse {
                    breakpoints,
                }))
            }
            // A run-time error always stops the program, so there is nothing to choose.
            Command::SetExceptionBreakpoints(_) => {
                Ok(Body::SetExceptionBreakpoints(SetExceptionBreakpointsResponse::default()))
            }
            Command::DataBreakpointInfo(request) => {
                session?.offer_data(&request).map(Body::DataBreakpointInfo)
            }
            Command::SetDataBreakpoints(request) => {
                let breakpoints = match session {
                    Ok(session) => session.observer.data.set(&request),
                    Err(_) => DataBreakpoints::default().set(&request),
                };
                Ok(Body::SetDataBreakpoints(SetDataBreakpointsResponse { breakpoints }))
            }

            Command::Continue(_) => {
                go(session?, Goal::End, None)?;
                Ok(Body::Continue(ContinueResponse { all_threads_continued: Some(true) }))
            }
            Command::Next(step) => go(session?, Goal::Over, step.granularity).and(Ok(Body::Next)),
            Command::StepIn(step) => go(session?, Goal::In, step.granularity).and(Ok(Body::StepIn)),
            Command::StepOut(step) => {
                go(session?, Goal::Out, step.granularity).and(Ok(Body::StepOut))
            }
            Command::StepBack(step) => {
                go(session?, Goal::Back, step.granularity).and(Ok(Body::StepBack))
            }
            Command::ReverseContinue(_) => {
                go(session?, Goal::Start, None).and(Ok(Body::ReverseContinue))
            }
            Command::Pause(_) => {
                session?.pause();
                Ok(Body::Pause)
            }

            Command::Threads => {
                let threads = vec![Thread { id: THREAD, name: "program".to_owned() }];
                Ok(Body::Threads(ThreadsResponse { threads }))
            }
            Command::StackTrace(request) => {
                let (paused, inspection) = session?.inspect()?;
                Ok(Body::StackTrace(inspection.stack_trace(paused, self.client, &request)))
            }
            Command::Scopes(request) => {
                let (paused, inspection) = session?.inspect()?;
                Ok(Body::Scopes(ScopesResponse {
                    scopes: inspection.scopes(paused, request.frame_id)?,
                }))
            }
            Command::Variables(request) => {
                let (paused, inspection) = session?.inspect()?;
                Ok(Body::Variables(VariablesResponse {
                    variables: inspection.variables(paused, &request)?,
                }))
            }
            Command::Evaluate(request) => session?.evaluate(&request).map(Body::Evaluate),
            Command::ExceptionInfo(_) => session?.exception().map(Body::ExceptionInfo),
            Command::Disassemble(request) => {
                let instructions =
                    listing::disassemble(self.client, session?.observer.debuggee, &request)?;
                Ok(Body::Disassemble(DisassembleResponse { instructions }))
            }
            _ => Err("the debugger does not take this request".to_owned()),
        }
    }

    fn launch(&mut self, arguments: &LaunchRequestArguments) -> Answer {
        let launched = Launch::new(arguments, &mut self.loader).map_err(|messages| {
            // If the editor has gone, sending the response will show that.
            let _ = self.client.print(OutputEventCategory::Stderr, format!("{messages}\n"));
            self.event = Some(Event::Terminated(None));
            first_error(&messages).to_owned()
        });
        self.launch = Some(launched?);
        Ok(Body::Launch)
    }

    fn set_lines(
        &mut self,
        request: SetBreakpointsArguments,
        session: Option<&mut Session>,
    ) -> Vec<Breakpoint> {
        if let Some(Session { observer, .. }) = session {
            return observer.breakpoints.set_in_file(self.client, observer.debuggee, &request);
        }
        let path = path_of(&request);
        let set_in = |debuggee: &Debuggee| {
            Breakpoints::new(debuggee).set_in_file(self.client, debuggee, &request)
        };
        let placed = match &self.launch {
            Some(Launch { debuggee, .. }) => set_in(debuggee),
            // Which program will use them is not yet known.
            None if DefinitionsFile::is_at(&path) => {
                in_definitions(self.client, &request, |_, _, _| Ok(()))
            }
            None => match self.loader.load(&path, None) {
                Ok(debuggee) => set_in(&debuggee),
                Err(why) => refuse_all(&request, first_error(&why)),
            },
        };
        self.early_lines.retain(|earlier| path_of(earlier) != path);
        self.early_lines.push(request);
        placed
    }

    fn set_instructions(
        &mut self,
        request: SetInstructionBreakpointsArguments,
        session: Option<&mut Session>,
    ) -> Vec<Breakpoint> {
        if let Some(Session { observer, .. }) = session {
            return observer.breakpoints.set_instructions(observer.debuggee, &request);
        }
        let placed = match &self.launch {
            Some(Launch { debuggee, .. }) => {
                Breakpoints::new(debuggee).set_instructions(debuggee, &request)
            }
            None => {
                vec![refused("no program has been launched yet", None); request.breakpoints.len()]
            }
        };
        self.early_instructions = Some(request);
        placed
    }
}

impl Session<'_> {
    /// A line typed in the debug console is input while the program waits for some, and otherwise an expression.
    fn evaluate(&mut self, request: &EvaluateArguments) -> Result<EvaluateResponse, String> {
        let is_typed = matches!(request.context, Some(EvaluateArgumentsContext::Repl));
        if is_typed && self.take_input(&request.expression) {
            return Ok(EvaluateResponse::default());
        }
        let (paused, inspection) = self.inspect()?;
        let frame = inspection.frame(paused, request.frame_id)?;
        let value = expressions::evaluate(
            paused.debuggee,
            &mut self.history.machine,
            frame,
            &request.expression,
        )?;
        let (paused, inspection) = self.inspect()?;
        Ok(inspection.present(paused, value))
    }

    fn offer_data(
        &mut self,
        request: &DataBreakpointInfoArguments,
    ) -> Result<DataBreakpointInfoResponse, String> {
        let (paused, inspection) = self.inspect()?;
        let found = match request.variables_reference.filter(|&reference| reference > 0) {
            Some(reference) => inspection.child(paused, reference, &request.name),
            None => {
                let frame = inspection.frame(paused, request.frame_id)?;
                expressions::locate(
                    paused.debuggee,
                    &mut self.history.machine,
                    frame,
                    &request.name,
                )
            }
        };
        Ok(self.observer.data.offer(&request.name, found, &self.history.machine))
    }

    fn exception(&self) -> Result<ExceptionInfoResponse, String> {
        let State::Failed(fault) = &self.state else {
            return Err("there has been no error".to_owned());
        };
        Ok(ExceptionInfoResponse {
            exception_id: fault.kind().to_string(),
            description: Some(fault.to_string()),
            break_mode: ExceptionBreakMode::Always,
            details: None,
        })
    }
}
