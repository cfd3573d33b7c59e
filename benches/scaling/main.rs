//! How time and memory grow: each line is a ratio within this run, or a peak, beside its target.
//!
//! Times are of whole processes. Memory is measured only on Linux. Words after `--`
//! choose the shapes whose names have them, `marking` times `parva test` instead, `warm-up` how soon
//! programs reach compiled code, and `phases` how well that code follows a change of habit.

mod class;
mod phases;
#[allow(dead_code, reason = "the race has more use for it")]
#[path = "../race/programs.rs"]
mod programs;
mod shapes;
mod warm_up;

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

use parva::{Engine, Options, Program};
use shapes::{SHAPES, Shape};

/// The arguments, the program and its input.
type Run<'a> = (&'a str, &'a Path, u32);

const MOST_GROWTH: f64 = 15.0;

/// How much slower than the interpreter `--jit` may be. With one core, the program must wait while it compiles.
fn most_slowdown() -> f64 {
    if std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1) { 1.2 } else { 2.0 }
}

/// Makes this executable act as the `parva` command, and then print its peak memory.
const AS_COMMAND: &str = "PARVA_SCALING_CHILD";

/// The seconds and the peak MiB of a run.
fn measure((arguments, program, input): Run) -> [f64; 2] {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(AS_COMMAND, "").args(arguments.split_whitespace()).arg(program);
    let started = Instant::now();
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    // A program that reads nothing may have ended already.
    let _ = writeln!(child.stdin.take().unwrap(), "{input}");
    let output = child.wait_with_output().unwrap();
    let seconds = started.elapsed().as_secs_f64();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{arguments} {program:?}: {said}");
    [seconds, said.lines().last().unwrap().parse().unwrap()]
}

/// The ratios of time and of memory. The machine's speed drifts, so each ratio is of two runs made
/// one after the other, and the median is taken.
fn compare(repeats: usize, above: Run, below: Run) -> [f64; 2] {
    let runs: Vec<_> = (0..repeats).map(|_| [above, below].map(measure)).collect();
    [0, 1].map(|figure| {
        let mut ratios =
            Vec::from_iter(runs.iter().map(|[above, below]| above[figure] / below[figure]));
        ratios.sort_by(f64::total_cmp);
        ratios[repeats / 2]
    })
}

fn flagged(ratio: f64, target: f64) -> String {
    format!("{ratio:5.2}{}", if ratio > target { '!' } else { ' ' })
}

fn print_ratio(what: &str, target: f64, repeats: usize, above: Run, below: Run) {
    let [time, _] = compare(repeats, above, below);
    println!("{what:56} {} (under {target})", flagged(time, target));
}

/// A figure of this process from `/proc/self/status`, in MiB.
fn mebibytes(key: &str) -> f64 {
    mebibytes_of("self", key)
}

fn mebibytes_of(process: &str, key: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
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
            run_here(include_str!("../kernels/fib.pav"), Engine::EagerJit, 10);
        }
    };
    let sizes = || ["VmRSS:", "VmSize:"].map(mebibytes);
    cycles(100);
    let before = sizes();
    cycles(10_000);
    let resident = sizes()[0] - before[0];
    let mapped = sizes()[1] - before[1];
    println!(
        "{:56} {resident:6.2} (and {mapped:.2} of address space)",
        "MiB gained in 10,000 compile-and-run cycles"
    );
}

fn strings() {
    for name in ["appends", "prepends", "subscripts"] {
        let path = Path::new("benches/scaling").join(name).with_extension("pav");
        for engine in ["--jit", ""] {
            let what = format!("{name}, 10 million / 1 million {engine}");
            print_ratio(
                &what,
                MOST_GROWTH,
                3,
                (engine, &path, 10_000_000),
                (engine, &path, 1_000_000),
            );
        }
    }
}

