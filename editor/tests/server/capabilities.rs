//! A client gets only what it has said that it understands.

use serde_json::{Value, json};

use crate::client::{File, list, text};

const PROGRAM: &str =
    "enum Suit { clubs }; int twice(int n) { return 2 * n; }\nvoid main() { write(tw‸ice(1)) }";

fn plain(marked: &str) -> File {
    File::parva(marked).in_plain_client()
}

#[test]
fn symbols_are_nested_only_on_request() {
    let nested = File::parva(PROGRAM).ask("documentSymbol");
    assert_eq!(nested[0]["children"][0]["name"], "clubs");
    let flat = plain(PROGRAM).ask("documentSymbol");
    assert_eq!([&flat[1]["name"], &flat[1]["containerName"]], ["clubs", "Suit"]);
    assert!(
        list(&flat)
            .iter()
            .all(|symbol| symbol["location"].is_object() && symbol["children"].is_null())
    );
}

#[test]
fn markdown_is_sent_only_on_request() {
    assert!(File::parva(PROGRAM).hover().starts_with("```"));
    let contents = &plain(PROGRAM).ask("hover")["contents"];
    assert_eq!(
        [text(&contents["kind"]), text(&contents["value"]).trim()],
        ["plaintext", "int twice(int n)"]
    );
    assert!(
        list(&plain(PROGRAM).ask("completion"))
            .iter()
            .all(|item| !item["documentation"].is_object())
    );
}

#[test]
fn fixes_are_sent_only_to_a_client_that_can_apply_them() {
    assert_eq!(list(&File::parva(PROGRAM).ask("codeAction")).len(), 1);
    assert!(plain(PROGRAM).ask("codeAction").as_array().is_none_or(Vec::is_empty));
}

#[test]
fn parameters_are_offsets_only_on_request() {
    let program = "void f(int nn, int n) { }\nvoid main() { f(1, ‸2); }";
    let label = |file: File| -> Value {
        file.ask("signatureHelp")["signatures"][0]["parameters"][1]["label"].clone()
    };
    assert_eq!(label(File::parva(program)), json!([15, 20]));
    assert_eq!(label(plain(program)), "int n");
}
