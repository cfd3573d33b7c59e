//! Finds the benchmark programs, and makes their input.
//!
//! A program gives its input in a line `// input: WORDS`, and is run once for each such line. Or it asks for
//! `// feed: text LINES` or `// feed: numbers COUNT`.

use std::fs;
use std::path::PathBuf;

/// The folders of `benches` that every benchmark uses. The race has two more.
pub const GROUPS: [&str; 3] = ["programs", "kernels", "joining"];

pub struct Benchmark {
    pub name: String,
    pub path: PathBuf,
    pub source: String,
    pub input: String,
}

/// The words after `--`. There are none at all under `cargo test --all-targets`, which runs benchmarks too.
pub fn arguments() -> Option<Vec<String>> {
    let is_wanted = std::env::args().any(|word| word == "--bench");
    is_wanted.then(|| std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect())
}

/// Those of a group, or the ones of them that `chosen` names. It may name the whole group.
pub fn find(group: &str, chosen: &[String]) -> Vec<Benchmark> {
    let mut paths = Vec::from_iter(
        fs::read_dir(format!("benches/{group}")).unwrap().map(|entry| entry.unwrap().path()),
    );
    paths.sort();
    let mut found = Vec::new();
    for path in paths {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        if !chosen.is_empty() && !chosen.iter().any(|word| word == stem || word == group) {
            continue;
        }
        let source = fs::read_to_string(&path).unwrap();
        let stated = headings(&source, "input").map(|words| format!("{words}\n"));
        let inputs = Vec::from_iter(stated.chain(headings(&source, "feed").map(feed)));
        assert!(!inputs.is_empty(), "{stem} has no input");
        for input in &inputs {
            let name = match input.split_once(' ') {
                Some((first, _)) if inputs.len() > 1 => format!("{stem} {first}"),
                _ => stem.to_owned(),
            };
            found.push(Benchmark {
                name,
                path: path.clone(),
                source: source.clone(),
                input: input.clone(),
            });
        }
    }
    found
}

fn headings<'a>(source: &'a str, key: &str) -> impl Iterator<Item = &'a str> {
    source
        .lines()
        .filter_map(move |line| line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(": "))
}

pub fn median(numbers: &[f64]) -> f64 {
    let mut sorted = numbers.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2])
}

pub fn geometric_mean(numbers: &[f64]) -> f64 {
    (numbers.iter().map(|number| number.ln()).sum::<f64>() / numbers.len() as f64).exp()
}

fn feed(wanted: &str) -> String {
    let (kind, size) = wanted.split_once(' ').unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let count = size.parse().unwrap();
    if kind == "numbers" {
        let numbers = (0..count).map(|_| {
            let bound = 10u32.pow(rng.u32(1..=8));
            format!("{}\n", rng.u32(..bound))
        });
        return format!("{count}\n{}", numbers.collect::<String>());
    }
    let letters: Vec<_> = "eeettaaoinshrdlucmfwyp".chars().collect();
    let words: Vec<String> = (0..20_000)
        .map(|_| (0..rng.usize(1..=11)).map(|_| *rng.choice(&letters).unwrap()).collect())
        .collect();
    let mut line = |_| {
        (0..rng.usize(4..=14))
            .map(|_| &words[rng.usize(..words.len())][..])
            .collect::<Vec<_>>()
            .join(" ")
            + "\n"
    };
    (0..count).map(&mut line).collect()
}
