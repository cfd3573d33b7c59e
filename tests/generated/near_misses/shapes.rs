//! The shapes that the boldest passes look for, with statements of other kinds mixed in.
//!
//! In a template, `#A` is any of the arrays of numbers, `#I` any subscript, `#V` any variable, `#C` any
//! comparison, `#O` any ordering, `#N` any small number, `#L` a number from anywhere in the range, `#D` any
//! divisor, and `#E` a use of any built-in.

use fastrand::Rng;

/// Loop bodies that become vector code.
const IDIOMS: [&str; 24] = [
    "x += a[k];",
    "x += a[k] * #A[k];",
    "if (a[k] #C #N) x++;",
    "if (a[k] #O x) x = a[k];",
    "if (a[k] #O a[at]) at = k;",
    "if (a[k] #O a[at]) at = k;",
    "if (a[k] #O x) { x = a[k]; at = k; }",
    "if (a[k] == 3 * #N) { at = k; break; }",
    "if (a[k] != twin[k]) { at = k; break; }",
    "if (text[k] == 'z') { at = k; break; }",
    "if (flags[k]) x++;",
    "a[k] += #A[k];",
    "a[k] += #A[k] * y;",
    "a[k] = min(a[k], #A[k] + y);",
    "if (#A[k] + y > a[k]) a[k] = c[k] + y;",
    "a[k] = #A[k] + #A[k + 1] - y;",
    "a[k] = #A[k] * #A[k] + k;",
    "c[k] = (a[k] + a[k + 1] + a[k + 2]) / #D;",
    "c[k] = #A[k] % #D + a[k + 1] / #D;",
    "x += #A[k] % #D;",
    "x = max(x, a[k] - k);",
    "flags[k] = marks[k];",
    "y = #A[k]; while (x > 0 || y > 0) { w += x % 2 + y % #D; x /= 2; y /= 4; } x = a[k];",
    "x += total(#A) + k;",
];

/// Loop bodies that read back what they have stored, choose between loads, test a range or build short strings.
const CARRIERS: [&str; 22] = [
    "a[k + 1] = a[k] + #A[k];",
    "a[k] = max(a[#I], #A[k] + y);",
    "a[at] += #A[k];",
    "a[at] = min(a[at], #A[k]); #A[#I] += a[at];",
    "a[at + k + 1] = a[k + at] - a[#I];",
    "if (a[k] #O a[k + 1]) { w = a[k]; a[k] = a[k + 1]; a[k + 1] = w; }",
    "if (#A[k] #C #N) c[k] = x; else c[#I] = y; x += c[k];",
    "if (k % 3 == 0) shared = k; else if (k % 3 == 1) bump(ref shared); x += shared;",
    "flags[k + 1] = !flags[k]; x += digit(flags[#I]);",
    "if (k % 2 == 0) x = #A[k]; else x = #A[k];",
    "if (k % 3 == 0) at = #A[at]; else at = few[at]; at = abs(at % 7 + k / 2);",
    "if (k % 2 == 0 && k < 30) x += few[k]; else x -= b[k];",
    "x += (30 - k) / #D + (a[k] - k) % #D; y /= 40 - k;",
    "names[k % 2] = substring(text, k / 4, k / 2) + names[1 - k % 2][0]; x += length(names[0]);",
    "names[0] = text[k] + names[0]; if (k % 19 == 0) { write(names[0]); names[0] = \"\u{3a9}\"; }",
    "string cut = substring(text, k / 2, k); if (cut #C names[1] && k % 3 == 0) names[1] = cut; x += length(names[1]);",
    "if (a[k] >= #N && a[k] #O #N) write(k);",
    "w = a[k] * 100000000; if (w #O #L || w #O #L) continue; write(k);",
    "if (#V #O #N && #V #O #N) write(k); else y += k;",
    "at = a[k]; if (at < 0 || at #O length(few)) write(k); else x += few[at];",
    "names[1] = names[0] + toString(#L / (k + 1)); write(names[1], length(names[1]));",
    "names[0] += toString(a[k] * 1000003 / #D); if (k % 23 == 0) { write(names[0]); names[0] = toString(x - k); }",
];

