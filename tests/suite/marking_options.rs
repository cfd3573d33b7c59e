//! The flags of `parva test` that choose an exercise, allow errors, forgive differences and save the results.

use std::collections::BTreeSet;

use crate::support::{Folder, Ran};

const DOUBLE: &str = "void main() { int n; read(n); writeLine(2 * n); }";

fn class() -> Folder {
    let folder = Folder::with("class/ada/double.pav", DOUBLE);
    folder.write("cases/1.in", "1");
    folder.write("cases/1.out", " 2\n");
    folder
}

fn test(folder: &Folder, flags: &str) -> Ran {
    let ran = folder.run(&format!("test --cases cases {flags}"));
    Ran { stdout: ran.stdout.replace('\\', "/"), stderr: ran.stderr.replace('\\', "/"), ..ran }
}

#[test]
fn an_exercise_gives_each_student_one_row() {
    let folder = class();
    for (file, text) in [
        ("ada/double.cod", "HALT"),
        ("ada/kit/examples/queens.pav", "wrong"),
        ("ben/prac 2/src/Double.PAV.txt", DOUBLE),
        ("ben/prac 2/src/backup/double.pav", DOUBLE),
        ("cai/treble.pav", DOUBLE),
        ("dee/double.pav", DOUBLE),
        ("dee/old/double.pvm", "HALT"),
        ("eve/prac2.zip", "PK"),
        ("fay_12_345_double-1.pav", DOUBLE),
        ("fay_12_346_treble.pav", "wrong"),
        ("gus_LATE_13_347_treble.pav", DOUBLE),
        ("hal.zip", "PK"),
    ] {
        folder.write(&format!("class/{file}"), text);
    }
    let ran = test(&folder, "--exercise DOUBLE --format csv class");
    let rows = "program,1
class/ada/double.pav,passed
class/ben/prac 2/src/Double.PAV.txt,passed
class/cai,not-marked
class/dee,not-marked
class/eve,not-marked
class/fay_12_345_double-1.pav,passed
class/gus_LATE_13_347_treble.pav,not-marked
class/hal.zip,not-marked
";
    assert_eq!(ran.stdout, rows);
    ran.fails(1, "cai is not marked: there is no DOUBLE.pav");
    ran.fails(1, "several answers that differ: double.pav, old/double.pvm");
    ran.fails(1, "unless in prac2.zip: it is an archive");

    let own_folders = test(&folder, "--exercise double.pav --format csv class/ada class/ben");
    assert_eq!(
        own_folders.stdout.lines().skip(1).filter(|row| row.ends_with(",passed")).count(),
        2
    );
    assert_eq!(own_folders.status, Some(0));
    assert!(test(&folder, "--exercise double.pav class").stdout.contains("dee/double.pav: 1 of 1"));
    test(&folder, "--exercise halve class").fails(2, "nothing to test");
}

#[test]
fn an_answer_may_have_to_fail_as_the_model_does() {
    let program = |body| format!("void main() {{ int n; read(n); int[] a = null; {body} }}");
    let folder = Folder::with("model.pav", program("write(\"x\", 6 / n);"));
    folder.write("cases/0.in", "0");
    folder.write("cases/1.in", "1");
    for (name, body) in [
        ("a", "write(\"x\"); write(12 / n / 2);"),
        ("b", "write(\"x\"); if (n != 0) write(6 / n);"),
        ("c", "write(\"x\"); if (n == 0) a[0] = 1; write(6 / n);"),
        ("d", "n = 6 / n; write(\"x\", n);"),
    ] {
        folder.write(&format!("class/{name}.pav"), program(body));
    }
    test(&folder, "--model model.pav class").fails(2, "give --allow-errors");
    let rows = "program,0,1
class/a.pav,passed,passed
class/b.pav,wrong-output,passed
class/c.pav,runtime-error,passed
class/d.pav,wrong-output,passed
";
    assert_eq!(test(&folder, "--model model.pav --allow-errors --format csv class").stdout, rows);
}

#[test]
fn a_forgiving_flag_fails_nothing_that_passes_without_it() {
    const FLAGS: [&str; 4] =
        ["--ignore-prompts", "--ignore-space", "--ignore-trailing", "--ignore-case"];
    let parva =
        |prompt, word| format!("void main() {{ int n; read({prompt}n); writeLine(\"{word}\"); }}");
    let folder = Folder::with("model.pav", parva("\"n? \", ", "a b"));
    folder.write("cases/1.in", "1");
    folder.write("cases/1.out", "n? a b\n");
    folder.write("class/same.pvm", "PRNS \"n? a b\\n\"\nHALT");
    folder.write("class/loud.pvm", "PRNS \"N? A  B \"\nHALT");
    folder.write("class/written.pav", parva("", "n? a b "));
    folder.write("class/reworded.pav", parva("\"Number: \", ", "A b"));
    for model in ["", "--model model.pav"] {
        let passed = Vec::from_iter((0..1 << FLAGS.len()).map(|set: usize| {
            let flags = FLAGS.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1);
            let flags = Vec::from_iter(flags.map(|(_, flag)| *flag)).join(" ");
            let ran = test(&folder, &format!("{model} {flags} --format csv class"));
            assert_eq!(ran.stderr, "");
            BTreeSet::from_iter(
                ran.stdout.lines().filter(|row| row.ends_with(",passed")).map(str::to_owned),
            )
        }));
        for (set, without) in passed.iter().enumerate() {
            for (bit, flag) in FLAGS.iter().enumerate() {
                assert!(
                    without.is_subset(&passed[set | 1 << bit]),
                    "{model} {flag} after {set:04b}"
                );
            }
        }
        let all = if model.is_empty() { 3 } else { 4 };
        assert_eq!([passed[0].len(), passed[passed.len() - 1].len()], [1, all]);
    }
}

#[test]
fn results_are_saved_for_a_spreadsheet() {
    let folder = class();
    folder.write("class/b;c,=1.pav", DOUBLE);
    for _ in 0..2 {
        let ran = test(&folder, "class --output class/marks.csv --separator ;");
        assert_eq!(
            (ran.status, &ran.stdout[..], &ran.stderr[..]),
            (Some(0), "", "2 passed, 0 failed\n")
        );
        let rows = "\u{feff}program;1\nclass/ada/double.pav;passed\n\"class/b;c,'=1.pav\";passed\n";
        assert_eq!(folder.read("class/marks.csv").replace('\\', "/"), rows);
    }
    for format in ["text", "json", "junit", "text"] {
        test(&folder, &format!("class/ada --format {format} --output class/ada/results"))
            .prints("");
    }
    assert!(folder.read("class/ada/results").ends_with("1 passed, 0 failed\n"));
    test(&folder, "class --separator ab").fails(2, "expected");
}

#[test]
fn results_are_never_saved_over_work() {
    let folder = class();
    folder.write("class/ada/report.txt", "My report");
    folder.write("cases/empty.out", "");
    folder.write("answer", DOUBLE);
    std::fs::hard_link(folder.path("cases/1.out"), folder.path("link.csv")).unwrap();
    for file in [
        "class/ada/double.pav",
        "class/ada/report.txt",
        "cases/1.in",
        "cases/empty.out",
        "answer",
        "link.csv",
    ] {
        let before = folder.read(file);
        test(&folder, &format!("class answer --output {file}")).fails(2, "name another file");
        assert_eq!(folder.read(file), before);
    }
    test(&folder, "class --output missing/marks.csv").fails(2, "its folder does not exist");
}
