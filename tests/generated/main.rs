//! Compares the engines on generated programs. `docs/testing.md` says how to make long runs.
//!
//! `PARVA_PROGRAMS` is how many programs to try, `PARVA_SEED` the first seed, and `PARVA_KEEP` a
//! folder in which to save each program as a test file. `PARVA_SWITCH_EVERY=n` saves time by switching
//! passes off for only one program in `n`, and `PARVA_FORMS_EVERY=n` says how often the JIT's form is
//! interpreted. `PARVA_WAIVE=n` plants a fault, by waiving safeguard `n`.

mod assembly;
mod case;
mod compare;
mod editor;
mod everyday;
mod hunt;
mod loops;
mod mutation;
mod near_misses;
mod parva;
mod run;
mod safeguards;
mod shrink;
mod stopping;
#[path = "../support/mod.rs"]
mod support;
mod vector_lanes;

use fastrand::Rng;
use parva_jit::{Change, Rewrite, Safeguard};
use parva_pvm::{Effect, Opcode};

use case::Case;
use compare::{Breadth, Coverage, Trial, Verdict, judge};
use hunt::hunt;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is a number")))
}

/// The safeguard that `PARVA_WAIVE` names, counting from 1.
fn waived() -> Option<Safeguard> {
    let number = setting("PARVA_WAIVE")? as usize;
    let safeguard = number.checked_sub(1).and_then(|position| Safeguard::ALL.get(position));
    Some(*safeguard.unwrap_or_else(|| panic!("PARVA_WAIVE is from 1 to {}", Safeguard::ALL.len())))
}

#[test]
fn parva_programs_agree_on_every_engine() {
    let tally = hunt("parva", 150, Breadth::WithSwitches, parva::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 100 {
        assert!(tally.worked * 10 >= tally.programs * 7, "most programs should do real work");
        assert!(tally.worked_then_failed * 10 >= tally.programs, "some should then fail");
    }
}

#[test]
fn assembly_that_verifies_agrees_on_every_engine() {
    let tally = hunt("assembly", 1000, Breadth::WithSwitches, assembly::generate);
    if tally.programs >= 100 {
        assert!(tally.compared * 4 >= tally.programs, "many programs should verify");
        assert!(tally.unverified * 5 >= tally.programs, "many should be refused");
    }
}

#[test]
fn near_misses_agree_on_every_engine() {
    let tally = hunt("near-misses", 500, Breadth::WithSwitches, near_misses::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 100 {
        assert!(tally.compared * 10 >= tally.programs * 8, "most programs should end in time");
    }
}

#[test]
fn everyday_programs_agree_on_every_engine() {
    let tally = hunt("everyday", 60, Breadth::WithSwitches, everyday::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 60 {
        assert!(tally.worked * 10 >= tally.programs * 8, "most programs should do real work");
        assert!(tally.long * 10 >= tally.programs, "some should be long");
        for adapted in tally.adapted {
            assert!(adapted * 2 >= tally.long, "the adaptive policy should compile most long ones");
        }
    }
}

#[test]
fn programs_with_phases_agree_on_every_engine() {
    let tally = hunt("phases", 60, Breadth::Guessing, everyday::generate_with_phases);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 60 {
        assert!(tally.worked * 10 >= tally.programs * 8, "most programs should do real work");
        use Change::*;
        let all = [NewPath, BusyPath, NegativeDividend, NegativeVariable, SettledGlobal];
        assert_eq!(tally.changes, all.into(), "every kind of guess should fail");
    }
}

#[test]
fn loops_agree_on_every_engine() {
    let tally = hunt("loops", 100, Breadth::WithSwitches, loops::generate);
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 100 {
        assert!(tally.worked * 10 >= tally.programs * 8, "most programs should do real work");
        assert!(tally.worked_then_failed * 10 >= tally.programs, "some should then fail");
    }
}

/// The loop of the fuzz target `jit`, with a seed in place of coverage to guide it.
#[test]
fn mutated_programs_agree_on_every_engine() {
    let tally = hunt("mutated", 40, Breadth::Brief, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text =
            (0..rng.u32(2..8)).fold(String::new(), |text, _| mutation::mutate(&text, &mut rng));
        mutation::case_of(&text)
    });
    assert_eq!(tally.unverified, 0, "whatever the front end emits must verify");
    if tally.programs >= 40 {
        assert!(tally.worked * 2 >= tally.programs, "most programs should do real work");
    }
}

/// Tries each generator with each seed in turn, until nothing is `missing` from what they have covered.
fn cover(
    generators: &[fn(u64) -> Case],
    breadth: Breadth,
    missing: impl Fn(&Coverage) -> Vec<String>,
) {
    let mut total = Coverage::default();
    for seed in 0..2000 {
        let trial = Trial { seed, breadth, interprets_forms: false, waived: None };
        for generate in generators {
            if let Verdict::Agreed { coverage, .. } = judge(&generate(seed), trial) {
                total.rewrites.merge(&coverage.rewrites);
                total.opcodes.extend(coverage.opcodes);
            }
        }
        match missing(&total) {
            none if none.is_empty() => return println!("all were reached by seed {seed}"),
            some if seed % 50 == 49 => println!("not reached by seed {seed}: {some:?}"),
            _ => {}
        }
    }
    panic!("never reached: {:?}", missing(&total));
}

#[test]
fn the_generators_bring_about_every_rewrite() {
    let generators =
        [parva::generate, loops::generate, near_misses::generate, everyday::generate_with_phases];
    cover(&generators, Breadth::Usual, |total| {
        let missing = Rewrite::ALL.iter().filter(|&&rewrite| total.rewrites.of(rewrite) == 0);
        missing.map(|rewrite| format!("{rewrite:?}")).collect()
    });
}

#[test]
fn the_generators_bring_about_every_instruction() {
    cover(&[parva::generate, assembly::generate], Breadth::Brief, |total| {
        let needed = Opcode::ALL.iter().filter(|opcode| !opcode.has(Effect::Dumps));
        needed
            .filter(|opcode| !total.opcodes.contains(opcode))
            .map(|opcode| format!("{opcode:?}"))
            .collect()
    });
}
