//! Runs every program in `tests/cases` and `examples` on every engine, with and without each kind of collector
//! stress, and again from its listing.
//!
//! A case says what it must do in comments whose values are JSON: `stdin`, `stdout`, `status`,
//! `flags`, `errors` (how many), `stderr` (a piece of it; there may be several) and `interpreted` (a piece of the reason
//! why it is not compiled). An example has its input in `NAME.in` and its output in `NAME.out`.

mod support;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use support::{ENGINES, Folder, Ran};

#[derive(Default)]
struct Expected {
    flags: String,
    stdin: String,
    stdout: String,
    status: i32,
    stderr: Vec<String>,
    errors: Option<usize>,
    interpreted: Option<String>,
}

fn case(path: &Path) -> datatest_stable::Result<()> {
    let mut expected = Expected::default();
    for line in fs::read_to_string(path)?.lines() {
        let comment = line.strip_prefix("// ").or(line.strip_prefix("; "));
        let Some((key, value)) = comment.and_then(|comment| comment.split_once(": ")) else {
            continue;
        };
        let text = || serde_json::from_str::<String>(value);
        match key {
            "flags" => expected.flags = text()?,
            "stdin" => expected.stdin = text()?,
            "stdout" => expected.stdout = text()?,
            "status" => expected.status = serde_json::from_str(value)?,
            "stderr" => expected.stderr.push(text()?),
            "errors" => expected.errors = Some(serde_json::from_str(value)?),
            "interpreted" => expected.interpreted = Some(text()?),
            _ => {}
        }
    }
    check(path, &expected);
    Ok(())
}

fn example(path: &Path) -> datatest_stable::Result<()> {
    let stdin = fs::read_to_string(path.with_extension("in")).unwrap_or_default();
    check(
        path,
        &Expected {
            stdin,
            stdout: fs::read_to_string(path.with_extension("out"))?,
            ..Expected::default()
        },
    );
    let (folder, name) = Folder::copying(path);
    assert_eq!(folder.run(&format!("--check {name}")).stderr, "", "an example has no warnings");
    Ok(())
}

/// The ways in which to run a case. An emulator is slow to start each one, so `PARVA_CASE_STRIDE=n`
/// takes every nth, starting at different places for different cases.
fn share_of<T>(name: &str, ways: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    let stride = std::env::var("PARVA_CASE_STRIDE").map_or(1, |stride| stride.parse().unwrap());
    ways.into_iter().skip(name.len() % stride).step_by(stride)
}

fn check(path: &Path, expected: &Expected) {
    let (folder, name) = Folder::copying(path);
    let run = |flags: &str, file: &str| {
        folder.run_on(&format!("{flags} {} {file}", expected.flags), &expected.stdin)
    };
    let reference = run("-c", name);
    assert_eq!(
        (reference.status, &reference.stdout),
        (Some(expected.status), &expected.stdout),
        "{}",
        reference.stderr
    );
    for piece in &expected.stderr {
        assert!(reference.stderr.contains(piece), "no {piece:?} in {}", reference.stderr);
    }
    let errors = reference.stderr.lines().filter(|line| line.starts_with("error")).count();
    assert_eq!(expected.errors.unwrap_or(errors), errors, "{}", reference.stderr);
    let engines = ENGINES.into_iter().chain(["--jit", "--jit-threshold 1"]);
    let stressed = |engine| ["--gc-stress", "--gc-stress=1"].map(|flag| format!("{engine} {flag}"));
    let with_stress = engines.clone().flat_map(stressed);
    for flags in share_of(name, engines.map(str::to_owned).chain(with_stress)) {
        assert_eq!(run(&flags, name), reference, "with {flags}");
    }
    if expected.status == 1 {
        return;
    }

    check_profile(&run, name);

    let listing = Path::new(name).with_extension("cod");
    // The last frames before an overflow are interpreted, unless each is checked by itself.
    let exact =
        if reference.stderr.contains("Stack overflow") { "--disable-pass inline" } else { "" };
    let compiling_all = [
        ("--jit-threshold 1", name),
        ("--jit=eager", name),
        ("--jit=eager", listing.to_str().unwrap()),
    ];
    for (engine, file) in share_of(name, compiling_all) {
        let ran = run(&format!("--stats {engine} {exact}"), file);
        assert_eq!(
            (ran.status, &ran.stdout),
            (reference.status, &reference.stdout),
            "{file} with {engine}"
        );
        match &expected.interpreted {
            Some(reason) => assert!(
                ran.stderr.contains(reason) && ran.stat("functions compiled") == 0,
                "{}",
                ran.stderr
            ),
            None => assert_eq!(
                (ran.stat("entries into compiled code"), ran.stat("instructions interpreted")),
                (1, 0),
                "{}",
                ran.stderr
            ),
        }
    }
}

/// The profile is the same on every engine, and agrees with the trace unless that would be too long.
fn check_profile(run: &dyn Fn(&str, &str) -> Ran, name: &str) {
    const LONGEST_TRACE: u64 = 100_000;
    let profile = run("--profile", name);
    for engine in share_of(name, &ENGINES[1..]) {
        assert_eq!(run(&format!("--profile {engine}"), name), profile, "with {engine}");
    }
    if profile.stat("instructions executed") > LONGEST_TRACE {
        return;
    }
    let trace = run("--trace", name).stderr;
    let mut traced = BTreeMap::new();
    for line in trace.lines().filter(|line| line.contains(" fp=gp")) {
        *traced.entry(line.split_whitespace().nth(1).unwrap()).or_insert(0u64) += 1;
    }
    let rows = profile.stderr.rsplit_once("\ninstructions:\n").unwrap().1.lines();
    let counted = rows.filter_map(|row| match row.split_whitespace().collect::<Vec<_>>()[..] {
        [count, _, mnemonic] => Some((mnemonic, count.parse().ok()?)),
        _ => None,
    });
    assert_eq!(BTreeMap::from_iter(counted), traced);
}

datatest_stable::harness! {
    { test = case, root = "tests/cases", pattern = r"\.(pav|pvm|cod)$" },
    { test = example, root = "examples", pattern = r"\.(pav|pvm)$" },
}
