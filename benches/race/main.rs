//! Times `parva --jit` beside the same programs, with the same checks, in C++ and Java.
//!
//! Times are medians of whole processes, taken in turn so that a noisy machine treats all alike.
//! Parva's includes compiling, and the peers' does not. Every run must print what the others print.
//! Words after `--` choose programs by name, and `PARVA_RUNS` sets the number of runs.
//!
//! A program gives its input in a line `// input: WORDS`, or asks for `// feed: text LINES` or
//! `// feed: numbers COUNT`. A line `// peers: java` leaves out C++, whose twin never frees.

mod translate;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use parva_pvm::text::{Diagnostics, Source};
use translate::{Language, translate};

struct Peer {
    name: &'static str,
    language: Language,
    /// The first of these that is installed is used.
    compilers: &'static [&'static str],
    flags: &'static str,
}

const NATIVE: &str = "-O3 -march=native";
const PEERS: [Peer; 4] = [
    Peer { name: "g++ -O2", language: Language::Cpp, compilers: &["g++"], flags: "-O2" },
    Peer { name: "gcc", language: Language::Cpp, compilers: &["g++"], flags: NATIVE },
    Peer {
        name: "clang",
        language: Language::Cpp,
        compilers: &["clang++-19", "clang++"],
        flags: NATIVE,
    },
    Peer { name: "java", language: Language::Java, compilers: &["javac"], flags: "-nowarn" },
];

impl Peer {
    fn compiler(&self) -> Option<&'static str> {
        let runs = |name: &&str| Command::new(name).arg("--version").output().is_ok();
        self.compilers.iter().copied().find(runs)
    }

    /// Builds a twin in a folder of its own, and gives the command that runs it.
    fn build(&self, compiler: &str, source: &str, folder: &Path) -> Command {
        let source = Source::new("", source.to_owned());
        let mut diagnostics = Diagnostics::default();
        let text = parva_frontend::inspect(&source, &mut diagnostics, |tree| {
            translate(tree, self.language)
        });
        let (file, more_flags, mut run) = match self.language {
            Language::Cpp => {
                ("Twin.cpp", "-w -fwrapv -std=c++17 -o twin", Command::new(folder.join("twin")))
            }
            Language::Java => ("Twin.java", "", Command::new("java")),
        };
        fs::create_dir_all(folder).unwrap();
        fs::write(folder.join(file), text.unwrap()).unwrap();
        let flags = [self.flags, more_flags, file].into_iter().flat_map(str::split_whitespace);
        assert!(Command::new(compiler).args(flags).current_dir(folder).status().unwrap().success());
        if self.language == Language::Java {
            run.args(["-Xss64m", "-Xmx2g", "-cp"]).arg(folder).arg("Twin");
        }
        run
    }
}

fn heading<'a>(source: &'a str, key: &str) -> Option<&'a str> {
    source.lines().find_map(|line| line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(": "))
}

fn input(source: &str) -> String {
    let Some((kind, size)) = heading(source, "feed").and_then(|feed| feed.split_once(' ')) else {
        return format!("{}\n", heading(source, "input").unwrap());
    };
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

/// The median seconds of each command.
fn race(commands: &mut [(&str, Command)], folder: &Path) -> Vec<f64> {
    let runs = std::env::var("PARVA_RUNS").map_or(3, |runs| runs.parse().unwrap());
    let mut times = vec![Vec::new(); commands.len()];
    let mut expected = None;
    for _ in 0..runs {
        for ((name, command), times) in commands.iter_mut().zip(&mut times) {
            let input = File::open(folder.join("input"));
            let output = File::create(folder.join("output"));
            command.stdin(input.unwrap()).stdout(Stdio::from(output.unwrap()));
            let started = Instant::now();
            assert!(command.status().unwrap().success(), "{name} failed");
            times.push(started.elapsed().as_secs_f64());
            let printed = fs::read(folder.join("output")).unwrap();
            assert!(
                *expected.get_or_insert_with(|| printed.clone()) == printed,
                "{name} prints something else"
            );
        }
    }
    times
        .into_iter()
        .map(|mut times| *times.select_nth_unstable_by(runs / 2, f64::total_cmp).1)
        .collect()
}

fn main() {
    let (flags, words): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.starts_with('-'));
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return;
    }
    let mut peers = Vec::new();
    for peer in &PEERS {
        match peer.compiler() {
            Some(compiler) => peers.push((peer, compiler)),
            None => println!("{} is not installed, and is left out", peer.compilers[0]),
        }
    }
    let mut paths: Vec<_> =
        fs::read_dir("benches/programs").unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let folder = tempfile::tempdir().unwrap();
    let mut ratios = BTreeMap::<&str, Vec<(f64, String)>>::new();
    for path in paths {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let source = fs::read_to_string(&path).unwrap();
        if !words.is_empty() && !words.iter().any(|word| word == name) {
            continue;
        }
        let mut ours = Command::new(env!("CARGO_BIN_EXE_parva"));
        ours.arg("--jit").arg(&path);
        let mut commands = vec![("parva", ours)];
        for (peer, compiler) in &peers {
            if heading(&source, "peers").is_none_or(|suited| suited.contains(peer.name)) {
                commands.push((
                    peer.name,
                    peer.build(compiler, &source, &folder.path().join(peer.name)),
                ));
            }
        }
        fs::write(folder.path().join("input"), input(&source)).unwrap();
        let seconds = race(&mut commands, folder.path());
        let theirs = commands.iter().map(|&(peer, _)| peer).zip(seconds.iter().copied()).skip(1);
        let best = seconds[1..].iter().copied().reduce(f64::min).map(|least| ("best", least));
        print!("{name:11}{:6.3} s", seconds[0]);
        for (peer, time) in theirs.chain(best) {
            print!("   {peer} {:4.2}", seconds[0] / time);
            ratios.entry(peer).or_default().push((seconds[0] / time, name.to_owned()));
        }
        println!();
    }
    for (peer, each) in ratios {
        let mean =
            (each.iter().map(|(ratio, _)| ratio.ln()).sum::<f64>() / each.len() as f64).exp();
        let (worst, name) = each.iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        println!(
            "parva / {peer}: geometric mean {mean:.2} over {}, worst {worst:.2} ({name})",
            each.len()
        );
    }
}
