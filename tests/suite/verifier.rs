//! What the verifier refuses, since compiling it would not be safe.

use parva_pvm::text::{Diagnostics, Source};
use parva_pvm::verifier::verify;

#[track_caller]
fn refuses(lines: &str, reason: &str) {
    let mut diagnostics = Diagnostics::default();
    let program =
        parva_pvm::assemble(&Source::new("", lines.replace(" | ", "\n")), false, &mut diagnostics);
    assert_eq!(diagnostics.error_count(), 0);
    let refusal = verify(&program.into()).map(drop).expect_err(lines);
    assert!(refusal.reason.contains(reason), "{refusal}");
}

#[test]
fn a_number_used_as_a_reference_or_the_reverse() {
    refuses("LDC 5000 | LDC 0 | LDXA | HALT", "used as two");
    refuses("LDC 5000 | STR.PRINT | HALT", "used as two");
    refuses("LDC 1 | ANEW | PRNI | HALT", "used as two");
    refuses("LDC 1 | BYTES.NEW | LDC 0 | LDXA | HALT", "used as two");
    refuses("STR.LIT 'a' | DUP | CEQ | HALT", "addresses of strings");
}

#[test]
fn a_store_into_a_length_or_a_header() {
    refuses("LDC 1 | ANEW | LDC 99 | STO | HALT", "used as two");
    refuses("FHDR | CALL f | HALT | f: LDC 0 | STL 2 | RETV", "frame header");
    refuses("DSP 1 | LDC 0 | STL 1 | HALT", "outside the space");
}

#[test]
fn an_address_that_may_outlive_its_frame() {
    refuses("FHDR | CALL f | HALT | f: DSP 1 | LDA 4 | STL 0 | RET", "outlive");
    refuses("DSP 1 | FHDR | CALL f | HALT | f: DSP 1 | LDGA 0 | LDA 4 | STO | RETV", "outlive");
    refuses("DSP 1 | LDC 1 | ANEW | LDC 0 | LDXA | LDA 0 | STO | HALT", "kept in memory");
}

#[test]
fn an_uneven_stack() {
    refuses("again: LDC 1 | BRN again", "different depths");
    refuses("DSP 2 | LDA 0 | LDL 0 | BZE on | POP | LDA 1 | on: INC | HALT", "different things");
    refuses("DSP 1 | POP | HALT", "not pushed");
    refuses("FHDR | CALL f | FHDR | LDC 1 | CALL f | HALT | f: RETV", "differ in their arguments");
    refuses("CALL f | HALT | f: RETV", "no FHDR");
}

#[test]
fn control_that_leaves_its_function() {
    refuses("FHDR | CALL f | back: HALT | f: LDC 0 | BZE back | RETV", "two functions");
    refuses("FHDR | CALL f | HALT | f: LDC 0 | BZE other | RET | other: RETV", "both RET and RETV");
    refuses("RETV", "from the top level");
    refuses("BRN 1 | HALT", "no instruction starts");
}
