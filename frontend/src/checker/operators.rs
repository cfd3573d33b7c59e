//! Checks binary operators.

use parva_pvm::text::{Diagnostic, Span};

use super::Checker;
use crate::checked::{Expression, ExpressionKind, Link};
use crate::syntax::{self, ExpressionKind as Written, Operator};
use crate::token::Kind;
use crate::types::Type;

type Rest<'a> = [(Operator, syntax::Expression<'a>)];

fn is_logical(rest: &Rest) -> bool {
    matches!(rest[0].0.kind, Kind::And | Kind::Or)
}

impl<'a> Checker<'a, '_> {
    pub(super) fn chain(
        &mut self,
        first: &syntax::Expression<'a>,
        rest: &Rest<'a>,
        span: Span,
    ) -> Expression {
        if is_logical(rest) {
            let mut comparisons = Vec::new();
            let logical = self.logical(first, rest, span, &mut comparisons);
            // With any other comparison in it, Pascal's reading would not have been well typed.
            if let [(comparison, true)] = comparisons[..] {
                self.warn(
                    Diagnostic::warning(
                        comparison,
                        "this comparison is made before the `&&` or `||` beside it",
                    )
                    .help("some Parva compilers make it after; add brackets to say which is meant")
                    .surround(comparison, "(", ")"),
                );
            }
            return logical;
        }
        let first = self.expression(first);
        let (mut ty, mut so_far) = (first.ty, first.span);
        let links = rest.iter().map(|&(operator, ref operand)| {
            let operand = self.expression(operand);
            ty = self.operation(operator, [(ty, so_far), (operand.ty, operand.span)]);
            so_far = so_far.to(operand.span);
            Link { operator, operand, ty }
        });
        let links = links.collect();
        Expression { kind: ExpressionKind::Chain(first.into(), links), ty, span }
    }

    /// Notes each comparison that is not in brackets, and whether it compares two bools.
    fn logical(
        &mut self,
        first: &syntax::Expression<'a>,
        rest: &Rest<'a>,
        span: Span,
        comparisons: &mut Vec<(Span, bool)>,
    ) -> Expression {
        let written = [first].into_iter().chain(rest.iter().map(|(_, operand)| operand));
        let operands = written.map(|operand| match &operand.kind {
            Written::Chain(first, rest) if is_logical(rest) => {
                self.logical(first, rest, operand.span, comparisons)
            }
            kind => {
                let value = self.typed(operand, Type::BOOL);
                if let (Written::Chain(..), ExpressionKind::Chain(first, links)) =
                    (kind, &value.kind)
                {
                    let of_bools = first.ty == Type::BOOL && links[0].operand.ty == Type::BOOL;
                    comparisons.push((value.span, of_bools));
                }
                value
            }
        });
        let kind = ExpressionKind::Logical {
            all: rest[0].0.kind == Kind::And,
            operands: operands.collect(),
        };
        Expression { kind, ty: Type::BOOL, span }
    }

    /// The type of `left operator right`.
    pub(super) fn operation(&mut self, operator: Operator, operands: [(Type, Span); 2]) -> Type {
        let (kind, [(a, _), (b, _)]) = (operator.kind, operands);
        let numbers = a.is_number() && b.is_number();
        let is_text = |ty| ty == Type::STRING || ty == Type::CHAR;
        let ordered = numbers || a == b && (a == Type::STRING || a.is_ordinal());
        let in_error = if kind.is_comparison() { Type::BOOL } else { Type::UNKNOWN };
        match kind {
            _ if a.is_unknown() || b.is_unknown() => return in_error,
            Kind::And | Kind::Or if a == Type::BOOL && b == Type::BOOL => return Type::BOOL,
            Kind::And | Kind::Or => {
                let message = format!("`{}=` can be used only on `bool`", &kind.spelling()[1..]);
                self.error(
                    Diagnostic::error(operator.span, message)
                        .help("Parva has no operators on bits"),
                );
                return in_error;
            }
            _ if kind.is_comparison() && ordered => return Type::BOOL,
            _ if kind.is_equality() && (a.accepts(b) || b.accepts(a)) => return Type::BOOL,
            _ if numbers => return Type::INT,
            Kind::Plus if is_text(a) && is_text(b) => return Type::STRING,
            _ => {}
        }
        let (a_name, b_name, spelling) = (self.spell(a), self.spell(b), kind.spelling());
        let one_is = |ty: Type| (a == ty) != (b == ty);
        let help = match kind {
            Kind::Plus if one_is(Type::STRING) => {
                Some("`toString(x)` makes a string that `+` can join")
            }
            _ if !kind.is_comparison() => None,
            _ if is_text(a) && is_text(b) => {
                Some("a character is written in single quotes, and a string in double")
            }
            _ if a == Type::BOOL && b.is_number() => {
                Some("to chain comparisons, write `a < b && b < c`")
            }
            _ => None,
        };
        let error = Diagnostic::error(
            operator.span,
            format!("`{spelling}` cannot be used on `{a_name}` and `{b_name}`"),
        );
        let error = Diagnostic { help: help.map(str::to_owned), ..error };
        let joined = operands
            .iter()
            .find(|(ty, _)| kind == Kind::Plus && one_is(Type::STRING) && ty.is_scalar());
        self.error(match joined {
            Some(&(_, span)) => error.surround(span, "toString(", ")"),
            None => error,
        });
        in_error
    }
}
