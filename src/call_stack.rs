//! The call stack under a run-time error.

use std::fmt::Write;

use parva_pvm::Program;
use parva_pvm::text::{Source, clip};

/// One line for each run of equal frames, leaving out the middle of a long list.
pub fn describe(source: &Source, code: &Program, call_stack: &[usize]) -> String {
    const INNERMOST_SHOWN: usize = 8;
    const OUTERMOST_SHOWN: usize = 4;

    let calls = match call_stack {
        [_] => return String::new(),
        [calls @ .., start] if code.starts_main(*start) => calls,
        _ => call_stack,
    };
    let runs = || calls.chunk_by(|a, b| a == b);
    let left_out = INNERMOST_SHOWN..runs().count().saturating_sub(OUTERMOST_SHOWN);
    let mut text = String::from("\ncall stack, innermost first:");
    let mut passed = 0;
    let mut skipped = 0;
    for (n, run) in runs().enumerate() {
        passed += run.len();
        if left_out.contains(&n) {
            skipped += run.len();
            continue;
        } else if skipped > 0 {
            let _ = write!(text, "\n  ... {} more", std::mem::take(&mut skipped));
        }
        let entry = call_stack.get(passed).and_then(|&call| code.target(call)).unwrap_or(0);
        let name = code.function_name(entry);
        let place = source.place(code.span(run[0]));
        let _ = write!(text, "\n  {} at {place}", clip(&name, 40));
        if run.len() > 1 {
            let _ = write!(text, " ({} times)", run.len());
        }
    }
    text
}
