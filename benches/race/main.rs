//! Times `parva --jit` beside the same programs, with the same checks, in C++ and Java.
//!
//! Times are medians of whole processes, taken in turn so that a noisy machine treats all alike.
//! Parva's includes compiling, and the peers' does not. Every run must print what the others print.
//! `cargo bench --bench race -- --help` lists the options.

#[allow(dead_code, reason = "the race reads its own arguments")]
mod programs;
mod translate;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use parva_pvm::text::{Diagnostics, Source};
use programs::{Benchmark, GROUPS, geometric_mean, median};
use translate::{Language, Twin, translate};

/// Only the race runs these. `unseen` is kept to show how the JIT does on programs that it was not tuned for.
const LONGER_GROUPS: [&str; 2] = ["applications", "unseen"];

/// Times `parva --jit` beside the same programs in C++ and Java.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench race --")]
struct Options {
    /// Programs, or the groups programs, kernels, joining, applications and unseen [default: all]
    names: Vec<String>,
    /// The peers, with commas between them [default: all]
    #[arg(long, value_delimiter = ',', value_parser = PEERS.map(|peer| peer.option))]
    peers: Vec<String>,
    /// How many times each program is run
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// Our time over a peer's.
struct Ratio {
    peer: &'static str,
    value: f64,
    /// False if the twin does work that a programmer's version would not.
    is_fair: bool,
}

struct Peer {
    /// What `--peers` calls it.
    option: &'static str,
    name: &'static str,
    language: Language,
    /// The first of these that is installed is used.
    compilers: &'static [&'static str],
    flags: &'static str,
}

const NATIVE: &str = "-O3 -march=native";
const PEERS: [Peer; 4] = [
    Peer {
        option: "g++",
        name: "g++ -O2",
        language: Language::Cpp,
        compilers: &["g++"],
        flags: "-O2",
    },
    Peer {
        option: "gcc",
        name: "gcc",
        language: Language::Cpp,
        compilers: &["g++"],
        flags: NATIVE,
    },
    Peer {
        option: "clang",
        name: "clang",
        language: Language::Cpp,
        compilers: &["clang++-19", "clang++"],
        flags: NATIVE,
    },
    Peer {
        option: "java",
        name: "java",
        language: Language::Java,
        compilers: &["javac"],
        flags: "-nowarn",
    },
];

impl Peer {
    fn compiler(&self) -> Option<&'static str> {
        let runs = |name: &&str| Command::new(name).arg("--version").output().is_ok();
        self.compilers.iter().copied().find(runs)
    }

    fn twin(&self, source: &str) -> Twin {
        let source = Source::new("", source.to_owned());
        let mut diagnostics = Diagnostics::default();
        parva_frontend::inspect(&source, &mut diagnostics, |tree| translate(tree, self.language))
            .unwrap()
    }

    /// Builds a twin in a folder of its own, and gives the command that runs it.
    fn build(&self, compiler: &str, twin: &Twin, folder: &Path) -> Command {
        let (file, more_flags, mut run) = match self.language {
            Language::Cpp => {
                ("Twin.cpp", "-w -fwrapv -std=c++17 -o twin", Command::new(folder.join("twin")))
            }
            Language::Java => ("Twin.java", "", Command::new("java")),
        };
        fs::create_dir_all(folder).unwrap();
        fs::write(folder.join(file), &twin.text).unwrap();
        let flags = [self.flags, more_flags, file].into_iter().flat_map(str::split_whitespace);
        assert!(Command::new(compiler).args(flags).current_dir(folder).status().unwrap().success());
        if self.language == Language::Java {
            run.args(["-Xss64m", "-Xmx2g", "-cp"]).arg(folder).arg("Twin");
        }
        run
    }
}

/// The median seconds of each command.
fn race(commands: &mut [(&str, Command)], runs: u32, folder: &Path) -> Vec<f64> {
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
    times.iter().map(|times| median(times)).collect()
}

