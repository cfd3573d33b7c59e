//! Advice must compile and do what was meant, so these tests follow it and run the result.

use parva::{Options, Program};
use parva_frontend::{Language, Switches, Translation};
use parva_pvm::text::Diagnostic;

fn program(statements: &str) -> String {
    format!(
        "enum Op {{ add, sub, mul }};
int twice(int x) {{ return 2 * x; }}
void main() {{
  int n = 1; char c = 'e', d = '4'; string s = \"ab\"; bool b = true; Op o = add;
  if (!b) write(n, c, d, s, o);
  {statements}
}}"
    )
}

fn messages(text: &str) -> Vec<Diagnostic> {
    let translation =
        Translation::new("p.pav", text.as_bytes(), Language::Parva, Switches::default());
    translation.diagnostics.shown().into_iter().cloned().collect()
}

#[track_caller]
fn only_message(statements: &str) -> Diagnostic {
    let mut found = messages(&program(statements));
    assert_eq!(found.len(), 1, "{statements}: {found:#?}");
    found.remove(0)
}

#[track_caller]
fn output_of(text: &str) -> String {
    let program = Program::compile("p.pav", text).unwrap_or_else(|error| panic!("{text}\n{error}"));
    assert!(program.warnings().is_empty(), "{text}\n{:#?}", program.warnings());
    let mut output = Vec::new();
    program.run(&Options::new(), &b""[..], &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

/// Each row has a mistake, a piece of its help, and what the program writes after the fix.
#[track_caller]
fn check_fixes(rows: &[(&str, &str, &str)]) {
    for &(statements, help, output) in rows {
        let message = only_message(statements);
        assert!(
            message.help.as_ref().is_some_and(|said| said.contains(help)),
            "{statements}: {message:#?}"
        );
        let fix = message.fix.unwrap_or_else(|| panic!("no fix for {statements}"));
        assert_eq!(output_of(&fix.apply(&program(statements))), output, "{statements}");
    }
}

/// Each row has statements with a `@`, the mistake that stands there, what its help says to write there, and what is then written.
#[track_caller]
fn check_help(rows: &[(&str, &str, &str, &str)]) {
    for &(statements, wrong, advised, output) in rows {
        let message = only_message(&statements.replace('@', wrong));
        assert!(
            message.help.as_ref().is_some_and(|said| said.contains(&format!("`{advised}`"))),
            "{wrong}: {message:#?}"
        );
        assert_eq!(output_of(&program(&statements.replace('@', advised))), output, "{wrong}");
    }
}

#[test]
fn casts() {
    check_fixes(&[
        ("Op p = (Op) n; write(p);", "`cast(Op, n)`", " 1"),
        ("write((Op) (n + 1), (Op)twice(n), (Op) - -n);", "`cast(Op, n + 1)`", " 2 2 1"),
        ("write((Op) ((int) o + 1));", "`cast(Op, (int) o + 1)`", " 1"),
        ("if ((Op) (int) sub == sub) write(7);", "`cast(Op, (int) sub)`", " 7"),
        ("switch ((Op) n) { case sub: write(7); }", "`cast(Op, n)`", " 7"),
        ("o = Op(n + 1); write(o);", "`cast(Op, n + 1)`", " 2"),
        ("o = static_cast<Op>(n); write(o);", "`cast(Op, n)`", " 1"),
        ("s = (String) n + (string) c; write(s);", "`toString(n)`", "1e"),
        ("write(string(n));", "`toString`", "1"),
        ("write(char(n + 64));", "`(char) (n + 64)`", "A"),
    ]);
    check_help(&[
        ("write(@);", "Op.values()[n]", "cast(Op, n)", " 1"),
        ("write(@);", "o.ordinal()", "(int) o", " 0"),
        ("write(@);", "(bool) n", "n != 0", " true  "),
        ("write(@);", "(char) s", "s[0]", "a"),
        ("write(@);", "cast(string, n)", "toString(n)", "1"),
        ("@ write(n);", "n = (int) b;", "if (b) n = 1; else n = 0;", " 1"),
    ]);
}

#[test]
fn computed_constants() {
    check_fixes(&[
        ("const k = n + 1; write(k);", "`final int k = n + 1;`", " 2"),
        ("const j = 3, k = j * j, l = k + 1, m = 5; write(l, m);", "`const k = 9;`", " 10 5"),
        (
            "const t = s + \"c\", u = 'x', v = n > 0; write(t, u, v);",
            "`final string t",
            "abcx true  ",
        ),
        ("const a = new int[3]; write(length(a));", "`final int[] a", " 3"),
        ("const int k = 3 * 4; write(k);", "`final`", " 12"),
        ("const k = 2; switch (3) { case k + 1: write(7); }", "`case 3:`", " 7"),
    ]);
    check_help(&[(
        "@ switch (12) { case k: write(7); }",
        "const k = 3 * 4;",
        "const k = 12;",
        " 7",
    )]);
    assert!(only_message("switch (1) { case n: halt; }").help.unwrap().contains("`else if`"));
}

#[test]
fn functions_that_other_languages_have() {
    let on_each = |name| {
        format!("string t = \"4aF \\t!g\"; for (n = 0; n < 7; n++) if ({name}(t[n])) write(n);")
    };
    for (name, output) in [
        ("isDigit", " 0"),
        ("isxdigit", " 0 1 2"),
        ("isAlpha", " 1 2 6"),
        ("isLetterOrDigit", " 0 1 2 6"),
        ("is_space", " 3 4"),
        ("IsUpper", " 2"),
        ("isLowerCase", " 1 6"),
        ("ispunct", " 5"),
    ] {
        check_fixes(&[(&on_each(name), "", output)]);
    }
    check_fixes(&[
        ("write(!isDigit(c), isDigit(d));", "c >= '0' && c <= '9'", " true   true  "),
        ("write(isDigit(\"12\"), isDigit(s), isDigit(\"\"));", "string s", " true   false  false "),
        ("write(isdigit(48));", "int code", " true  "),
        ("write(toUpperCase(c), toUpperCase(s));", "`upper`", "EAB"),
        ("write(toLower('A'));", "`lower`", "a"),
        ("write(square(3));", "`sqr`", " 9"),
        ("write(equals(clone(new int[1]), new int[1]));", "`copy`", " true  "),
        ("write(parseInt(\"-120\"), parseInt(\"7\"));", "declare it", " -120 7"),
        ("write(odd(-3), odd(2));", "declare it", " true   false "),
        ("write(isEven(2));", "declare it", " true  "),
        ("write(isEmpty(s));", "declare it", " false "),
        ("write(charAt(s, 1));", "declare it", "b"),
        ("write(digitValue(d));", "declare it", " 4"),
        ("write(power(2, 10));", "declare it", " 1024"),
    ]);
    check_help(&[
        ("write(@);", "Character.isLowerCase(c)", "c != upper(c)", " true  "),
        ("write(@);", "c.isdigit()", "c >= '0' && c <= '9'", " false "),
    ]);
    let own =
        messages("bool isDigits(char c) { return true; } void main() { write(isDigit('1')); }");
    assert_eq!(own[0].help.as_deref(), Some("did you mean `isDigits`?"));
}

#[test]
fn switches_on_text() {
    let switch = "switch (s) { case \"x\": case 'y': write(1); break; default: write(3); case \"ab\": write(2); }";
    let help = only_message(switch).help.unwrap();
    let mut advised = help.rsplit('`').nth(1).unwrap().to_owned();
    for arm in 1..=3 {
        advised = advised.replacen("...", &format!("write({arm});"), 1);
    }
    for (value, output) in [("x", " 1"), ("y", " 1"), ("ab", " 2"), ("z", " 3")] {
        assert_eq!(output_of(&program(&format!("s = \"{value}\"; {advised}"))), output);
    }
    check_fixes(&[("switch (c) { case \"e\": write(7); }", "single quotes", " 7")]);
}

#[test]
fn sums_of_chars() {
    check_fixes(&[
        ("s = c + d; write(s);", "`\"\" + c + d`", "e4"),
        ("write(c + d + c + \"!\");", "`\"\" + c + d + c`", "e4e!"),
        ("s += c + d; write(s);", "`\"\" + c + d`", "abe4"),
        ("write(s + (c + (d + n)));", "`\"\" + c + d + toString(n)`", "abe41"),
        ("write(s == s[0] + s[1]);", "`\"\" + s[0] + s[1]`", " true  "),
        ("s = c - 'a' + 'A'; write(s);", "`toString((char) (c - 'a' + 'A'))`", "E"),
        ("write(s + (c - 1));", "`toString((char) (c - 1))`", "abd"),
        ("s = d - '0'; write(s);", "`toString(x)`", "4"),
    ]);
    check_help(&[
        ("s = @; write(s);", "'0' + n", "toString((char) ('0' + n))", "1"),
        ("s = @; write(s);", "c + n", "c + toString(n)", "e1"),
        ("write(@);", "c + d", "\"\" + c + d", "e4"),
        ("s = @; write(s);", "toString(c + d)", "\"\" + c + d", "e4"),
    ]);
    assert_eq!(output_of(&program("write((int) c + d, c + 1, c - d);")), " 153 102 49");
}

#[test]
fn operators_that_are_written_backwards() {
    check_fixes(&[
        ("n =+ 2 * 3; write(n);", "`+=`", " 7"),
        ("n=+1; write(n);", "`+=`", " 2"),
        ("n =- 3; write(n);", "`-=`", " -2"),
        ("for (int i = 0; i < 3; i =+ 1) write(i);", "`+=`", " 0 1 2"),
        ("s =+ c; write(s);", "before the `=`", "abe"),
        ("s =+ \"c\"; write(s);", "before the `=`", "abc"),
        ("n =* 5; write(n);", "`*=`", " 5"),
        ("n + = 5; write(n);", "`+=`", " 6"),
        ("if (n =! 2) write(7);", "`!=`", " 7"),
        ("if (n < = 1) write(7);", "`<=`", " 7"),
    ]);
    let innocent = "n=-1; n =-n; n = +n; n = - n; int k =+1; b =! b; write(n, k, b);";
    assert_eq!(output_of(&program(innocent)), " -1 1 false ");
}
