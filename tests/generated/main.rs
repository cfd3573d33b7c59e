//! Compares the engines on generated programs. `docs/testing.md` says how to make long runs.
//!
//! `PARVA_PROGRAMS` is how many programs to try, `PARVA_SEED` the first seed, and `PARVA_KEEP` a
//! folder in which to save each program as a test file. `PARVA_SWITCH_EVERY=n` saves time by switching
//! passes off for only one program in `n`.

mod assembly;
mod compare;
mod editor;
mod near_misses;
mod parva;
mod shrink;
mod stopping;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::io::{Seek, Write};
use std::panic::catch_unwind;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use parva_jit::Rewrite;
use parva_pvm::{Effect, Opcode};

use compare::{Case, Coverage, Reference, Verdict};

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is a number")))
}

/// What the programs did.
#[derive(Debug, Default)]
struct Tally {
    programs: u64,
    /// Too long a run, or too near the heap limit, to compare.
    set_aside: u64,
    unverified: u64,
    compared: u64,
    runs: u64,
    failed: u64,
    /// Of those compared, and of those that failed, the ones that ran at least 1,000 instructions.
    worked: u64,
    worked_then_failed: u64,
}

impl Tally {
    fn add(&mut self, verdict: &Verdict) {
        self.programs += 1;
        match verdict {
            Verdict::Unverified => self.unverified += 1,
            Verdict::Agreed { reference: Reference { failure, steps, .. }, runs, .. } => {
                let failed = failure.is_some();
                let worked = *steps >= 1000;
                self.compared += 1;
                self.runs += runs;
                self.failed += u64::from(failed);
                self.worked += u64::from(worked);
                self.worked_then_failed += u64::from(worked && failed);
            }
            _ => self.set_aside += 1,
        }
    }
}

fn judge(case: &Case, switches: bool) -> Verdict {
    catch_unwind(|| compare::compare(case, switches))
        .unwrap_or(Verdict::Differs("a panic".to_owned()))
}

/// Tries programs until enough have been compared, and panics at the first that shows a fault.
fn hunt(name: &str, quick_count: u64, generate: fn(u64) -> Case) -> Tally {
    let first = setting("PARVA_SEED").unwrap_or(0);
    let count = setting("PARVA_PROGRAMS").unwrap_or(quick_count);
    let next = AtomicU64::new(first);
    let tally = Mutex::new(Tally::default());
    let finding = Mutex::new(None);
    let work = |worker: usize| {
        // If compiled code crashes or hangs, this file says which program it was.
        let mut note =
            fs::File::create(format!("{}/{name}-seed-{worker}", env!("CARGO_TARGET_TMPDIR")))
                .unwrap();
        while finding.lock().unwrap().is_none() {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed - first >= count {
                break;
            }
            note.rewind().and_then(|()| note.write_all(format!("{seed}\n").as_bytes())).unwrap();
            let case = generate(seed);
            let verdict =
                judge(&case, seed.is_multiple_of(setting("PARVA_SWITCH_EVERY").unwrap_or(1)));
            tally.lock().unwrap().add(&verdict);
            match verdict {
                Verdict::Differs(_) => _ = finding.lock().unwrap().get_or_insert((seed, case)),
                Verdict::Rejected(why) if !case.is_assembly => {
                    panic!("seed {seed}: {why}\n{}", case.source)
                }
                Verdict::Agreed { reference, .. } => keep(seed, &case, &reference),
                _ => {}
            }
        }
    };
    std::thread::scope(|scope| {
        for worker in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(move || work(worker));
        }
    });
    if let Some((seed, case)) = finding.into_inner().unwrap() {
        eprintln!(
            "seed {seed}, program {} of this run, shows a fault; shrinking it",
            seed - first + 1
        );
        let case =
            shrink::shrink(case, |smaller| matches!(judge(smaller, true), Verdict::Differs(_)));
        let (Verdict::Differs(how), reference) =
            (judge(&case, true), catch_unwind(|| compare::reference(&case)))
        else {
            panic!("seed {seed} differed only once")
        };
        panic!(
            "{how}\n\nSave this under tests/cases:\n\n{}",
            case.as_test_file(reference.ok().flatten().as_ref())
        );
    }
    let tally = tally.into_inner().unwrap();
    println!("{name}: {tally:?}");
    tally
}

fn keep(seed: u64, case: &Case, reference: &Reference) {
    if let Some(folder) = std::env::var_os("PARVA_KEEP") {
        let name = format!("{seed}.{}", if case.is_assembly { "pvm" } else { "pav" });
        fs::write(Path::new(&folder).join(name), case.as_test_file(Some(reference))).unwrap();
    }
}

#[test]
fn parva_programs_agree_on_every_engine() {
    let tally = hunt("parva", 150, parva::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 100 {
        assert!(tally.worked * 10 >= tally.programs * 7, "most programs should do real work");
        assert!(tally.worked_then_failed * 10 >= tally.programs, "some should then fail");
    }
}

#[test]
fn assembly_that_verifies_agrees_on_every_engine() {
    let tally = hunt("assembly", 1000, assembly::generate);
    if tally.programs >= 100 {
        assert!(tally.compared * 4 >= tally.programs, "many programs should verify");
        assert!(tally.unverified * 5 >= tally.programs, "many should be refused");
    }
}

#[test]
fn near_misses_agree_on_every_engine() {
    let tally = hunt("near-misses", 500, near_misses::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 100 {
        assert!(tally.compared * 10 >= tally.programs * 8, "most programs should end in time");
    }
}

#[test]
fn the_generators_bring_about_every_rewrite_and_instruction() {
    let mut total = Coverage::default();
    let is_needed = |opcode: &&Opcode| !opcode.has(Effect::Dumps);
    let mut missing = Vec::new();
    for seed in 0..2000 {
        for generate in [parva::generate, near_misses::generate, assembly::generate] {
            if let Verdict::Agreed { coverage, .. } = judge(&generate(seed), false) {
                total.rewrites.merge(&coverage.rewrites);
                total.opcodes.extend(coverage.opcodes);
                total.replacements += coverage.replacements;
            }
        }
        let rewrites = Rewrite::ALL.iter().filter(|&&rewrite| total.rewrites.of(rewrite) == 0);
        let opcodes =
            Opcode::ALL.iter().filter(is_needed).filter(|opcode| !total.opcodes.contains(opcode));
        missing = rewrites
            .map(|rewrite| format!("{rewrite:?}"))
            .chain(opcodes.map(|opcode| format!("{opcode:?}")))
            .collect();
        if missing.is_empty() && total.replacements > 0 {
            println!("all were reached by seed {seed}");
            for &rewrite in Rewrite::ALL {
                println!("{:8} {:?}", total.rewrites.of(rewrite), rewrite);
            }
            return;
        }
    }
    panic!("never reached: {missing:?}; code was replaced {} times", total.replacements);
}
