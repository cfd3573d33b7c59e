//! Advice for a sum with characters in it, where text was wanted.
//!
//! `+` on two chars gives a number, so `toString` of the sum would write digits. What was meant depends on the sum:
//!
//! | sum | is meant to be |
//! |---|---|
//! | `a + b` | the characters, joined |
//! | `c - 'a' + 'A'` | the character with that code |
//! | `c + n` | either of those |
//! | `c - '0'` | a number after all |

use parva_pvm::text::{Diagnostic, Span, clip};

use super::Checker;
use crate::checked::{Expression, ExpressionKind, Link};
use crate::token::Kind;
use crate::types::Type;

/// How much of a sum is quoted in advice.
const WIDEST: usize = 80;

/// An expression, or the start of a chain of operators.
#[derive(Clone, Copy)]
pub struct Sum<'e> {
    pub first: &'e Expression,
    pub links: &'e [Link],
}

#[derive(Clone, Copy)]
struct Term {
    is_added: bool,
    is_char: bool,
    span: Span,
}

impl<'e> Sum<'e> {
    pub fn of(first: &'e Expression) -> Self {
        Sum { first, links: &[] }
    }

    fn span(self) -> Span {
        self.links.last().map_or(self.first.span, |last| self.first.span.to(last.operand.span))
    }

    /// Gives nothing unless this is an `int` that is made with `+` and `-`.
    fn terms(self) -> Option<Vec<Term>> {
        let ty = self.links.last().map_or(self.first.ty, |last| last.ty);
        let mut terms = Vec::new();
        self.gather(true, &mut terms);
        (ty == Type::INT && terms.len() > 1).then_some(terms)
    }

    fn gather(self, is_added: bool, terms: &mut Vec<Term>) {
        let is_additive =
            |links: &[Link]| matches!(links[0].operator.kind, Kind::Plus | Kind::Minus);
        match (&self.first.kind, self.links) {
            (ExpressionKind::Chain(first, links), []) if is_additive(links) => {
                Sum { first, links }.gather(is_added, terms);
            }
            (_, links) if !links.is_empty() && is_additive(links) => {
                Sum::of(self.first).gather(is_added, terms);
                for link in links {
                    Sum::of(&link.operand)
                        .gather(is_added == (link.operator.kind == Kind::Plus), terms);
                }
            }
            (_, links) => {
                let is_char = links.is_empty() && self.first.ty == Type::CHAR;
                terms.push(Term { is_added, is_char, span: self.span() });
            }
        }
    }
}

impl Checker<'_, '_> {
    /// Gives an error about a sum that is not a string the advice that fits it, unless plain `toString` does.
    pub(super) fn advise_on_sum(&self, error: &Diagnostic, sum: Sum) -> Option<Diagnostic> {
        let terms = self.diagnostics.would_show(error.span).then(|| sum.terms())??;
        let chars = terms.iter().filter(|term| term.is_char);
        let net_chars: i64 = chars.map(|term| if term.is_added { 1 } else { -1 }).sum();
        let only_adds = terms.iter().all(|term| term.is_added);
        let span = sum.span();
        let text = self.text_of(span);
        let is_bracketed = terms[0].span.start > span.start
            && terms[terms.len() - 1].span.end < span.end
            && sum.links.is_empty();
        let as_char = match is_bracketed {
            true => format!("toString((char) {text})"),
            false => format!("toString((char) ({text}))"),
        };
        let joined = self.joined(&terms);
        let [shown_as_char, shown_joined] = [&as_char, &joined].map(|text| clip(text, WIDEST));
        let error = Diagnostic { fix: None, ..error.clone() };
        let with_fix = |error: Diagnostic, new: &str| {
            error.fix(format!("Change to `{}`", clip(new, 40)), [(span, new)])
        };
        match (net_chars, only_adds) {
            (2.., true) => {
                let help = format!("`+` adds the codes of two chars; to join them, write `{shown_joined}`");
                Some(with_fix(error.help(help), &joined))
            }
            (1, true) => Some(error.help(format!(
                "for the character with this code, write `{shown_as_char}`; to join the parts, write `{shown_joined}`"
            ))),
            (1, false) => {
                let help = format!("for the character with this code, write `{shown_as_char}`");
                Some(with_fix(error.help(help), &as_char))
            }
            _ => None,
        }
    }

    /// Warns of `write(a + b)` and `toString(a + b)` on chars, which are allowed but give a number.
    pub(super) fn warn_if_chars_are_added(&mut self, value: &Expression) {
        let terms = Sum::of(value).terms();
        let Some(terms) =
            terms.filter(|terms| terms.iter().all(|term| term.is_char && term.is_added))
        else {
            return;
        };
        let joined = self.joined(&terms);
        let help = format!(
            "to join them, write `{}`; if a number is meant, put `(int)` before one",
            clip(&joined, WIDEST)
        );
        let warning =
            Diagnostic::warning(value.span, "this adds the codes of the chars, and gives a number");
        self.warn(warning.help(help));
    }

    /// Parva for the string that has each term in turn.
    fn joined(&self, terms: &[Term]) -> String {
        let start = (terms[0].is_char && terms[1].is_char).then(|| "\"\"".to_owned());
        let parts = terms.iter().map(|term| match term.is_char {
            true => self.text_of(term.span).to_owned(),
            false => format!("toString({})", self.text_of(term.span)),
        });
        Vec::from_iter(start.into_iter().chain(parts)).join(" + ")
    }
}
