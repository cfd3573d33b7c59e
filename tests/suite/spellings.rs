//! A loop is vectorised however it is spelt.

use parva_jit::inspect_eagerly;
use parva_pvm::text::Source;
use parva_pvm::verifier::verify;

use crate::support::Folder;

/// `@` stands for the subscript.
const BODIES: [&str; 12] = [
    "s += a[@];",
    "if (a[@] > s) s = a[@];",
    "if (a[@] == x) s++;",
    "s += a[@] * b[@];",
    "c[@] = a[@] + b[@];",
    "c[@] = c[@] + b[@] * x;",
    "if (a[@] > x) c[@] = x; else c[@] = a[@];",
    "if (t[@] >= 'a' && t[@] <= 'm') s++;",
    "if (a[@] % 2 == 0) c[@] = a[@] / 3;",
    "t[@] = upper(t[@]);",
    "if (a[@] == x) return @;",
    "if (a[@] < a[s]) s = @;",
];

/// Each is a loop, in which `#` stands for the body, and its subscript.
const SPELLINGS: [(&str, &str); 13] = [
    ("for (int i = 0; i < n; i++) { # }", "i"),
    ("int i; for i = 0 to n - 1 { # }", "i"),
    ("int i; for i = n - 1 downto 0 { # }", "i"),
    ("for (int i = 0; i != n; i++) { # }", "i"),
    ("for (int i = n - 1; i >= 0; i--) { # }", "i"),
    ("for (int i = 1; i <= n; i++) { # }", "i - 1"),
    ("int i = 0; repeat # i++; until (i == n);", "i"),
    ("int i = 0; while (true) { if (i >= n) break; # i++; }", "i"),
    ("int i = 0; while (true) { # if (i == n - 1) break; i++; }", "i"),
    ("while (n > 0) { n--; # }", "n"),
    ("for (int left = n, i = 0; left > 0; left--) { # i++; }", "i"),
    ("for (g = 0; g < n; g++) { # }", "g"),
    ("for (int i = 0; i < n; i++) if (on) { # } else s--;", "i"),
];

#[test]
fn each_body_is_vectorised_in_each_spelling() {
    let mut missed = Vec::new();
    for body in BODIES {
        for (spelling, subscript) in SPELLINGS {
            let code = spelling.replace('#', &body.replace('@', subscript));
            let parameters = "int[] a, int[] b, int[] c, char[] t, int n, int x, bool on";
            let source = format!(
                "int g; int f({parameters}) {{ int s; {code} return s; }} void main() {{ f(null, null, null, null, 0, 0, true); }}"
            );
            let compiled = parva_frontend::compile(
                &Source::new("", source),
                Default::default(),
                &mut Default::default(),
            );
            let verified = verify(&compiled.program.unwrap()).unwrap();
            let units = inspect_eagerly(&verified, &[]).unwrap();
            let unit = units.into_iter().find(|unit| unit.function == "f").unwrap();
            if !unit.inspection.unwrap().after.iter().any(|line| line.text.contains("vector loop"))
            {
                missed.push(code);
            }
        }
    }
    assert!(missed.is_empty(), "{missed:#?}");
}

/// A profile shows that a new least element is rare, so its branch stays a branch.
#[test]
fn a_search_for_the_least_element_is_vectorised_after_it_has_run() {
    let source = "void main() { int[] a = new int[900]; int at; for (int i = 0; i < 900; i++) a[i] = 99 - i % 301 / 100;
                  for (int i = 0; i < 900; i++) if (a[i] < a[at]) at = i; write(at); }";
    let ran = Folder::with("p.pav", source).run("--jit-threshold 250 --remarks p.pav");
    ran.prints(" 300");
    let (_, search) = ran.stderr.split_once("line 2:").unwrap();
    assert!(search.contains("loop vectorised"), "{search}");
}

/// Tests of truth values that are known before the loop are blocks with no operations in them.
#[test]
fn loops_with_very_many_branches_are_compiled_rightly_and_soon() {
    let flags: String = (0..270).map(|k| format!("bool c{k} = n > {k};")).collect();
    let all =
        |range: std::ops::Range<usize>| Vec::from_iter(range.map(|k| format!("c{k}"))).join(" && ");
    let many_inputs = format!("if ({}) b[i] = 1; b[i] += n;", all(0..270));
    let many_paths: String =
        (0..5).map(|k| format!("if ({}) s += b[i] + 1;", all(34 * k..34 * k + 34))).collect();
    for (body, output) in [(many_inputs, " 0 101"), (many_paths, " 198 0")] {
        let source = format!(
            "void f(int[] b, int n) {{ int s; {flags} for (int i = 0; i < 99; i++) {{ {body} }} write(s, b[0] + b[98] / 100); }}
             void main() {{ int n; read(n); f(new int[99], n); }}"
        );
        Folder::with("p.pav", source).run_everywhere("p.pav", "100").prints(output);
    }
}
