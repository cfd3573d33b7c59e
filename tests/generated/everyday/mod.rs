//! Generates what a student would write: small functions that repeat themselves, on ordinary data.
//!
//! Each function draws its expressions and tests from a small pool, so the same one stands under a test and
//! outside it. `main` calls the functions for some rounds with numbers of both signs, and then with a few
//! awkward ones from the input, at which the program may fail.

pub mod data;
mod functions;
mod phases;
mod phrases;
mod writer;

use fastrand::Rng;

use crate::case::{Case, translate};
use crate::run::reference;

/// One program in this many is long.
const LONG_EVERY: u64 = 6;

/// About how many instructions a program runs. `Policy::Adaptive` waits for code only when it has
/// interpreted for as long as compiling is expected to take.
const STEPS: u64 = 12_000;
const STEPS_WITH_PHASES: u64 = 40_000;
const STEPS_IF_LONG: u64 = 4_000_000;

/// A program is first run for this many rounds, to see what a round costs.
const FEWEST_ROUNDS: u64 = 12;
const MOST_STEPS_IN_A_ROUND: u64 = 3000;

pub fn generate(seed: u64) -> Case {
    generate_case(seed, false)
}

/// A program that changes its habits as it runs.
pub fn generate_with_phases(seed: u64) -> Case {
    generate_case(seed, true)
}

fn generate_case(seed: u64, has_phases: bool) -> Case {
    let mut rng = Rng::with_seed(seed);
    let is_long = seed % LONG_EVERY == LONG_EVERY - 1;
    loop {
        let mut writer = writer::Writer::new(&mut rng, is_long);
        writer.has_phases = has_phases;
        let case = Case {
            source: functions::program(&mut writer),
            is_assembly: false,
            is_long,
            input: FEWEST_ROUNDS.to_string(),
            max_stack: data::ROOMY_STACK,
            thresholds: data::thresholds(&mut rng),
        };
        if let Err(why) = translate(&case) {
            panic!("seed {seed}: {why}\n{}", case.source);
        }
        let Some(steps) = steps_in_a_round(&case) else { continue };
        let total_steps = match (is_long, has_phases) {
            (true, _) => STEPS_IF_LONG,
            (false, true) => STEPS_WITH_PHASES,
            (false, false) => STEPS,
        };
        let rounds = FEWEST_ROUNDS.max(total_steps / steps);
        let input = format!("{rounds} {}", data::awkward_pairs(&mut rng));
        let max_stack = if is_long { data::ROOMY_STACK } else { data::max_stack(&mut rng) };
        return Case { input, max_stack, ..case };
    }
}

/// Absent if the first rounds fail or take too long.
fn steps_in_a_round(case: &Case) -> Option<u64> {
    let run = reference(case).filter(|run| run.failure.is_none())?;
    Some(run.steps / FEWEST_ROUNDS).filter(|&steps| steps <= MOST_STEPS_IN_A_ROUND)
}

/// A program whose input is a number of rounds and then pairs of numbers. A quiet one seldom writes.
pub fn source(rng: &mut Rng, is_quiet: bool) -> String {
    functions::program(&mut writer::Writer::new(rng, is_quiet))
}
