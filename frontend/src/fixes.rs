//! Tries each fix before it is offered, so that no advice leads a student to another error.

use parva_pvm::text::{Diagnostics, Severity};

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
        let Some(fix) = &diagnostic.fix else { continue };
        if trials_left == 0 {
            diagnostic.withdraw_fix();
            continue;
        }
        trials_left -= 1;
        let after = check(fix.apply(text));
        let works = match diagnostic.severity {
            Severity::Error => after.error_count() < errors,
            Severity::Warning => after.error_count() <= errors && after.warning_count() < warnings,
        };
        if !works {
            diagnostic.withdraw_fix();
        }
    }
}