/// Prints a program's row, and gives our time over each peer's and over the best one's.
fn compare(benchmark: &Benchmark, peers: &[(&Peer, &str)], runs: u32, folder: &Path) -> Vec<Ratio> {
    let Benchmark { name, path, source, input } = benchmark;
    let mut ours = Command::new(env!("CARGO_BIN_EXE_parva"));
    ours.arg("--jit").arg(path);
    let mut commands = vec![("parva", ours)];
    let twins = Vec::from_iter(peers.iter().map(|(peer, _)| peer.twin(source)));
    for ((peer, compiler), twin) in peers.iter().zip(&twins) {
        commands.push((peer.name, peer.build(compiler, twin, &folder.join(peer.name))));
    }
    fs::write(folder.join("input"), input).unwrap();
    let seconds = race(&mut commands, runs, folder);
    let mut ratios = Vec::new();
    for (((peer, _), twin), theirs) in peers.iter().zip(&twins).zip(&seconds[1..]) {
        let is_fair = !twin.copies_to_append;
        ratios.push(Ratio { peer: peer.name, value: seconds[0] / theirs, is_fair });
    }
    // A twin that is fastest in spite of its handicap is still the best, so every one counts here.
    if let Some(value) = ratios.iter().map(|ratio| ratio.value).reduce(f64::max) {
        ratios.push(Ratio { peer: "best", value, is_fair: true });
    }
    print!("{name:12}{:6.3} s", seconds[0]);
    for Ratio { peer, value, is_fair } in &ratios {
        print!("   {peer} {value:4.2}{}", if *is_fair { "" } else { "*" });
    }
    println!();
    ratios
}

/// Prints a group's figures for one peer, from each program's name and ratio.
fn sum_up(group: &str, peer: &str, results: &[(&str, Ratio)]) {
    let (fair, unfair): (Vec<_>, Vec<_>) = results.iter().partition(|(_, ratio)| ratio.is_fair);
    if !fair.is_empty() {
        let ratios = Vec::from_iter(fair.iter().map(|(_, ratio)| ratio.value));
        let mean = geometric_mean(&ratios);
        let median = median(&ratios);
        let worst = ratios.iter().copied().fold(0.0, f64::max);
        println!(
            "{group}, over {peer}: geometric mean {mean:.2}, median {median:.2}, worst {worst:.2}"
        );
    }
    if !unfair.is_empty() {
        let names = Vec::from_iter(unfair.iter().map(|&&(name, _)| name)).join(", ");
        println!("* left out for {peer}, whose twin copies a string to append to it: {names}");
    }
}

/// The chosen peers that are installed, each with its compiler.
fn installed_peers(chosen: &[String]) -> Vec<(&'static Peer, &'static str)> {
    let is_chosen = |peer: &&Peer| chosen.is_empty() || chosen.iter().any(|one| one == peer.option);
    let mut peers = Vec::new();
    for peer in PEERS.iter().filter(is_chosen) {
        match peer.compiler() {
            Some(compiler) => peers.push((peer, compiler)),
            None => println!("{} is not installed, and is left out", peer.compilers[0]),
        }
    }
    peers
}

fn main() {
    // `cargo test --all-targets` runs benchmarks too, with a test's arguments and without this one.
    if !std::env::args().any(|word| word == "--bench") {
        return;
    }
    let options = Options::parse();
    let groups = [&GROUPS[..], &LONGER_GROUPS].concat();
    for name in &options.names {
        if groups.iter().all(|group| programs::find(group, std::slice::from_ref(name)).is_empty()) {
            let message = format!("there is no program or group named `{name}`");
            Options::command().error(ErrorKind::InvalidValue, message).exit();
        }
    }
    let peers = installed_peers(&options.peers);
    let folder = tempfile::tempdir().unwrap();
    for group in groups {
        let benchmarks = programs::find(group, &options.names);
        let mut by_peer = BTreeMap::<&str, Vec<_>>::new();
        for benchmark in &benchmarks {
            for ratio in compare(benchmark, &peers, options.runs, folder.path()) {
                by_peer.entry(ratio.peer).or_default().push((benchmark.name.as_str(), ratio));
            }
        }
        for (peer, results) in by_peer {
            sum_up(group, peer, &results);
        }
    }
}
