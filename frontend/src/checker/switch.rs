//! Checks `switch` statements.

use parva_pvm::text::{Diagnostic, Span, clip, quote};
use rustc_hash::FxHashMap;

use super::Checker;
use crate::checked::{Arm, Expression, Statement, StatementKind};
use crate::syntax::{self, ExpressionKind as Written};
use crate::types::Type;

impl<'a> Checker<'a, '_> {
    pub(super) fn switch(
        &mut self,
        selector: &syntax::Expression<'a>,
        arms: &[syntax::Arm<'a>],
    ) -> StatementKind {
        let selector = self.expression(selector);
        let is_string = selector.ty == Type::STRING;
        if is_string {
            self.error(self.switch_on_string(selector.span, arms));
        }
        let description = "an int, char, bool or enumeration";
        let fits = !is_string
            && self.require_kind(selector.ty, selector.span, Type::is_scalar, description);
        let label_type = match selector.ty {
            Type::CHAR => Type::INT,
            ty if fits => ty,
            _ => Type::UNKNOWN,
        };
        let mut seen = FxHashMap::default();
        self.switches += 1;
        let arms = arms.iter().map(|arm| {
            let mut labels = Vec::new();
            let mut is_default = false;
            for (keyword, value) in &arm.labels {
                let value = value.as_ref().map(|label| match label.kind {
                    _ if is_string => Expression::error(self.expression(label).span),
                    Written::String(_) if selector.ty == Type::CHAR => {
                        Expression::error(self.typed(label, Type::CHAR).span)
                    }
                    _ => self.label(label),
                });
                if value
                    .as_ref()
                    .is_some_and(|value| !self.require(label_type, value.ty, value.span))
                {
                    continue;
                }
                let span = value.as_ref().map_or(*keyword, |value| value.span);
                let number = value.as_ref().and_then(Expression::number);
                if let Some(first) = seen.insert(number, span) {
                    let error = Diagnostic::error(span, "this label is already in the `switch`");
                    self.error(error.related(first, "first used here"));
                }
                is_default |= number.is_none();
                labels.extend(number.map(|number| (number, span)));
            }
            let start =
                arm.body.statements.first().map_or(arm.body.end, |first| first.span).before();
            let kind = StatementKind::Block(
                self.scoped(start, arm.body.end, |checker| checker.statements(&arm.body)),
            );
            self.number_just_read = None;
            Arm { labels, is_default, body: Statement { kind, span: arm.body.end } }
        });
        let arms = arms.collect();
        self.switches -= 1;
        StatementKind::Switch { selector, arms }
    }

    /// The error shows the program's own first tests as a chain of `if`s.
    fn switch_on_string(&self, selector: Span, arms: &[syntax::Arm]) -> Diagnostic {
        const MOST_SHOWN: usize = 2;
        let text = |span| clip(self.text_of(span), 30);
        let comparison = |label: &syntax::Expression| match label.kind {
            Written::Char(c) => format!("{} == {}", text(selector), quote(&c.to_string())),
            _ => format!("{} == {}", text(selector), text(label.span)),
        };
        let is_default = |arm: &&syntax::Arm| arm.labels.iter().any(|(_, label)| label.is_none());
        let condition = |arm: &syntax::Arm| {
            let labels = arm.labels.iter().filter_map(|(_, label)| label.as_ref());
            Vec::from_iter(labels.take(2 * MOST_SHOWN).map(comparison)).join(" || ")
        };
        let tested = arms.iter().filter(|arm| !arm.labels.is_empty() && !is_default(arm));
        let mut conditions = Vec::from_iter(tested.take(MOST_SHOWN).map(condition));
        conditions.resize(MOST_SHOWN, format!("{} == \"...\"", text(selector)));
        let tests = Vec::from_iter(
            conditions.iter().map(|condition| format!("if ({condition}) {{ ... }}")),
        );
        let otherwise = if arms.iter().any(|arm| is_default(&arm)) { " else { ... }" } else { "" };
        let help = format!(
            "compare it instead, and leave out any `break`: `{}{otherwise}`",
            tests.join(" else ")
        );
        Diagnostic::error(selector, "a `switch` cannot choose by a string").help(help)
    }
}
