//! Compares vector code with the interpreter at each width: at every length up to several rounds of the widest
//! vectors, and with an error or an early exit in every lane.

use parva_jit::{Options, Policy, Rewrite};
use parva_pvm::verifier::verify;

use crate::case::{Case, translate};
use crate::run::{Extra, run};

/// A body, the statement that makes it fail or leave at `k`, and the feature that its vector loop must have.
const BODIES: [(&str, &str, Rewrite); 9] = [
    ("s += a[i] * b[i];", "a[k] = 65536; b[k] = -32769;", Rewrite::VectorProduct),
    ("b[i] += a[i] * 3 / 7;", "a[k] = 715827883;", Rewrite::VectorDivision),
    (
        "if (a[i] > 4) b[i] = abs(a[i] - 9) + i;",
        "a[k] = -2147483639;",
        Rewrite::VectorConditionalStore,
    ),
    ("t[i] = (char) (a[n - 1 - i] + t[i]);", "a[n - 1 - k] = 256;", Rewrite::VectorMixedDirections),
    (
        "if (t[i] >= 'd' && t[i] <= '\u{f0}') s++; if (t[i] == '!') break;",
        "t[k] = '!';",
        Rewrite::VectorBytes,
    ),
    (
        "if (t[i] < 'c') t[i] = 'c'; else if (t[i] == '\u{ff}') return;",
        "t[k] = '\u{ff}';",
        Rewrite::VectorBytes,
    ),
    ("if (a[i] < a[s]) s = i;", "a[k] = -5;", Rewrite::VectorSteadyVariable),
    ("s = max(s, a[i] - b[i]); if (a[i] < 0) break;", "a[k] = -1;", Rewrite::VectorEarlyExit),
    ("a[i] = min(a[i], a[40] + b[i]);", "b[k] = -99;", Rewrite::VectorFixedLoad),
];

const LOOPS: [&str; 2] = ["for (int i = 0; i < n; i++)", "for (int i = n - 1; i >= 0; i--)"];

/// A run that fails shows only one lane, so each lane has a run of its own.
const LANES_OF_WORDS: usize = 8;

fn program(head: &str, body: &str, main: &str) -> Case {
    let source = format!(
        "int[] a = new int[200], b = new int[200]; char[] t = new char[200];
         void fill(int n) {{ for (int i = 0; i < n; i++) {{ a[i] = i * 7 % 11; b[i] = i % 5; t[i] = (char) (97 + i % 4 * 50 % 127); }} }}
         void show(int n) {{ int hash; for (int i = 0; i < n; i++) hash += hash + hash + a[i] - b[i] + t[i]; writeLine(hash); }}
         void f(int n) {{ int s; {head} {{ {body} }} write(s); }}
         void main() {{ {main} }}"
    );
    Case {
        source,
        is_assembly: false,
        is_long: true,
        input: String::new(),
        max_stack: 1 << 14,
        thresholds: [1; 3],
    }
}

/// Gives whether the program fails.
fn compare(case: &Case, feature: Rewrite) -> bool {
    let program = translate(case).unwrap();
    let verified = verify(&program).unwrap();
    let expected = run(case, &program, Some(&verified), None, Extra::Plain).behaviour.unwrap();
    for narrow_vectors in [false, true] {
        let options = Options { narrow_vectors, ..Options::new(Policy::Eager, Vec::new()) };
        let found = run(case, &program, Some(&verified), Some(&options), Extra::Plain);
        assert!(found.record.rewrites.of(feature) > 0, "no {feature:?} in\n{}", case.source);
        assert_eq!(
            found.behaviour.as_ref(),
            Some(&expected),
            "narrow: {narrow_vectors}\n{}",
            case.source
        );
    }
    expected.failure.is_some()
}

#[test]
fn vector_code_agrees_at_every_length() {
    for (body, _, feature) in BODIES {
        for head in LOOPS {
            let main = "for (int n = 0; n < 199; n++) { fill(n + 1); f(n); show(n + 1); }";
            assert!(!compare(&program(head, body, main), feature));
        }
    }
}

#[test]
fn vector_code_agrees_with_an_error_or_an_exit_in_each_lane() {
    let mut failures = 0;
    for (body, spoil, feature) in BODIES {
        for head in LOOPS {
            let from = |first| {
                format!(
                    "int n = 150; for (int k = {first}; k < n; k++) {{ fill(n); {spoil} f(n); show(n); }}"
                )
            };
            if !compare(&program(head, body, &from(0)), feature) {
                continue;
            }
            // These are in a whole step, and in the last one, which overlaps the step before it.
            for first in [3, 141].into_iter().flat_map(|first| first..first + LANES_OF_WORDS) {
                failures += usize::from(compare(&program(head, body, &from(first)), feature));
            }
        }
    }
    assert_eq!(failures, 3 * LOOPS.len() * 2 * LANES_OF_WORDS);
}
