//! `parva compare --compiler` and `--machine`, with stand-ins for a student's own.

use serde_json::Value;

use crate::stand_in;
use crate::support::{Folder, Ran, finish};

const SHARE: &str = "void main() {
  int n;
  read(\"Number? \", n);
  if (n > 700) writeLine(\"big\");
  if (n <= 3) writeLine(\"small\");
  do writeLine(100 / n); while (false);
}";

const WRONG: &str = "void main() { if (1) write(2); }";

fn compare(folder: &Folder, flags: &str, tools: &[(&str, &str)]) -> Ran {
    let mut command = folder.command(&format!("compare --tries 300 --max-time 600 {flags}"));
    for (flag, tool) in tools {
        command.args([flag, tool]);
    }
    finish(&mut command, b"")
}

fn with_compiler(source: &str, fault: &str, flags: &str) -> Ran {
    let folder = Folder::with("p.pav", source);
    compare(&folder, &format!("p.pav {flags}"), &[("--compiler", &stand_in::command(fault))])
}

fn with_machine(source: &str, fault: &str, flags: &str) -> Ran {
    let flags = format!("p.pav --answers course {flags}");
    compare(&Folder::with("p.pav", source), &flags, &[("--machine", &stand_in::command(fault))])
}

/// Our own command, as a machine that uses its standard streams.
fn parva(flags: &str) -> String {
    format!("\"{}\" {flags}", env!("CARGO_BIN_EXE_parva"))
}

#[track_caller]
fn says(ran: Ran, status: i32, pieces: &[&str]) {
    let has_all = pieces.iter().all(|piece| ran.stdout.contains(piece));
    assert!(
        ran.status == Some(status) && has_all,
        "wanted {pieces:?}:\n{}{}",
        ran.stdout,
        ran.stderr
    );
}

#[test]
fn a_sound_compiler_is_alike_and_touches_no_file() {
    let folder = Folder::with("work/d; x {output}.PAV.txt", SHARE);
    folder.write("work/d; x {output}.cod", "an old listing");
    folder.write("work/wrong.pav", WRONG);
    let ran = compare(&folder, "work", &[("--compiler", &stand_in::command("none"))]);
    assert_eq!(ran.stderr, "");
    says(
        ran,
        0,
        &[".txt and your compiler: alike", "(100%)", "wrong.pav and your compiler: alike"],
    );
    assert_eq!(folder.path("work").read_dir().unwrap().count(), 3);
    assert_eq!(folder.read("work/d; x {output}.cod"), "an old listing");
}

#[test]
fn a_fault_in_the_compiler_is_pointed_at() {
    let ran = with_compiler(SHARE, "compiles-cgt-as-cge", "");
    assert!(!ran.stdout.contains("stale"), "{ran:?}");
    says(ran, 1, &["your compiler: different", "the input \"700", "p.cod:", "PRNS \"big\""]);
}

#[test]
fn a_source_that_only_one_compiler_refuses_is_a_difference() {
    let ours = "we refuse the source\n    p.pav:1:19: error";
    says(
        with_compiler(WRONG, "allows-any-condition", ""),
        1,
        &[": different", ours, "your compiler accepts it"],
    );
    let theirs = "your compiler refuses it, with status 1";
    says(with_compiler(SHARE, "lacks-do", ""), 1, &[": different", theirs, "\n    p.pav:6:"]);
}

#[test]
fn a_compiler_that_misbehaves_is_never_alike() {
    for (fault, flags, message) in [
        ("hangs", "--max-time 0.3", "is still running after"),
        ("crashes", "", "your compiler crashes"),
        ("throws", "", "NullPointerException"),
        ("floods", "", "is stopped after writing 8 MiB"),
        ("writes-nothing", "", "writes no .cod or .pvm file"),
    ] {
        says(with_compiler(WRONG, fault, flags), 1, &["your compiler: not compared", message]);
    }
}

#[test]
fn a_command_that_cannot_be_run_is_refused() {
    let folder = Folder::with("p.pav", SHARE);
    for (flag, command, message) in [
        ("--compiler", "no-such-compiler {}", "cannot start `no-such-compiler`"),
        ("--compiler", "echo n | java Parva", "cannot use `|`"),
        ("--compiler", "java \"Parva", "is not closed"),
        ("--machine", " ", "the command is empty"),
        ("--machine", "pvm {listing}", "what --compiler writes"),
    ] {
        compare(&folder, "p.pav", &[(flag, command)]).fails(2, message);
    }
}

#[test]
fn a_sound_machine_is_alike_on_a_few_inputs_that_reach_everything() {
    let ran = with_machine(SHARE, "none", "--format json");
    let found: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!(
        (&found["result"], &found["against"]),
        (&"alike".into(), &"machine".into()),
        "{ran:?}"
    );
    assert_eq!(found["instructions"], found["instructions_reached"]);
    assert!(found["inputs"].as_u64().unwrap() <= 12, "{found}");

    let looks_like_an_error = "void main() { writeLine(\"\\nDivision by zero at 12\"); }";
    says(with_machine(looks_like_an_error, "none", ""), 0, &["alike"]);
}

#[test]
fn a_fault_in_the_machine_is_pointed_at() {
    let ran = with_machine(SHARE, "runs-cle-as-clt", "--format json");
    let difference = &serde_json::from_str::<Value>(&ran.stdout).unwrap()["difference"];
    assert_eq!(difference["input"].as_str().map(str::trim), Some("3"), "{ran:?}");
    assert_eq!(difference["source"]["written_at"]["line"], 5);
    let suspects = difference["machine"]["suspects"].as_array().unwrap();
    assert_eq!(Vec::from_iter(suspects.iter().map(|place| &place["instruction"])), ["CLE"]);
}

#[test]
fn a_machine_must_report_the_same_error() {
    let divides = "void main() { write(1); write(1 / 0); }";
    let ours = "our machine fails with Division by zero";
    says(with_machine(divides, "none", ""), 0, &["alike"]);
    says(with_machine(divides, "hides-errors", ""), 1, &[ours, "your machine finishes"]);
    says(with_machine(divides, "misnames-errors", ""), 1, &[ours, "fails with Bad address at 12"]);
}

#[test]
fn a_machine_that_misbehaves_is_never_alike() {
    for (fault, flags, message) in [
        ("hangs", "--max-time 0.3", "your machine is still running after"),
        ("crashes", "", "your machine crashes"),
        ("throws", "", "NullPointerException"),
        ("floods", "", "is stopped after writing 8 MiB"),
        ("writes-nothing", "", "without writing its results file"),
    ] {
        let ran = with_machine("void main() { write(1 / 0); }", fault, flags);
        says(ran, 1, &[message]);
    }
    let large = "void main() { int[] a = new int[100000]; write(a[0]); }";
    says(with_machine(large, "has-little-memory", ""), 1, &["undecided", "Heap allocation error"]);
}

#[test]
fn a_machine_whose_questions_go_unanswered_gets_advice() {
    let folder = Folder::with("p.pav", SHARE);
    folder.write("p.in", "1");
    let ran = compare(&folder, "p.pav", &[("--machine", &stand_in::command("none"))]);
    says(ran, 1, &["give `--answers course`"]);
}

#[test]
fn a_machine_may_use_its_standard_streams() {
    let folder = Folder::with("p.pvm", "DSP 1\nLDA 0\nINPI\nLDC 9\nLDL 0\nDIV\nPRNI\nHALT");
    folder.write("cases/1.in", "3");
    folder.write("cases/2.in", "0");
    folder.write("wrong.opcodes", "DEFINE DIV\nREM\nENDDEF");
    let run = |flags, machine| compare(&folder, flags, &[("--machine", &parva(machine))]);
    says(run("p.pvm --cases cases", ""), 0, &["your machine: alike", "2 runs"]);
    says(
        run("p.pvm --cases cases", "--opcodes wrong.opcodes {}"),
        1,
        &["different", "p.pvm:6, address 9: DIV"],
    );
    // The program reads what is typed first, in place of its input.
    says(run("p.pvm --cases cases --answers 1\\n2", "{}"), 1, &["your machine writes \" 9\""]);
}

#[test]
fn forgiving_flags_apply_to_a_machine() {
    let greets = "void main() { write(\"hello\"); }";
    says(with_machine(greets, "shouts", ""), 1, &["your machine writes \"HELLO\""]);
    says(with_machine(greets, "shouts", "--ignore-case --ignore-prompts"), 0, &["alike"]);
}

#[test]
fn the_compiler_is_tried_before_the_machine() {
    let folder = Folder::with("p.pav", SHARE);
    folder.write("p.in", "700");
    let both = |fault| {
        let tools =
            [("--compiler", &stand_in::command(fault)[..]), ("--machine", &parva("{listing}"))];
        compare(&folder, "p.pav", &tools)
    };
    says(both("none"), 0, &["your compiler and machine: alike"]);
    says(both("compiles-cgt-as-cge"), 1, &["your compiler: different"]);
}
