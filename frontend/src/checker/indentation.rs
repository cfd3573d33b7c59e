//! Warns of a statement that is indented as if an `if` or a loop guarded it.

use parva_pvm::text::Diagnostic;

use super::Checker;
use crate::syntax::{Statement, StatementKind};

/// The keyword of a statement that guards another, and the last statement that it guards.
fn last_guarded<'s, 'a>(statement: &'s Statement<'a>) -> Option<(&'static str, &'s Statement<'a>)> {
    use StatementKind::*;
    match &statement.kind {
        If { otherwise: Some(body), .. } => Some(("else", body)),
        If { arms, .. } => arms.last().map(|(_, body)| ("if", body)),
        While { body, .. } => Some(("while", body)),
        For { body, .. } | Count { body, .. } | Each { body, .. } => Some(("for", body)),
        _ => None,
    }
}

impl Checker<'_, '_> {
    /// The white space before a statement, if it starts its line.
    fn indentation(&self, statement: &Statement) -> Option<&str> {
        let before = &self.file.text[..statement.span.start as usize];
        let earlier_lines = before.trim_end_matches([' ', '\t']);
        earlier_lines.ends_with('\n').then(|| &before[earlier_lines.len()..])
    }

    /// Tabs and spaces are compared as they are, since the width of a tab is not known.
    fn seems_to_guard(&self, owner: &Statement, body: &Statement, next: &Statement) -> bool {
        let [Some(owner), Some(body), Some(next)] =
            [owner, body, next].map(|each| self.indentation(each))
        else {
            return false;
        };
        next == body && next.len() > owner.len() && next.starts_with(owner)
    }

    pub(super) fn check_indentation(&mut self, statements: &[Statement]) {
        // After an error, a statement may not have been parsed as it was meant.
        if self.file.has_gaps {
            return;
        }
        for [owner, next] in statements.array_windows() {
            let mut guard = last_guarded(owner);
            while let Some((keyword, body)) = guard {
                if !matches!(body.kind, StatementKind::Block(_))
                    && self.seems_to_guard(owner, body, next)
                {
                    let message = format!(
                        "this statement is indented as if it belonged to the `{keyword}`, but it does not"
                    );
                    let warning = Diagnostic::warning(next.span, message)
                        .related(body.span, "only this one does")
                        .help("put the statements that belong together in `{ }`, or indent this one less");
                    self.warn(warning);
                    break;
                }
                guard = last_guarded(body);
            }
        }
    }
}
