//! What `--jit` compiles, and when.

use crate::support::Folder;

#[test]
fn a_running_loop_is_entered_and_left() {
    let source =
        "void main() { int sum, i;\nwhile (i < 300000) { sum += i % 7; i++; }\nwrite(sum, i); }";
    let ran = Folder::with("p.pav", source).run("--jit --stats p.pav");
    ran.prints(" 899997 300000");
    assert_eq!((ran.stat("functions compiled"), ran.stat("entries into compiled code")), (1, 1));
    assert!(ran.stat("instructions interpreted") < 500_000, "{}", ran.stderr);
    assert!(ran.stderr.contains("compiled: main, line 2, loop hot after"), "{}", ran.stderr);
}

#[test]
fn the_threshold_counts_calls() {
    let folder = Folder::with("p.pav", "void f() { }\nvoid main() { f(); f(); f(); f(); }");
    let ran = folder.run("--jit-threshold 3 --stats p.pav");
    assert_eq!(ran.stat("entries into compiled code"), 2);
    assert!(ran.stderr.contains("compiled: f, line 1, hot after 3 calls"), "{}", ran.stderr);
    assert_eq!(folder.run("--jit-threshold 5 --stats p.pav").stat("functions compiled"), 0);
}

#[test]
fn a_short_run_compiles_nothing() {
    let ran = Folder::with("p.pav", "void main() { for (int i = 0; i < 900; i++) write(\"\"); }")
        .run("--jit --stats p.pav");
    assert_eq!(ran.stat("functions compiled"), 0);
    assert!(ran.stderr.contains("stayed interpreted: some code got hot, but"), "{}", ran.stderr);
    let ran = Folder::with("p.pav", "void main() { }").run("--jit --stats p.pav");
    assert!(ran.stderr.contains("stayed interpreted: nothing got hot"), "{}", ran.stderr);
}

#[test]
fn a_cycle_with_two_entries_is_entered_while_it_runs() {
    let ran = Folder::with("p.pvm", include_str!("../cases/assembly/two_entries.pvm"))
        .run_on("--jit-threshold 5 --stats p.pvm", "50");
    ran.prints(" 4950");
    assert_eq!(ran.stat("entries into compiled code"), 1);
}

#[test]
fn a_loop_inside_an_argument_list_says_why_it_stays_interpreted() {
    let source = "DSP 1\nFHDR\nagain: LDA 0\nINC\nLDL 0\nLDC 9\nCGE\nBZE again\nCALL f\nHALT\nf: LDGA 0\nLDV\nPRNI\nRETV";
    let ran = Folder::with("p.pvm", source).run("--jit-threshold 3 --stats p.pvm");
    ran.prints(" 9");
    assert!(
        ran.stderr.contains("line 3: the loop lies between an FHDR and its CALL"),
        "{}",
        ran.stderr
    );
}
