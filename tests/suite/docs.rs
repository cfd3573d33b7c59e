//! Runs the code in the manual.
//!
//! A fenced block marked `file=NAME` is saved under that name, or if the project has such a file,
//! must equal it. In a `console` block each `$ parva …` line is run, perhaps with `echo … |` before
//! it or `< FILE` after it, and must print the lines that follow. A line `...` stands for any lines.

use std::fs;
use std::path::Path;

use parva_pvm::Opcode;

use crate::support::Folder;

/// Leaves out times, sizes and the separators in paths, which depend on the machine.
fn masked(line: &str) -> Vec<&str> {
    let words: Vec<_> = line.split([' ', '/', '\\']).collect();
    let is_unit = |n: usize| words.get(n).is_some_and(|word| ["ms", "ms,", "bytes"].contains(word));
    (0..words.len()).filter(|&n| !is_unit(n + 1)).map(|n| words[n]).collect()
}

fn matches(expected: &[&str], found: &[&str]) -> bool {
    match expected {
        [] => found.is_empty(),
        ["...", rest @ ..] => (0..=found.len()).any(|skipped| matches(rest, &found[skipped..])),
        [first, rest @ ..] => {
            found.first().is_some_and(|line| masked(line.trim_end()) == masked(first))
                && matches(rest, &found[1..])
        }
    }
}

fn run_session(folder: &Folder, session: &str) {
    for exchange in format!("\n{session}").split("\n$ ").skip(1) {
        let mut lines = exchange.lines();
        let line = lines.next().unwrap();
        let (echoed, command) = line
            .strip_prefix("echo ")
            .and_then(|rest| rest.split_once(" | "))
            .unwrap_or(("", line));
        let (command, input) = command
            .split_once(" < ")
            .map_or((command, format!("{}\n", echoed.trim_matches('"'))), |(command, file)| {
                (command, folder.read(file))
            });
        let ran = folder.run_on(command.strip_prefix("parva ").expect(line), input);
        // On a terminal, this break only ends the output's last line.
        let stderr = ran.stderr.strip_prefix('\n').filter(|_| !ran.stdout.ends_with('\n'));
        let printed = [ran.stdout.trim_end(), stderr.unwrap_or(&ran.stderr)]
            .into_iter()
            .filter(|text| !text.is_empty());
        let found: Vec<_> = printed.flat_map(str::lines).collect();
        let found =
            &found[..found.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1)];
        assert!(
            matches(&lines.collect::<Vec<_>>(), found),
            "`{line}` printed:\n{}",
            found.join("\n")
        );
    }
}

#[test]
fn the_manual_is_true() {
    let pages = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let mut sessions = 0;
    for page in
        pages.filter(|path| path.extension().is_some_and(|e| e == "md")).chain(["README.md".into()])
    {
        let folder = Folder::with("examples/.keep", "");
        for example in fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path()) {
            folder.write(example.to_str().unwrap(), fs::read(&example).unwrap());
        }
        for block in fs::read_to_string(&page).unwrap().split("```").skip(1).step_by(2) {
            let (marks, text) = block.split_once('\n').unwrap();
            match marks.split_once(" file=") {
                Some((_, name)) if Path::new(name).exists() => {
                    assert_eq!(fs::read_to_string(name).unwrap(), text)
                }
                Some((_, name)) => folder.write(name, text),
                None if marks == "console" => {
                    run_session(&folder, text);
                    sessions += 1;
                }
                None => assert!(
                    ["sh", "text", "rust"].contains(&marks),
                    "{page:?} has a `{marks}` block that nothing runs"
                ),
            }
        }
    }
    assert!(sessions > 0);
}

#[test]
fn the_manual_has_every_instruction_and_pass() {
    let machine = fs::read_to_string("docs/pvm.md").unwrap();
    let architecture = fs::read_to_string("docs/architecture.md").unwrap();
    for mnemonic in Opcode::mnemonics() {
        assert!(
            ["`", " "].iter().any(|end| machine.contains(&format!("`{mnemonic}{end}"))),
            "{mnemonic}"
        );
    }
    for pass in parva_jit::Pass::ALL {
        assert!(architecture.contains(&format!("| `{}` |", pass.name())), "{pass:?}");
    }
}

/// A path may leave out its first folders, as in `passes/mod.rs`.
#[test]
fn every_path_that_the_manual_names_exists() {
    let is_made = |name: &str| ["target", "node_modules", ".git"].contains(&name);
    let entries = walkdir::WalkDir::new(".")
        .into_iter()
        .filter_entry(|entry| !is_made(&entry.file_name().to_string_lossy()));
    let paths = Vec::from_iter(entries.map(|entry| entry.unwrap().into_path()));
    let is_of_project = |word: &str| {
        let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "._-/".contains(c));
        let top = word.split_once('/').map(|(top, _)| top);
        let starts_here = top.is_some_and(|top| !top.is_empty() && Path::new(top).is_dir());
        let is_example = word.contains("self_minus") || word.contains("self-minus");
        let is_source = word.ends_with(".rs") || word.ends_with('/') && top != Some("");
        is_plain && (is_source || starts_here) && !is_example && !top.is_some_and(is_made)
    };
    let mut named = 0;
    for page in
        paths.iter().filter(|path| path.starts_with("./docs") || path.ends_with("./README.md"))
    {
        let text = if page.extension().is_some_and(|it| it == "md") {
            fs::read_to_string(page).unwrap()
        } else {
            continue;
        };
        let prose = text.split("```").step_by(2);
        for word in prose
            .flat_map(|part| part.split('`').skip(1).step_by(2))
            .filter(|word| is_of_project(word))
        {
            assert!(paths.iter().any(|path| path.ends_with(word)), "{page:?} names `{word}`");
            named += 1;
        }
    }
    assert!(named > 50);
}
