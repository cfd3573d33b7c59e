//! `--remarks` gives every reason, on the right line.

use parva_jit::remarks::{CallObstacle, Doubt, LoopObstacle};

use crate::support::Folder;

const PARAMETERS: &str = "int[] a, int[] b, string[] names, int n, ref int total";

/// The remarks on a function's body, which is on line 3, when it is called by a loop that runs for a while.
fn remarks_on(others: &str, body: &str, flags: &str) -> String {
    let source = format!(
        "int g; int[] none; {others}\nvoid f({PARAMETERS}) {{\n  int s = 1; {body} g += s;\n}}\n\
         void main() {{ int[] a = new int[99]; for (int i = 0; i < 300; i++) f(a, a, new string[99], 1 + i % 2, ref a[0]); }}"
    );
    let ran = Folder::with("p.pav", source).run(&format!("-w --remarks {flags} p.pav"));
    ran.prints("");
    let lines = ran.stderr.lines().skip_while(|line| !line.starts_with("line 3:")).skip(1);
    Vec::from_iter(lines.take_while(|line| line.starts_with(' '))).join("\n")
}

fn assert_remarks(others: &str, body: &str, flags: &str, expected: &str) {
    let remarks = remarks_on(others, body, flags);
    assert!(remarks.contains(expected), "`{expected}` is not said of\n{body}\nbut:\n{remarks}");
}

fn each(body: &str) -> String {
    format!("for (int i = 1; i < n; i++) {{ {body} }}")
}

fn repeated(times: usize, piece: impl Fn(usize) -> String) -> String {
    (0..times).map(piece).collect()
}

#[test]
fn every_reason_for_not_vectorising_is_given() {
    use LoopObstacle::*;
    for &obstacle in LoopObstacle::ALL {
        let body = match obstacle {
            InnerLoop => each("for (int j = 0; j < n; j++) a[j] += i;"),
            TooManyLoops => repeated(40, |_| each("s += a[i];")),
            TangledPaths => each(&format!(
                "switch (a[i]) {{ {} }}",
                repeated(9, |k| format!("case {k}: b[i] = {k};"))
            )),
            NoInductionVariable => "while (s < n) s = s + s + a[s];".to_owned(),
            TooLarge => each(&repeated(80, |k| format!("s += a[i] / {};", k + 3))),
            NoArray => each("s += i % 3;"),
            TooManyArrays => each(&repeated(11, |k| format!("s += a[i + n * {k}];"))),
            Call => each("if (a[i] > 0) write(i); s += a[i];"),
            SharedVariable => each("total += a[i];"),
            Reference => each("names[i] = \"\";"),
            Subscript => each("s += a[2 * i];"),
            Operation => each("s += a[i] / n;"),
            CarriedValue => each("s = a[i] - s;"),
            Overlap => each("a[i] = a[i - 1];"),
            FewIterations => "for (int i = 0; i < 12; i++) s += a[i];".to_owned(),
        };
        assert_remarks("", &body, "--jit=eager", &format!("loop not vectorised: {obstacle}"));
    }
    assert_remarks("", &each("s += a[2 * i];"), "--jit=eager", "(`a[2 * i]` on line 3)");
}

#[test]
fn every_reason_for_not_inlining_is_given() {
    use CallObstacle::*;
    let adding = |times| {
        format!("int h(int x) {{ {} return x; }}", repeated(times, |_| "x += x / 3;".to_owned()))
    };
    for &obstacle in CallObstacle::ALL {
        let (callee, body) = match obstacle {
            NotCompilable => (adding(9000), "if (n > 1 && g == 1) s = h(n);".to_owned()),
            Recursion => (
                "int h(int x) { if (x < 1) return 0; return h(x - 1) + 1; }".to_owned(),
                "s = h(n);".to_owned(),
            ),
            NestedLoops => {
                let nest = "for (int i = 0; i < 9; i++) for (int j = 0; j < 9; j++) x += i;";
                (format!("int h(int x) {{ {nest} return x; }}"), "s = h(n);".to_owned())
            }
            NeverMade => (adding(4), "if (n > 5) s = h(n);".to_owned()),
            SeldomMade => (adding(15), "if (g % 50 == 7) s = h(n) % 2 + 1;".to_owned()),
            TooLarge => (adding(60), "s = h(n);".to_owned()),
            NoBudget => (adding(20), repeated(20, |_| "s = h(s) % 9;".to_owned())),
        };
        let flags = if obstacle == NestedLoops { "--jit=eager" } else { "--jit-threshold 200" };
        assert_remarks(&callee, &body, flags, &format!("call not inlined: {obstacle}"));
    }
    assert_remarks(&adding(1), "s = h(n);", "--jit=eager", "`h(n)`: call inlined");
}

#[test]
fn every_reason_for_keeping_a_check_is_given() {
    for &doubt in Doubt::ALL {
        let body = match doubt {
            Doubt::Negative => "if (n < length(a)) s = a[n];",
            Doubt::TooLarge => "if (n > 0) s = a[n];",
            Doubt::EitherEnd => "s = a[n];",
            Doubt::Null => "s = length(b);",
            Doubt::Overflow => "s = n * g % 2;",
            Doubt::Zero => "s = 7 % n;",
        };
        assert_remarks("", body, "--jit=eager", &format!("check kept: {doubt}"));
    }
}

#[test]
fn what_was_done_is_said_too() {
    for (body, expected) in [
        (each("s += a[i];"), "loop vectorised, for runs of"),
        (each("s += a[i];"), "`a[i]`: subscript check hoisted"),
        (each("if (g > 5) s += a[i]; else b[i] = 0;"), "test made once before its loop"),
        ("for (int i = 0; i < 3; i++) s += a[i];".to_owned(), "loop written out in full"),
        (
            "if (n >= 0 && n < length(a)) s = a[n];".to_owned(),
            "`a[n]`: subscript check removed: it cannot fail",
        ),
        (
            "s = b[n]; a[0] = 0; s += b [n];".to_owned(),
            "`b [n]`: subscript check removed: it has already been made",
        ),
    ] {
        let remarks = remarks_on("", &body, "--jit=eager");
        assert!(remarks.contains(expected), "{body}\n{remarks}");
    }
    let hoisted = remarks_on("", &each("s += a[i];"), "--jit=eager");
    assert!(!hoisted.contains("kept"), "a later pass has the last word:\n{hoisted}");
}

#[test]
fn units_that_are_compiled_again_or_not_at_all_say_why() {
    let source = "void main() { int s;\nfor (int i = 0; i < 90000; i++)\nif (i < 900) s++;\nelse write(\"\"); }";
    let ran = Folder::with("p.pav", source).run("--jit-threshold 200 --remarks p.pav");
    assert!(ran.stderr.contains("main compiled again: a "), "{}", ran.stderr);
    let ran = Folder::with("p.pav", "void main() { }").run("--remarks p.pav");
    assert_eq!(ran.stderr, "stayed interpreted: nothing got hot\n");
}
