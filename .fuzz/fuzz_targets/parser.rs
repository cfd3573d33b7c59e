//! Any bytes are refused with a message, or compile to code that verifies and runs.

#![no_main]

use parva_pvm::text::{Diagnostics, Source, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::new("", decode(bytes));
    let mut diagnostics = Diagnostics::default();
    let compiled = parva_frontend::compile(&source, Default::default(), &mut diagnostics);
    parva_fuzz::check_places(&source, &diagnostics);
    assert_eq!(compiled.program.is_some(), diagnostics.error_count() == 0);
    if let Some(program) = compiled.program {
        parva_pvm::verifier::verify(&program).expect("whatever the front end emits verifies");
        parva_fuzz::run(&program, &mut &b"3 4 yes\nline"[..]);
    }
});
