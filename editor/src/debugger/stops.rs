//! Chooses the instructions at which a line counts as reached.
//!
//! ```text
//! for (int i = 0; i < n; i++)      stops before `int i = 0`, and before each `i++`
//!   if (odd(i)) write(i, "!");     stops before `odd(i)` only
//! ```
//!
//! The span of an instruction will not do for this. The branch that closes the loop above has the place
//! of `write`, and so a breakpoint there would be hit twice in each round. So the compiler says where
//! statements start, and of those that share a line we keep the ones by which the line can be entered.

use parva_frontend::debugging::StatementStart;
use parva_pvm::Program;
use parva_pvm::text::{Source, Span};

pub fn of_statements(
    source: &Source,
    code: &Program,
    statements: &[StatementStart],
) -> Vec<Option<Span>> {
    // For each instruction, the first that branches to it. A function is entered as if from the start.
    let mut entered_from = vec![usize::MAX; code.code().len()];
    for at in (0..code.code().len()).rev() {
        if let Some(target) = code.target(at) {
            entered_from[target] = at;
        }
    }
    for function in code.functions() {
        entered_from[function.entry] = 0;
    }

    let mut stops = vec![None; code.code().len()];
    let mut last_kept = None;
    let mut scanned = 0;
    for &StatementStart { instruction, span, repeats } in statements {
        let line = source.line_of(span);
        let earliest_way_in =
            entered_from[scanned..=instruction].iter().copied().min().unwrap_or(usize::MAX);
        let follows =
            last_kept.is_some_and(|(at, last_line)| last_line == line && earliest_way_in >= at);
        if repeats || !follows {
            stops[instruction] = Some(span);
            last_kept = Some((instruction, line));
        }
        scanned = instruction + 1;
    }
    stops
}
