//! Starting and stopping, malformed messages, changes and positions.

use serde_json::{Value, json};

use crate::client::{
    File, PARVA, exchange, framed, initialize, list, notification, open, raw, request,
};

fn hover(position: Value) -> String {
    request("textDocument/hover", json!({ "textDocument": { "uri": PARVA }, "position": position }))
}

#[test]
fn requests_are_taken_only_between_initialize_and_shutdown() {
    let shutdown = request("shutdown", Value::Null);
    let exit = notification("exit", Value::Null);
    let said = [
        shutdown.clone(),
        initialize(),
        initialize(),
        shutdown.clone(),
        shutdown,
        exit.clone(),
        initialize(),
    ];
    let (ended_well, replies) = exchange(&said);
    let codes = Vec::from_iter(replies.iter().map(|reply| reply["error"]["code"].as_i64()));
    assert_eq!(
        (ended_well, codes),
        (true, vec![Some(-32002), None, Some(-32600), None, Some(-32600)])
    );
    assert!(!exchange(&[initialize(), exit]).0);
}

#[test]
fn a_malformed_message_gets_an_error_and_the_server_goes_on() {
    let start = json!({ "line": 0, "character": 6 });
    let malformed = [
        (raw("{\"jsonrpc\": "), -32700),
        (raw(""), -32700),
        (raw(&"[".repeat(100_000)), -32700),
        ("Content-Length: many\r\n\r\n{}".to_owned(), -32700),
        ("Content-Length: 99999999999999\r\n\r\n".to_owned(), -32700),
        ("Content-Length: 3\r\n\r\n{\"id\": \"é\"}".to_owned(), -32700),
        ("GET / HTTP/1.1\r\n\r\n".to_owned(), -32700),
        (raw("[]"), -32600),
        (raw("7"), -32600),
        (framed(json!({ "jsonrpc": "2.0", "id": 1 })), -32600),
        (framed(json!({ "jsonrpc": "2.0", "id": 1, "method": 2 })), -32600),
        (request("textDocument/guess", json!({})), -32601),
        (request("textDocument/hover", json!({})), -32602),
        (hover(json!({ "line": -1, "character": 0 })), -32602),
        (
            request(
                "textDocument/documentSymbol",
                json!({ "textDocument": { "uri": "file:///shut.pav" } }),
            ),
            -32602,
        ),
    ];
    for (message, code) in malformed {
        let (_, replies) = exchange(&[
            initialize(),
            open(PARVA, "void main() { }"),
            message.clone(),
            hover(start.clone()),
        ]);
        let [_, _, refusal, answer] = &replies[..] else { panic!("{message}: {replies:#?}") };
        assert_eq!(refusal["error"]["code"], code, "{message}");
        assert!(answer["result"].to_string().contains("void main()"), "{message}");
    }
}

#[test]
fn a_malformed_notification_is_logged() {
    let (_, replies) = exchange(&[
        initialize(),
        notification("textDocument/didOpen", json!({})),
        notification("$/unknown", json!({})),
    ]);
    let [_, logged] = &replies[..] else { panic!("{replies:#?}") };
    assert_eq!(
        (&logged["method"], &logged["params"]["type"]),
        (&json!("window/logMessage"), &json!(1))
    );
}

#[test]
fn a_position_past_the_end_gets_an_answer() {
    for position in
        [json!({ "line": 0, "character": u32::MAX }), json!({ "line": u32::MAX, "character": 0 })]
    {
        let (_, replies) = exchange(&[initialize(), open(PARVA, "int n"), hover(position)]);
        assert!(replies[2]["result"].to_string().contains("int n"), "{replies:#?}");
    }
}

#[test]
fn messages_follow_each_change_and_go_when_the_file_is_closed() {
    let change = |version, change: Value| {
        notification(
            "textDocument/didChange",
            json!({ "textDocument": { "uri": PARVA, "version": version }, "contentChanges": [change] }),
        )
    };
    let place = json!({ "line": 1, "character": 14 });
    let (_, replies) = exchange(&[
        initialize(),
        open(PARVA, "void main() { }"),
        change(2, json!({ "text": "void main() {\r\nwrite(\"😀\", 1)\r\n}" })),
        change(3, json!({ "range": { "start": place, "end": place }, "text": ";" })),
        change(4, json!({ "text": "" })),
        notification("textDocument/didClose", json!({ "textDocument": { "uri": PARVA } })),
    ]);
    let published = replies[1..].iter().map(|reply| {
        (reply["params"]["version"].as_i64(), list(&reply["params"]["diagnostics"]).len())
    });
    assert_eq!(
        Vec::from_iter(published),
        [(Some(1), 0), (Some(2), 1), (Some(3), 0), (Some(4), 1), (None, 0)]
    );
}

#[test]
fn positions_are_right_beyond_ascii_and_with_cr_lf() {
    let marked = "\u{feff}int «größe»;\r\nvoid main() { // ü\r\n  write(\"😀𝄞\", «größe», '€', «größe»);\r\n}\r\n";
    let file = File::parva(&marked.replacen("'€', «", "'€', ‸", 1).replace(['«', '»'], ""));
    assert_eq!(file.marking(list(&file.ask("references"))), marked);

    let file = File::parva("void main() {\r\n  write(\"😀\", 𝑥);\r\n}");
    assert_eq!(file.marking(&file.diagnostics()), "void main() {\r\n  write(\"😀\", «𝑥»);\r\n}");
}

#[test]
fn a_lone_surrogate_leaves_no_stale_text() {
    let change = json!({ "textDocument": { "uri": PARVA, "version": 2 }, "contentChanges": [{ "text": "void main() { /*HALF*/ x++; }" }] });
    let message = json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": change });
    let said = [
        initialize(),
        open(PARVA, "void main() { }"),
        raw(&message.to_string().replace("HALF", "\\ud83d")),
    ];
    let published = exchange(&said).1.pop().unwrap();
    assert_eq!(
        published["params"]["diagnostics"][0]["range"]["start"],
        json!({ "line": 0, "character": 20 })
    );
}
