//! A stand-in for a student's compiler and machine, which behaves as the course's Java ones do, or has a fault.
//!
//! It is this test executable, started so that it runs only [`main`]. That saves linking another, and needs no shell.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::exit;
use std::time::Duration;

use parva::{Options, Outcome, Program};

/// What follows this on the command line is for the stand-in. The test harness takes it for more names of tests.
const MARK: &str = "as-a-stand-in";

/// The command for `--compiler` or `--machine`. `fault` is one of the words that [`main`] looks for, or `none`.
pub fn command(fault: &str) -> String {
    let executable = std::env::current_exe().unwrap();
    let harness = "--exact stand_in::main --ignored --nocapture --quiet";
    format!("\"{}\" {harness} -- {MARK} {fault} {{}}", executable.display())
}

#[test]
#[ignore = "other tests start this as a program"]
fn main() {
    let arguments = Vec::from_iter(std::env::args().skip_while(|word| word != MARK));
    let [_, fault, file] = &arguments[..] else { return };
    println!("Parva compiler 1.0");
    misbehave(fault);
    let listing = compile(Path::new(file), fault);
    while ask("Interpret [y/N]?") == "y" {
        ask("Trace execution (y/N/q)?");
        let data = File::open(ask("Data file [STDIN] ?")).unwrap();
        let results = File::create(ask("Results file [STDOUT] ?")).unwrap();
        interpret(&listing, data, results, fault);
    }
    exit(0)
}

fn misbehave(fault: &str) {
    match fault {
        "hangs" => std::thread::sleep(Duration::from_secs(600)),
        "floods" => while io::stdout().write_all(&[b'x'; 4096]).is_ok() {},
        "writes-nothing" => exit(0),
        "crashes" if cfg!(windows) => exit(0xC000_0005_u32 as i32),
        "crashes" => signal_hook::low_level::raise(signal_hook::consts::SIGTERM).unwrap(),
        "throws" => {
            eprintln!("Exception in thread \"main\" java.lang.NullPointerException");
            exit(1)
        }
        _ => {}
    }
}

fn compile(file: &Path, fault: &str) -> String {
    let mut text = fs::read_to_string(file).unwrap();
    match fault {
        "allows-any-condition" => text = text.replace("if (1)", "if (true)"),
        "lacks-do" => text = text.replace("do ", "od "),
        _ => {}
    }
    let source = parva_pvm::text::Source::new(&file.to_string_lossy(), text);
    let mut diagnostics = Default::default();
    let code = parva_frontend::compile(&source, Default::default(), &mut diagnostics).program;
    let mut listing =
        code.as_ref().map_or("HALT".to_owned(), |code| parva_pvm::listing(code, None));
    if fault == "compiles-cgt-as-cge" {
        listing = listing.replace("CGT", "CGE");
    }
    fs::write(file.with_extension("cod"), &listing).unwrap();
    if code.is_none() {
        print!("{}", diagnostics.short_lines(&source));
        exit(1)
    }
    listing
}

fn ask(question: &str) -> String {
    eprint!("\n{question} ");
    io::stdin().lines().next().expect("every question is answered").unwrap()
}

fn interpret(listing: &str, data: File, mut results: File, fault: &str) {
    let listing = match fault {
        "runs-cle-as-clt" => listing.replace("CLE", "CLT"),
        _ => listing.to_owned(),
    };
    let heap = if fault == "has-little-memory" { 20_000 } else { 1 << 24 };
    let options = Options::new().max_heap(heap).max_stack(1 << 20);
    let mut output = Vec::new();
    let outcome = Program::assemble("", listing).unwrap().run(&options, data, &mut output).unwrap();
    let mut output = String::from_utf8(output).unwrap();
    match outcome {
        Outcome::Failed(_) if fault == "misnames-errors" => output += "\nBad address at 12\n",
        Outcome::Failed(_) if fault == "hides-errors" => {}
        Outcome::Failed(error) => output += &format!("\n{} at 12\n", error.kind()),
        _ => {}
    }
    if fault == "shouts" {
        output = output.to_uppercase();
    }
    // Java ends its lines in this way on Windows.
    results.write_all(output.replace('\n', "\r\n").as_bytes()).unwrap();
}
