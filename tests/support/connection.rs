//! Talks to `parva lsp` or `parva dap` through its pipes.
//!
//! If `PARVA_MESSAGES` names a folder, all that is received is saved there, so that `.ci/editors` can check
//! it against the protocol's schema.

#![allow(dead_code, reason = "each executable uses its own part of this")]

use std::fs::File;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use parva_editor::framing;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

pub struct Connection {
    child: Child,
    output: BufReader<ChildStdout>,
    log: Option<File>,
    requests: u64,
    /// What a program in the debugger has printed.
    pub printed: String,
}

impl Connection {
    pub fn new(mut command: Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let folder = std::env::var_os("PARVA_MESSAGES");
        let log = folder.map(|folder| NamedTempFile::new_in(folder).unwrap().keep().unwrap().0);
        Connection { child, output, log, requests: 0, printed: String::new() }
    }

    pub fn send(&mut self, message: &Value) {
        framing::write(self.child.stdin.as_mut().unwrap(), message).unwrap();
    }

    pub fn receive(&mut self) -> Value {
        let message =
            framing::read(&mut self.output).unwrap().expect("the other end has gone").unwrap();
        if let Some(log) = &mut self.log {
            writeln!(log, "{message}").unwrap();
        }
        if message["event"] == "output" && message["body"]["category"] == "stdout" {
            self.printed += message["body"]["output"].as_str().unwrap();
        }
        message
    }

    /// Sends a request to the debugger, and gives the response.
    pub fn ask(&mut self, command: &str, arguments: Value) -> Value {
        self.requests += 1;
        self.send(&json!({ "seq": self.requests, "type": "request", "command": command, "arguments": arguments }));
        loop {
            let message = self.receive();
            if message["type"] == "response" {
                return message;
            }
        }
    }

    /// Sets the debugger moving. Gives the body of the next stop, or nothing if the program ends instead.
    pub fn go(&mut self, command: &str) -> Option<Value> {
        let response = self.ask(command, json!({}));
        assert_eq!(response["success"], true, "{response}");
        loop {
            let mut message = self.receive();
            match message["event"].as_str() {
                Some("stopped") => return Some(message["body"].take()),
                Some("terminated") => return None,
                _ => {}
            }
        }
    }

    /// Closes its input, which must end it quietly.
    pub fn close(self) {
        let ended = self.child.wait_with_output().unwrap();
        assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &b""[..]));
    }
}
