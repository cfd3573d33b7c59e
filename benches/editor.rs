//! How soon the language server's messages come after a change to a file of 5,000 lines.
//!
//! Each time runs from writing `didChange` to having read `publishDiagnostics`, through the pipes of a real `parva lsp`.

#[path = "../tests/support/connection.rs"]
mod connection;

use std::process::Command;
use std::time::Instant;

use serde_json::{Value, json};

use connection::Connection;

const LINES: usize = 5000;
const CHANGES: usize = 41;
const TARGET_MILLISECONDS: f64 = 50.0;

/// Twenty lines, of about ten tokens each.
const FUNCTION: &str = r#"int search#(int[] list, int wanted, ref string log) {
  // Looks for a number in a sorted list, and notes each probe.
  int low = 0, high = length(list) - 1, steps = 0;
  while (low <= high && steps < 100) {
    int middle = low + (high - low) / 2;
    log += "probe " + toString(middle) + ' ';
    if (list[middle] == wanted) return middle;
    else if (list[middle] < wanted) low = middle + 1;
    else high = middle - 1;
    steps++;
  }
  for (int i = 0; i < length(list); i++) {
    switch (list[i] % 3) {
      case 0: write("fizz", i : 4);
      default: total += list[i] * 2;
    }
  }
  writeLine("not found after", steps, " steps");
  return -1;
}
"#;

const INSTRUCTIONS: &str = "l#: LDA n\n  LDL n\n  LDC 1\n  ADD\n  STO\n  LDL n\n  BZE l#\n  PRNS \"round\"\n  LDL n ; so far\n  PRNI\n";

fn repeated(part: &str, lines: usize) -> String {
    (0..lines / part.lines().count()).map(|n| part.replace('#', &n.to_string())).collect()
}

/// The name, the extension and the text of each file, and whether it has errors.
fn files() -> Vec<(&'static str, &'static str, String, bool)> {
    let program = |lines, last: &str| {
        format!("int total;\n{}void main() {{\n{last}\n}}\n", repeated(FUNCTION, lines))
    };
    let echoing = "for (int i = 0 i < 3; i++) { write(i) } else write(j);";
    let assembly = format!("DSP 1\n{}HALT\n", repeated(INSTRUCTIONS, LINES));
    vec![
        ("correct", "pav", program(LINES, ""), false),
        ("a statement half typed", "pav", program(LINES, "write(total + "), true),
        ("a habit from Java", "pav", program(LINES, "System.out.println(total);"), true),
        ("several errors", "pav", program(LINES, echoing), true),
        (
            "a misspelt name in each function",
            "pav",
            program(LINES, "").replace("steps++", "stpes++"),
            true,
        ),
        // Only a file with few tokens has repairs tried on it.
        (
            "several errors, and mostly comments",
            "pav",
            program(900, echoing) + &"// note\n".repeat(LINES - 900),
            true,
        ),
        ("assembly", "pvm", assembly.clone(), false),
        ("assembly with unknown mnemonics", "pvm", assembly.replace("ADD", "PLUS"), true),
    ]
}

fn main() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_parva"));
    command.arg("lsp");
    let mut server = Connection::new(command);
    let mut exchange = |message: Value| -> (f64, Value) {
        let started = Instant::now();
        server.send(&message);
        let reply = server.receive();
        (started.elapsed().as_secs_f64() * 1e3, reply)
    };
    exchange(json!({ "jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {} }));
    println!("| file | median ms | worst ms | then a completion |\n|---|--:|--:|--:|");
    for (name, extension, text, has_errors) in files() {
        let uri = format!("file:///p.{extension}");
        let item = json!({ "uri": uri, "languageId": "", "version": 0, "text": "" });
        exchange(
            json!({ "jsonrpc": "2.0", "method": "textDocument/didOpen", "params": { "textDocument": item } }),
        );
        let mut times = Vec::new();
        let mut completions = Vec::new();
        for version in 1..=CHANGES {
            let document = json!({ "uri": uri, "version": version });
            let change = json!({ "textDocument": document, "contentChanges": [{ "text": text.clone() + &" ".repeat(version) }] });
            let (time, published) = exchange(
                json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": change }),
            );
            let mut messages = published["params"]["diagnostics"].as_array().unwrap().iter();
            assert_eq!(messages.any(|found| found["severity"] == 1), has_errors, "{name}");
            times.push(time);
            let cursor =
                json!({ "textDocument": document, "position": { "line": 884, "character": 4 } });
            completions.push(exchange(json!({ "jsonrpc": "2.0", "id": 1, "method": "textDocument/completion", "params": cursor })).0);
        }
        times.sort_by(f64::total_cmp);
        completions.sort_by(f64::total_cmp);
        let median = times[CHANGES / 2];
        let worst = times[CHANGES - 1];
        let flag = if worst > TARGET_MILLISECONDS { "!" } else { "" };
        println!("| {name} | {median:.1} | {worst:.1}{flag} | {:.1} |", completions[CHANGES / 2]);
    }
    server.close();
}
