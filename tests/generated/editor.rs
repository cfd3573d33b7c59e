//! The debugger's watches and the language server's formatting, on generated programs.

use parva_frontend::layout::{Style, reindent};
use parva_pvm::runtime::MemoryOptions;
use parva_pvm::text::Source;
use serde_json::{Value, json};

use crate::case::Case;
use crate::parva::{self, WATCH};
use crate::run::reference;
use crate::setting;
use crate::support::Folder;
use crate::support::connection::Connection;

/// What `write` prints for a value that the debugger shows, unless the two escape it differently.
fn as_printed(body: &Value) -> Option<String> {
    let shown = body["result"].as_str().unwrap();
    match shown.strip_prefix('"') {
        Some(text) => text.strip_suffix('"').filter(|text| !text.contains('\\')).map(str::to_owned),
        None if shown.parse::<bool>().is_ok() => Some(format!(" {shown:6}")),
        None => Some(format!(" {shown}")),
    }
}

/// Watches each expression just before the program prints it. Says how many were compared.
fn watch(case: &Case, seed: u64) -> u64 {
    let numbered = case.source.lines().zip(1..);
    let watches = numbered.filter_map(|(line, number)| {
        Some((line.trim().strip_prefix(WATCH)?.strip_suffix(");")?, number))
    });
    let watches = Vec::from_iter(watches);
    let breakpoints = Vec::from_iter(watches.iter().map(|(_, line)| json!({ "line": line })));
    let folder = Folder::with("p.pav", &case.source);
    folder.write("input", &case.input);
    let mut debugger = Connection::new(folder.command("dap"));
    debugger.ask(
        "setBreakpoints",
        json!({ "source": { "path": "p.pav" }, "breakpoints": breakpoints }),
    );
    debugger.ask("launch", json!({ "program": "p.pav", "input": "input" }));

    let mut stop = debugger.go("configurationDone").unwrap();
    let mut compared = 0;
    for (expression, _) in watches {
        if stop["reason"] != "breakpoint" {
            break;
        }
        let frame = debugger.ask("stackTrace", json!({}))["body"]["stackFrames"][0]["id"].take();
        let watched = debugger.ask(
            "evaluate",
            json!({ "expression": expression, "frameId": frame, "context": "watch" }),
        );
        debugger.printed.clear();
        stop = debugger.go("continue").unwrap();
        match watched["message"].as_str() {
            Some(refusal) if refusal.contains("it is not run") => {}
            Some(error) => assert_eq!(stop["text"], error, "seed {seed}: {expression}"),
            None => {
                let Some(expected) = as_printed(&watched["body"]) else { continue };
                assert_eq!(debugger.printed, format!("={expected}\n"), "seed {seed}: {expression}");
                compared += 1;
            }
        }
    }
    debugger.close();
    compared
}

#[test]
fn a_watch_in_the_debugger_gives_what_the_program_would_print() {
    let programs = setting("PARVA_WATCHED").unwrap_or(60);
    let mut compared = 0;
    for seed in 0..programs {
        // The debugger has the default stack, on which a program may run for much longer.
        let case = Case {
            max_stack: MemoryOptions::default().max_stack,
            ..parva::generate_with_watches(seed, 12)
        };
        if reference(&case).is_some() {
            compared += watch(&case, seed);
        }
    }
    println!("{compared} watches agreed");
    assert!(compared >= 3 * programs, "only {compared} watches were compared");
}

fn formatted(text: &str, style: Style) -> String {
    let mut text = text.to_owned();
    for (span, indentation) in reindent(&Source::new("", text.clone()), style).unwrap().iter().rev()
    {
        text.replace_range(span.start as usize..span.end as usize, indentation);
    }
    text
}

#[test]
fn formatting_is_idempotent_and_leaves_the_listing_unchanged() {
    let folder = Folder::with("p.pav", "");
    let listing = |text: &str| {
        folder.write("p.pav", text);
        assert_eq!(folder.run("-n -c p.pav").status, Some(0));
        folder.read("p.cod")
    };
    for seed in 0..setting("PARVA_WATCHED").unwrap_or(60) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let style = Style { width: rng.usize(1..9), uses_tabs: rng.bool() };
        let source = parva::generate(seed).source;
        let untidy = String::from_iter(
            source
                .lines()
                .map(|line| format!("{}{}\n", " ".repeat(rng.usize(..9)), line.trim_start())),
        );
        let tidy = formatted(&untidy, style);
        assert_ne!(tidy, untidy, "seed {seed}");
        assert!(
            tidy.lines().map(str::trim_start).eq(untidy.lines().map(str::trim_start)),
            "seed {seed}"
        );
        assert_eq!(formatted(&tidy, style), tidy, "seed {seed}");
        assert_eq!(listing(&tidy), listing(&untidy), "seed {seed}");
    }
}
