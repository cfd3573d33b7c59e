//! What the editor says before the program starts.
//!
//! Editors differ on whether `launch` comes before the breakpoints or after them. So all of it is
//! gathered here, until both `launch` and `configurationDone` have come.

use std::io;
use std::path::{Path, PathBuf};

use dap_types::events::Event;
use dap_types::requests::{
    Command, LaunchRequestArguments, SetBreakpointsArguments, SetInstructionBreakpointsArguments,
};
use dap_types::responses::{
    EvaluateResponse, ResponseBody, SetBreakpointsResponse, SetExceptionBreakpointsResponse,
    SetInstructionBreakpointsResponse, ThreadsResponse,
};
use dap_types::types::{Breakpoint, Capabilities, OutputEventCategory, Thread};

use super::breakpoints::{Breakpoints, refused, requested_lines};
use super::client::{Client, THREAD};
use super::debuggee::{self, Debuggee};

/// All of the input is kept in memory, so that it can be read again.
const MOST_INPUT_BYTES: usize = 256 << 20;

pub struct Launch {
    pub debuggee: Debuggee,
    pub input: Option<Vec<u8>>,
    pub stops_on_entry: bool,
    /// False if the program is only to be run.
    pub is_debugged: bool,
}

#[derive(Default)]
pub struct Setup {
    /// The lines with breakpoints, for each file that has any.
    lines: Vec<(PathBuf, Vec<i64>)>,
    instructions: Option<SetInstructionBreakpointsArguments>,
    pub typed: Vec<String>,
}

/// Gives nothing if the editor disconnects first.
pub fn negotiate(client: &Client) -> io::Result<Option<(Launch, Setup)>> {
    let (mut setup, mut launched, mut is_configured) = (Setup::default(), None, false);
    while !(is_configured && launched.is_some()) {
        let Some((ticket, command)) = client.receive(true)? else { continue };
        let answer = match &command {
            Command::Initialize(arguments) => {
                client.adopt(arguments);
                Ok(ResponseBody::Initialize(capabilities()))
            }
            Command::Launch(arguments) => match launch(arguments) {
                Ok(launch) => {
                    launched = Some(launch);
                    Ok(ResponseBody::Launch)
                }
                Err(why) => {
                    client.print(OutputEventCategory::Stderr, format!("{why}\n"))?;
                    Err(first_error(&why).to_owned())
                }
            },
            Command::ConfigurationDone => {
                is_configured = true;
                Ok(ResponseBody::ConfigurationDone)
            }
            Command::SetBreakpoints(request) => {
                Ok(ResponseBody::SetBreakpoints(SetBreakpointsResponse {
                    breakpoints: setup.set_lines(client, request),
                }))
            }
            Command::SetInstructionBreakpoints(request) => {
                let breakpoints = match &launched {
                    Some(Launch { debuggee, .. }) => {
                        Breakpoints::new(debuggee).set_instructions(debuggee, request)
                    }
                    None => {
                        vec![refused("no program has been launched yet"); request.breakpoints.len()]
                    }
                };
                setup.instructions = Some(request.clone());
                Ok(ResponseBody::SetInstructionBreakpoints(SetInstructionBreakpointsResponse {
                    breakpoints,
                }))
            }
            Command::Evaluate(request) if super::is_from_console(request) => {
                setup.typed.push(request.expression.clone());
                Ok(ResponseBody::Evaluate(EvaluateResponse::default()))
            }
            Command::Disconnect(_) => {
                return client.respond(ticket, Ok(ResponseBody::Disconnect)).and(Ok(None));
            }
            other => standing_answer(other).ok_or_else(|| "the program has not started".to_owned()),
        };
        client.respond(ticket, answer)?;
        if matches!(command, Command::Initialize(_)) {
            client.tell(Event::Initialized)?;
        }
    }
    Ok(launched.map(|launch| (launch, setup)))
}

/// The answers that are the same at any time.
pub fn standing_answer(command: &Command) -> Option<ResponseBody> {
    Some(match command {
        Command::Threads => ResponseBody::Threads(ThreadsResponse {
            threads: vec![Thread { id: THREAD, name: "program".to_owned() }],
        }),
        // A run-time error always stops the program, so there is nothing to choose.
        Command::SetExceptionBreakpoints(_) => {
            ResponseBody::SetExceptionBreakpoints(SetExceptionBreakpointsResponse::default())
        }
        _ => return None,
    })
}

/// An editor shows a failure in a small box, which fifty messages would not fit.
fn first_error(messages: &str) -> &str {
    messages.lines().find(|line| line.contains(": error: ")).unwrap_or(messages)
}

fn capabilities() -> Capabilities {
    Capabilities {
        supports_configuration_done_request: Some(true),
        supports_delayed_stack_trace_loading: Some(true),
        supports_disassemble_request: Some(true),
        supports_evaluate_for_hovers: Some(true),
        supports_exception_info_request: Some(true),
        supports_instruction_breakpoints: Some(true),
        supports_step_back: Some(true),
        supports_stepping_granularity: Some(true),
        ..Capabilities::default()
    }
}

fn launch(arguments: &LaunchRequestArguments) -> Result<Launch, String> {
    let field = |name| {
        arguments
            .additional_data
            .as_ref()
            .and_then(|fields| fields.get(name))
            .filter(|value| !value.is_null())
    };
    let path = |name| {
        field(name)
            .map(|value| {
                value.as_str().map(Path::new).ok_or(format!("`{name}` must be the path of a file"))
            })
            .transpose()
    };
    let debuggee = Debuggee::load(path("program")?.ok_or("`launch` needs a `program`")?)?;
    let input = path("input")?.filter(|path| !path.as_os_str().is_empty());
    let input = input.map(|path| debuggee::read(path, MOST_INPUT_BYTES)).transpose()?;
    if input.as_ref().is_some_and(|input| input.len() > MOST_INPUT_BYTES) {
        return Err(format!("the debugger takes at most {} MiB of input", MOST_INPUT_BYTES >> 20));
    }
    let stops_on_entry = field("stopOnEntry").map_or(Some(false), |value| value.as_bool());
    let stops_on_entry = stops_on_entry.ok_or("`stopOnEntry` must be true or false")?;
    Ok(Launch { debuggee, input, stops_on_entry, is_debugged: arguments.no_debug != Some(true) })
}

impl Setup {
    /// The file need not be the one that will be launched, so it is compiled just to place its breakpoints.
    fn set_lines(&mut self, client: &Client, request: &SetBreakpointsArguments) -> Vec<Breakpoint> {
        let (path, lines) = (
            PathBuf::from(request.source.path.clone().unwrap_or_default()),
            requested_lines(request),
        );
        let placed = match Debuggee::load(&path) {
            Ok(debuggee) => Breakpoints::new(&debuggee).set_lines(client, &debuggee, &lines),
            Err(why) => vec![refused(first_error(&why)); lines.len()],
        };
        self.lines.push((path, lines));
        placed
    }

    pub fn breakpoints(&self, client: &Client, debuggee: &Debuggee) -> Breakpoints {
        let mut breakpoints = Breakpoints::new(debuggee);
        if let Some((_, lines)) = self.lines.iter().rfind(|(path, _)| debuggee.is_at(path)) {
            breakpoints.set_lines(client, debuggee, lines);
        }
        if let Some(request) = &self.instructions {
            breakpoints.set_instructions(debuggee, request);
        }
        breakpoints
    }
}
