//! `parva lsp`: the Language Server Protocol.
//!
//! Messages are dealt with one at a time, in order. The compiler is quick enough to be run afresh on
//! each change, so nothing is incremental and there is nothing to cancel.

mod assembly;
mod assistant;
mod client;
mod colours;
mod description;
mod document;
mod instructions;
mod messages;
mod navigation;
#[cfg(test)]
mod prefixes;
mod rename;
mod requests;
mod source;
mod workspace;

use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use lsp_types::json_rpc::{Error, Id, RequestObject, ResponseObject};
use lsp_types::{
    DidCloseTextDocumentParams, DidOpenTextDocumentParams, ErrorCodes, InitializeResult,
    LogMessageNotification, LogMessageParams, LspNotificationMethod, LspRequestMethod, MessageType,
    PublishDiagnosticsNotification, PublishDiagnosticsParams, ServerInfo,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::framing;
use client::Client;
use workspace::Workspace;

/// Serves until the client says `exit` or goes away. Gives false if it said `exit` without `shutdown`.
pub fn serve(input: &mut dyn BufRead, output: &mut dyn Write) -> io::Result<bool> {
    let mut server = Server::default();
    while let Some(received) = framing::read(input)? {
        let reply = match received
            .map_err(|why| refusal(Id::Null, ErrorCodes::ParseError, why))
            .and_then(unwrap)
        {
            Err(refusal) => Some(refusal),
            Ok((method, None, _)) if method == "exit" => return Ok(server.stage == Stage::ShutDown),
            Ok((method, None, parameters)) => server.notice(&method, parameters),
            Ok((method, Some(id), parameters)) => {
                Some(match guarded(|| server.answer(&method, parameters)) {
                    Ok(result) => json!({ "jsonrpc": "2.0", "id": id, "result": result }),
                    Err(error) => json!(ResponseObject::from_error(id, error)),
                })
            }
        };
        if let Some(reply) = reply {
            framing::write(output, &reply)?;
        }
    }
    Ok(true)
}

/// The method, the id and the parameters of a message, or the response that refuses it.
fn unwrap(message: Value) -> Result<(String, Option<Id>, Value), Value> {
    let id = message.get("id").and_then(|id| parse(id.clone()).ok()).unwrap_or(Id::Null);
    let refuse = |why| refusal(id.clone(), ErrorCodes::InvalidRequest, why);
    let request = parse::<RequestObject>(message).map_err(|error| refuse(error.message))?;
    match request.into_parts() {
        (method, ..) if method.is_empty() => Err(refuse("a message needs a `method`".to_owned())),
        (method, id, parameters) => Ok((method, id, parameters.unwrap_or_default())),
    }
}

fn refusal(id: Id, code: ErrorCodes, message: String) -> Value {
    json!(ResponseObject::from_error(id, error(code, message)))
}

fn error(code: ErrorCodes, message: impl Into<String>) -> Error {
    Error { code, message: message.into(), data: None }
}

fn parse<T: DeserializeOwned>(value: Value) -> Result<T, Error> {
    serde_json::from_value(value).map_err(|why| error(ErrorCodes::InvalidParams, why.to_string()))
}

/// No input is known to cause a panic. Should one do so, that costs one answer and not the server.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let bug = |_| Err(error(ErrorCodes::InternalError, "this is a bug in `parva lsp`"));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug)
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Starting,
    Serving,
    ShutDown,
}

#[derive(Default)]
struct Server {
    stage: Stage,
    client: Client,
    workspace: Workspace,
}

impl Server {
    fn answer(&mut self, method: &str, parameters: Value) -> Result<Value, Error> {
        match (self.stage, LspRequestMethod::from(method)) {
            (Stage::Starting, LspRequestMethod::Initialize) => {
                self.stage = Stage::Serving;
                self.client = Client::new(&parameters["capabilities"]);
                let server_info = ServerInfo {
                    name: "parva".to_owned(),
                    version: Some(env!("CARGO_PKG_VERSION").to_owned()),
                };
                Ok(json!(InitializeResult {
                    capabilities: requests::capabilities(&self.client),
                    server_info: Some(server_info)
                }))
            }
            (Stage::Starting, _) => {
                Err(error(ErrorCodes::ServerNotInitialized, "`initialize` must come first"))
            }
            (Stage::ShutDown, _) => {
                Err(error(ErrorCodes::InvalidRequest, "only `exit` may follow `shutdown`"))
            }
            (_, LspRequestMethod::Initialize) => {
                Err(error(ErrorCodes::InvalidRequest, "`initialize` may come only once"))
            }
            (_, LspRequestMethod::Shutdown) => {
                self.stage = Stage::ShutDown;
                Ok(Value::Null)
            }
            _ => requests::answer(&self.workspace, &self.client, method, parameters),
        }
    }

    /// A notification can have no response, so an error in one goes to the client's log.
    fn notice(&mut self, method: &str, parameters: Value) -> Option<Value> {
        Some(json!(match guarded(|| self.update(method, parameters)).transpose()? {
            Ok(messages) => RequestObject::from_notification::<PublishDiagnosticsNotification>(
                self.client.adapt_messages(messages)
            ),
            Err(error) =>
                RequestObject::from_notification::<LogMessageNotification>(LogMessageParams {
                    kind: MessageType::Error,
                    message: format!("{method}: {}", error.message),
                }),
        }))
    }

    fn update(
        &mut self,
        method: &str,
        parameters: Value,
    ) -> Result<Option<PublishDiagnosticsParams>, Error> {
        use LspNotificationMethod::*;
        let workspace = &mut self.workspace;
        Ok(Some(match LspNotificationMethod::from(method) {
            _ if self.stage != Stage::Serving => return Ok(None),
            TextDocumentDidOpen => {
                workspace.open(parse::<DidOpenTextDocumentParams>(parameters)?.text_document)
            }
            TextDocumentDidChange => workspace.change(parse(parameters)?)?,
            TextDocumentDidClose => {
                workspace.close(parse::<DidCloseTextDocumentParams>(parameters)?.text_document.uri)
            }
            _ => return Ok(None),
        }))
    }
}
