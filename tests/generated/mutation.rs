//! Changes a program so that it still compiles. This is the mutator of the fuzz target `jit`.
//!
//! The fuzzer keeps only text, so a first line such as `// 17` gives the seed from which a program
//! gets its input, its stack and its thresholds.

use fastrand::Rng;

use crate::case::{Case, translate};
use crate::everyday::{self, data};
use crate::near_misses::edits::{edit, edit_validly};
use crate::near_misses::shapes;
use crate::parva;

/// The seed in the first line, or else 0, and the rest of the text.
pub fn split(text: &str) -> (u64, &str) {
    let seeded = text.strip_prefix("// ").and_then(|rest| rest.split_once('\n'));
    seeded.and_then(|(seed, rest)| Some((seed.parse().ok()?, rest))).unwrap_or((0, text))
}

pub fn case_of(text: &str) -> Case {
    let (seed, source) = split(text);
    let mut rng = Rng::with_seed(seed);
    let rounds = rng.u64(8..40);
    Case {
        source: source.to_owned(),
        is_assembly: false,
        is_long: false,
        input: format!("{rounds} {}", data::awkward_pairs(&mut rng)),
        max_stack: data::max_stack(&mut rng),
        thresholds: data::thresholds(&mut rng),
    }
}

/// A text that does not compile is replaced by a generated program.
pub fn mutate(text: &str, rng: &mut Rng) -> String {
    let (mut seed, _) = split(text);
    let mut case = case_of(text);
    if translate(&case).is_err() || rng.u32(..32) == 0 {
        return format!("// {}\n{}", rng.u32(..), fresh_program(rng));
    }
    match rng.u32(..10) {
        0 => seed = rng.u32(..).into(),
        1 => case = edit_validly(case, rng, delete_lines),
        2..5 => {
            let donor = if rng.bool() { fresh_program(rng) } else { case.source.clone() };
            case = edit_validly(case, rng, |source, rng| splice(source, &donor, rng));
        }
        _ => case = edit_validly(case, rng, edit),
    }
    format!("// {seed}\n{}", case.source)
}

fn fresh_program(rng: &mut Rng) -> String {
    match rng.u32(..8) {
        0..4 => everyday::source(rng, false),
        4 => parva::generate(rng.u64(..)).source,
        5 => shapes::repeated_calls(rng),
        _ => shapes::array_loop(rng),
    }
}

/// Puts a few of the donor's lines somewhere in a program.
fn splice(source: &str, donor: &str, rng: &mut Rng) -> String {
    let mut lines = Vec::from_iter(source.split_inclusive('\n'));
    let at = rng.usize(..=lines.len());
    let from = rng.usize(..=donor.lines().count());
    lines.splice(at..at, donor.split_inclusive('\n').skip(from).take(rng.usize(1..6)));
    lines.concat()
}

fn delete_lines(source: &str, rng: &mut Rng) -> String {
    let mut lines = Vec::from_iter(source.split_inclusive('\n'));
    let from = rng.usize(..=lines.len());
    lines.drain(from..lines.len().min(from + rng.usize(1..6)));
    lines.concat()
}
