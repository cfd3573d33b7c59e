//! Completion and signature help, which are wanted just when the text is unfinished.

use crate::client::{File, list, text};

/// Those of some names that are offered.
fn offered(marked: &str, names: &str) -> String {
    let all = File::parva(marked).completions();
    Vec::from_iter(
        all.iter().map(String::as_str).filter(|label| names.split(' ').any(|name| name == *label)),
    )
    .join(" ")
}

#[test]
fn completion_offers_what_is_in_scope() {
    let names = "a b c d f g h";
    assert_eq!(
        offered("int g; void f(int a) { int b; { int c; } ‸ int d; } int h;", names),
        "b a g f"
    );
    assert_eq!(offered("void f() { int a; for (int b = 0; b < ‸", names), "b a f");
    assert_eq!(offered("void f() { int a; for (int b = 0; b < 1; b++) { } ‸", names), "a f");
    assert_eq!(offered("void f() {\n  int a;\n  if (true) {\n    int b = ‸\n", names), "b a f");
    assert_eq!(offered("void f(int a) { } ‸ void g() { }", names), "g f");
    assert_eq!(offered("int a; void f() { bool a; int b‸ }", names), "a f");
    assert_eq!(
        offered("void f() { int max; wr‸ }", "max min while writeLine Max"),
        "max min while writeLine"
    );
}

#[test]
fn nothing_is_offered_in_a_comment_or_a_string() {
    for marked in
        ["// a‸", "int a; /* // */ /* ‸ */", "/* a‸", "const s = \"a‸b\";", "const s = \"a‸"]
    {
        assert_eq!(File::parva(marked).completions(), [""; 0], "{marked}");
    }
    for marked in ["// a\n‸", "/* a */ ‸", "const s = \"a\"‸", "int n = 4 / ‸"] {
        assert_eq!(offered(marked, "length"), "length", "{marked}");
    }
}

/// The parameter that is being typed.
fn parameter(statement: &str) -> Option<String> {
    let help = File::parva(&format!(
        "int gcd(int a, ref int b) {{ return 1; }}\nvoid main() {{ {statement}"
    ))
    .ask("signatureHelp");
    let parameters = list(&help.get("signatures")?[0]["parameters"]);
    let offsets = list(&parameters[help["activeParameter"].as_u64()? as usize]["label"]);
    let [start, end] = [0, 1].map(|n| offsets[n].as_u64().unwrap() as usize);
    let units = Vec::from_iter(text(&help["signatures"][0]["label"]).encode_utf16());
    Some(String::from_utf16(&units[start..end]).unwrap())
}

#[test]
fn signature_help_follows_the_cursor() {
    for (statement, expected) in [
        ("gcd(‸", Some("int a")),
        ("gcd(max(1, 2), ‸", Some("ref int b")),
        ("gcd(\",(\", /* , */ (1 + ‸2)); }", Some("ref int b")),
        ("gcd(1, substring(\"\", 1, ‸", Some("int end")),
        ("write(1, 2, gcd(1, 2), ‸", Some("item…")),
        ("gcd(1, 2); ‸", None),
        ("if (‸", None),
        ("} void f(‸int n) { }", None),
    ] {
        assert_eq!(parameter(statement).as_deref(), expected, "{statement}");
    }
}
