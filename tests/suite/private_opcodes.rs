//! Instructions that a student defines in `parva.opcodes`.

use crate::support::Folder;

const DEFINITIONS: &str = r#"
DEFINE CUBE
  DUP
  DUP
  MUL
  MUL
ENDDEF
{ Branches. }
define bnz target
  NOT
  BZE target
enddef
DEFINE INC ; of a value
  LDC 1
  ADD
ENDDEF
DEFINE STARS text
again: PRNS text
  LDC 1
  SUB
  DUP
  BNZ again
  POP
ENDDEF
DEFINE TWICE function
  FHDR
  CALL function
  FHDR
  CALL function
ENDDEF
DEFINE CPY from, to
  LDL from
  STL to
ENDDEF
DEFINE PUT
  STK.SWAP
  STO
ENDDEF
DEFINE NOTHING
ENDDEF
"#;

const LISTING: &str = r#"ASSEM
BEGIN
  {    0 } DSP      2
  {    2 } LDC      2
  {    4 } INC
  {    5 } CUBE
  {    6 } LDA      0
  {    8 } PUT
  {    9 } CPY      0 1
  {   12 } LDL      1
  {   14 } BNZ      17
  {   16 } HALT
  {   17 } LDL      1
  {   19 } PRNI
  {   20 } TWICE    24
  {   22 } NOTHING
  {   23 } HALT
  {   24 } LDC      3
  {   26 } STARS    "*"
  {   28 } RETV
END.
"#;

fn defining(program: &str) -> Folder {
    let folder = Folder::with("parva.opcodes", DEFINITIONS);
    folder.write("p.pvm", program);
    folder
}

#[test]
fn a_listing_with_private_opcodes_is_compiled_like_any_other() {
    let folder = defining(LISTING);
    let ran = folder.run_everywhere("p.pvm", "");
    ran.prints(" 27******");
    assert_eq!(ran.stderr, "");
    assert_eq!(folder.run("--jit=eager --stats p.pvm").stat("instructions interpreted"), 0);
    folder.run("-n -c p.pvm").prints("");
    assert!(
        folder.read("p.cod").starts_with(LISTING.strip_suffix("END.\n").unwrap()),
        "{}",
        folder.read("p.cod")
    );

    folder.write("elsewhere/q.cod", LISTING);
    folder.run("elsewhere/q.cod").fails(1, "parva.opcodes");
    folder.run("elsewhere/q.cod --opcodes parva.opcodes").prints(" 27******");
    folder.write("r.pav", "void main() { int i = 1; i++; write(i); }");
    folder.run("r.pav").prints(" 2");
}

#[test]
fn views_and_errors_speak_of_the_students_instruction() {
    let folder = defining(LISTING);
    let trace = folder.run("--trace p.pvm").stderr;
    assert_eq!(
        (trace.lines().count(), trace.matches("CUBE").count(), trace.matches("MUL").count()),
        (20, 1, 0),
        "{trace}"
    );
    let profile = folder.run_everywhere("--profile p.pvm", "");
    assert_eq!((profile.stat("instructions executed"), profile.stat("calls")), (20, 2));
    assert!(profile.stderr.contains("2  10.0%  STARS"), "{profile:?}");

    let ran = defining("TWICE f\nHALT\nf: LDC 5000\nCUBE\nPRNI\nRETV").run_everywhere("p.pvm", "");
    for piece in ["p.pvm:4:1", "4 | CUBE", "(top level) at p.pvm:1:1"] {
        ran.fails(3, piece);
    }
    defining("CUBE\nHALT").run("p.pvm").fails(3, "by this `CUBE`");
    defining("LDC 1\nBNZ 3\nHALT").run("p.pvm").fails(3, "nearest: `BNZ` at 2 and `HALT` at 4");
}

#[test]
fn a_bad_definition_is_an_error_at_its_place() {
    let doubling: String =
        (1..40).map(|n| format!("DEFINE A{n}\nA{0}\nA{0}\nENDDEF\n", n - 1)).collect();
    for (text, line, message) in [
        ("DEFINE A\nA\nENDDEF", 2, "cannot use itself"),
        ("DEFINE A\nB\nENDDEF\nDEFINE B\nENDDEF", 2, "unknown mnemonic `B`"),
        ("DEFINE A\nDUP\nDEFINE B\nENDDEF", 1, "has no `ENDDEF`"),
        ("DEFINE A\nBRN out\nENDDEF", 2, "no label or operand `out`"),
        ("DEFINE A\nBRN 12\nENDDEF", 2, "needs a label"),
        ("DEFINE A x\nLDC x\nPRNS x\nENDDEF", 3, "only one of"),
        ("DEFINE A\nDUP DUP\nENDDEF", 2, "only one instruction"),
        ("DEFINE A\nENDDEF\nDEFINE a\nENDDEF", 3, "defined twice"),
        ("DUP", 1, "expected `DEFINE`"),
        (&format!("DEFINE A0\nNOP\nENDDEF\n{doubling}"), 42, "longer than 1000"),
    ] {
        let folder = Folder::with("parva.opcodes", text);
        folder.write("p.pvm", "HALT");
        let ran = folder.run("--message-format short p.pvm");
        ran.fails(1, &format!("parva.opcodes:{line}:"));
        ran.fails(1, message);
    }
}

#[test]
fn marking_uses_the_definitions_beside_each_submission() {
    let folder = defining(LISTING);
    folder.write("p.out", " 27******");
    folder.run("test p.pvm").prints("p.pvm: 1 of 1 passed\n1 passed, 0 failed\n");
}

#[test]
fn a_comment_in_braces_may_have_several_lines() {
    let folder = Folder::with("p.pvm", "{ Prints\n  seven } LDC 7\n{ 2 } { now } PRNI\nHALT");
    folder.run("p.pvm").prints(" 7");
    folder.write("p.pvm", "{ 0 LDC 7\n{ 2 } PRNI\nHALT");
    folder.run("p.pvm").fails(1, "unknown mnemonic");
}
