//! Programs that are almost what a pass is looking for.
//!
//! The other generators write the shapes that the passes expect. This one starts from such a shape, from
//! a case or from a benchmark, and makes a few small changes to it, any of which may make a rewrite unsound.

pub mod edits;
pub mod shapes;

use std::sync::LazyLock;

use fastrand::Rng;

use crate::case::Case;
use crate::run::reference;

/// The cases that record faults which these programs must be able to find by themselves.
const LEFT_OUT: [&str; 7] = [
    "equals_after_store",
    "least_with_other_check",
    "counts_beside_update",
    "halve_rounding_down",
    "quotient_in_and_after_a_test",
    "quotient_as_subscript",
    "substring_sunk_into_a_call",
];

const INPUT: &str = "9 3 4 1 5 9 2 6 5 3 5\nsome words, and then more words\n";

/// The project's own programs that end soon on [`INPUT`].
static SAMPLES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let folders =
        ["tests/cases", "tests/passes", "benches/kernels", "benches/programs", "examples"];
    let files =
        folders.into_iter().flat_map(|folder| walkdir::WalkDir::new(folder).sort_by_file_name());
    let paths = files.map(|file| file.unwrap().into_path());
    let is_wanted =
        |name: &str| name.ends_with(".pav") && !LEFT_OUT.iter().any(|part| name.contains(part));
    let sources = paths
        .filter(|path| is_wanted(&path.to_string_lossy()))
        .filter_map(|path| std::fs::read_to_string(path).ok());
    let has_work = |source: &String| {
        reference(&case_of(source.clone(), [1; 3])).is_some_and(|run| run.steps > 200)
    };
    sources.filter(has_work).collect()
});

fn case_of(source: String, thresholds: [u32; 3]) -> Case {
    Case {
        source,
        is_assembly: false,
        is_long: false,
        input: INPUT.to_owned(),
        max_stack: 1 << 14,
        thresholds,
    }
}

pub fn generate(seed: u64) -> Case {
    generate_from(seed, 8)
}

/// Never starts from one of the project's own programs, which may have been written to show a fault.
pub fn generate_from_shapes(seed: u64) -> Case {
    generate_from(seed, 6)
}

/// Of the eight `starts`, the first six are shapes and the rest are samples.
fn generate_from(seed: u64, starts: u32) -> Case {
    let mut rng = Rng::with_seed(seed);
    let thresholds = [rng.u32(1..3), rng.u32(3..12), rng.u32(12..60)];
    let start = rng.u32(..starts);
    let (source, edits) = match start {
        0..4 => (shapes::array_loop(&mut rng), rng.u32(0..2)),
        4 | 5 => (shapes::repeated_calls(&mut rng), rng.u32(0..2)),
        _ => (rng.choice(SAMPLES.iter()).unwrap().clone(), rng.u32(1..4)),
    };
    let mut case = case_of(source, thresholds);
    if matches!(start, 4 | 5) {
        case.max_stack = rng.u64(80..240);
    }
    for _ in 0..edits {
        case = edits::edit_validly(case, &mut rng, edits::edit);
    }
    case
}
