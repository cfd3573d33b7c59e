//! The connection to the editor. A thread reads it, so that a running program can be paused.

use std::cell::{Cell, RefCell};
use std::io::{self, BufRead, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use dap_types::events::{Event, OutputEventBody};
use dap_types::requests::PathFormat;
use dap_types::requests::{Command, InitializeArguments};
use dap_types::responses::ResponseBody;
use dap_types::types::{self, OutputEventCategory};
use lsp_types::Position;
use parva_pvm::text::{Source, Span};
use serde_json::{Value, json};

use crate::framing::{self, Received};
use crate::{positions, uris};

/// The program's only thread.
pub const THREAD: i64 = 1;

/// What a response must repeat of its request.
pub struct Ticket {
    seq: i64,
    name: String,
}

/// The body of a response, or why the request failed.
pub type Answer = Result<ResponseBody, String>;

/// Sends a whole message.
type Sender<'a> = Box<dyn Fn(&Value) -> io::Result<()> + 'a>;

/// Its methods share it, because the program's output goes to it from inside the interpreter.
pub struct Client<'a> {
    inbox: Receiver<io::Result<Received>>,
    output: Sender<'a>,
    sent: Cell<i64>,
    /// The numbers that the editor gives to the first line and to the first column.
    origin: Cell<(i64, i64)>,
    /// Whether the editor names files by URIs, and not by paths.
    uses_uris: Cell<bool>,
}

impl<'a> Client<'a> {
    pub fn new(
        mut input: impl BufRead + Send + 'static,
        output: &'a mut dyn Write,
    ) -> io::Result<Self> {
        let (sender, inbox) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            while let Some(received) = framing::read(&mut input).transpose() {
                let has_failed = received.is_err();
                if sender.send(received).is_err() || has_failed {
                    break;
                }
            }
        })?;
        let output = RefCell::new(output);
        let output = Box::new(move |message: &Value| framing::write(*output.borrow_mut(), message));
        Ok(Client { inbox, output, sent: 0.into(), origin: (1, 1).into(), uses_uris: false.into() })
    }

    /// The next request, waiting for one or not. Malformed ones are refused here. It is an error of
    /// the kind `BrokenPipe` if the editor has gone.
    pub fn receive(&self, wait: bool) -> io::Result<Option<(Ticket, Command)>> {
        loop {
            let received = match if wait {
                self.inbox.recv().map_err(TryRecvError::from)
            } else {
                self.inbox.try_recv()
            } {
                Ok(received) => received?,
                Err(TryRecvError::Empty) => return Ok(None),
                Err(TryRecvError::Disconnected) => return Err(ErrorKind::BrokenPipe.into()),
            };
            let message = received.as_ref().unwrap_or(&Value::Null);
            let name = message["command"].as_str().unwrap_or_default().to_owned();
            let ticket = Ticket { seq: message["seq"].as_i64().unwrap_or_default(), name };
            match received.and_then(|message| command(&message)) {
                Ok(command) => return Ok(Some((ticket, command))),
                Err(why) => self.respond(ticket, Err(why))?,
            }
        }
    }

    pub fn respond(&self, ticket: Ticket, answer: Answer) -> io::Result<()> {
        let success = answer.is_ok();
        let is_launch = ticket.name == "launch";
        let failure = |why: String| json!({ "message": why, "body": { "error": { "id": 1, "format": why, "showUser": is_launch } } });
        let mut response = answer.map_or_else(failure, |body| json!(body));
        response["request_seq"] = ticket.seq.into();
        response["command"] = ticket.name.into();
        response["success"] = success.into();
        self.send("response", response)
    }

    pub fn tell(&self, event: Event) -> io::Result<()> {
        self.send("event", json!(event))
    }

    /// Shows text in the debug console.
    pub fn print(&self, category: OutputEventCategory, output: String) -> io::Result<()> {
        self.tell(Event::Output(OutputEventBody {
            category: Some(category),
            output,
            ..OutputEventBody::default()
        }))
    }

    fn send(&self, kind: &str, mut message: Value) -> io::Result<()> {
        self.sent.update(|sent| sent + 1);
        message["seq"] = self.sent.get().into();
        message["type"] = kind.into();
        let is_without_data_id = message["command"] == "dataBreakpointInfo"
            && message["success"] == true
            && message["body"]["dataId"].is_null();
        remove_nulls(&mut message);
        // This is the one field for which the protocol asks for a null.
        if is_without_data_id {
            message["body"]["dataId"] = Value::Null;
        }
        (self.output)(&message)
    }

    pub fn adopt(&self, arguments: &InitializeArguments) {
        let first = |starts_at_one: Option<bool>| i64::from(starts_at_one.unwrap_or(true));
        self.origin.set((first(arguments.lines_start_at1), first(arguments.columns_start_at1)));
        self.uses_uris.set(matches!(arguments.path_format, Some(PathFormat::Uri)));
    }

    /// A file, as the protocol describes one.
    pub fn file(&self, path: &Path) -> types::Source {
        types::Source {
            name: path.file_name().map(|name| name.to_string_lossy().into()),
            path: Some(if self.uses_uris.get() {
                uris::of_path(path)
            } else {
                path.to_string_lossy().into()
            }),
            ..types::Source::default()
        }
    }

    /// The line and the column at which a span starts, as the editor counts them.
    pub fn place(&self, source: &Source, span: Span) -> (i64, i64) {
        let position = positions::position(source, span.start);
        let (line, column) = self.origin.get();
        (line + i64::from(position.line), column + i64::from(position.character))
    }

    /// The offset of one of the editor's lines and columns.
    pub fn offset(&self, source: &Source, line: i64, column: Option<i64>) -> u32 {
        let (first_line, first_column) = self.origin.get();
        let from_zero =
            |number: i64, first| number.saturating_sub(first).clamp(0, u32::MAX.into()) as u32;
        let character = column.map_or(0, |column| from_zero(column, first_column));
        positions::offset(source, Position { line: from_zero(line, first_line), character })
    }
}

/// The path that an editor has given, as itself or as a URI.
pub fn path(given: &str) -> PathBuf {
    uris::to_path(given).unwrap_or_else(|| given.into())
}

/// The protocol's types write an absent field as null, which its schema forbids.
fn remove_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.retain(|_, field| {
            remove_nulls(field);
            !field.is_null()
        }),
        Value::Array(items) => {
            for item in items {
                remove_nulls(item);
            }
        }
        _ => {}
    }
}

fn command(message: &Value) -> Result<Command, String> {
    if message["type"] != "request" || !message["command"].is_string() {
        return Err("expected a request with a `command`".to_owned());
    }
    match message["command"].as_str() {
        Some("configurationDone") => return Ok(Command::ConfigurationDone),
        Some("threads") => return Ok(Command::Threads),
        _ => {}
    }
    // These can have only one value, so an editor is forgiven for leaving them out.
    let mut arguments = json!({ "threadId": THREAD, "adapterID": "parva" });
    for (name, value) in message["arguments"].as_object().into_iter().flatten() {
        arguments[name] = value.clone();
    }
    // Only a source's path matters. The crate of types misspells some of the values that the rest may have.
    if let Some(source) = arguments.get_mut("source").and_then(Value::as_object_mut) {
        source.retain(|field, _| field == "path");
    }
    let request = json!({ "command": message["command"], "arguments": arguments });
    serde_json::from_value(request)
        .map_err(|error| format!("cannot understand this request: {error}"))
}
