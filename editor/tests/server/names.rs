//! Definitions, references, renaming, hover and the outline, in files with errors and without.

use serde_json::Value;

use crate::client::{File, list, text};

/// The marked names must be just the references of the one at the cursor, and the first its definition.
#[track_caller]
fn check_references(marked: &str) {
    let file = File::parva(&marked.replace(['«', '»'], ""));
    let expected = marked.replace('‸', "");
    assert_eq!(file.marking(list(&file.ask("references"))), expected);
    assert_eq!(file.marking(list(&file.ask("documentHighlight"))), expected);
    let (before, after) = expected.split_once('»').unwrap();
    assert_eq!(
        file.marking(&[file.ask("definition")]),
        format!("{before}»{}", after.replace(['«', '»'], ""))
    );
}

#[test]
fn names_mean_what_the_compiler_takes_them_to() {
    check_references(
        "int «x»; void main() { «‸x» = 1; { int x = «x» + 1; write(x); } write(«x»); } int f(int x) { return x; }",
    );
    check_references("int x; void main() { int «x» = x; for (int x = 0; x < 2; x++) { } «x‸»++; }");
    check_references(
        "enum «Suit» { clubs }; «Suit»[] f(«Suit» s) { s = cast(«S‸uit», 0); return new «Suit»[1]; } void main() { }",
    );
    check_references(
        "const «n» = 1; void main() { int i; for i = «n» to «‸n» switch (i) { case «n»: write(i : «n»); } }",
    );
    check_references(
        "void f(ref int «a») { read(«a»); f(ref «‸a»); «a», «a» = 1, 2; } void main() { }",
    );
}

#[test]
fn a_function_is_found_before_its_definition() {
    let file = File::parva("void main() { ‸f(); } void f() { }");
    assert_eq!(file.marking(&[file.ask("definition")]), "void main() { f(); } void «f»() { }");
}

#[test]
fn names_are_found_in_statements_that_do_not_parse() {
    check_references(
        "void main() {\n  int «n»;\n  write(«‸n» + );\n  if («n» >) { int n; n = ; }\n  «n» «n»(;\n",
    );
    check_references("void main() {\n  int «total» = ;\n  «‸total»++;\n}");
    check_references(
        "void main() { int[] «a»; int length; write(«a».length); Console.WriteLine(«‸a»[0]); }",
    );
    check_references("void main() { int[] a; int «‸length»; write(a.length, «length»); }");
    check_references("int «g»;\n«‸g» = 1;\nvoid f(int g, ) { g++; }");
}

#[test]
fn rename_changes_one_name_and_no_other() {
    let file =
        File::parva("int x; void main() { int ‸x = 1; write(\"x\", x) /* x */ } void f() { x++; }");
    assert_eq!(
        file.renamed("größe").unwrap(),
        "int x; void main() { int größe = 1; write(\"x\", größe) /* x */ } void f() { x++; }"
    );
    assert_eq!(
        File::parva("void main() { int ‸totl; write(total); }").renamed("total").unwrap(),
        "void main() { int total; write(total); }"
    );
    assert_eq!(
        File::parva("void main() { write(‸length(\"\")); }").ask("prepareRename"),
        Value::Null
    );
}

#[test]
fn a_rename_that_would_change_the_meaning_is_refused() {
    let file =
        File::parva("int g; void main() { int ‸a, b; write(g, a, b); { int c; write(a, c); } }");
    for (name, why) in [
        ("g", "already means"),
        ("b", "already means"),
        ("c", "already means"),
        ("while", "reserved"),
        ("1a", "not a name"),
        ("a b", "not a name"),
        ("", "not a name"),
    ] {
        assert!(file.renamed(name).unwrap_err().contains(why), "{name}");
    }
    assert!(
        File::parva("int ‸f(int n) { return n; } void main() { write(f(1), abs(2)); }")
            .renamed("abs")
            .is_err()
    );
    assert!(
        File::parva("void f() { } void ‸main() { }")
            .renamed("start")
            .unwrap_err()
            .contains("cause an error")
    );
}

#[test]
fn hover_gives_a_type_or_a_signature() {
    let program = "const limit = 'x'; enum Suit { clubs, hearts };
        int pick(ref Suit[] hand, string name) { final bool done = true; write(name, done, limit, hearts, length(hand)); return 1 + ; }";
    for (place, shown) in [
        ("pick", "int pick(ref Suit[] hand, string name)"),
        ("name,", "string name"),
        ("done,", "final bool done"),
        ("limit,", "const char limit = 'x'"),
        ("hearts,", "const Suit hearts = 1"),
        ("Suit[", "enum Suit"),
        ("hand))", "ref Suit[] hand"),
        ("length", "int length(x)"),
        ("write", "void write(item…)"),
    ] {
        let hover = File::parva(&program.replacen(place, &format!("‸{place}"), 1)).hover();
        assert!(hover.starts_with(&format!("```parva\n{shown}\n```")), "{hover}");
    }
    assert_eq!(File::parva("void main() { write(1‸2); }").hover(), "");
}

fn outline(symbols: &Value) -> String {
    let entry = |symbol: &Value| match symbol.get("children") {
        Some(children) => format!("{}({})", text(&symbol["name"]), outline(children)),
        None => text(&symbol["name"]).to_owned(),
    };
    Vec::from_iter(list(symbols).iter().map(entry)).join(" ")
}

#[test]
fn the_outline_is_nested_and_in_order() {
    let file = File::parva(
        "const n = 1;\nint f(int a) { int b = ; }\nenum E { x, y };\nint g;\nvoid main() {\n  int c;",
    );
    assert_eq!(outline(&file.ask("documentSymbol")), "n f(a b) E(x y) g main(c)");
}
