//! What each pass does to `main` of the programs in `tests/passes`, whose names start with its own.

use parva_jit::Pass;
use parva_jit::inspect::Line;
use parva_pvm::text::Source;
use parva_pvm::verifier::verify;

fn before_and_after(pass: Pass, source: String) -> String {
    let compiled = parva_frontend::compile(
        &Source::new("", source),
        Default::default(),
        &mut Default::default(),
    );
    let program = compiled.program.unwrap();
    let main = |disabled| {
        let compiled = parva_jit::inspect_eagerly(&program, &verify(&program).unwrap(), disabled);
        compiled.unwrap().pop().unwrap().inspection.unwrap()
    };
    let (on, off) = (main(&[]), main(std::slice::from_ref(&pass)));
    assert!(off.steps.iter().all(|(step, _)| *step != pass), "the switch turns it off");

    let position = on.steps.iter().position(|(step, _)| *step == pass).expect("the pass applies");
    let before = position.checked_sub(1).map_or(&on.before, |earlier| &on.steps[earlier].1);
    let text =
        |lines: &[Line]| lines.iter().map(|line| format!("{}\n", line.text)).collect::<String>();
    format!("; before\n{}\n; after\n{}", text(before), text(&on.steps[position].1))
}

#[test]
fn each_pass_does_as_recorded() {
    insta::glob!("..", "passes/*.pav", |path| {
        let pass = Pass::named(path.file_prefix().unwrap().to_str().unwrap()).unwrap();
        insta::assert_snapshot!(before_and_after(pass, std::fs::read_to_string(path).unwrap()));
    });
}

#[test]
fn each_pass_has_a_program() {
    for pass in Pass::ALL {
        assert!(std::fs::exists(format!("tests/passes/{}.pav", pass.name())).unwrap(), "{pass:?}");
    }
}
