//! `parva lsp` and `parva dap` must agree with the command. `editor/` has the tests of what else they do.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::Folder;
use crate::support::connection::Connection;

fn programs_in(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let programs = Vec::from_iter(
        paths.filter(|path| path.extension().is_some_and(|found| found == "pav" || found == "pvm")),
    );
    assert!(!programs.is_empty());
    programs
}

#[test]
fn the_server_gives_the_messages_of_the_command() {
    let folder = Folder::with("lsp", "a file that `--stdio` keeps from being taken for a program");
    let mut server = Connection::new(folder.command("lsp --stdio"));
    server.send(&json!({ "jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {} }));
    server.receive();
    for path in programs_in("tests/messages").into_iter().chain(programs_in("tests/cases/slips")) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let text = fs::read_to_string(&path).unwrap();
        folder.write(name, &text);
        let said = folder.run(&format!("-n --message-format json {name}")).stderr;
        let expected =
            said.lines().map(|line| serde_json::from_str(line).unwrap()).map(|message: Value| {
                let help = message["help"]
                    .as_str()
                    .map(|help| format!("\nhelp: {help}"))
                    .unwrap_or_default();
                let severity = if message["severity"] == "error" { 1 } else { 2 };
                json!([
                    message["line"].as_u64().unwrap() - 1,
                    severity,
                    message["text"].as_str().unwrap().to_owned() + &help
                ])
            });

        let item = json!({ "uri": format!("file:///{name}"), "languageId": "", "version": 1, "text": text });
        server.send(&json!({ "jsonrpc": "2.0", "method": "textDocument/didOpen", "params": { "textDocument": item } }));
        let published = server.receive();
        let found = published["params"]["diagnostics"].as_array().unwrap().iter();
        let found = found.map(|found| {
            json!([found["range"]["start"]["line"], found["severity"], found["message"]])
        });
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{name}");
    }
    server.close();
}

#[test]
fn the_examples_print_the_same_in_the_debugger_after_going_back() {
    for path in programs_in("examples") {
        let (folder, name) = Folder::copying(&path);
        folder.write("input", fs::read(path.with_extension("in")).unwrap_or_default());
        let mut debugger = Connection::new(folder.command("dap"));
        debugger.ask("launch", json!({ "program": name, "input": "input", "stopOnEntry": true }));
        let moves = [
            "configurationDone",
            "stepIn",
            "stepIn",
            "stepIn",
            "stepIn",
            "stepBack",
            "stepBack",
            "reverseContinue",
        ];
        for command in moves {
            assert!(debugger.go(command).is_some(), "{name} ended at {command}");
        }
        assert_eq!(debugger.go("continue").unwrap()["reason"], "pause", "{name}");
        assert_eq!(debugger.go("continue"), None, "{name}");
        assert_eq!(
            debugger.printed,
            fs::read_to_string(path.with_extension("out")).unwrap(),
            "{name}"
        );
        debugger.close();
    }
}

/// The array moves when the loop's garbage is collected, and other arrays then take its address.
#[test]
fn a_data_breakpoint_follows_its_array_through_collections() {
    let source = "void main() {
        int[] a = new int[3]; string[] names = new string[3]; names[1] = toString(77);
        a[1] = 2;
        for (int i = 0; i < 3000; i++) { int[] other = new int[99]; other[1] = i; }
        a[1] = 5;
        a = null;
        for (int i = 0; i < 3000; i++) { int[] other = new int[3]; other[1] = i; }
    }";
    let folder = Folder::with("p.pav", source);
    let mut debugger = Connection::new(folder.command("dap"));
    debugger.ask("launch", json!({ "program": "p.pav" }));
    let source = json!({ "path": folder.path("p.pav") });
    debugger.ask("setBreakpoints", json!({ "source": source, "breakpoints": [{ "line": 3 }] }));
    debugger.go("configurationDone");
    debugger.ask("setBreakpoints", json!({ "source": source, "breakpoints": [] }));
    let trace = debugger.ask("stackTrace", json!({ "threadId": 1 }));
    let frame = &trace["body"]["stackFrames"][0]["id"];
    let breakpoints = ["a", "names"].map(|array| {
        let shown = debugger.ask("evaluate", json!({ "expression": array, "frameId": frame }));
        let element =
            json!({ "variablesReference": shown["body"]["variablesReference"], "name": "[1]" });
        json!({ "dataId": debugger.ask("dataBreakpointInfo", element)["body"]["dataId"] })
    });
    debugger.ask("setDataBreakpoints", json!({ "breakpoints": breakpoints }));
    let mut text_after = |command| debugger.go(command).unwrap()["text"].take();
    assert_eq!(text_after("continue"), "Line 3 changes a[1] from 0 to 2.");
    assert_eq!(text_after("continue"), "Line 5 changes a[1] from 2 to 5.");
    assert!(text_after("continue").as_str().unwrap().contains("has ended"));
    assert_eq!(text_after("reverseContinue"), "Line 5 changes a[1] from 2 to 5.");
    assert_eq!(text_after("reverseContinue"), "Line 3 changes a[1] from 0 to 2.");
    debugger.close();
}
