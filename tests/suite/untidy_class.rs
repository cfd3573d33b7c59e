//! `parva test` on folders as they are really handed in, on a machine that does not always behave.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Folder, Ran};

const DOUBLE: &str = "void main() { int n; read(n); writeLine(2 * n); }";

fn exercise() -> Folder {
    let folder = Folder::with("class/ada/double.pav", DOUBLE);
    folder.write("cases/1.in", "1");
    folder.write("cases/1.out", " 2\n");
    folder
}

fn csv(folder: &Folder, flags: &str) -> Ran {
    let ran = folder.run(&format!("test --format csv {flags}"));
    Ran { stdout: ran.stdout.replace('\\', "/"), stderr: ran.stderr.replace('\\', "/"), ..ran }
}

#[test]
fn every_student_has_a_row() {
    let folder = exercise();
    folder.write("class/ben/double.PAV.txt", DOUBLE);
    folder.write("class/cai/prac1.zip", "PK");
    folder.write("class/dee/double", DOUBLE);
    folder.write("class/eve/.DS_Store", "");
    folder.write(
        "class/fay/double.pvm.txt",
        "DSP 1\nLDA 0\nINPI\nLDL 0\nLDC 2\nMUL\nPRNI\nPRNL\nHALT",
    );
    folder.write("class/gus_12_345_double.docx", "");
    folder.write("class/__MACOSX/ada/._double.pav", "");
    let ran = csv(&folder, "--cases cases --totals class");
    let rows = "program,1,passed,total
class/ada/double.pav,passed,1,1
class/ben/double.PAV.txt,passed,1,1
class/cai/prac1.zip,not-marked,0,1
class/dee,not-marked,0,1
class/eve,not-marked,0,1
class/fay/double.pvm.txt,passed,1,1
class/gus_12_345_double.docx,not-marked,0,1
";
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(1), rows));
    ran.fails(1, "prac1.zip is not marked: it is an archive");
    ran.fails(1, "dee is not marked: it has no .pav, .pvm or .cod file to run, only double");
    assert!(
        folder
            .run("test --cases cases class")
            .stdout
            .ends_with("3 passed, 0 failed, 4 not marked\n")
    );
    let xml = folder.run("test --cases cases class --format junit").stdout;
    assert!(
        xml.contains(r#"tests="7" failures="0" errors="4""#)
            && xml.contains("<error type=\"not-marked\""),
        "{xml}"
    );
}

#[test]
fn a_named_file_with_no_expected_output_is_counted() {
    let folder = Folder::with("a.pav", "void main() { }");
    folder.write("a.OUT.txt", "");
    folder.write("b.pav", DOUBLE);
    let ran = folder.run("test a.pav b.pav");
    let text = "a.pav: 1 of 1 passed\nb.pav: not marked: there is no NAME.out beside it\n1 passed, 0 failed, 1 not marked\n";
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(1), text));
    folder.run("test .").fails(0, "b.pav is not marked");
}

