//! `parva compare`.

use std::fs;
use std::time::Duration;

use parva::{Options, Outcome, Program};
use parva_pvm::{Instruction, Opcode, OperandKind};
use serde_json::Value;

use crate::support::Folder;

/// A folder with `p.pav`, and our own listing of `compiled` as `p.cod`.
fn pair(source: &str, compiled: &str) -> Folder {
    let folder = Folder::with("p.pav", compiled);
    folder.run("-n -c -w p.pav").prints("");
    folder.write("p.pav", source);
    folder
}

fn results(folder: &Folder, flags: &str) -> Vec<Value> {
    let ran = folder.run(&format!("compare --format json {flags}"));
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn result(source: &str, compiled: &str) -> Value {
    results(&pair(source, compiled), "p.pav --max-steps 200000 --max-time 60").remove(0)
}

#[test]
fn a_difference_has_a_small_input_and_both_places() {
    let source = "void main() {\n  int n; read(n);\n  if (n > 700) write(\"big\");\n  else write(\"small\");\n}";
    let found = result(source, &source.replace('>', ">="));
    let difference = &found["difference"];
    assert_eq!(
        (&found["result"], difference["input"].as_str().unwrap().trim()),
        (&"different".into(), "700")
    );
    assert_eq!(difference["source"]["written_at"]["line"], 4);
    assert_eq!(difference["listing"]["written_at"]["text"], "PRNS \"big\"");
}

#[test]
fn a_failure_shows_the_instructions_before_it_and_the_verifiers_warning() {
    let folder = Folder::with("p.pav", "void main() { write(6 * 7); }");
    folder.write("p.pvm", "LDC 6\nMUL\nPRNI\nHALT\n");
    let ran = folder.run("compare .");
    assert_eq!(ran.status, Some(1));
    for piece in [
        "fails with Memory violation",
        "p.pvm:1, address 0: LDC 6",
        "p.pvm:2, address 2: MUL",
        "the stack runs dry",
        "2 of the listing's 4",
    ] {
        assert!(ran.stdout.contains(piece), "{piece}: {ran:#?}");
    }
    assert_eq!(folder.path("").read_dir().unwrap().count(), 2);
}

#[test]
fn endless_programs_are_compared_up_to_a_limit() {
    let program = |body: &str| {
        format!("void down(int n) {{ write(n); down(n + 1); }} void main() {{ int i = 0; {body} }}")
    };
    let printing = "while (true) write(i);";
    for (ours, theirs, expected) in [
        (printing, "while (true) { i = i * 1; write(i); }", "alike"),
        (printing, "write(i); while (true) { }", "different"),
        ("write(i);", printing, "different"),
        ("write(i);", "write(i); while (true) { }", "different"),
        ("down(0);", "int a, b; down(a + b);", "alike"),
        ("write(i);", "write(i); write(1 / i);", "different"),
    ] {
        assert_eq!(
            result(&program(ours), &program(theirs))["result"],
            expected,
            "{ours} and {theirs}"
        );
    }
}

#[test]
fn nothing_compared_is_undecided() {
    let folder =
        pair("void main() { while (true) { } }", "void main() { int i = 0; while (true) i++; }");
    let ran = folder.run("compare p.pav --max-time 0.3");
    assert!(ran.status == Some(1) && ran.stdout.contains(": undecided"), "{ran:?}");
    // Each round of this takes a millisecond, so the limit on steps alone would end it only after hours.
    folder.write("p.cod", "l: LDC 4000000\nANEW\nPOP\nBRN l");
    assert_eq!(results(&folder, "p.pav --max-time 0.3")[0]["result"], "undecided");
}

#[test]
fn a_long_run_is_followed_to_its_end() {
    let counting =
        |last| format!("void main() {{ int i = 0; while (i < 2000000) i++; write({last}); }}");
    let flags = "p.pav --max-steps 100000 --max-time 600";
    let found = results(&pair(&counting("i"), &counting("i")), flags).remove(0);
    assert_eq!((&found["result"], &found["inputs_cut_short"]), (&"alike".into(), &0.into()));

    let folder = pair(&counting("i"), &counting("i + 1"));
    assert_eq!(results(&folder, flags)[0]["difference"]["listing"]["written_at"]["text"], "PRNI");
    folder.write("p.cod", "l: BRN l");
    assert_eq!(results(&folder, flags)[0]["result"], "different");
}

#[test]
fn dumps_cost_nothing() {
    let folder = Folder::with("p.pav", "void main() { write(1); }");
    folder.write("p.cod", "l: LDC 1\nSTACK\nBRN l");
    let found = results(&folder, "p.pav --max-time 100").remove(0);
    assert!(found["difference"]["listing"]["ending"].as_str().unwrap().contains("Stack overflow"));
}

#[test]
fn two_named_files_are_a_pair() {
    let folder = pair("void main() { write(1); }", "void main() { write(2); }");
    folder.write("out/other.cod", "LDC 1\nPRNI\nHALT");
    for files in ["p.pav out/other.cod", "out/other.cod p.pav"] {
        let found = results(&folder, files);
        assert!(found.len() == 1 && found[0]["result"] == "alike", "{found:?}");
    }
    folder.write("out/other.pav", "void main() { write(1); }");
    assert_eq!(results(&folder, "p.pav out/other.cod").len(), 2);
}

#[test]
fn each_flag_forgives_its_own_differences_and_no_others() {
    let source = r#"void main() { int n; read("n? ", n); write("a b\n", n); }"#;
    let flags = ["--ignore-case", "--ignore-space", "--ignore-trailing", "--ignore-prompts"];
    for (old, new, forgiven) in [
        ("a b", "a b", [true; 4]),
        ("a b", "A b", [true, false, false, false]),
        ("a b", "a  b", [false, true, false, false]),
        ("a b", "a b ", [false, true, true, false]),
        ("a b", "ab", [false; 4]),
        ("n? ", "Number: ", [false, false, false, true]),
        ("\"n? \", ", "", [false, false, false, true]),
    ] {
        let folder = pair(source, &source.replace(old, new));
        let is_alike =
            |flag| results(&folder, &format!("p.pav --tries 3 {flag}"))[0]["result"] == "alike";
        assert_eq!(flags.map(is_alike), forgiven, "{new:?}");
        assert_eq!(is_alike(""), old == new);
    }
}

#[test]
fn a_difference_has_a_note_if_the_listing_looks_stale() {
    let note = |listed: &str, age: u64| {
        let folder = Folder::with("p.pav", "void main() { writeLine(\"new\", 1); }");
        folder.write("p.cod", format!("PRNS \"{listed}\"\nHALT"));
        let written = folder.path("p.pav").metadata().unwrap().modified().unwrap();
        let listing = fs::File::options().write(true).open(folder.path("p.cod")).unwrap();
        listing.set_modified(written - Duration::from_secs(age)).unwrap();
        results(&folder, "p.pav")[0]["notes"].to_string()
    };
    assert_eq!(note("new\\n", 0), "[]");
    assert!(note("new", 60).contains("it is older than the source;"));
    assert!(note("old", 0).contains(r#"it writes \"old\", which the source does not hold"#));
}

#[test]
fn given_input_is_used_in_place_of_made_up_input() {
    let folder = pair(
        "void main() { int n; read(n); write(n); }",
        "void main() { int n; read(n); write(abs(n)); }",
    );
    assert_eq!(folder.run("compare p.cod").status, Some(1));
    folder.write("p.in", "5");
    assert_eq!(folder.run("compare p.cod").status, Some(0));
    folder.write("cases/1.in", "-5");
    assert_eq!(results(&folder, "p.pav --cases cases")[0]["difference"]["input"], "-1");
}

#[test]
fn what_cannot_be_compared_is_no_difference() {
    let folder = pair("void main() { loop }", "void main() { }");
    assert_eq!(results(&folder, ".")[0]["result"], "source-refused");
    folder.write("p.pav", "void main() { }");
    folder.write("p.cod", "CUBE");
    let ran = folder.run("compare .");
    assert!(
        ran.status == Some(1)
            && ran.stdout.contains("refuse the listing")
            && ran.stdout.contains("parva.opcodes"),
        "{ran:?}"
    );
    folder.write("alone/q.pav", "void main() { }");
    folder.run("compare alone").fails(2, "nothing to compare");
    folder.write("compare", "void main() { write(1); }");
    folder.run("compare").prints(" 1");
}

/// A listing with one wrong operand, opcode or branch.
fn spoilt(code: &parva_pvm::Program, rng: &mut fastrand::Rng) -> String {
    let mut lines =
        Vec::from_iter((0..code.code().len()).map(|at| parva_pvm::instruction_text(code, at)));
    let at = rng.usize(..lines.len());
    let Instruction { opcode, operand, .. } = code.code()[at];
    let is_like = |other: &&Opcode| {
        **other != Opcode::Kit
            && other.operand_kind() == opcode.operand_kind()
            && other.inputs().len() == opcode.inputs().len()
    };
    let other = rng.choice(Vec::from_iter(Opcode::ALL.iter().filter(is_like))).unwrap().mnemonic();
    let nearby = (at + rng.usize(..20)).saturating_sub(10).min(lines.len() - 1);
    lines[at] = match opcode.operand_kind() {
        OperandKind::Target => format!("{} {}", opcode.mnemonic(), code.address(nearby)),
        OperandKind::Number if rng.bool() => {
            format!("{} {}", opcode.mnemonic(), operand + rng.choice([-1, 1]).unwrap())
        }
        _ => lines[at].replacen(opcode.mnemonic(), other, 1),
    };
    lines.join("\n")
}

/// A fault counts as changing behaviour if the example's own input shows it, which `compare` is not given.
#[test]
fn made_up_input_finds_nine_planted_faults_in_ten() {
    const FAULTS_PER_EXAMPLE: usize = 30;
    let folder = Folder::with("spoilt/.keep", "");
    let mut examples =
        Vec::from_iter(fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path()));
    examples.retain(|path| path.extension().unwrap() == "pav");
    examples.sort();
    let mut rng = fastrand::Rng::with_seed(1);
    for path in &examples {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let text = fs::read_to_string(path).unwrap();
        let source = parva_pvm::text::Source::new(name, text.clone());
        let code = parva_frontend::compile(&source, Default::default(), &mut Default::default())
            .program
            .unwrap();
        folder.write(&format!("sound/{name}.pav"), &text);
        folder.write(&format!("sound/{name}.cod"), parva_pvm::listing(&code, None));
        let input = fs::read(path.with_extension("in")).unwrap_or_default();
        let expected = fs::read(path.with_extension("out")).unwrap();
        for n in 0..FAULTS_PER_EXAMPLE {
            let listing = spoilt(&code, &mut rng);
            let options = Options::new().max_steps(5_000_000).max_heap(16 << 20).max_stack(1 << 20);
            let mut output = Vec::new();
            let outcome = Program::assemble("", &listing)
                .unwrap()
                .run(&options, &input[..], &mut output)
                .unwrap();
            if outcome != Outcome::Finished || output != expected {
                folder.write(&format!("spoilt/{name}{n}.pav"), &text);
                folder.write(&format!("spoilt/{name}{n}.cod"), listing);
            }
        }
    }
    let sound = results(&folder, "sound --max-steps 1000000");
    assert_eq!(sound.len(), examples.len());
    assert!(sound.iter().all(|pair| pair["result"] == "alike"), "{sound:#?}");

    let spoilt = results(&folder, "spoilt --max-steps 1000000");
    let missed = Vec::from_iter(
        spoilt.iter().filter(|pair| pair["result"] != "different").map(|pair| &pair["listing"]),
    );
    println!("found {} of {} faults", spoilt.len() - missed.len(), spoilt.len());
    assert!(
        spoilt.len() > 150 && missed.len() * 10 <= spoilt.len(),
        "of {}, missed {missed:?}",
        spoilt.len()
    );
}