const EXTRAS: [&str; 16] = [
    "w = #A[#I];",
    "w = #A[at];",
    "w = #A[#V];",
    "w += #A[#I];",
    "if (#A[k] #C #N) w = 1; else w = -1;",
    "if (a[k] #C #N) w = 1; else w = -1;",
    "if (#V #C #N) w++;",
    "#A[#I] = #V;",
    "#A[k] -= 1;",
    "w = #V * 50000000;",
    "w = 100 / (#V - 40);",
    "w = #E;",
    "x += #E;",
    "if (#V #C #N) continue;",
    "if (k == 45) write(#V);",
    "shared += #V;",
];

/// Numbers that depend on the arrays, on the text and on a global.
const BUILT_INS: [&str; 20] = [
    "digit(equals(a, twin))",
    "digit(equals(#A, #A))",
    "digit(equals(flags, marks))",
    "digit(equals(names, others))",
    "copy(#A)[1]",
    "digit(copy(flags)[1])",
    "length(copy(names)[1])",
    "length(#A) + length(flags)",
    "#A[1]",
    "digit(flags[1])",
    "length(names[1])",
    "shared",
    "abs(#A[1]) + sqr(#A[1] % 99) + sqrt(max(#A[1], 0))",
    "upper(text[1]) + lower(text[1]) + digit(isLetter(text[1]))",
    "digit(text < names[1]) + digit(text == names[1])",
    "length(upper(text) + lower(names[1]) + toString(shared))",
    "substring(text, 1, 3)[0]",
    "length(toString(flags[1]) + toString(text[1]))",
    "digit(eof())",
    "total(#A)",
];

/// Statements that change something which one of the built-ins may read.
const CHANGES: [&str; 9] = [
    "a[1]++;",
    "#A[1] += 2;",
    "flags[1] = !flags[1];",
    "names[1] += \"x\";",
    "shared++;",
    "bump(ref #A[1]);",
    "text = \"q\" + text;",
    "if (!eof()) readLine();",
    "",
];

fn expand(template: &str, rng: &mut Rng) -> String {
    let mut text = template.to_owned();
    while let Some(at) = text.find('#') {
        let choices: &[&str] = match text.as_bytes()[at + 1] {
            b'A' => &["a", "b", "b", "c", "twin"],
            b'I' => &["k", "k", "k + 1", "k + 9", "k - 1", "at", "0"],
            b'V' => &["x", "y", "at", "k", "w"],
            b'C' => &["<", "<=", ">", ">=", "==", "!="],
            b'O' => &["<", "<=", ">", ">="],
            b'N' => &["-20", "-1", "0", "1", "7", "19"],
            b'L' => &["-2147483648", "-2000000000", "0", "10000000", "2000000000", "2147483647"],
            b'D' => &["2", "3", "4", "5", "7", "10", "1000", "65536", "2147483647"],
            _ => &BUILT_INS,
        };
        text.replace_range(at..at + 2, rng.choice(choices).unwrap());
    }
    text
}

fn one_of(templates: &[&str], rng: &mut Rng) -> String {
    expand(rng.choice(templates).unwrap(), rng)
}

/// A whole program, with data that `functions` and `work` can use. One array may be a little short.
fn program(functions: &str, work: &str, rng: &mut Rng) -> String {
    let short = rng.choice([50, 60, 72]).unwrap();
    let fills = [
        "i",
        "-i",
        "0",
        "1",
        "(i * 37) % 41 - 20",
        "i * i * i * 5000",
        "2147483647 - i",
        "i / 9 - 2147483647 - 1",
    ];
    let [fill_a, fill_b] = [0; 2].map(|_| rng.choice(fills).unwrap());
    let alias = rng.choice(["", "", "", "c = a;", "twin = a;"]).unwrap();
    format!(
        "$W-
int[] a = new int[72], b = new int[{short}], c = new int[72], twin = new int[72], few = new int[30];
bool[] flags = new bool[72], marks = new bool[72];
string[] names = new string[2], others = new string[2];
string text = \"a text that has more characters than any array has elements, z among them\";
int shared;
int digit(bool truth) {{ if (truth) return 1; return 0; }}
void bump(ref int n) {{ n++; }}
int total(int[] row) {{ int sum; for (int i = 0; i < 50; i++) sum += row[i]; return sum; }}
{functions}
void main() {{
  for (int i = 0; i < 72; i++) {{ a[i] = {fill_a}; twin[i] = a[i]; flags[i] = i % 3 == 0; marks[i] = flags[i]; }}
  for (int i = 0; i < length(b); i++) b[i] = {fill_b};
  names[0] = \"n\"; names[1] = \"m\"; others[0] = \"n\"; others[1] = \"m\";
  {alias}
{work}
  for (int i = 0; i < 72; i++) shared += shared + a[i] + c[i] + twin[i] + digit(flags[i]);
  writeLine(shared);
}}
"
    )
}

