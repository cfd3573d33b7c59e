//! `parva dap`: the Debug Adapter Protocol, on the reference interpreter.
//!
//! The interpreter knows nothing of breakpoints. The debugger runs it one instruction at a time, and
//! looks at its registers in between, so a run that is not being debugged pays nothing for any of this.

mod breakpoints;
mod client;
mod debuggee;
mod declarations;
mod evaluate;
mod frames;
mod history;
mod inspection;
mod listing;
mod motion;
mod requests;
mod session;
mod setup;
mod stops;
mod tapes;
mod values;
mod words;

use std::io::{self, BufRead, Write};

use dap_types::events::Event;
use dap_types::requests::EvaluateArguments;
use dap_types::types::{EvaluateArgumentsContext, OutputEventCategory};
use parva_pvm::interpreter::Machine;
use parva_pvm::runtime::{MemoryOptions, Runtime, Streams};

use client::Client;
use history::History;
use session::Session;
use setup::Launch;
use tapes::Tapes;

/// Debugs one program, until the editor disconnects. The error is `BrokenPipe` if it just goes away.
pub fn serve(input: impl BufRead + Send + 'static, output: &mut dyn Write) -> io::Result<()> {
    let client = Client::new(input, output)?;
    let Some((launch, setup)) = setup::negotiate(&client)? else { return Ok(()) };
    let Launch { debuggee, input, stops_on_entry, is_debugged } = launch;
    if !debuggee.warnings.is_empty() {
        client.print(OutputEventCategory::Console, debuggee.warnings.clone())?;
    }
    let tapes = Tapes::new(&client, input);
    for line in setup.typed.iter().take_while(|_| !tapes.input.has_ended()) {
        tapes.input.type_line(line);
    }
    let streams = Streams {
        input: &mut &tapes.input,
        output: &mut &tapes.output,
        log: &mut &tapes.log,
        interactive: false,
    };
    let verified = debuggee.verified.as_ref();
    let runtime = match Runtime::new(
        &debuggee.code,
        MemoryOptions::default(),
        verified.is_some(),
        streams,
        Default::default(),
    ) {
        Ok(runtime) => runtime,
        Err(error) => {
            let problem = format!("cannot reserve memory for the program: {error}\n");
            client.print(OutputEventCategory::Stderr, problem)?;
            return client.tell(Event::Terminated(None));
        }
    };
    let history = History::new(Machine::new(&debuggee.code, verified, runtime), &tapes);
    let breakpoints = setup.breakpoints(&client, &debuggee);
    Session::new(&client, &debuggee, &tapes.input, history, breakpoints, is_debugged)
        .run(stops_on_entry)
}

fn is_from_console(request: &EvaluateArguments) -> bool {
    matches!(request.context, Some(EvaluateArgumentsContext::Repl))
}
