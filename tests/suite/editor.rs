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

/// The loop makes enough arrays for the collector to give the dead one's address to another.
#[test]
fn a_data_breakpoint_ends_with_its_array() {
    for (element, length, rounds) in
        [("int", 3, 400_000), ("char", 3, 400_000), ("int", 300_000, 100)]
    {
        let source = format!(
            "void main() {{ {element}[] a = new {element}[{length}]; a[1] = 'a';
            a = null;
            for (int i = 0; i < {rounds}; i++) {{ a = new {element}[{length}]; a[1] = 'b'; }} }}"
        );
        let folder = Folder::with("p.pav", source);
        let mut debugger = Connection::new(folder.command("dap"));
        debugger.ask("launch", json!({ "program": "p.pav" }));
        debugger.ask("setBreakpoints", breakpoints_in(&folder, "p.pav", &[2]));
        debugger.go("configurationDone");
        let frame = debugger.ask("stackTrace", json!({}))["body"]["stackFrames"][0]["id"].take();
        let offer = debugger.ask("dataBreakpointInfo", json!({ "name": "a[1]", "frameId": frame }));
        let set = debugger.ask(
            "setDataBreakpoints",
            json!({ "breakpoints": [{ "dataId": offer["body"]["dataId"] }] }),
        );
        assert_eq!(set["body"]["breakpoints"][0]["verified"], true);
        let stop = debugger.go("continue").unwrap();
        assert!(stop["text"].as_str().unwrap().contains("has ended"), "{stop}");
        debugger.close();
    }
}

fn breakpoints_in(folder: &Folder, file: &str, lines: &[u32]) -> Value {
    let breakpoints = Vec::from_iter(lines.iter().map(|line| json!({ "line": line })));
    json!({ "source": { "path": folder.path(file) }, "breakpoints": breakpoints })
}

#[test]
fn a_breakpoint_on_a_definition_stops_at_its_uses_in_the_debugger() {
    let definitions = "DEFINE SQ\nDUP\nMUL\nENDDEF\n\nDEFINE FOURTH\nSQ\nSQ\nENDDEF\nDEFINE IDLE\nENDDEF\n; the end\n";
    for (file, is_set_before_launch) in
        [("parva.opcodes", true), ("parva.opcodes", false), ("mine", true)]
    {
        let folder = Folder::with(file, definitions);
        folder.write("p.pvm", "LDC 2\nSQ\nNOP\nFOURTH\nPRNI\nHALT");
        folder.write("other.opcodes", definitions);
        let mut debugger = Connection::new(folder.command("dap"));
        let set = |debugger: &mut Connection, file, lines: &[u32]| {
            debugger.ask("setBreakpoints", breakpoints_in(&folder, file, lines))["body"]["breakpoints"].take()
        };
        let launch = json!({ "program": "p.pvm", "opcodes": (file == "mine").then_some(file) });
        if !is_set_before_launch {
            debugger.ask("launch", launch.clone());
        }
        let placed = set(&mut debugger, file, &[3]);
        assert_eq!(
            (&placed[0]["verified"], &placed[0]["line"]),
            (&json!(true), &json!(1)),
            "{placed}"
        );
        if is_set_before_launch {
            debugger.ask("launch", launch);
        }
        for (command, line) in [("configurationDone", 2), ("continue", 4), ("reverseContinue", 2)] {
            assert_eq!(debugger.go(command).unwrap()["reason"], "breakpoint");
            assert_eq!(
                debugger.ask("stackTrace", json!({}))["body"]["stackFrames"][0]["line"],
                line
            );
        }
        let refused = set(&mut debugger, file, &[10, 12]);
        assert_eq!(refused[0]["message"], "the program does not use `IDLE`");
        assert_eq!(refused[1]["message"], "there is no definition on this line or after it");
        let foreign = set(&mut debugger, "other.opcodes", &[1]);
        assert!(foreign[0]["message"].as_str().unwrap().contains("does not use these definitions"));
        assert_eq!(debugger.go("continue").unwrap()["reason"], "pause");
        debugger.close();
    }
}

/// These are all the enumerations that the protocol's schema has in the requests that we take.
#[test]
fn every_value_of_an_enumeration_is_understood() {
    let folder = Folder::with("p.pav", "void main() { }");
    let mut debugger = Connection::new(folder.command("dap"));
    let source =
        |field: &str, value| json!({ "source": { "path": folder.path("p.pav"), field: value } });
    let mut requests = Vec::new();
    let mut add = |command, values: &str, arguments: &dyn Fn(&str) -> Value| {
        requests.extend(values.split(' ').map(|value| (command, arguments(value))));
    };
    add("initialize", "uri path", &|value| json!({ "pathFormat": value }));
    let hints = "normal emphasize deemphasize";
    add("setBreakpoints", hints, &|value| source("presentationHint", json!(value)));
    add("setBreakpoints", hints, &|value| {
        source("sources", json!([{ "presentationHint": value }]))
    });
    add("setBreakpoints", "MD5 SHA1 SHA256 timestamp", &|value| {
        source("checksums", json!([{ "algorithm": value, "checksum": "0" }]))
    });
    add(
        "setExceptionBreakpoints",
        "never always unhandled userUnhandled",
        &|value| json!({ "filters": [], "exceptionOptions": [{ "breakMode": value }] }),
    );
    add(
        "setDataBreakpoints",
        "read write readWrite",
        &|value| json!({ "breakpoints": [{ "dataId": "0", "accessType": value }] }),
    );
    add(
        "evaluate",
        "watch repl hover clipboard variables",
        &|value| json!({ "expression": "1", "context": value }),
    );
    add("variables", "indexed named", &|value| json!({ "variablesReference": 1, "filter": value }));
    for step in ["next", "stepIn", "stepOut", "stepBack"] {
        add(step, "statement line instruction", &|value| json!({ "granularity": value }));
    }
    for (command, arguments) in requests {
        let response = debugger.ask(command, arguments);
        assert!(
            response["success"] == true || response["message"] == "the program has not started",
            "{response}"
        );
    }
    debugger.ask("disconnect", json!({}));
    debugger.close();
}