/// A statement that uses one of an idiom's own subscripts, and leaves nothing in the loop but a check or a count.
fn lookalike_access(idiom: &str, rng: &mut Rng) -> String {
    let mut subscripts =
        Vec::from_iter(idiom.split('[').skip(1).filter_map(|rest| Some(rest.split_once(']')?.0)));
    subscripts.dedup();
    let template =
        rng.choice(["int unused = few[@];", "if (a[@] #C #N) w = 1; else w = -1;"]).unwrap();
    expand(&template.replace('@', rng.choice(subscripts).unwrap_or("k")), rng)
}

/// An idiom, with up to two other statements in its loop.
pub fn array_loop(rng: &mut Rng) -> String {
    let templates: &[&str] = if rng.u32(..3) == 0 { &CARRIERS } else { &IDIOMS };
    let idiom = one_of(templates, rng);
    let lookalike = (rng.u32(..5) < 2).then(|| lookalike_access(&idiom, rng));
    let mut body = Vec::from_iter(lookalike.into_iter().chain([idiom]));
    let most_extras = if body.len() > 1 { 0 } else { 2 };
    for _ in 0..rng.choice([0, 1, 1, 1, 2]).unwrap().min(most_extras) {
        body.insert(rng.usize(..=body.len()), one_of(&EXTRAS, rng));
    }
    let start = expand("int x = #N, y = #N, at = 0, w = 0;", rng);
    let first = rng.choice([0, 1]).unwrap();
    let end = rng.choice(["50", "70", "70", "length(b)", "length(a)"]).unwrap();
    let step = match rng.u32(..3) {
        0 => rng.choice(["2", "3", "7", "length(few)", "1 + abs(a[3]) % 4"]).unwrap(),
        _ => "1",
    };
    let work = format!(
        "  {start}\n  int step = {step};\n  for (int k = {first}; k < {end}; k += step) {{\n    {}\n  }}\n  write(x, y, at, w);",
        body.join("\n    ")
    );
    match rng.bool() {
        true => program("", &work, rng),
        false => program(
            &format!("void work() {{\n{work}\n}}"),
            "  for (int round = 0; round < 3; round++) work();",
            rng,
        ),
    }
}

/// A recursion that may have no effects, called twice with a change in between. Either call may be
/// made through another function, and the rounds may themselves be a recursion that fills a small stack.
pub fn repeated_calls(rng: &mut Rng) -> String {
    let leaf = one_of(&BUILT_INS, rng);
    let effect = if rng.u32(..6) == 0 { one_of(&CHANGES, rng) } else { String::new() };
    let change = one_of(&CHANGES, rng);
    let recursion = rng.choice(["ask(n - 1)", "ask(n - 1) + ask(n - 2)"]).unwrap();
    let between = rng
        .choice([
            change.clone(),
            format!("if (n > 1) {{ {change} }}"),
            format!("for (int i = 0; i < n; i++) {{ {change} }}"),
        ])
        .unwrap();
    let [first, second] = [0; 2].map(|_| rng.choice(["ask", "ask", "relay"]).unwrap());
    let work =
        rng.choice(["  for (int round = 0; round < 5; round++) probe(round);", "  descend(0);"]);
    let functions = format!(
        "int ask(int n) {{
  if (n > 0) return {recursion};
  {effect}
  return {leaf};
}}
int relay(int n) {{ return ask(n) + 1; }}
void probe(int n) {{
  int before = {first}(2);
  {between}
  write(before, {second}(2));
}}
void descend(int n) {{ probe(n % 5); if (n < 40) descend(n + 1); }}"
    );
    program(&functions, work.unwrap(), rng)
}
