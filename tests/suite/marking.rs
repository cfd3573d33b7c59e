//! `parva test`, and the messages that are meant for programs to read.

use serde_json::Value;

use crate::class;
use crate::support::Folder;

const ECHO: &str = "void main() { string s; while (!eof()) { read(s); writeLine(s); } }";

fn objects(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn echoing(input: &str, expected: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::with("p.pav", ECHO);
    folder.write("p.in", input);
    folder.write("p.out", expected);
    folder
}

#[test]
fn a_class_is_marked_correctly_and_left_as_it_was() {
    let folder = Folder::with("empty", "");
    class::write(&folder.path(""));
    let ran = folder.run("test --cases cases class --format json --max-time 1 --max-heap 16M --max-stack 1M --max-output 64K");
    let marks = objects(&ran.stdout);
    assert_eq!((ran.status, marks.len()), (Some(1), class::STUDENTS * class::CASES.len()));
    for (student, marks) in marks.chunks(class::CASES.len()).enumerate() {
        for mark in marks {
            assert_eq!(mark["result"], class::submission(student).1, "{mark}");
            assert!(mark["program"].as_str().unwrap().contains(&format!("{student:03}")));
            assert!(mark["seconds"].is_f64() && mark["case"].is_string());
        }
        assert_eq!(folder.path(&format!("class/{student:03}")).read_dir().unwrap().count(), 1);
    }
}

#[test]
fn expected_output_may_be_saved_in_any_way() {
    let utf16 = "\u{feff}café\r\nb\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for expected in [utf16, b"caf\xe9\rb\r\x1a".to_vec(), "\u{feff}café\nb\n".into()] {
        echoing("café\nb\n", expected).run("test .").prints(&format!(
            ".{}p.pav: 1 of 1 passed\n1 passed, 0 failed\n",
            std::path::MAIN_SEPARATOR
        ));
    }
}

#[test]
fn a_failure_shows_stray_spaces_unless_they_are_to_be_ignored() {
    let folder = echoing("a\nb \tc\nd\n", "a\nb c\nd\n");
    let ran = folder.run("test p.pav");
    let shown =
        "  p: wrong-output\n    at line 2, expected (-) and found (+):\n    - b·c↵\n    + b·→c↵\n";
    assert!(ran.status == Some(1) && ran.stdout.contains(shown), "{ran:?}");
    assert_eq!(folder.run("test p.pav --ignore-space").status, Some(0));
    folder.write("p.out", "a bc d");
    assert!(folder.run("test p.pav --ignore-space").stdout.contains("at word 2"));
}

#[test]
fn names_and_output_stay_text() {
    let folder = echoing("\u{1b}[2J\u{7}]]>&\n", "");
    folder.write("=1+1.pav", ECHO);
    folder.write("cases/@a,b.out", "");
    folder.write("cases/@a,b.in", folder.read("p.in"));
    let run = |format| folder.run(&format!("test --cases cases =1+1.pav --format {format}")).stdout;
    assert_eq!(run("csv"), "program,\"'@a,b\"\n'=1+1.pav,wrong-output\n");
    for format in ["text", "json", "junit"] {
        assert!(
            run(format).contains("[2J") && !run(format).contains(['\u{1b}', '\u{7}']),
            "{format}"
        );
    }
    let xml = run("junit");
    let mut reader = quick_xml::Reader::from_str(&xml);
    let mut names = Vec::new();
    loop {
        match reader.read_event().unwrap() {
            quick_xml::events::Event::Start(tag) => {
                names.push(String::from_utf8(tag.name().0.into()).unwrap())
            }
            quick_xml::events::Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(names, ["testsuites", "testsuite", "testcase", "failure"]);
    assert!(xml.contains("]]&gt;&amp;"), "{xml}");
}

/// As a pattern, which Windows programs expand for themselves, the first name would match the second.
#[test]
fn a_name_that_looks_like_a_pattern_is_the_file_that_is_run() {
    let folder = Folder::with("p[1].pav", "void main() { write(\"own\"); }");
    folder.write("p[1].out", "own");
    folder.write("p1.pav", "void main() { write(\"other\"); }");
    folder.write("p1.out", "other");
    let ran = folder.run("test .");
    assert!(ran.stdout.ends_with("2 passed, 0 failed\n"), "{ran:?}");
}

#[test]
fn there_must_be_something_to_test() {
    let folder = Folder::with("class/p.pav", ECHO);
    folder.run("test class").fails(2, "nothing to test");
    folder.run("test --cases class class").fails(2, "nothing to test");
    folder.run("test missing").fails(2, "cannot read missing");
}

#[test]
fn a_program_may_still_be_called_test() {
    let folder = echoing("a\n", "a\n");
    folder.write("test", "void main() { write(1); }");
    for line in ["test", "test --jit", "test --max-heap 1M", "--jit test"] {
        folder.run(line).prints(" 1");
    }
    assert!(folder.run("test p.pav").stdout.ends_with("1 passed, 0 failed\n"));
}

#[test]
fn many_files_are_checked_with_messages_for_programs() {
    let folder = Folder::with("good.pav", ECHO);
    folder.write("bad.pav", "void main() {\n  x = 1;\n}");
    folder.write("idle.pav", "void main() { int idle; }");
    let ran = folder.run("-n --message-format short bad.pav good.pav idle.pav");
    let expected = "bad.pav:2:3: error: the name `x` is not declared\nidle.pav:1:19: warning: the variable `idle` is never used\n";
    assert_eq!((ran.status, &ran.stderr[..]), (Some(1), expected));

    let ran = folder.run("-n --message-format json missing.pav bad.pav");
    let [missing, bad] = &objects(&ran.stderr)[..] else { panic!("{ran:?}") };
    assert_eq!((ran.status, &missing["file"]), (Some(2), &"missing.pav".into()));
    let fields =
        ["severity", "file", "line", "column", "text"].map(|key| bad[key].to_string()).join(" ");
    assert_eq!(fields, r#""error" "bad.pav" 2 3 "the name `x` is not declared""#);

    folder.run("good.pav bad.pav").fails(2, "only -n takes several files");
    folder.write("zero.pav", "void main() { write(1 / 0); }");
    folder
        .run("--message-format short zero.pav")
        .fails(3, "zero.pav:1:23: error: Division by zero: 1 is");
}
