//! Colours and formatting.

use serde_json::{Value, json};

use crate::client::{File, exchange, initialize, list, text};

/// Each token as `colour:text`.
fn colours(file: &File) -> String {
    let started = exchange(&[initialize()]).1;
    let legend =
        &started[0]["result"]["capabilities"]["semanticTokensProvider"]["legend"]["tokenTypes"];
    let tokens = file.ask("semanticTokens/full");
    let numbers = Vec::from_iter(
        list(&tokens["data"]).iter().map(|number| number.as_u64().unwrap() as usize),
    );
    let lines = Vec::from_iter(file.text.lines().map(|line| Vec::from_iter(line.encode_utf16())));
    let mut line = 0;
    let mut column = 0;
    let mut found = Vec::new();
    for &[down, across, length, colour, _] in numbers.as_chunks().0 {
        line += down;
        column = if down > 0 { across } else { column + across };
        let token = String::from_utf16(&lines[line][column..column + length]).unwrap();
        found.push(format!("{}:{token}", text(&legend[colour])));
    }
    found.join(" ")
}

#[test]
fn source_is_coloured_by_meaning_and_line_by_line() {
    let file = File::parva(
        "/* a\nb */ enum E { e };\nvoid main() { f(\"😀\", e); }\nvoid f(string s, E x) { int n = 1 + length(s); }",
    );
    let expected = "comment:/* a comment:b */ keyword:enum enum:E enumMember:e \
        type:void function:main function:f string:\"😀\" enumMember:e \
        type:void function:f type:string parameter:s enum:E parameter:x type:int variable:n number:1 function:length parameter:s";
    assert_eq!(colours(&file), expected);
}

#[test]
fn assembly_is_coloured() {
    let file = File::assembly("top: LDC 7 ; seven\nPRNS \"a;b\"\nBRN top");
    let expected = "function:top keyword:LDC number:7 comment:; seven keyword:PRNS string:\"a;b\" keyword:BRN function:top";
    assert_eq!(colours(&file), expected);
}

fn formatting(file: &File, uses_spaces: bool) -> Value {
    file.response("formatting", json!({ "options": { "tabSize": 2, "insertSpaces": uses_spaces } }))
        ["result"]
        .take()
}

const TIDY: &str = "void main() {
  // Counts.
  for (int i = 0; i < 3; i++)
    if (i > 1)
      write(i,   i);
    else {
      write(0);
    }
  do {
    write(1);
  } while (false);
}
";

#[test]
fn formatting_indents_by_nesting() {
    let flat = File::parva(&String::from_iter(
        TIDY.lines().map(|line| format!(" {}\n", line.trim_start())),
    ));
    assert_eq!(flat.after(&formatting(&flat, true)), TIDY);
    assert!(flat.after(&formatting(&flat, false)).contains("\n\t\t\twrite(i,   i);\n"));
    assert_eq!(formatting(&File::parva(TIDY), true), json!([]));
}

#[test]
fn a_file_with_a_syntax_error_is_not_formatted() {
    assert_eq!(
        formatting(&File::parva("void main() {\nif (true) {\nwrite(1);\n}"), true),
        Value::Null
    );
}
