//! Standard input and output as pipes: when output appears, and what happens when it cannot.

use std::io::{Read, Write};
use std::sync::mpsc;
use std::time::Duration;

use crate::support::{ENGINES, Folder};

const ENDLESS: &str = "void main() { while (true) writeLine(\"more\"); }";

#[test]
fn each_prompt_appears_before_its_answer_is_awaited() {
    let source = r#"void main() {
        string name;
        int n;
        read("Name? ", name);
        do { readLine("Number, " + name + "? ", n); write(n * 2); } while (n != 0);
    }"#;
    let dialogue = [
        ("Name? ", "Zoë\r\n"),
        ("Number, Zoë? ", "4\r"),
        (" 8Number, Zoë? ", "\n0 and so on\n"),
        (" 0", ""),
    ];
    let folder = Folder::with("p.pav", source);
    for engine in ENGINES {
        let mut child = folder.command(&format!("{engine} p.pav")).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let mut stdout = child.stdout.take().unwrap();
        let (sender, prompts) = mpsc::channel();
        std::thread::spawn(move || {
            for (prompt, _) in dialogue {
                let mut bytes = vec![0; prompt.len()];
                stdout.read_exact(&mut bytes).unwrap();
                sender.send(String::from_utf8(bytes).unwrap()).unwrap();
            }
        });
        for (prompt, answer) in dialogue {
            // The wait only keeps a failure from hanging the tests.
            assert_eq!(prompts.recv_timeout(Duration::from_secs(60)).unwrap(), prompt);
            stdin.write_all(answer.as_bytes()).unwrap();
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::with("p.pav", ENDLESS);
    for engine in ENGINES {
        let mut child = folder.command(&format!("{engine} p.pav")).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_status_2() {
    let folder = Folder::with("p.pav", ENDLESS);
    folder.write("short.pav", "void main() { write(1); }");
    for arguments in ENGINES
        .map(|engine| format!("{engine} p.pav"))
        .into_iter()
        .chain(["short.pav".into(), "--emit pvm p.pav".into()])
    {
        let full = std::fs::File::create("/dev/full").unwrap();
        crate::support::finish(folder.command(&arguments).stdout(full), b"")
            .fails(2, "cannot write the output");
    }
    folder.run("--report /dev/full short.pav").fails(2, "cannot write /dev/full");
}
