//! How much longer a program's second phase takes than it would if it came first.
//!
//! Each program in `phases/` reads how many rounds of each phase to run.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::programs::median;

const RUNS: usize = 5;

/// The first phase is shorter, so that taking its time away adds little noise.
const FIRST_ROUNDS: u32 = 10;
const SECOND_ROUNDS: u32 = 60;

const MOST_SLOWDOWN: f64 = 1.2;

fn seconds(program: &Path, first: u32, second: u32) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_parva"));
    command.arg("--jit").arg(program).stdin(Stdio::piped()).stdout(Stdio::null());
    let started = Instant::now();
    let mut child = command.spawn().unwrap();
    writeln!(child.stdin.take().unwrap(), "{first} {second}").unwrap();
    assert!(child.wait().unwrap().success(), "{program:?} fails");
    started.elapsed().as_secs_f64()
}

pub fn print() {
    println!(
        "The time of a second phase over its time when it comes first (under {MOST_SLOWDOWN})."
    );
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/scaling/phases");
    let mut programs = Vec::from_iter(fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()));
    programs.sort();
    for program in programs {
        let ratio = |_| {
            let both = seconds(&program, FIRST_ROUNDS, SECOND_ROUNDS);
            let only_first = seconds(&program, FIRST_ROUNDS, 0);
            (both - only_first) / seconds(&program, 0, SECOND_ROUNDS)
        };
        let ratio = median(&Vec::from_iter((0..RUNS).map(ratio)));
        let name = program.file_stem().unwrap().to_string_lossy().replace('_', " ");
        println!("{name:28} {}", crate::flagged(ratio, MOST_SLOWDOWN));
    }
}
