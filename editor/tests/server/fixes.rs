//! Each fix, applied, must give just the text that was meant.

use crate::client::{ASSEMBLY, File, PARVA, list};

/// Applies the first fix on offer, after which there must be no error left.
#[track_caller]
fn check(uri: &'static str, before: &str, after: &str) {
    let file = File::new(uri, before);
    let actions = file.ask("codeAction");
    let action = list(&actions)
        .first()
        .unwrap_or_else(|| panic!("no fix for {before}: {:#?}", file.diagnostics()));
    assert_eq!(file.edited(&action["edit"]), after);
    let left = File::new(uri, after).diagnostics();
    assert!(
        left.iter().all(|found| found["severity"] == 2
            && found["message"] != action["diagnostics"][0]["message"]),
        "{after}: {left:#?}"
    );
}

#[test]
fn statements_are_mended() {
    let program = |statement| {
        format!(
            "enum E {{ e }}; void f(ref int r, int v) {{ }} int g() {{ return 1; }}\nvoid main() {{\n  int count; char c; string s; int[] a; bool b;\n  {statement}\n}}"
        )
    };
    for (before, after) in [
        ("count = 1", "count = 1;"),
        ("write(count;", "write(count);"),
        ("cuont = 1;", "count = 1;"),
        ("whlie (b) count++;", "while (b) count++;"),
        ("count := 1;", "count = 1;"),
        ("count == 1;", "count = 1;"),
        ("if (count = 1) halt;", "if (count == 1) halt;"),
        ("if (b) then halt;", "if (b)  halt;"),
        ("while (b) do halt;", "while (b)  halt;"),
        ("if (b); halt;", "if (b) halt;"),
        ("b = b || b == b;", "b = b || (b == b);"),
        ("write(“hi”);", "write(\"hi\");"),
        ("write('hi');", "write(\"hi\");"),
        ("c = ‘x’;", "c = 'x';"),
        ("count = 1 – 2;", "count = 1 - 2;"),
        ("c = \"'\";", "c = '\\'';"),
        ("c = count;", "c = (char) count;"),
        ("c = c + 1;", "c = (char) (c + 1);"),
        ("count = e;", "count = cast(int, e);"),
        ("s = count;", "s = toString(count);"),
        ("s = \"n\" + count * 2;", "s = \"n\" + toString(count * 2);"),
        ("f(count, 1);", "f(ref count, 1);"),
        ("f(ref count, ref count);", "f(ref count, count);"),
        ("count = g;", "count = g();"),
        ("const int k = 1;", "const  k = 1;"),
        ("write(a.length, a[s.length()]);", "write(length(a), a[length(s)]);"),
        ("c = s.charAt(g() + 1);", "c = s[g() + 1];"),
        ("s = s.toUpperCase();", "s = upper(s);"),
        ("System.out.println(s);", "writeLine(s);"),
        ("Console.Write(s);", "write(s);"),
        ("write(E.e);", "write(e);"),
        ("int list[];", "int[] list;"),
        ("String t;", "string t;"),
        ("b = b & b;", "b = b && b;"),
    ] {
        check(PARVA, &program(before), &program(after));
    }
}

#[test]
fn programs_are_mended() {
    check(PARVA, "public static void main(String[] args) { }", "void main() { }");
    check(PARVA, "static int n; void main() { read(n); }", "int n; void main() { read(n); }");
    check(PARVA, "using System;\nvoid main() { }", "\nvoid main() { }");
    check(PARVA, "main() { }", "void main() { }");
    check(PARVA, "void main() { };", "void main() { }");
    check(
        PARVA,
        "void main() {\r\n  if (true) {\r\n    halt;\r\n}",
        "void main() {\r\n  if (true) {\r\n    halt;\r\n  }\r\n}",
    );
}

#[test]
fn assembly_is_mended() {
    check(ASSEMBLY, "  HLAT", "  HALT");
    check(ASSEMBLY, "again: BRN agian", "again: BRN again");
    check(ASSEMBLY, "  PRNL ; done", "  PRNL ; done\n  HALT");
    check(ASSEMBLY, "{ 0 }\n{ 1 } HALT", "{ 0 } INPL\n{ 1 } HALT");
    check(ASSEMBLY, "0 LDC 1\n1 BZE 3\n2 BRN 0\n3 HALT", "0 LDC 1\n2 BZE 6\n4 BRN 0\n6 HALT");
}

#[test]
fn only_the_fixes_for_the_chosen_lines_are_offered() {
    let actions = File::parva("void main() {\n  write(1)\n‸  write(2)\n}").ask("codeAction");
    assert_eq!(
        Vec::from_iter(
            list(&actions)
                .iter()
                .map(|action| action["diagnostics"][0]["range"]["start"]["line"].clone())
        ),
        [2]
    );
}