fn start_up(folder: &Path) {
    let short = folder.join("short.pav");
    std::fs::write(&short, "void main() { write(1); }").unwrap();
    let plain = ("", &*short, 0);
    let small = ("--max-heap 1M --max-stack 1M", &*short, 0);
    print_ratio(
        "a program that ends at once, --jit / interpreter",
        most_slowdown(),
        301,
        ("--jit", &short, 0),
        plain,
    );
    print_ratio("the same, default limits / 1M limits", most_slowdown(), 301, plain, small);
}

fn deep_recursion() {
    let [_, peak] = measure(("--jit", Path::new("benches/scaling/deep.pav"), 1_000_000));
    println!("{:56} {peak:6.2}", "peak MiB of a recursion a million calls deep, --jit");
}

/// Marks the class with the default limits. Memory is that of all the processes together.
fn marking(folder: &Path) {
    class::write(folder);
    let mut command = Command::new(env!("CARGO_BIN_EXE_parva"));
    let started = Instant::now();
    command.args(["test", "--cases", "cases", "class"]).current_dir(folder).stdout(Stdio::null());
    let mut marker = command.spawn().unwrap();
    let mut peak = 0f64;
    while marker.try_wait().unwrap().is_none() {
        let threads = std::fs::read_dir(format!("/proc/{}/task", marker.id()))
            .into_iter()
            .flatten()
            .flatten();
        let trials: String = threads
            .flat_map(|thread| std::fs::read_to_string(thread.path().join("children")))
            .collect();
        let own = marker.id().to_string();
        let processes = trials.split_whitespace().chain([&own[..]]);
        peak = peak.max(processes.map(|process| mebibytes_of(process, "VmRSS:").max(0.0)).sum());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let what = format!("marking {} submissions on {} cases", class::STUDENTS, class::CASES.len());
    println!("{what:56} {:6.2} s, peak {peak:.0} MiB", started.elapsed().as_secs_f64());
}

fn growth(folder: &Path, shape: &Shape) {
    const ROUNDS: u32 = 600;
    let [large, small] = [10 * shape.size, shape.size].map(|size| {
        let path = folder.join(format!("{size}.{}", shape.language));
        std::fs::write(&path, (shape.source)(size)).unwrap();
        path
    });
    print!("{:30}", shape.name);
    for (engine, rounds) in [("--check", 1), ("", 20), ("--jit", ROUNDS), ("--jit=eager", 1)] {
        let [time, memory] = compare(3, (engine, &large, rounds), (engine, &small, rounds));
        print!("  {}{}", flagged(time, MOST_GROWTH), flagged(memory, MOST_GROWTH));
    }
    for program in [&small, &large] {
        let [time, _] = compare(9, ("--jit", program, ROUNDS), ("", program, ROUNDS));
        print!(" {}", flagged(time, most_slowdown()));
    }
    println!();
}

fn main() -> ExitCode {
    if std::env::var_os(AS_COMMAND).is_some() {
        let status = parva::command::main();
        eprintln!("{}", mebibytes("VmHWM:"));
        return status;
    }
    let Some(words) = programs::arguments() else { return ExitCode::SUCCESS };
    let folder = tempfile::tempdir().unwrap();
    if words.is_empty() {
        memory();
        strings();
        start_up(folder.path());
        deep_recursion();
    } else if words == ["warm-up"] {
        warm_up::print(folder.path());
        return ExitCode::SUCCESS;
    } else if words == ["phases"] {
        phases::print();
        return ExitCode::SUCCESS;
    } else if words == ["marking"] {
        marking(folder.path());
        return ExitCode::SUCCESS;
    }
    println!("\nTen times the size: growth in time and in memory (under {MOST_GROWTH}), and then");
    println!(
        "--jit / interpreter at both sizes (under {}). A miss is marked with `!`.",
        most_slowdown()
    );
    println!("{:33}--check       interpreter   --jit         --jit=eager", "");
    for shape in SHAPES {
        if words.is_empty() || words.iter().any(|word| shape.name.contains(word)) {
            growth(folder.path(), shape);
        }
    }
    ExitCode::SUCCESS
}
