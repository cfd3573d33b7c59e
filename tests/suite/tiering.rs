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

#[test]
fn a_function_that_has_never_run_is_compiled_only_when_it_gets_hot() {
    let source = "int rare(int n) { int s; for (int i = 0; i < n % 3; i++) s += i + n; return s; }
        int step(int n) { if (n > 500) return rare(n); return 1; }
        void main() { int sum, last; read(last); for (int i = 0; i < last; i++) sum += step(i); write(sum); }";
    let folder = Folder::with("p.pav", source);
    for (last, is_compiled) in [("505", false), ("900", true)] {
        let ran = folder.run_on("--jit-threshold 10 --stats p.pav", last);
        ran.prints(&folder.run_on("p.pav", last).stdout);
        assert_eq!(ran.stderr.contains("compiled: rare"), is_compiled, "{}", ran.stderr);
    }
}

#[test]
fn a_function_is_compiled_again_once_its_globals_have_settled() {
    let source = "int size; int fold(int n) { return n % size; }
        void main() { size = 5; fold(1); fold(2); fold(3); fold(4); size = 7; write(fold(8), fold(9), fold(10), fold(11), fold(12), fold(13)); }";
    let ran = Folder::with("p.pav", source).run("--jit-threshold 2 --stats p.pav");
    ran.prints(" 1 2 3 4 5 6");
    let why = "compiled: fold, line 1, again because at line 1 a global stopped changing";
    assert!(ran.stderr.contains(why), "{}", ran.stderr);
}

#[test]
fn inlining_adds_a_bounded_amount_to_a_chain_of_functions() {
    let code_bytes = |flags: &str| {
        let chain: String = (1..2000)
            .map(|n| format!("int f{n}(int x) {{ return f{}(x + 1) / 3; }}\n", n - 1))
            .collect();
        let source =
            format!("int f0(int x) {{ return x; }}\n{chain}void main() {{ write(f1999(1)); }}");
        let stats =
            Folder::with("p.pav", source).run(&format!("--jit=eager --stats {flags} p.pav")).stderr;
        let sizes = stats
            .lines()
            .filter(|line| line.starts_with("compiled:"))
            .map(|line| line.rsplit(' ').nth(1).unwrap());
        sizes.map(|size| size.parse::<u64>().unwrap()).sum::<u64>()
    };
    assert!(code_bytes("") < 2 * code_bytes("--disable-pass inline"));
}
