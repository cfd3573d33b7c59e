//! Any bytes are refused with a message, or assemble to code that runs and can be listed again.

#![no_main]

use parva_pvm::text::{Diagnostics, Source, decode};
use parva_pvm::{assemble, listing};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::new("", decode(bytes));
    let mut diagnostics = Diagnostics::default();
    let program = std::sync::Arc::new(assemble(&source, true, &mut diagnostics));
    parva_fuzz::check_places(&source, &diagnostics);
    if diagnostics.error_count() == 0 {
        parva_fuzz::run(&program, &mut &b"3 4 yes\nline"[..]);
        let text = listing(&program, None);
        let again = assemble(&Source::new("", text.clone()), false, &mut diagnostics);
        assert_eq!(listing(&again, None), text);
    }
});
