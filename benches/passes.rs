//! What each pass gains: the time with its switch off, over the time with it on, compiling included.
//!
//! Each program that a pass changes is run once each way. The extremes of so many noisy ratios would say little,
//! so the greatest few and the least few are measured again, as medians of several pairs.

#[allow(dead_code, reason = "only the race runs a program from its file")]
#[path = "race/programs.rs"]
mod programs;

use std::io;
use std::time::Instant;

use parva_jit::{Options, Pass, Policy, Record};
use parva_pvm::runtime::Streams;
use parva_pvm::text::Source;
use parva_pvm::verifier::{Verified, verify};
use programs::{Benchmark, GROUPS, geometric_mean, median};

const MEASURED_AGAIN: usize = 3;
const PAIRS: usize = 5;

struct Subject {
    benchmark: Benchmark,
    verified: Verified,
}

impl Subject {
    fn new(benchmark: Benchmark) -> Self {
        let source = Source::new("", benchmark.source.clone());
        let compiled =
            parva_frontend::compile(&source, Default::default(), &mut Default::default());
        Subject { verified: verify(&compiled.program.unwrap()).unwrap(), benchmark }
    }

    fn run(&self, disabled: Option<Pass>) -> (f64, Record) {
        let streams = Streams {
            input: &mut self.benchmark.input.as_bytes(),
            output: &mut io::sink(),
            log: &mut io::sink(),
            interactive: false,
        };
        let options = Options::new(Policy::Adaptive, Vec::from_iter(disabled));
        let started = Instant::now();
        let (_, record) =
            parva_jit::run(&self.verified, &Default::default(), streams, &options).unwrap();
        (started.elapsed().as_secs_f64(), record)
    }

    fn gain(&self, pass: Pass) -> f64 {
        self.run(Some(pass)).0 / self.run(None).0
    }
}

fn main() {
    let Some(chosen) = programs::arguments() else { return };
    let benchmarks = GROUPS.iter().flat_map(|group| programs::find(group, &[]));
    let subjects = Vec::from_iter(benchmarks.map(Subject::new));
    let applied = Vec::from_iter(
        subjects.iter().map(|subject| Vec::from_iter(subject.run(None).1.rewrites.passes())),
    );

    println!(
        "| pass | programs changed | mean gain | greatest gain | on | worst effect | on |\n|---|--:|--:|--:|---|--:|---|"
    );
    for &pass in Pass::ALL {
        if !chosen.is_empty() && !chosen.iter().any(|word| word == pass.name()) {
            continue;
        }
        let changed = subjects.iter().zip(&applied).filter(|(_, passes)| passes.contains(&pass));
        let mut gains = Vec::from_iter(changed.map(|(subject, _)| (subject.gain(pass), subject)));
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mean = geometric_mean(&Vec::from_iter(gains.iter().map(|&(gain, _)| gain)));
        let again = |&(_, subject): &(f64, &Subject)| {
            (median(&[pass; PAIRS].map(|pass| subject.gain(pass))), subject.benchmark.name.clone())
        };
        let by_gain = |a: &(f64, String), b: &(f64, String)| a.0.total_cmp(&b.0);
        let greatest = gains.iter().take(MEASURED_AGAIN).map(again).max_by(by_gain);
        let least = gains.iter().rev().take(MEASURED_AGAIN).map(again).min_by(by_gain);
        let [greatest, least] = [greatest, least].map(|extreme| {
            extreme.map_or(" |".to_owned(), |(gain, name)| format!("{gain:.2} | {name}"))
        });
        println!("| `{}` | {} | {mean:.2} | {greatest} | {least} |", pass.name(), gains.len());
    }
}
