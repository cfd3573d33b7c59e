//! How time and memory grow: each line is a ratio within this run, or a peak, beside its target.
//!
//! Times are medians of whole processes. Memory is read from `/proc`, and so only on Linux.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use parva::{Engine, Options, Program};

/// The arguments, the program and its input.
type Run<'a> = (&'a str, &'a Path, u32);

fn seconds((arguments, program, input): Run) -> f64 {
    let started = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_parva"));
    command
        .args(arguments.split_whitespace())
        .arg(program)
        .stdin(Stdio::piped())
        .stdout(Stdio::null());
    let mut child = command.spawn().unwrap();
    // A program that reads nothing may have ended already.
    let _ = writeln!(child.stdin.take().unwrap(), "{input}");
    assert!(child.wait().unwrap().success());
    started.elapsed().as_secs_f64()
}

/// Takes the two in turn, so that a noisy machine treats them alike.
fn ratio(what: &str, target: f64, repeats: usize, above: Run, below: Run) {
    let (a, b): (Vec<_>, Vec<_>) = (0..repeats).map(|_| (seconds(above), seconds(below))).unzip();
    let [a, b] =
        [a, b].map(|mut times| *times.select_nth_unstable_by(repeats / 2, f64::total_cmp).1);
    println!("{what:56} {:6.2} (under {target}; {:.1} ms / {:.1} ms)", a / b, a * 1e3, b * 1e3);
}

/// A figure of this process from `/proc/self/status`, in MiB.
fn mebibytes(key: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(key)?.trim().strip_suffix(" kB"));
    value.map_or(f64::NAN, |kibibytes| kibibytes.parse::<f64>().unwrap() / 1024.0)
}

fn run_here(source: &str, engine: Engine, input: u32) {
    let outcome = Program::compile("", source).unwrap().run(
        &Options::new().engine(engine),
        input.to_string().as_bytes(),
        io::sink(),
    );
    assert_eq!(outcome.unwrap(), parva::Outcome::Finished);
}

fn memory() {
    for (engine, iterations) in [(Engine::Interpreter, 3_000_000), (Engine::Jit, 30_000_000)] {
        run_here(include_str!("garbage.pav"), engine, iterations);
        let what = format!("peak MiB after {iterations} iterations, {engine:?}");
        println!("{what:56} {:6.2} (under 64)", mebibytes("VmHWM:"));
    }
    let cycles = |count| {
        for _ in 0..count {
            run_here(include_str!("../programs/fib.pav"), Engine::EagerJit, 10);
        }
    };
    let sizes = || ["VmRSS:", "VmSize:"].map(mebibytes);
    cycles(100);
    let before = sizes();
    cycles(10_000);
    let (resident, mapped) = (sizes()[0] - before[0], sizes()[1] - before[1]);
    println!(
        "{:56} {resident:6.2} (and {mapped:.2} of address space)",
        "MiB gained in 10,000 compile-and-run cycles"
    );
}

fn many_functions(count: usize) -> String {
    let function = |n| {
        format!(
            "int f{n}(int x) {{ int s; for (int i = 0; i < 3; i++) s += x % (i + {n} + 2); return s; }}\n"
        )
    };
    let (functions, calls): (String, String) =
        (0..count).map(|n| (function(n), format!("t = f{n}(t + 9);\n"))).unzip();
    format!("{functions}void main() {{ int t;\n{calls}write(t); }}")
}

/// Writes the `n`th statement of a loop.
type Statement = fn(usize) -> String;

fn long_loop(count: usize, statement: Statement) -> String {
    let body: String = (0..count).map(|n| statement(n) + "\n").collect();
    format!(
        "void main() {{ int n, a = 1; read(n); int[] v = new int[64];\nfor (int r = 0; r < n; r++) {{\n{body}}} write(a, v[0]); }}"
    )
}

fn main() {
    // `cargo test --all-targets` runs benchmarks too, without this argument.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    memory();
    for name in ["appends", "subscripts"] {
        let path = Path::new("benches/scaling").join(name).with_extension("pav");
        for engine in ["--jit", ""] {
            ratio(
                &format!("{name}, 10 million / 1 million {engine}"),
                15.0,
                3,
                (engine, &path, 10_000_000),
                (engine, &path, 1_000_000),
            );
        }
    }

    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, source: String| {
        std::fs::write(folder.path().join(name), source).unwrap();
        folder.path().join(name)
    };
    let short = save("short", "void main() { write(1); }".to_owned());
    ratio(
        "a program that ends at once, --jit / interpreter",
        1.2,
        301,
        ("--jit", &short, 0),
        ("", &short, 0),
    );
    ratio(
        "the same, default limits / 1M limits",
        1.2,
        301,
        ("", &short, 0),
        ("--max-heap 1M --max-stack 1M", &short, 0),
    );

    let (large, small) = (save("large", many_functions(5000)), save("small", many_functions(500)));
    ratio(
        "5,000 functions / 500, --jit=eager",
        15.0,
        3,
        ("--jit=eager", &large, 0),
        ("--jit=eager", &small, 0),
    );
    let statements: [(&str, Statement); 2] = [
        ("sums", |n| format!("a = (a * 3 + r + {n}) % 10007;")),
        ("ifs", |n| {
            format!(
                "if (a % 7 == {}) v[(r + {n}) % 64] = a; else a = (a + v[{}] + r) % 1000;",
                n % 7,
                n % 64
            )
        }),
    ];
    for (kind, statement) in statements {
        let (large, small) =
            (save("large", long_loop(5000, statement)), save("small", long_loop(500, statement)));
        ratio(
            &format!("a loop of 5,000 {kind} / 500, --jit=eager"),
            15.0,
            3,
            ("--jit=eager", &large, 1),
            ("--jit=eager", &small, 1),
        );
        ratio(
            "that loop 2,000 times, --jit / interpreter",
            2.0,
            3,
            ("--jit", &large, 2000),
            ("", &large, 2000),
        );
    }
}
