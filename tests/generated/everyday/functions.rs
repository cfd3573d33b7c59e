//! Puts statements together into functions, and functions into a program.

use super::phases;
use super::phrases::RECURSIONS;
use super::writer::{Callee, Writer};

/// The variables that may be passed in, and how each is then declared.
const PARAMETERS: [(&str, &str); 7] = [
    ("n", "int n"),
    ("x", "int x"),
    ("y", "int y"),
    ("s", "string s"),
    ("row", "int[] row"),
    ("a", "ref int a"),
    ("t", "ref string t"),
];

/// The variables that may be local, and how each is then declared.
const LOCALS: [(&str, &str); 5] = [
    ("a", "int a = 0;"),
    ("b", "int b = 1;"),
    ("p", "bool p = x > y;"),
    ("t", "string t = #Q;"),
    ("u", "string u = #Q;"),
];

const GLOBALS: &str = "int[] marks = new int[size], counts = new int[size];
string[] words = new string[4], notes = new string[2];
string title = \"the quick brown fox jumps over the lazy dog\", kept = #Q;
int total, round;
void extend(ref string line, string more) { if (length(line) < 70) line += more; else line = more; }
int measured(string line) { extend(ref line, \"!\"); return length(line); }
";

const PREPARATION: &str = "int rounds, n, x, y, a, b;
read(rounds);
string s, t = #Q, u = #Q;
int[] row = counts;
for (int i = 0; i < size; i++) { marks[i] = i * 37 % 41 - #D; counts[i] = i % #D; }
words[0] = #Q; words[1] = #Q; words[2] = #Q; words[3] = #Q; notes[0] = #Q; notes[1] = #Q;
";

const CONCLUSION: &str =
    "for (int i = 0; i < size; i++) total += total + marks[i] + counts[i] + shelf[i];
writeLine(total, a, b, t, u, kept, notes[0], notes[1]);
";

/// The values of `x` in the ordinary rounds.
const DATA: [&str; 4] =
    ["round * 7 % 41 - 20", "round % 23 - 7", "15 - round % 31", "(round * 5 % 13 - 6) * 1001"];

pub fn program(writer: &mut Writer) -> String {
    let size = writer.pick(&["20", "21", "24", "33", "60"]);
    let shelf = writer.pick(&["marks", "new int[size]"]);
    let mut text = format!("$W-\nconst size = {size};\n");
    text += &writer.expand(GLOBALS);
    text += &format!("int[] shelf = {shelf};\n");
    if writer.has_phases {
        text += &writer.expand(phases::GLOBALS);
    }
    let count = writer.rng.usize(2..=5);
    for position in 0..count {
        // The early functions are the helpers of the later ones.
        let is_pure = writer.rng.usize(..count + 1) > 2 * position + 1;
        text += &function(writer, format!("f{position}"), is_pure);
    }
    indented(&(text + &main(writer)))
}

fn function(writer: &mut Writer, name: String, is_pure: bool) -> String {
    writer.begin(is_pure);
    let is_recursive = writer.rng.u32(..if is_pure { 2 } else { 6 }) == 0;
    let statements = writer.rng.choice([0, 1, 1, 2, 2, 3]).unwrap() + usize::from(!is_pure);
    let mut body = writer.expand(&"#B\n".repeat(statements));
    let has_output = !is_pure && writer.rng.bool();
    if has_output {
        body += &writer.one_of(&["t = #S;\n", "t = s;\n", "a += #E;\n"]);
    }
    if is_recursive {
        body.insert_str(
            0,
            &writer.one_of(&["if (n <= 0) return #N;\n", "if (n == 0) return #E;\n"]),
        );
        body += &writer.one_of(RECURSIONS);
    } else if statements == 0 {
        body += &writer.one_of(&["return #G / #D;", "return #G + #E;"]);
    } else {
        body += &writer.one_of(&["return a + b;", "return a - b + #E;"]);
    }

    let mut parameters = PARAMETERS.to_vec();
    parameters.retain(|&(variable, declaration)| {
        let is_needed =
            mentions(&body, variable) || mentions(&body, "p") && ["x", "y"].contains(&variable);
        is_needed && (has_output || !declaration.starts_with("ref"))
    });
    let (parameters, declarations): (Vec<_>, Vec<_>) = parameters.into_iter().unzip();
    let mut locals = String::new();
    for (variable, declaration) in LOCALS {
        if mentions(&body, variable) && !parameters.contains(&variable) {
            locals += &(writer.expand(declaration) + "\n");
        }
    }
    if is_recursive {
        body = with_own_calls(&body, &name, &parameters);
    }
    let text = format!("int {name}({}) {{\n{locals}{body}\n}}\n", declarations.join(", "));
    writer.callees.push(Callee { name, parameters, is_pure });
    text
}

fn mentions(text: &str, variable: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && !"'\"".contains(c)).any(|word| word == variable)
}

/// Completes a recursion's calls of itself, which pass on all the parameters after `n`.
fn with_own_calls(body: &str, name: &str, parameters: &[&str]) -> String {
    let others = parameters[1..].iter().map(|&parameter| match parameter {
        "a" | "t" => format!(", ref {parameter}"),
        _ => format!(", {parameter}"),
    });
    body.replace('@', name).replace('$', &String::from_iter(others))
}

fn main(writer: &mut Writer) -> String {
    writer.begin(false);
    let preparation = writer.expand(PREPARATION);
    let mut data = writer.pick(&DATA).to_owned();
    let mut start_of_round = "";
    let mut encore = String::new();
    if writer.has_phases {
        data = writer.one_of(phases::DATA);
        start_of_round = phases::START_OF_ROUND;
        encore = writer.expand(phases::ENCORE);
    }
    let mut work = String::new();
    let callees = writer.callees.clone();
    for (position, callee) in callees.iter().enumerate().rev() {
        if position + 2 >= callees.len() || writer.rng.bool() {
            work += &format!("b += b + {};\n", writer.call(callee, None));
        }
    }
    let report = writer.expand("#W(a, b, total, u);");
    format!(
        "void main() {{
{preparation}for (round = 0; round < rounds || !eof(); round++) {{
{start_of_round}n = round % 32;
s = words[round % 4];
if (round < rounds) {{ x = {data}; y = round % 7 * 2 - 5; }} else read(x, y);
{work}{report}
b %= 1000;
}}
{encore}{CONCLUSION}}}
"
    )
}

fn indented(text: &str) -> String {
    let mut depth = 0;
    let lines = text.lines().map(|line| {
        depth -= usize::from(line.starts_with('}'));
        let indented = format!("{}{line}\n", "  ".repeat(depth));
        depth += usize::from(line.ends_with('{'));
        indented
    });
    lines.collect()
}
