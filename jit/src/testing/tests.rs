//! Checks the forms of the project's own programs, and that a planted fault is laid at the right door.

use parva_frontend::{Language, Switches, Translation};
use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::{MemoryOptions, Stress};
use parva_pvm::verifier::Verified;

use super::stages::{Optimiser, Stage};
use super::{Finding, check_forms, text};
use crate::facts::{ProgramFacts, RunFacts};
use crate::options::{Options, Policy};
use crate::pipeline::Unit;
use crate::safeguards::Safeguard;

fn verified(source: &[u8], language: Language) -> Option<Verified> {
    Translation::new("", source, language, Switches::default()).verdict?.ok()
}

/// The programs in some folders that verify.
fn programs(folders: &[&str]) -> Vec<(String, Verified)> {
    let files = folders.iter().flat_map(|folder| walkdir::WalkDir::new(folder).sort_by_file_name());
    let programs = files.map(|file| file.unwrap().into_path()).filter_map(|path| {
        let language = match path.extension()?.to_str()? {
            "pav" => Language::Parva,
            "pvm" => Language::Assembly,
            _ => return None,
        };
        Some((path.display().to_string(), verified(&std::fs::read(&path).unwrap(), language)?))
    });
    programs.collect()
}

fn check(verified: &Verified, policy: Policy, waived: Option<Safeguard>) -> Result<u64, Finding> {
    let memory = MemoryOptions {
        max_heap: 16 << 20,
        max_stack: 1 << 14,
        stress: Stress::EveryAllocation,
        ..Default::default()
    };
    let settings = Settings {
        memory,
        max_steps: Some(50_000),
        counted: policy == Policy::Eager,
        ..Settings::default()
    };
    let options = Options { waived, ..Options::new(policy, Vec::new()) };
    check_forms(verified, &settings, b"7 3 -5 9\nsome words\n", &options)
}

#[test]
fn the_forms_of_the_cases_do_what_the_interpreter_does() {
    let mut runs = 0;
    for (name, verified) in programs(&["../tests/cases", "../tests/passes", "../examples"]) {
        for policy in [Policy::Eager, Policy::Threshold(3)] {
            runs += check(&verified, policy, None)
                .unwrap_or_else(|finding| panic!("{name}: {finding}"));
        }
    }
    assert!(runs > 1000, "only {runs} runs were made");
}

#[test]
fn each_form_reads_back_after_each_pass() {
    for (name, verified) in programs(&["../tests/passes"]) {
        let facts = ProgramFacts::new(verified, false);
        let options = Options::new(Policy::Eager, Vec::new());
        for stage in (0..Stage::LAST.0).map(Stage) {
            let unit = Unit::Function(facts.functions.keys().next_back().unwrap());
            let f = Optimiser::new(&facts, &options, stage)
                .optimise(&unit, &RunFacts::default())
                .unwrap();
            let parsed = text::read_back(&f, &facts.verified)
                .unwrap_or_else(|error| panic!("{name}: {error}"));
            assert!(crate::ir::verify(&parsed, &facts.verified).is_ok(), "{name}");
        }
    }
}

#[test]
fn a_mistake_in_the_text_is_reported_with_its_line() {
    let verified = verified(b"void main() {}", Language::Parva).unwrap();
    for (body, message) in [
        ("v1: int = plus v0, 1", "line 3: `plus` is not understood"),
        ("v0: int = add 1, 1", "line 3: `v0` is defined twice"),
        ("jump b1 soon", "line 3: `soon` is not expected"),
        ("return v7", "`v7` is never defined"),
    ] {
        let parsed = text::parse(&format!("function main\nb0(v0: int):\n{body}"), &verified);
        assert_eq!(parsed.err().as_deref(), Some(message));
    }
}

#[cfg(feature = "testing")]
#[test]
fn the_guilty_pass_is_named() {
    let case = |name| std::fs::read(format!("../tests/cases/optimiser/{name}.pav")).unwrap();
    // Such a case runs for too long as it is.
    let sunk = String::from_utf8(case("substring_sunk_into_a_call")).unwrap().replace("3000", "30");
    let wraps =
        "void main() { int x, y; read(y); x = 2147483640 + y; if (x + 1 <= y) write(x < y); }";
    for (source, safeguard, is_static) in [
        (&case("halve_rounding_down")[..], Safeguard::SpeculationDropsLocalClaims, true),
        (sunk.replace("5000", "50").as_bytes(), Safeguard::MovedAllocationTakesNewFrames, true),
        (wraps.as_bytes(), Safeguard::OffsetDoesNotWrap, false),
    ] {
        let verified = verified(source, Language::Parva).unwrap();
        assert!(check(&verified, Policy::Eager, None).unwrap() > 1);
        let finding = check(&verified, Policy::Eager, Some(safeguard)).unwrap_err();
        assert_eq!((finding.stage, finding.is_static), (safeguard.place(), is_static), "{finding}");
    }
}

/// The division is taken to be natural, and gives the right quotient all the same.
#[cfg(feature = "testing")]
#[test]
fn a_false_claim_is_found_even_if_it_does_no_harm() {
    let source = b"void main() { int x; read(x); x = -x; if (x < 0) write(1); write(x / 2 - x / 2 + x % 3 * 0, x / 5 < 9); }";
    let verified = verified(source, Language::Parva).unwrap();
    let finding = check(&verified, Policy::Eager, Some(Safeguard::BranchIsOnlyWayIn)).unwrap_err();
    assert_eq!((finding.stage, finding.is_static), ("ranges", false));
    assert!(finding.what.contains("natural: true"), "{finding}");
}
