//! How `--jit` follows a program that changes its habits, and what `--stats` says of that.

use std::io;

use parva_jit::{Options, Policy};
use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::Streams;
use parva_pvm::text::Source;

use crate::support::{Folder, Ran};

/// Runs a program with a threshold, so that every run is the same, and checks what it prints.
#[track_caller]
fn run(source: &str, flags: &str) -> Ran {
    let folder = Folder::with("p.pav", source);
    let ran = folder.run(&format!("--jit-threshold 100 --stats {flags} p.pav"));
    ran.prints(&folder.run(&format!("{flags} p.pav")).stdout);
    ran
}

#[track_caller]
fn assert_says(ran: &Ran, words: &str) {
    assert!(ran.stderr.contains(words), "no `{words}` in\n{}", ran.stderr);
}

#[track_caller]
fn assert_is_mostly_compiled(ran: &Ran, most_interpreted: u64) {
    assert!(ran.stat("instructions interpreted") <= most_interpreted, "{}", ran.stderr);
    assert!(ran.stat("entries into compiled code") <= 300, "{}", ran.stderr);
}

#[test]
fn a_loop_is_compiled_again_when_it_takes_a_new_path() {
    let source = "int late(int n) { return n % 7 + n / 9; }
        void main() { int sum; for (int i = 0; i < 100000; i++)
            if (i > 1000) sum += late(i); write(sum); }";
    let ran = run(source, "");
    assert_says(&ran, "main, line 2, again because at line 3 a path that had never run was taken");
    assert_is_mostly_compiled(&ran, 30_000);
}

#[test]
fn a_path_that_is_taken_once_costs_no_compiling() {
    let source = "void main() { int sum; for (int i = 0; i < 100000; i++) {
        sum += i % 7; if (i == 50000) write(sum); } }";
    let ran = run(source, "");
    assert_eq!((ran.stat("functions compiled"), ran.stat("side exits")), (1, 1), "{}", ran.stderr);
}

#[test]
fn a_side_exit_rebuilds_inlined_frames_and_the_call_stack() {
    let source = "int pair(int a, int b) { return a - b; }
        int inner(string s, int i) { if (i == 900) { write(s); return 1 / (i - 900); } return i; }
        int outer(int i) { string s = \"at \" + toString(i); return pair(i, inner(s, i)) + length(s); }
        void main() { int sum; for (int i = 0; i < 1000; i++) sum += pair(1, outer(i)); }";
    let folder = Folder::with("p.pav", source);
    let expected = folder.run("p.pav");
    assert_eq!((expected.status, expected.stdout.as_str()), (Some(3), "at 900"));
    assert_eq!(folder.run("--jit-threshold 100 p.pav"), expected);
    assert_eq!(folder.run("--jit-threshold 100 --stats p.pav").stat("side exits"), 1);
}

#[test]
fn a_rare_path_that_becomes_common_is_noticed() {
    let source = "int odd(int n) { return 1000 / (n + 1); }
        int scan(int limit) { int sum; for (int i = 0; i < 200; i++)
            if (i % 50 >= 50 - limit) sum += odd(i); return sum; }
        void main() { int sum; for (int r = 0; r < 1500; r++) sum += scan(1 + r / 300 * 200); write(sum); }";
    assert_says(&run(source, ""), "again because at line 3 a rare path became common");
}

#[test]
fn a_rare_path_that_stays_rare_is_not_compiled_again() {
    let source = "int scan(int r) { int sum; for (int i = 0; i < 40; i++)
            if (i == r % 40) sum += 1000 / (i + 1); return sum; }
        void main() { int sum; for (int r = 0; r < 140000; r++) sum += scan(r); write(sum); }";
    let ran = Folder::with("p.pav", source).run("--jit-threshold 1000 --stats p.pav");
    ran.prints(" 14920500");
    let short = Folder::with("p.pav", source.replace("140000", "100000"));
    let unobserved =
        short.run("--jit-threshold 1000 --stats p.pav").stat("instructions interpreted");
    assert!(ran.stat("instructions interpreted") > unobserved, "the credit was never spent");
    assert!(!ran.stderr.contains("again because"), "{}", ran.stderr);
}

#[test]
fn a_change_of_sign_is_noticed() {
    let source = "int[] data = new int[200];
        int digits() { int sum; for (int i = 0; i < 200; i++) if (sum < 9999) sum += data[i] % 10; return sum; }
        void main() { int sum; for (int r = 0; r < 1200; r++) {
            data[r % 200] = 300 - r; sum += digits(); } write(sum); }";
    assert_says(&run(source, ""), "again because at line 2 negative numbers began to be divided");
}

#[test]
fn earlier_versions_never_keep_a_failed_guess_from_being_taken_back() {
    let source = "int a = 1, b = 1, c = 1;
        int total(int from, int count) { int sum;
            for (int i = 0; i < count; i++) sum = (sum + (from + i) % 97 * a + b + c) % 1009; return sum; }
        void main() { int s = total(0, 500); a = 2; s += total(0, 500); b = 3; s += total(0, 500);
            c = 4; s += total(0, 500); write(s, total(-5, 200000)); }";
    let ran = run(source, "");
    assert_says(&ran, "a global stopped changing");
    assert_says(&ran, "again because at line 3 the loop began with a negative variable");
    assert_is_mostly_compiled(&ran, 50_000);
}

