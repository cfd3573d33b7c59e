//! Tests the tests: plants a fault by waiving one of the JIT's safeguards, and sees whether generated
//! programs show it.
//!
//! Wrong code may crash or hang, so each safeguard gets a child process. The child runs the same test, and
//! prints a line before each program and another when it has caught the fault.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

use parva_jit::Safeguard;

use crate::case::Case;
use crate::compare::{Breadth, Detector, Trial, Verdict, judge};
use crate::{assembly, everyday, loops, near_misses, parva, setting, waived};

type Generator = (&'static str, fn(u64) -> Case);

/// None of these starts from one of the project's own programs.
const GENERATORS: [Generator; 6] = [
    ("loops", loops::generate),
    ("everyday", everyday::generate),
    ("phases", everyday::generate_with_phases),
    ("parva", parva::generate),
    ("near-misses", near_misses::generate_from_shapes),
    ("assembly", assembly::generate),
];

const MOST_MISSED: usize = 2;
const MOST_PROGRAMS: u64 = 5000;

/// A child that spends this long on one program is taken to hang.
const PATIENCE: Duration = Duration::from_secs(20);

/// The variable that is set in a child, and the words that start its lines.
const IS_CHILD: &str = "PARVA_IS_CHILD";
const TRYING: &str = "trying another";
const CAUGHT: &str = "caught by ";

/// How a fault was shown.
struct Catch {
    programs: u64,
    detector: String,
}

/// The generator and the seed of a program, counting from 0. The generators take turns, and
/// `PARVA_GENERATORS` may name those that are to be used.
fn program(position: u64) -> (Generator, u64) {
    let mut generators = GENERATORS.to_vec();
    if let Ok(names) = env::var("PARVA_GENERATORS") {
        generators.retain(|(name, _)| names.contains(name));
    }
    assert!(!generators.is_empty(), "PARVA_GENERATORS names no generator");
    let count = generators.len() as u64;
    let seed = setting("PARVA_SEED").unwrap_or(0) + position / count;
    (generators[(position % count) as usize], seed)
}

fn try_program(position: u64, waived: Option<Safeguard>) -> Verdict {
    let ((_, generate), seed) = program(position);
    judge(&generate(seed), Trial { seed, breadth: Breadth::Usual, interprets_forms: true, waived })
}

fn search_as_child() {
    for position in 0..setting("PARVA_PROGRAMS").unwrap_or(MOST_PROGRAMS) {
        println!("{TRYING}");
        if let Verdict::Differs(detector, _) = try_program(position, waived()) {
            return println!("{CAUGHT}{}", detector.name());
        }
    }
}

fn search_in_child(number: usize) -> Option<Catch> {
    let mut child = Command::new(env::current_exe().unwrap())
        .args(["safeguards::most_planted_faults_are_caught", "--exact", "--ignored", "--nocapture"])
        .env(IS_CHILD, "1")
        .env("PARVA_WAIVE", number.to_string())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let output = BufReader::new(child.stdout.take().unwrap());
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    let mut programs = 0;
    let mut detector = None;
    while detector.is_none() {
        match lines.recv_timeout(PATIENCE) {
            Ok(line) if line.ends_with(TRYING) => programs += 1,
            Ok(line) => detector = line.strip_prefix(CAUGHT).map(str::to_owned),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {
                child.kill().unwrap();
                detector = Some("a hang".to_owned());
            }
        }
    }
    let has_crashed = !child.wait().unwrap().success();
    assert!(programs > 0, "the child tried no program");
    let detector = detector.or(has_crashed.then(|| Detector::Crash.name().to_owned()))?;
    if let Verdict::Differs(_, how) = try_program(programs - 1, None) {
        let ((name, _), seed) = program(programs - 1);
        panic!("seed {seed} of {name} shows a fault with nothing waived: {how}");
    }
    Some(Catch { programs, detector })
}

fn row(number: usize, catch: Option<&Catch>) -> String {
    let safeguard = Safeguard::ALL[number - 1];
    let outcome = catch.map_or("no | | |".to_owned(), |Catch { programs, detector }| {
        let ((name, _), seed) = program(programs - 1);
        format!("yes | {programs} | {name}, seed {seed} | {detector}")
    });
    format!("| {number} | {} | {} | {outcome} |", safeguard.place(), safeguard.condition())
}

/// With `PARVA_WAIVE`, only that safeguard is tried, and it must be caught.
#[test]
#[ignore = "takes minutes"]
fn most_planted_faults_are_caught() {
    if env::var_os(IS_CHILD).is_some() {
        return search_as_child();
    }
    let is_wanted = |number: &usize| waived().is_none_or(|only| only == Safeguard::ALL[number - 1]);
    let numbers = Mutex::new((1..=Safeguard::ALL.len()).filter(is_wanted));
    let next = || numbers.lock().unwrap().next();
    let results = Mutex::new(Vec::new());
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(number) = next() {
                    let catch = search_in_child(number);
                    results.lock().unwrap().push((number, catch));
                }
            });
        }
    });
    let mut results = results.into_inner().unwrap();
    results.sort_by_key(|&(number, _)| number);
    println!("| number | place | condition | caught | programs | generator | by |");
    println!("|---|---|---|---|---|---|---|");
    for (number, catch) in &results {
        println!("{}", row(*number, catch.as_ref()));
    }
    let caught = results.iter().filter(|(_, catch)| catch.is_some()).count();
    println!("{caught} of {} were caught", results.len());
    let most_missed = if waived().is_some() { 0 } else { MOST_MISSED };
    assert!(caught + most_missed >= results.len(), "too few were caught");
}

/// The verifier stops these two faults before their code runs, so they need no child. The first may
/// also be found after `licm`, which speculates by the same rule.
#[test]
fn everyday_programs_name_the_pass_that_moved_an_operation_wrongly() {
    for safeguard in
        [Safeguard::SpeculationDropsLocalClaims, Safeguard::MovedAllocationTakesNewFrames]
    {
        let fault_at = |seed| {
            let trial = Trial {
                seed,
                breadth: Breadth::Brief,
                interprets_forms: false,
                waived: Some(safeguard),
            };
            match judge(&everyday::generate(seed), trial) {
                Verdict::Differs(_, how) => Some(how),
                _ => None,
            }
        };
        let blame = format!("after `{}`", safeguard.place());
        let is_named = (0..MOST_PROGRAMS).filter_map(fault_at).any(|how| how.contains(&blame));
        assert!(is_named, "no program showed {safeguard:?} {blame}");
    }
}