#[cfg(unix)]
#[test]
fn links_are_followed_only_within_a_submission() {
    let folder = exercise();
    folder.write("elsewhere/double.pav", DOUBLE);
    folder.write("class/fay/work", DOUBLE);
    let links = [
        ("nowhere", "class/ben.pav"),
        ("../elsewhere", "class/cai"),
        ("../../elsewhere/double.pav", "class/dee/double.pav"),
        ("../ada/double.pav", "class/eve/double.pav"),
        ("work", "class/fay/double.pav"),
    ];
    for (target, link) in links {
        std::fs::create_dir_all(folder.path(link).parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    let results = csv(&folder, "--cases cases class").stdout;
    let results =
        Vec::from_iter(results.lines().skip(1).map(|line| line.split_once(',').unwrap().1));
    assert_eq!(
        results,
        ["passed", "not-marked", "not-marked", "not-marked", "not-marked", "passed"]
    );
}

#[test]
fn every_case_is_run_or_named() {
    let folder = exercise();
    let cases = [
        ("cases/2.in", "cases/2.out.txt"),
        ("cases/10.in", "cases/10.ans"),
        ("cases/a.In", "cases/A.out"),
        ("cases/b.in.txt", "cases/b.Out"),
        ("cases/hard/1.in", "cases/hard/1.out"),
        ("more/1.in", "more/1.out"),
        ("more/3.in", "more/3.out"),
    ];
    for (n, (input, expected)) in cases.into_iter().enumerate() {
        folder.write(input, n.to_string());
        folder.write(expected, format!(" {}\n", 2 * n));
    }
    folder.write("more/lone.in", "1");
    let ran = csv(&folder, "--cases cases --cases more --cases cases class");
    ran.prints(&format!(
        "program,2,3,10,A,b,cases/1,hard/1,more/1\nclass/ada/double.pav{}\n",
        ",passed".repeat(8)
    ));
    ran.fails(0, "more/lone.in is left out: it has no expected output");
}

#[test]
fn a_stale_listing_is_not_a_submission() {
    let folder = exercise();
    folder.run("-n -c class/ada/double.pav").prints("");
    folder.write("class/ada/double.pav", "void main() {");
    let ran = csv(&folder, "--cases cases class");
    assert_eq!(ran.stdout, "program,1\nclass/ada/double.pav,rejected\n");
    ran.fails(1, "double.cod is not marked: it is the listing of a source");
}

#[test]
fn a_model_answer_gives_the_expected_output() {
    let folder = Folder::with("cases/1.in", "4");
    let program =
        |prompt, rest| format!("void main() {{ int n; read({prompt}n); write({rest}); }}");
    folder.write("model.pav", program("\"n? \", ", r#""Twice:", 2 * n, "\n""#));
    folder.write("class/a.pav", program("\"Number: \", ", r#""Twice:", 2 * n, "\n""#));
    folder.write("class/b.pav", program("", r#""Twice:", 2 * n, " \n\n""#));
    folder.write("class/c.pav", program("", r#""TWICE:", 2 * n, "\n""#));
    folder.write("class/d.pav", program("", r#""Twice: ", 2 * n, "\n""#));
    let mut flags = "--cases cases --model model.pav . --jobs 1".to_owned();
    for (passed, flag) in
        ["", "--ignore-prompts", "--ignore-trailing", "--ignore-case"].into_iter().enumerate()
    {
        flags += &format!(" {flag}");
        let ran = csv(&folder, &flags);
        assert_eq!(
            (ran.stdout.matches(",passed").count(), ran.stdout.lines().count()),
            (passed, 5),
            "{ran:?}"
        );
    }
    folder.write("cases/1.out", "Number: Twice: 8\n");
    assert_eq!(folder.run("test --cases cases --ignore-prompts class/a.pav").status, Some(0));
    folder.write("cases/1.in", "four");
    csv(&folder, &flags).fails(2, "the model answer fails on case 1: runtime-error");
}

#[test]
fn no_command_overwrites_work_by_accident() {
    let folder = Folder::with("a.pav", DOUBLE);
    folder.write("b.pav", "$C+ void main() { write(1); }");
    folder.write("notes", DOUBLE);
    folder.run("--report a.pav b.pav").fails(2, "it looks like a program");
    folder.run("--report notes b.pav").fails(2, "not a report");
    assert_eq!([folder.read("a.pav"), folder.read("notes")], [DOUBLE; 2]);

    folder.run("-n b.pav").prints("");
    folder.write("b.pav", "$C+ void main() { write(2); }");
    assert_eq!(folder.run("-n b.pav").stderr, "");
    folder.run("b.cod").prints(" 2");
    let edited = folder.read("b.cod").replace("PRNI", "PRNB");
    for theirs in [edited.as_str(), "ASSEM\nBEGIN\n  {    0 } HALT\nEND.\n"] {
        folder.write("b.cod", theirs);
        folder.run("-n b.pav").fails(0, "b.cod is left as it is");
        assert_eq!(folder.read("b.cod"), theirs);
    }
    folder.run("-n -c b.pav").prints("");
    folder.run("b.cod").prints(" 2");
}

#[test]
fn untidy_classes_lose_nothing() {
    const HANDED_IN: [&str; 12] = [
        "p.pav",
        "P.PAV",
        "p.pav.txt",
        "p.txt",
        "p",
        "p.zip",
        "p.tar.gz",
        "p.docx",
        "src/p.pav",
        "src/p.cs",
        ".p.pav",
        "p.cod",
    ];
    const ENDINGS: [&str; 9] =
        ["in", "In", "in.txt", "out", "OUT", "ans", "out.txt", "txt", "expected"];
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let folder = exercise();
        let mut names = BTreeSet::new();
        for n in 0..6 {
            let group = rng.choice(["", "", "late/"]).unwrap();
            for _ in 0..rng.usize(1..3) {
                folder.write(
                    &format!("class/{group}student{n}/{}", rng.choice(HANDED_IN).unwrap()),
                    DOUBLE,
                );
            }
            names.insert(format!("student{n}"));
        }
        for n in 0..3 {
            let subfolder = rng.choice(["", "more/"]).unwrap();
            for _ in 0..rng.usize(1..4) {
                folder.write(
                    &format!("cases/{subfolder}case{n}.{}", rng.choice(ENDINGS).unwrap()),
                    "1",
                );
            }
            names.insert(format!("case{n}"));
        }
        let ran = folder.run("test --cases cases class --format json");
        let marks = Vec::from_iter(
            ran.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()),
        );
        for name in names {
            let has_it = |key| marks.iter().any(|mark| mark[key].as_str().unwrap().contains(&name));
            assert!(
                has_it("program") || has_it("case") || ran.stderr.contains(&name),
                "{name}, seed {seed}: {ran:#?}"
            );
        }
    }
}

#[cfg(target_os = "linux")]
mod machine {
    use std::process::{Child, Command};
    use std::thread::sleep;
    use std::time::Duration;

    use super::*;
    use crate::support::finish;

    const ENDLESS: &str = "void main() { while (true) { } }";

    fn send(signal: &str, process: u32) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {process}")])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Waits for a trial of some program, other than `earlier`, and gives its process number.
    fn trial_of(marker: &Child, program: &str, earlier: u32) -> u32 {
        let read = |path: String| std::fs::read_to_string(path).unwrap_or_default();
        for _ in 0..30_000 {
            let processes = std::fs::read_dir("/proc").unwrap().flatten();
            for process in processes.filter_map(|entry| entry.file_name().to_str()?.parse().ok()) {
                let line = read(format!("/proc/{process}/cmdline"));
                if line.contains("--as-trial")
                    && line.contains(program)
                    && process != earlier
                    && read(format!("/proc/{process}/status"))
                        .contains(&format!("PPid:\t{}\n", marker.id()))
                {
                    return process;
                }
            }
            sleep(Duration::from_millis(1));
        }
        panic!("no trial of {program} started");
    }

    fn results(marker: Child) -> (Option<i32>, String) {
        let output = marker.wait_with_output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    }

    #[test]
    fn a_run_that_is_paused_for_longer_than_its_limit_passes() {
        let folder = Folder::with(
            "p.pav",
            "void main() { int x = 1; for (int i = 0; i < 100000000; i++) x = (x * 7 + 1) % 1009; write(x >= 0); }",
        );
        folder.write("p.out", " true  ");
        let marker = folder.command("test p.pav --max-time 4 --format csv").spawn().unwrap();
        let trial = trial_of(&marker, "p.pav", 0);
        send("STOP", trial);
        sleep(Duration::from_millis(6500));
        send("CONT", trial);
        assert_eq!(results(marker), (Some(0), "program,p\np.pav,passed\n".to_owned()));
    }

    #[test]
    fn a_killed_run_is_tried_again_and_is_then_a_system_error() {
        let folder = Folder::with("p.pav", ENDLESS);
        folder.write("p.out", "");
        let marker = folder.command("test p.pav --max-time 60 --format csv").spawn().unwrap();
        let first = trial_of(&marker, "p.pav", 0);
        send("KILL", first);
        send("KILL", trial_of(&marker, "p.pav", first));
        assert_eq!(results(marker), (Some(2), "program,p\np.pav,system-error\n".to_owned()));
    }

    #[test]
    fn memory_that_cannot_be_reserved_is_not_the_students_fault() {
        let folder = exercise();
        let line = format!(
            "ulimit -v 2000000; {} test --cases cases class --max-heap 4G",
            env!("CARGO_BIN_EXE_parva")
        );
        let ran = finish(&mut folder.shell(&line), b"");
        ran.fails(2, "cannot reserve");
        assert!(ran.stdout.contains("1: system-error"), "{ran:?}");
    }

    #[test]
    fn an_interrupted_marking_writes_what_it_has_and_ends_its_runs() {
        for signal in ["INT", "TERM"] {
            let folder = exercise();
            folder.write("class/ben.pav", ENDLESS);
            folder.write("class/cai.pav", DOUBLE);
            let mut command =
                folder.command("test --cases cases class --max-time 60 --jobs 1 --format csv");
            let marker = crate::stopping::signals::with_signals(&mut command, libc::SIG_DFL)
                .spawn()
                .unwrap();
            let trial = trial_of(&marker, "ben.pav", 0);
            send(signal, marker.id());
            let rows = "program,1\nclass/ada/double.pav,passed\nclass/ben.pav,incomplete\nclass/cai.pav,incomplete\n";
            assert_eq!(results(marker), (None, rows.to_owned()));
            assert!(!std::path::Path::new(&format!("/proc/{trial}")).exists());
        }
    }
}
