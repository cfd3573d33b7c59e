//! Attribution, tested with samples that are taken at chosen points and not by the clock.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use parva_pvm::runtime::{Activity, Probe, Streams};

use crate::run::Run;
use crate::samples::{Sample, Samples};
use crate::views::time::Times;
use crate::{Engine, Options, Program};

const ALLOCATING: &str = "void main() {
  int total = 0;
  for (int i = 0; i < 400; i++) {
    int[] large = new int[100000];
    for (int j = 0; j < 200; j++) total = total + j % 7;
    total = total + large[i];
  }
  write(total);
}";

const SHOUTING: &str = "string shout(string s) {
  return upper(s);
}
void main() {
  string s = \"ab\", kept = \"\";
  for (int i = 0; i < 12; i++) s = s + s;
  for (int i = 0; i < 2000; i++) {
    kept = shout(s);
    if (i % 4 == 0) kept = substring(kept, 1, 1000 + i);
    if (i < 0) write(kept, i);
  }
}";

type Taken = Arc<Mutex<Samples>>;

/// Takes a sample from inside the runtime, as a signal that arrived there would.
fn take(probe: &Probe, taken: &Taken) {
    // SAFETY: this thread is making the run.
    let sample = unsafe { super::read(probe, take as *const () as usize) };
    *taken.lock().unwrap().entry(sample.expect("the run has started")).or_default() += 1;
}

fn run(program: &Program, engine: Engine, probe: Arc<Probe>, output: &mut dyn Write) -> Run {
    let options = Options { probe: Some(probe), ..Options::new().engine(engine) };
    let streams =
        Streams { input: &mut io::empty(), output, log: &mut io::sink(), interactive: true };
    program.run_with(&options, streams).unwrap()
}

/// The rows of lines in a profile that is sampled at the start of each collection.
fn lines_when_collecting(source: &str, engine: Engine) -> Vec<String> {
    let program = Program::compile("p.pav", source).unwrap();
    let taken = Taken::default();
    let shared = taken.clone();
    let probe = Probe::with_listener(move |probe| {
        if probe.activity() == Activity::Collecting {
            take(probe, &shared);
        }
    });
    let run = run(&program, engine, probe.into(), &mut io::sink());
    let samples = taken.lock().unwrap();
    assert_eq!(samples.keys().all(|sample| sample.native.is_some()), engine == Engine::EagerJit);
    let text = Times::of(&program, &run, &samples).text();
    let rows = text.split_once("hottest lines:\n").unwrap_or_else(|| panic!("{text}")).1.lines();
    rows.take_while(|row| row.starts_with(' ')).map(str::to_owned).collect()
}

#[test]
fn the_collector_works_for_the_line_that_allocates() {
    for engine in [Engine::Interpreter, Engine::EagerJit] {
        let rows = lines_when_collecting(ALLOCATING, engine);
        let expected = "100.0%  line 4: int[] large = new int[100000];  [the collector 100.0%]";
        assert!(rows.len() == 1 && rows[0].ends_with(expected), "{rows:#?}");
        let rows = lines_when_collecting(SHOUTING, engine);
        assert!(rows[0].contains("line 2: return upper(s);"), "{rows:#?}");
    }
}

struct SamplingOutput(Arc<Probe>, Taken);

impl Write for SamplingOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        take(&self.0, &self.1);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A number is written by a plain call of a routine, and a character through the stub that saves every register.
#[test]
fn a_routine_works_for_the_line_that_called_it() {
    let source = "void show(int n) {
  write(n);
}
void main() {
  for (int i = 0; i < 30; i++) {
    show(i); show(i); show(i);
    write('.');
  }
}";
    let program = Program::compile("p.pav", source).unwrap();
    for engine in [Engine::Interpreter, Engine::EagerJit] {
        let mut output = SamplingOutput(Arc::default(), Taken::default());
        let run = run(&program, engine, output.0.clone(), &mut output);
        let samples = output.1.lock().unwrap();
        let times = Times::of(&program, &run, &samples);
        let shares = [2, 7].map(|line| times.percent_of_line(line).unwrap_or_default().round());
        assert_eq!(shares[0] + shares[1], 100.0);
        let text = times.text();
        assert!(shares[0] >= 75.0 && shares[1] > 0.0 && text.contains("%  show\n"), "{text}");
        assert!(text.contains("line 7: write('.');  [writing "), "{text}");
    }
}

#[test]
fn inlined_code_belongs_to_its_own_line() {
    let source = "int mix(int x) {
  return x / 7 + x % 13;
}
void main() {
  int x = 0;
  for (int i = 0; i < 1000; i++) x = mix(x + i);
  write(x);
}";
    let program = Program::compile("p.pav", source).unwrap();
    let run = run(&program, Engine::EagerJit, Arc::default(), &mut io::sink());
    let map = &run.jit.code_map;
    let line_at = |address| {
        let sample = Sample {
            activity: Activity::CompiledCode,
            interpreted: 0,
            native: Some([address, 0, 0]),
        };
        program.line_of(sample.instruction(map))
    };
    let lines = Vec::from_iter(map.addresses().flatten().map(line_at));
    let of_loop = lines.iter().position(|&line| line == 6).unwrap()
        ..lines.iter().rposition(|&line| line == 6).unwrap();
    assert!(lines[of_loop].contains(&2), "{:?}", BTreeSet::from_iter(&lines));
}

#[test]
fn a_short_run_says_so() {
    let program = Program::compile("p.pav", "void main() { }").unwrap();
    let run = run(&program, Engine::Interpreter, Arc::default(), &mut io::sink());
    assert!(
        Times::of(&program, &run, &Samples::new())
            .text()
            .starts_with("the run was too short to sample")
    );
}

#[test]
fn both_engines_count_the_same_bytes_for_each_line() {
    let program =
        Program::compile("p.pav", ALLOCATING.replace("total + j % 7", "length(new int[3])"))
            .unwrap();
    for engine in [Engine::Interpreter, Engine::Jit, Engine::EagerJit] {
        let options =
            Options { counted: true, counts_allocations: true, ..Options::new().engine(engine) };
        let streams = Streams {
            input: &mut io::empty(),
            output: &mut io::sink(),
            log: &mut io::sink(),
            interactive: false,
        };
        let run = program.run_with(&options, streams).unwrap();
        let lines =
            Vec::from_iter(crate::views::profile::bytes_by_line(&program, &run.allocated_bytes));
        let array_bytes = |length: usize| {
            4 * (1 + length).next_multiple_of(parva_pvm::runtime::layout::GRANULE_WORDS) as u64
        };
        assert_eq!(
            lines,
            [(4, 400 * array_bytes(100_000)), (5, 400 * 200 * array_bytes(3))],
            "{engine:?}"
        );
    }
}
