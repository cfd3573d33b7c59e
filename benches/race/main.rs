//! Times `parva --jit` beside the same programs, with the same checks, in C++ and Java.
//!
//! Times are medians of whole processes, taken in turn so that a noisy machine treats all alike.
//! Parva's includes compiling, and the peers' does not. Every run must print what the others print.
//! Words after `--` choose programs or groups by name, and `PARVA_RUNS` sets the number of runs.
//! A line `// peers: java` in a program leaves out C++, whose twin never frees.

mod programs;
mod translate;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use parva_pvm::text::{Diagnostics, Source};
use programs::{Benchmark, GROUPS, geometric_mean, headings, median};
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
    times.iter().map(|times| median(times)).collect()
}

/// Prints a program's row, and gives our time over each peer's and over the best one's.
fn compare(
    benchmark: &Benchmark,
    peers: &[(&Peer, &str)],
    folder: &Path,
) -> Vec<(&'static str, f64)> {
    let Benchmark { name, path, source, input } = benchmark;
    let mut ours = Command::new(env!("CARGO_BIN_EXE_parva"));
    ours.arg("--jit").arg(path);
    let mut commands = vec![("parva", ours)];
    for (peer, compiler) in peers {
        if headings(source, "peers").all(|suited| suited.contains(peer.name)) {
            commands.push((peer.name, peer.build(compiler, source, &folder.join(peer.name))));
        }
    }
    fs::write(folder.join("input"), input).unwrap();
    let seconds = race(&mut commands, folder);
    let theirs = commands.iter().map(|&(peer, _)| peer).zip(seconds.iter().copied()).skip(1);
    let best = seconds[1..].iter().copied().reduce(f64::min).map(|least| ("best", least));
    let ratios = Vec::from_iter(theirs.chain(best).map(|(peer, time)| (peer, seconds[0] / time)));
    print!("{name:12}{:6.3} s", seconds[0]);
    for (peer, ratio) in &ratios {
        print!("   {peer} {ratio:4.2}");
    }
    println!();
    ratios
}

fn main() {
    let Some(chosen) = programs::arguments() else { return };
    let mut peers = Vec::new();
    for peer in &PEERS {
        match peer.compiler() {
            Some(compiler) => peers.push((peer, compiler)),
            None => println!("{} is not installed, and is left out", peer.compilers[0]),
        }
    }
    let folder = tempfile::tempdir().unwrap();
    for group in GROUPS {
        let mut by_peer = BTreeMap::<&str, Vec<f64>>::new();
        for benchmark in programs::find(group, &chosen) {
            for (peer, ratio) in compare(&benchmark, &peers, folder.path()) {
                by_peer.entry(peer).or_default().push(ratio);
            }
        }
        for (peer, ratios) in by_peer {
            let mean = geometric_mean(&ratios);
            let median = median(&ratios);
            let worst = ratios.iter().copied().fold(0.0, f64::max);
            println!(
                "{group}, over {peer}: geometric mean {mean:.2}, median {median:.2}, worst {worst:.2}"
            );
        }
    }
}