#[test]
fn a_unit_that_keeps_meeting_new_paths_is_compiled_whole() {
    let arms = String::from_iter(
        (0..30).map(|n| format!("case {n}: {{ sum += i % 7 + {n}; sum %= 1009; }}\n")),
    );
    let source = format!(
        "void main() {{ int sum; for (int i = 0; i < 150000; i++) switch (i / 5000) {{ {arms} }} write(sum); }}"
    );
    let ran = run(&source, "");
    assert!(ran.stat("functions compiled") <= 6, "{}", ran.stderr);
    assert_is_mostly_compiled(&ran, 130_000);
}

/// With one core, the program must earn by interpreting what it spends on compiling.
#[test]
fn a_large_loop_that_keeps_leaving_is_compiled_again_on_one_core() {
    let filler = String::from_iter((2..30).map(|n| format!("sum += data[(i + sum) % {n}]; ")));
    let text = format!(
        "int[] data = new int[30];
        void main() {{ int sum; for (int i = 0; i < 400000; i++) {{
            if (i > 100000) sum = sum % 7 + i % 5 + i / 9 % 3 + 1; {filler} }} }}"
    );
    let compiled = parva_frontend::compile(
        &Source::new("", text),
        Default::default(),
        &mut Default::default(),
    );
    let verified = parva_pvm::verifier::verify(&compiled.program.unwrap()).unwrap();
    let (input, output, log) = (&mut io::empty(), &mut io::sink(), &mut io::sink());
    let streams = Streams { input, output, log, interactive: false };
    let options = Options { cores: Some(1), ..Options::new(Policy::Adaptive, Vec::new()) };
    let (_, record) = parva_jit::run(&verified, &Settings::default(), streams, &options).unwrap();
    assert!((1..30_000).contains(&record.side_exits), "{} side exits", record.side_exits);
}

const LATE_CYCLE: &str = "int work(int n) { int s; for (int i = 0; i < n; i++) s = (s + i) % 1009; return s; }
    int odd(int depth, int n) { SLOT return even(depth - 1, n) + 1; }
    int even(int depth, int n) { if (depth == 0) return work(n); return odd(depth - 1, n) + 1; }
    void main() { int s; for (int i = 0; i < 300; i++) s += even(0, 2); write(s, even(2000, 300000)); }";

/// A statement that never runs, and makes its function too large to compile.
fn ballast() -> String {
    format!("if (n < 0) {{ {} }}", "n = n + 1; ".repeat(13_000))
}

#[test]
fn a_function_that_is_first_called_deep_in_a_recursion_is_compiled() {
    let ran = run(&LATE_CYCLE.replace("SLOT", ""), "");
    assert_is_mostly_compiled(&ran, 60_000);
    assert!(!ran.stderr.contains("stack"), "{}", ran.stderr);
}

#[test]
fn a_recursion_through_a_refused_function_still_reaches_compiled_code() {
    let ran = run(&LATE_CYCLE.replace("SLOT", &ballast()), "");
    assert_says(&ran, "stayed interpreted: line 2: too much code is in one function");
    assert_says(&ran, "calls between compiled and interpreted code were nested deeply");
    assert_is_mostly_compiled(&ran, 1_000_000);
}

#[test]
fn a_function_that_is_too_large_holds_up_no_caller() {
    let source = format!(
        "int[] t; void init(int n) {{ t = new int[9]; {} }}
        int look(int i) {{ if (t == null) init(0); return t[i % 9] + 1; }}
        void main() {{ int sum; for (int i = 0; i < 100000; i++) sum += look(i); write(sum); }}",
        ballast()
    );
    assert_is_mostly_compiled(&run(&source, ""), 5000);
}

/// The substring is needed whole only by the side exit, whose stores are not yet roots.
#[test]
fn nothing_is_collected_while_a_side_exit_stores_its_frame() {
    let bulk = "write(k + 1, k + 2, k + 3, k + 4, k + 5, k + 6, k + 7, k + 8, k + 9);".repeat(5);
    let source = format!(
        "int f(string s, int k) {{
           int[] a = new int[3];
           a[0] = k; a[1] = 7;
           string t = substring(s, 1, 4);
           if (length(t) + k == 503) {{ writeLine(t, a[0], a[1], length(a)); {bulk} }}
           return a[0];
         }}
         void main() {{ for (int i = 0; i < 600; i++) f(\"abcdefgh\", i); }}"
    );
    let ran = Folder::with("p.pav", source).run("-w --jit-threshold 100 --gc-stress --stats p.pav");
    assert!(ran.stdout.starts_with("bcd 500 7 3\n"), "{}", ran.stdout);
    assert_eq!(ran.stat("side exits"), 1);
}
