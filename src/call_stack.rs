//! The call stack under a run-time error.

use std::fmt::Write;

use parva_pvm::Program;
use parva_pvm::interpreter::{CallStack, Frames};
use parva_pvm::text::{Source, clip};

/// One line for each run of equal frames, leaving out the middle of a long list.
pub fn describe(source: &Source, code: &Program, call_stack: &CallStack) -> String {
    const INNERMOST_SHOWN: usize = 8;
    const OUTERMOST_SHOWN: usize = 4;

    let all = call_stack.runs();
    let runs = match all {
        [Frames { count: 1, .. }] => return String::new(),
        [calls @ .., start] if code.starts_main(start.at) => calls,
        _ => all,
    };
    let left_out = INNERMOST_SHOWN..runs.len().saturating_sub(OUTERMOST_SHOWN);
    let mut text = String::from("\ncall stack, innermost first:");
    let mut skipped = 0;
    for (n, &Frames { at, count }) in runs.iter().enumerate() {
        if left_out.contains(&n) {
            skipped += count;
            continue;
        } else if skipped > 0 {
            let _ = write!(text, "\n  ... {} more", std::mem::take(&mut skipped));
        }
        let entry = all.get(n + 1).and_then(|call| code.target(call.at)).unwrap_or(0);
        let name = code.function_name(entry);
        let place = source.place(code.span(at));
        let _ = write!(text, "\n  {} at {place}", clip(&name, 40));
        if count > 1 {
            let _ = write!(text, " ({count} times)");
        }
    }
    text
}
