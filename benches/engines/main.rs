//! Times the interpreter, the JIT and a twin in Rust on twelve programs in `benches/kernels`, and the
//! two engines on joining and comparing strings.
//!
//! `jit` includes compiling, as a user's run does. `compile` is the JIT's compile time alone, for
//! the whole program, and `front end` is the time from source to verified bytecode.

mod twins;

use std::hint::black_box;
use std::io;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, criterion_group, criterion_main};
use parva::{Engine, Options, Outcome, Program};
use parva_pvm::runtime::Streams;
use parva_pvm::text::Source;

/// Each program, with an input that is short enough for the interpreter. Its long one is in its text.
const PROGRAMS: [(&str, &[i32], twins::Twin); 12] = [
    ("churn", &[20_000], twins::churn),
    ("collatz", &[40_000], twins::collatz),
    ("distance", &[1000, 2], twins::distance),
    ("fib", &[32], twins::fib),
    ("floyd", &[140], twins::floyd),
    ("matmul", &[100, 3], twins::matmul),
    ("names", &[40_000, 2], twins::names),
    ("queens", &[11], twins::queens),
    ("quicksort", &[100_000, 2], twins::quicksort),
    ("sieve", &[500_000, 4], twins::sieve),
    ("table", &[2_000_000], twins::table),
    ("words", &[250_000], twins::words),
];

/// Compiles every function, and gives the program no input, so that it stops at once.
fn compile_time(source: &str) -> Duration {
    let compiled = parva_frontend::compile(
        &Source::new("", source.to_owned()),
        Default::default(),
        &mut Default::default(),
    );
    let program = compiled.program.unwrap();
    let verified = parva_pvm::verifier::verify(&program).unwrap();
    let streams = Streams {
        input: &mut io::empty(),
        output: &mut io::sink(),
        log: &mut io::sink(),
        interactive: false,
    };
    let options = parva_jit::Options::new(parva_jit::Policy::Eager, Vec::new());
    parva_jit::run(&verified, &Default::default(), streams, &options).unwrap().1.compile_time()
}

fn run(program: &Program, engine: Engine, numbers: &[i32], output: &mut dyn io::Write) {
    let input: String = numbers.iter().map(|number| format!("{number} ")).collect();
    let outcome = program.run(&Options::new().engine(engine), input.as_bytes(), output);
    assert_eq!(outcome.unwrap(), Outcome::Finished);
}

fn quick_group<'a>(criterion: &'a mut Criterion, name: &str) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group
}

fn engines(criterion: &mut Criterion) {
    for (name, short, twin) in PROGRAMS {
        let source = std::fs::read_to_string(format!("benches/kernels/{name}.pav")).unwrap();
        let stated = source.lines().find_map(|line| line.strip_prefix("// input: ")).unwrap();
        let long: Vec<i32> = stated.split(' ').map(|number| number.parse().unwrap()).collect();
        let program = Program::compile(name, &source).unwrap();

        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        run(&program, Engine::Jit, short, &mut ours);
        twins::run(twin, short, &mut theirs);
        assert!(ours == theirs, "the twin of {name} prints something else");

        let mut group = quick_group(criterion, name);
        group.bench_function("short/interpreter", |b| {
            b.iter(|| run(&program, Engine::Interpreter, short, &mut io::sink()))
        });
        for (size, input) in [("short", short), ("long", &long)] {
            group.bench_function(format!("{size}/jit"), |b| {
                b.iter(|| run(&program, Engine::Jit, input, &mut io::sink()))
            });
            group.bench_function(format!("{size}/rust"), |b| {
                b.iter(|| twins::run(twin, black_box(input), &mut io::sink()))
            });
        }
        group.bench_function("compile", |b| {
            b.iter_custom(|n| (0..n).map(|_| compile_time(&source)).sum())
        });
        group
            .bench_function("front end", |b| b.iter(|| Program::compile(name, black_box(&source))));
        group.finish();
    }
}

/// Joining and comparing, with pieces of each size.
fn strings(criterion: &mut Criterion) {
    const ROUNDS: i32 = 400_000;
    for name in ["join", "compare"] {
        let source = std::fs::read_to_string(format!("benches/joining/{name}.pav")).unwrap();
        let program = Program::compile(name, &source).unwrap();
        let mut group = quick_group(criterion, name);
        for size in [12, 300] {
            for (label, engine) in [("interpreter", Engine::Interpreter), ("jit", Engine::Jit)] {
                group.bench_function(format!("{size} bytes/{label}"), |b| {
                    b.iter(|| run(&program, engine, &[size, ROUNDS], &mut io::sink()))
                });
            }
        }
        group.finish();
    }
}

criterion_group!(benches, engines, strings);
criterion_main!(benches);
