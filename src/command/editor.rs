//! `parva lsp` and `parva dap`, which an editor starts and talks to on the standard streams.

use std::io::{self, BufReader, ErrorKind};

use clap::{CommandFactory, Parser};

use super::{Status, Trouble};

#[derive(Parser)]
struct Arguments {
    /// Use standard input and output, which is the only way there is
    #[arg(long)]
    stdio: bool,
    /// Some editors send this. It is not needed, since the server ends when its input does
    #[arg(long = "clientProcessId", value_name = "ID")]
    client_process_id: Option<u64>,
}

fn check_arguments(name: &'static str, about: &'static str) {
    let command = Arguments::command();
    command.name(name).bin_name(name).about(about).get_matches_from(std::env::args_os().skip(1));
}

pub fn language_server() -> Result<Status, Trouble> {
    check_arguments("parva lsp", "Serves an editor, by the Language Server Protocol.");
    let served = parva_editor::language::serve(&mut io::stdin().lock(), &mut io::stdout().lock());
    // The protocol asks for status 1 after an `exit` that had no `shutdown`.
    conclude(
        served.map(|was_shut_down| if was_shut_down { Status::Success } else { Status::Rejected }),
    )
}

pub fn debugger() -> Result<Status, Trouble> {
    check_arguments("parva dap", "Debugs a program for an editor, by the Debug Adapter Protocol.");
    let served =
        parva_editor::debugger::serve(BufReader::new(io::stdin()), &mut io::stdout().lock());
    conclude(served.and(Ok(Status::Success)))
}

fn conclude(result: io::Result<Status>) -> Result<Status, Trouble> {
    result.or_else(|error| match error.kind() {
        ErrorKind::BrokenPipe => Ok(Status::Success),
        _ => Err(format!("cannot talk to the editor: {error}")),
    })
}
