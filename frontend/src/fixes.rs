//! Tries each fix before it is offered, so that no advice leads a student to another error.

use parva_pvm::text::{Diagnostics, Fix, Severity, Span};

/// How much text is translated again, in all. Fixes that come after that are not tried, and so not offered.
const BUDGET_BYTES: usize = 1 << 20;

/// Withdraws each fix unless applying it to `text` leaves less to complain of. `check` translates a text.
pub fn keep_those_that_work(
    text: &str,
    diagnostics: &mut Diagnostics,
    check: impl Fn(String) -> Diagnostics,
) {
    let errors = diagnostics.error_count();
    let warnings = diagnostics.warning_count();
    let mut trials_left = BUDGET_BYTES / text.len().max(1);
    for diagnostic in diagnostics.shown_mut() {
        if diagnostic.fix.is_none() {
            continue;
        }
        loop {
            let Some(fix) = diagnostic.fix.as_mut().filter(|_| trials_left > 0) else {
                diagnostic.withdraw_fix();
                break;
            };
            trials_left -= 1;
            let after = check(fix.apply(text));
            let works = match diagnostic.severity {
                Severity::Error => after.error_count() < errors,
                Severity::Warning => {
                    after.error_count() <= errors && after.warning_count() < warnings
                }
            };
            if works {
                break;
            }
            let Some(edit) = next_occurrence(fix, &after) else {
                diagnostic.withdraw_fix();
                break;
            };
            fix.edits.push(edit);
        }
    }
}

/// A misspelt name is reported only where it first stands, so its fix may bring out the same error further on.
/// This gives the edit for that one, at its place in the text as it was before the fix.
fn next_occurrence(fix: &Fix, after: &Diagnostics) -> Option<(Span, String)> {
    let (last, replacement) =
        fix.edits.last().filter(|_| fix.is_guess && fix.edits.len() < Fix::MOST_EDITS)?;
    let growth: i64 =
        fix.edits.iter().map(|(span, text)| text.len() as i64 - span.range().len() as i64).sum();
    let moved_back = |offset: u32| u32::try_from(i64::from(offset) - growth).ok();
    let shown = after.shown();
    let mut alike = shown
        .iter()
        .filter_map(|other| other.fix.as_ref())
        .filter(|other| other.title == fix.title);
    alike.find_map(|other| {
        let [(span, text)] = &other.edits[..] else { return None };
        let span = Span { start: moved_back(span.start)?, end: moved_back(span.end)? };
        let is_same_edit = text == replacement && span.range().len() == last.range().len();
        (is_same_edit && span.start > last.end).then(|| (span, text.clone()))
    })
}
