//! Compiles the cases for Apple silicon, whose calling convention is not that of other ARM64 systems.
//! The code cannot be run here, but Cranelift's verifier checks it.

use cranelift_codegen::isa::{self, CallConv};
use parva_frontend::{Language, Switches, Translation};

use super::eager::compile_each;
use crate::facts::ProgramFacts;
use crate::limits;
use crate::module::host;
use crate::options::{Options, Policy};

#[test]
fn the_cases_compile_for_apple_silicon() {
    let isa = host::configure(isa::lookup_by_name("aarch64-apple-darwin").unwrap(), true).unwrap();
    assert_eq!(isa.default_call_conv(), CallConv::AppleAarch64);
    assert_eq!(isa.flags().enable_verifier(), cfg!(debug_assertions));

    let mut compiled = 0;
    for entry in
        ["../tests/cases", "../benches/programs"].into_iter().flat_map(walkdir::WalkDir::new)
    {
        let path = entry.unwrap().into_path();
        let language = match path.extension().and_then(|extension| extension.to_str()) {
            Some("pav") => Language::Parva,
            Some("pvm" | "cod") => Language::Assembly,
            _ => continue,
        };
        let translation =
            Translation::new("", &std::fs::read(&path).unwrap(), language, Switches::default());
        // Some cases are there to be refused, by the front end, the verifier or the JIT's limits.
        let Some(verified) = translation.verdict.and_then(Result::ok) else { continue };
        if limits::check_program(&verified).is_err() {
            continue;
        }
        let facts = ProgramFacts::new(verified, false);
        if facts.functions.values().any(|summary| summary.obstacle.is_some()) {
            continue;
        }
        let options = Options { verify: true, ..Options::new(Policy::Eager, Vec::new()) };
        if let Err(error) = compile_each(facts, options, isa.clone()) {
            panic!("{}: {error}", path.display());
        }
        compiled += 1;
    }
    assert!(compiled > 100, "only {compiled} programs were compiled");
}
