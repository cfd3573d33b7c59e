//! How long programs take to get into compiled code, as `--stats` tells it.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::programs::{self, median};

const RUNS: usize = 5;

/// Ten lines. `#` is its number.
const FUNCTION: &str = "int f#(int[] a, int x) {
  int total = #;
  for (int i = 0; i < length(a); i++) {
    if (a[i] % 3 == x % 3) total += a[i];
    else total -= i;
    a[i] = (a[i] + x) % 1000;
  }
  if (total < 0) total = -total;
  return total % 1000;
}
";

/// A program of 5,000 lines, in which every function runs once and every tenth is hot.
fn large_program() -> String {
    let functions = String::from_iter((0..500).map(|n| FUNCTION.replace('#', &n.to_string())));
    let calls =
        |step| String::from_iter((0..500).step_by(step).map(|n| format!("x = f{n}(a, x); ")));
    format!(
        "{functions}void main() {{ int[] a = new int[20]; int x;\n{}\nfor (int i = 0; i < 200000; i++) {{ {} }}\nwrite(x); }}",
        calls(1),
        calls(10)
    )
}

fn print_row(name: &str, program: &Path, input: &Path) {
    let run = |_| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_parva"));
        command
            .args(["--jit", "--stats"])
            .arg(program)
            .stdin(File::open(input).unwrap())
            .stdout(Stdio::null());
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    };
    let runs = Vec::from_iter((0..RUNS).map(run));
    let median_of = |keys: &[&str]| {
        let figure = |stats: &str, key: &str| -> f64 {
            let value = stats.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(": "));
            value.unwrap().trim_end_matches(" ms").parse().unwrap()
        };
        median(&Vec::from_iter(
            runs.iter().map(|stats| keys.iter().map(|key| figure(stats, key)).sum()),
        ))
    };
    let warming = median_of(&["time interpreting", "time waiting for the compiler"]);
    let millions = median_of(&["instructions interpreted"]) / 1e6;
    println!("{name:12} {warming:6.1} {:6.0} {millions:6.2}", median_of(&["run time"]));
}

pub fn print(folder: &Path) {
    println!(
        "Milliseconds interpreting or waiting for the compiler, milliseconds in all, and millions of instructions interpreted."
    );
    let input = folder.join("input");
    for benchmark in programs::GROUPS.iter().flat_map(|group| programs::find(group, &[])) {
        fs::write(&input, &benchmark.input).unwrap();
        print_row(&benchmark.name, &benchmark.path, &input);
    }
    let large = folder.join("large.pav");
    fs::write(&large, large_program()).unwrap();
    print_row("5,000 lines", &large, &input);
}
