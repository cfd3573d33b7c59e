//! What each pass does to the last function of the programs in `tests/passes`, whose names start
//! with that of its step in the pipeline.

use std::io;

use parva_jit::inspect::Line;
use parva_jit::{Compilation, Options, Pass, Policy, Step};
use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::Streams;
use parva_pvm::text::Source;
use parva_pvm::verifier::{Verified, verify};

/// What is compiled in a run whose input is 7.
fn compiled_in_a_run(verified: &Verified, disabled: Vec<Pass>) -> Vec<Compilation> {
    let mut input = &b"7"[..];
    let mut output = io::sink();
    let mut log = io::sink();
    let streams =
        Streams { input: &mut input, output: &mut output, log: &mut log, interactive: false };
    let options = Options { inspect: true, ..Options::new(Policy::Threshold(5), disabled) };
    parva_jit::run(verified, &Settings::default(), streams, &options).unwrap().1.compilations
}

/// The programs whose changes rest on what a run has shown.
const RUN_FIRST: [&str; 5] =
    ["specialise", "expect", "inline.nest", "if-convert.loads", "switch.order"];

fn before_and_after(step: Step, source: String, is_run: bool) -> String {
    let compiled = parva_frontend::compile(
        &Source::new("", source),
        Default::default(),
        &mut Default::default(),
    );
    let program = compiled.program.unwrap();
    let verified = verify(&program).unwrap();
    let last = |mut disabled: Vec<Pass>| {
        // Copies of a function inside itself would only make these snapshots longer.
        if step.name() == "jump-threading.repeated-tests" {
            disabled.push(Pass::Inline);
        }
        let mut compiled = match is_run {
            true => compiled_in_a_run(&verified, disabled),
            false => parva_jit::inspect_eagerly(&verified, &disabled).unwrap(),
        };
        compiled.pop().unwrap().inspection.unwrap()
    };
    let on = last(vec![]);
    let off = last(vec![step.pass]);
    assert!(off.steps.iter().all(|(taken, _)| taken.pass != step.pass), "the switch turns it off");

    let position = on
        .steps
        .iter()
        .position(|(taken, _)| taken.name() == step.name())
        .expect("the pass applies");
    let before = position.checked_sub(1).map_or(&on.before, |earlier| &on.steps[earlier].1);
    let text =
        |lines: &[Line]| lines.iter().map(|line| format!("{}\n", line.text)).collect::<String>();
    format!("; before\n{}\n; after\n{}", text(before), text(&on.steps[position].1))
}

#[test]
fn each_pass_does_as_recorded() {
    insta::glob!("..", "passes/*.pav", |path| {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let step = Step::named(name).or_else(|| Step::named(name.rsplit_once('.')?.0)).unwrap();
        let is_run = RUN_FIRST.contains(&name);
        let source = std::fs::read_to_string(path).unwrap();
        insta::assert_snapshot!(before_and_after(step, source, is_run));
    });
}

#[test]
fn each_pass_has_a_program() {
    for pass in Pass::ALL {
        assert!(std::fs::exists(format!("tests/passes/{}.pav", pass.name())).unwrap(), "{pass:?}");
    }
}
