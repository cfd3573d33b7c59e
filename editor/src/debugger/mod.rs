//! `parva dap`: the Debug Adapter Protocol, on the reference interpreter.
//!
//! The interpreter knows nothing of breakpoints. The debugger runs it one instruction at a time, and
//! looks at its registers in between, so a run that is not being debugged pays nothing for any of this.

mod breakpoints;
mod client;
mod console;
mod data_breakpoints;
mod debuggee;
mod declarations;
mod definitions;
mod expressions;
mod frames;
mod history;
mod inspection;
mod launch;
mod listing;
mod motion;
mod placement;
mod requests;
mod session;
mod stops;
mod streams;
mod triggers;
mod values;
mod words;

use std::io::{self, BufRead, Write};

use dap_types::events::Event;
use dap_types::types::OutputEventCategory;
use parva_pvm::interpreter::Machine;
use parva_pvm::runtime::{MemoryOptions, Runtime, Streams};

use client::Client;
use console::Console;
use history::History;
use launch::Launch;
use requests::Adapter;
use session::Session;
use streams::RecordedStreams;

/// Debugs one program, until the editor disconnects. The error is `BrokenPipe` if it just goes away.
pub fn serve(input: impl BufRead + Send + 'static, output: &mut dyn Write) -> io::Result<()> {
    let client = Client::new(input, output)?;
    let mut adapter = Adapter::new(&client);
    while adapter.is_connected {
        match adapter.take_launch() {
            Some(launch) => debug(&client, &mut adapter, launch)?,
            None => adapter.serve_next(None)?,
        }
    }
    Ok(())
}

fn debug(client: &Client, adapter: &mut Adapter, launch: Launch) -> io::Result<()> {
    let Launch { debuggee, input, options } = launch;
    if !debuggee.warnings.is_empty() {
        client.print(OutputEventCategory::Console, debuggee.warnings.clone())?;
    }
    let console = Console::new(client);
    let recorded = RecordedStreams::new(&console, input);
    let streams = Streams {
        input: &mut &recorded.input,
        output: &mut &recorded.output,
        log: &mut &recorded.log,
        interactive: false,
    };
    let verified = debuggee.verified.as_ref();
    let memory = MemoryOptions::default();
    let mut runtime =
        match Runtime::new(&debuggee.code, memory, verified.is_some(), streams, Default::default())
        {
            Ok(runtime) => runtime,
            Err(error) => {
                let problem = format!("cannot reserve memory for the program: {error}\n");
                client.print(OutputEventCategory::Stderr, problem)?;
                return client.tell(Event::Terminated(None));
            }
        };
    runtime.identify_arrays();
    let history = History::new(Machine::new(&debuggee.code, verified, runtime), &recorded);
    let breakpoints = adapter.early_breakpoints(&debuggee);
    let mut session = Session::new(&console, &debuggee, history, breakpoints, options)?;
    while adapter.is_connected {
        session.proceed()?;
        adapter.serve_next(Some(&mut session))?;
    }
    Ok(())
}
