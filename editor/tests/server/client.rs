//! Says a few things to a fresh server, and collects what it says back.

use parva_editor::framing;
use serde_json::{Value, json};

pub const PARVA: &str = "file:///class/Zoë [1]/p.pav";
pub const ASSEMBLY: &str = "file:///p.PVM";

pub fn framed(message: Value) -> String {
    let mut bytes = Vec::new();
    framing::write(&mut bytes, &message).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// A message whose body is sent as it is, JSON or not.
pub fn raw(body: &str) -> String {
    format!("Content-Length: {}\r\n\r\n{body}", body.len())
}

pub fn request(method: &str, parameters: Value) -> String {
    framed(json!({ "jsonrpc": "2.0", "id": method, "method": method, "params": parameters }))
}

pub fn notification(method: &str, parameters: Value) -> String {
    framed(json!({ "jsonrpc": "2.0", "method": method, "params": parameters }))
}

/// Starts as a client that understands everything.
pub fn initialize() -> String {
    let markdown = json!(["markdown"]);
    let signatures = json!({ "documentationFormat": markdown, "parameterInformation": { "labelOffsetSupport": true } });
    let understood = json!({
        "codeAction": { "codeActionLiteralSupport": { "codeActionKind": { "valueSet": [] } } },
        "completion": { "completionItem": { "documentationFormat": markdown } },
        "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
        "hover": { "contentFormat": markdown },
        "publishDiagnostics": { "relatedInformation": true },
        "rename": { "prepareSupport": true },
        "signatureHelp": { "signatureInformation": signatures },
    });
    request("initialize", json!({ "capabilities": { "textDocument": understood } }))
}

pub fn open(uri: &str, text: &str) -> String {
    let item = json!({ "uri": uri, "languageId": "", "version": 1, "text": text });
    notification("textDocument/didOpen", json!({ "textDocument": item }))
}

/// Whether the server ended well, and its messages.
pub fn exchange(said: &[String]) -> (bool, Vec<Value>) {
    let mut output = Vec::new();
    let ended_well =
        parva_editor::language::serve(&mut said.concat().as_bytes(), &mut output).unwrap();
    let mut rest = &output[..];
    let messages = std::iter::from_fn(|| framing::read(&mut rest).unwrap());
    (ended_well, messages.map(Result::unwrap).collect())
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list"))
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

/// An open file. It counts positions for itself, so as to check the server's.
pub struct File {
    uri: &'static str,
    pub text: String,
    cursor: usize,
    greeting: String,
}

impl File {
    pub fn new(uri: &'static str, marked: &str) -> File {
        File {
            uri,
            text: marked.replace('‸', ""),
            cursor: marked.find('‸').unwrap_or(0),
            greeting: initialize(),
        }
    }

    /// The same file, in a client that states no capabilities.
    pub fn in_plain_client(self) -> File {
        File { greeting: request("initialize", json!({ "capabilities": {} })), ..self }
    }

    pub fn parva(marked: &str) -> File {
        File::new(PARVA, marked)
    }

    pub fn assembly(marked: &str) -> File {
        File::new(ASSEMBLY, marked)
    }

    fn position(&self, offset: usize) -> Value {
        let lines = Vec::from_iter(self.text[..offset].split('\n'));
        json!({ "line": lines.len() - 1, "character": lines[lines.len() - 1].encode_utf16().count() })
    }

    fn offset(&self, position: &Value) -> usize {
        let mut offsets =
            (0..=self.text.len()).filter(|&offset| self.text.is_char_boundary(offset));
        offsets
            .find(|&offset| self.position(offset) == *position)
            .unwrap_or_else(|| panic!("{position} is not in the text"))
    }

    pub fn diagnostics(&self) -> Vec<Value> {
        list(&exchange(&[initialize(), open(self.uri, &self.text)]).1[1]["params"]["diagnostics"])
            .to_vec()
    }

    /// The whole response to a request about the cursor, or about the whole file.
    pub fn response(&self, method: &str, mut parameters: Value) -> Value {
        parameters["textDocument"] = json!({ "uri": self.uri });
        parameters["position"] = self.position(self.cursor);
        parameters["range"] =
            json!({ "start": self.position(self.cursor), "end": self.position(self.text.len()) });
        parameters["context"] = match method {
            "references" => json!({ "includeDeclaration": true }),
            "codeAction" => json!({ "diagnostics": [] }),
            _ => Value::Null,
        };
        let said = [
            self.greeting.clone(),
            open(self.uri, &self.text),
            request(&format!("textDocument/{method}"), parameters),
        ];
        exchange(&said).1.pop().unwrap()
    }

    #[track_caller]
    pub fn ask(&self, method: &str) -> Value {
        let response = self.response(method, json!({}));
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    pub fn hover(&self) -> String {
        self.ask("hover")["contents"]["value"].as_str().unwrap_or_default().to_owned()
    }

    pub fn completions(&self) -> Vec<String> {
        list(&self.ask("completion")).iter().map(|item| text(&item["label"]).to_owned()).collect()
    }

    /// The text after a rename, or why it was refused.
    pub fn renamed(&self, name: &str) -> Result<String, String> {
        let response = self.response("rename", json!({ "newName": name }));
        match response.get("error") {
            Some(error) => Err(text(&error["message"]).to_owned()),
            None => Ok(self.edited(&response["result"])),
        }
    }

    pub fn edited(&self, edit: &Value) -> String {
        self.after(&edit["changes"][self.uri])
    }

    pub fn after(&self, edits: &Value) -> String {
        let edits = list(edits).iter();
        self.replacing(edits.map(|edit| (&edit["range"], text(&edit["newText"]))), |_, new| {
            new.to_owned()
        })
    }

    /// The text with `«` and `»` around the `range` of each item.
    pub fn marking(&self, items: &[Value]) -> String {
        self.replacing(items.iter().map(|item| (&item["range"], "")), |old, _| format!("«{old}»"))
    }

    fn replacing<'a>(
        &self,
        edits: impl Iterator<Item = (&'a Value, &'a str)>,
        make: fn(&str, &str) -> String,
    ) -> String {
        let mut edits =
            Vec::from_iter(edits.map(|(range, new)| {
                (self.offset(&range["start"]), self.offset(&range["end"]), new)
            }));
        edits.sort_by_key(|&(start, end, _)| (start, end));
        let mut result = String::new();
        let mut copied = 0;
        for (start, end, new) in edits {
            result += &self.text[copied..start];
            result += &make(&self.text[start..end], new);
            copied = end;
        }
        result + &self.text[copied..]
    }
}
