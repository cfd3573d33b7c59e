//! Checks the rule for stopping by counting work, so that no clock is involved.
//!
//! Each program raises its own stop flag, by reading, and then has a great deal left to do. The profile
//! says how many instructions it ran after that.

use std::io::{self, Read};
use std::sync::Arc;

use fastrand::Rng;
use parva_jit::{Options, Policy};
use parva_pvm::interpreter::{self, Settings};
use parva_pvm::runtime::{Interruption, Stop, StopFlag, Streams};
use parva_pvm::verifier::verify;

use crate::case::{Case, translate};

/// More instructions than any path runs between two looks, or any program before it reads.
const MOST_INSTRUCTIONS: u64 = 20_000_000;

/// Work that takes far more than that, or else the number of times that it must be repeated to.
const WORK: [(&str, u32); 13] = [
    ("for (int i = 0; i < big; i++) h += i / 3;", 1),
    ("for (int i = big; i >= 0; i--) h += i / 3;", 1),
    ("for (int i = 0; i <= big; i += step) h += i / 3;", 1),
    (
        "for (int i = 2147483000; i <= 2147483647 + step - 1; i++) { h += i; if (h == big && i == big) break; }",
        1,
    ),
    ("for (int i = 0; i < length(seen); i++) if (seen[i]) h++; else h = h / 3 + i;", 1),
    ("{ int i; while (!seen[i]) { h = h / 3; i++; } }", 1),
    ("for (int i = 0; i < length(seen); i++) if (seen[i]) h++;", 1),
    ("for (int i = 0; i < length(seen); i++) seen[i] = true;", 1),
    ("for (int i = 0; i < length(row); i++) row[i] += i;", 1),
    ("for (int i = 0; i < 3000; i++) for (int j = 0; j < 3000; j++) h = h / 3 + j;", 1),
    ("for (int i = 0; i < 20000; i++) h = h / 3 + i;", 400),
    ("for (int i = 0; i < 400; i++) h = h / 3 + i;", 20_000),
    ("h += leaf(h);", 400),
];

/// Raises the flag when it is read.
struct Trigger(Arc<StopFlag>);

impl Read for Trigger {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.raise(Interruption::Requested);
        Ok(0)
    }
}

fn source(work: &str, repeats: u32, rng: &mut Rng) -> String {
    let repeated = match rng.u32(..3) {
        0 => format!("if (eof()) h++; for (int r = 0; r < n; r++) {{ {work} }}"),
        1 => format!("if (n > 1) run(n - 1); else if (eof()) h++; {work}"),
        _ => format!("if (n > 1) other(n - 1); else if (eof()) h++; {work}"),
    };
    format!(
        "int h, big, step; bool[] seen = new bool[9000000]; int[] row = new int[5000000];
        int leaf(int x) {{ for (int i = 0; i < 20000; i++) x = x / 3 + i; return x; }}
        void other(int n) {{ run(n); }}
        void run(int n) {{ {repeated} }}
        void main() {{ big = 9000000; step = 1; run({repeats}); write(h); }}"
    )
}

#[test]
fn little_is_done_after_the_flag_is_raised() {
    for (seed, (work, repeats)) in (0..3 * WORK.len() as u64).zip(WORK.into_iter().cycle()) {
        let source = source(work, repeats, &mut Rng::with_seed(seed));
        let case = Case {
            source,
            is_assembly: false,
            is_long: false,
            input: String::new(),
            max_stack: 0,
            thresholds: [0; 3],
        };
        let verified = verify(&translate(&case).unwrap()).unwrap();
        for policy in
            [None, Some(Policy::Eager), Some(Policy::Threshold(1)), Some(Policy::Threshold(30))]
        {
            let settings = Settings { counted: true, ..Settings::default() };
            let input = &mut Trigger(settings.stop_flag.clone());
            let streams = Streams {
                input,
                output: &mut io::sink(),
                log: &mut io::sink(),
                interactive: false,
            };
            let finished = match policy {
                Some(policy) => {
                    parva_jit::run(&verified, &settings, streams, &Options::new(policy, Vec::new()))
                        .unwrap()
                        .0
                }
                None => interpreter::run(&verified.program, Some(&verified), &settings, streams)
                    .unwrap(),
            };
            let instructions: u64 = finished.counts.iter().sum();
            let has_stopped = matches!(finished.ending.stop, Stop::Interrupted(_));
            assert!(
                has_stopped && instructions < MOST_INSTRUCTIONS,
                "{policy:?} ran {instructions} of\n{}",
                case.source
            );
        }
    }
}

#[test]
fn an_operation_on_long_data_looks_at_the_flag() {
    let operations = [
        "truth = equals(row, same);",
        "truth = equals(names, names);",
        "row = copy(row);",
        "truth = text == twin;",
        "truth = text < twin;",
        "truth = wide < text;",
        "truth = upper(text) == twin;",
        "text = text + twin;",
        "text = upper(text);",
        "wide = lower(wide);",
        "text = substring(text, 1, length(text));",
        "write(text);",
    ];
    for operation in operations {
        let source = format!(
            "$W- int[] row = new int[900000], same = new int[900000]; string[] names = new string[900000];
            void main() {{ bool truth; string text = \"a\"; for (int i = 0; i < 20; i++) text += text;
            string twin = text + \"b\", wide = text + \"Ω\"; text += \"c\"; if (eof()) {{\n{operation}\n}} write(truth, length(text)); }}"
        );
        let line = |at: u32| source[..at as usize].lines().count();
        let case = Case {
            source: source.clone(),
            is_assembly: false,
            is_long: false,
            input: String::new(),
            max_stack: 0,
            thresholds: [0; 3],
        };
        let verified = verify(&translate(&case).unwrap()).unwrap();
        for is_compiled in [false, true] {
            let settings = Settings::default();
            let input = &mut Trigger(settings.stop_flag.clone());
            let streams = Streams {
                input,
                output: &mut io::sink(),
                log: &mut io::sink(),
                interactive: false,
            };
            let ending = match is_compiled {
                true => {
                    parva_jit::run(
                        &verified,
                        &settings,
                        streams,
                        &Options::new(Policy::Eager, Vec::new()),
                    )
                    .unwrap()
                    .0
                    .ending
                }
                false => {
                    interpreter::run(&verified.program, Some(&verified), &settings, streams)
                        .unwrap()
                        .ending
                }
            };
            assert!(matches!(ending.stop, Stop::Interrupted(_)), "{operation}");
            assert_eq!(
                line(verified.program.span(ending.call_stack.innermost()).end),
                4,
                "{operation}, {is_compiled}"
            );
        }
    }
}
