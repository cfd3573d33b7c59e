//! Checks binary operators.

use parva_pvm::text::{Diagnostic, Span, clip};

use super::Checker;
use super::char_sums::Sum;
use crate::checked::{Expression, ExpressionKind, Link, Meaning};
use crate::syntax::{self, ExpressionKind as Written, Name, Operator};
use crate::token::Kind;
use crate::types::Type;

type Rest<'a> = [(Operator, syntax::Expression<'a>)];

fn is_logical(rest: &Rest) -> bool {
    matches!(rest[0].0.kind, Kind::And | Kind::Or)
}

#[derive(Clone, Copy)]
struct Comparison {
    left: Span,
    operator: Kind,
    right: Span,
}

fn as_comparison(expression: &syntax::Expression) -> Option<Comparison> {
    match &expression.kind {
        Written::Bracketed(inner) => as_comparison(inner),
        Written::Chain(left, rest) if rest[0].0.kind.is_comparison() => {
            Some(Comparison { left: left.span, operator: rest[0].0.kind, right: rest[0].1.span })
        }
        _ => None,
    }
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
        let mut ty = first.ty;
        let mut so_far = first.span;
        let mut links = Vec::with_capacity(rest.len());
        for &(operator, ref operand) in rest {
            let operand = self.expression(operand);
            let sums = [Sum { first: &first, links: &links }, Sum::of(&operand)].map(Some);
            ty = self.operation(operator, [(ty, so_far), (operand.ty, operand.span)], sums);
            so_far = so_far.to(operand.span);
            links.push(Link { operator, operand, ty });
        }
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
        let comparison = written.clone().find_map(as_comparison);
        let mut bare_values = Vec::new();
        let operands = written.map(|operand| match &operand.kind {
            Written::Chain(first, rest) if is_logical(rest) => {
                self.logical(first, rest, operand.span, comparisons)
            }
            _ if comparison.is_some() && self.is_bare_value(operand) => {
                bare_values.push(operand.span);
                self.expression(operand)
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
        if let Some(comparison) = comparison.filter(|_| !bare_values.is_empty()) {
            self.error(self.lacks_comparison(comparison, rest[0].0.kind, &bare_values));
        }
        Expression { kind, ty: Type::BOOL, span }
    }

    /// Whether an operand of `&&` or `||` is a literal or a constant that is not a bool.
    fn is_bare_value(&mut self, operand: &syntax::Expression<'a>) -> bool {
        match &operand.kind {
            Written::Number(_) | Written::Char(_) | Written::String(_) => true,
            Written::Name(text) => match self.lookup(Name { text, span: operand.span }) {
                Some(Meaning::Number(ty, _)) => *ty != Type::BOOL && !ty.is_unknown(),
                Some(Meaning::Text(_)) => true,
                _ => false,
            },
            _ => false,
        }
    }

    /// The error for `x == 1 || 2`.
    fn lacks_comparison(
        &self,
        comparison: Comparison,
        joiner: Kind,
        values: &[Span],
    ) -> Diagnostic {
        let text = |span: Span| clip(self.text_of(span), 40);
        let start = format!("{} {} ", text(comparison.left), comparison.operator.spelling());
        // The other way of joining them would always be true, or always false.
        let meant = match comparison.operator {
            Kind::Equal => Kind::Or,
            Kind::NotEqual => Kind::And,
            _ => joiner,
        };
        let example = format!(
            "{start}{} {} {start}{}",
            text(comparison.right),
            meant.spelling(),
            text(values[0])
        );
        let message = format!("`{}` joins conditions, and this is only a value", joiner.spelling());
        let error = Diagnostic::error(values[0], message)
            .help(format!("write each comparison in full: `{example}`"));
        if meant != joiner || !comparison.operator.is_equality() {
            return error;
        }
        error.fix("Compare each value", values.iter().map(|value| (value.before(), start.clone())))
    }

    /// The type of `left operator right`. `sums` has those of the operands that are expressions, for advice.
    pub(super) fn operation(
        &mut self,
        operator: Operator,
        operands: [(Type, Span); 2],
        sums: [Option<Sum>; 2],
    ) -> Type {
        let kind = operator.kind;
        let [(a, _), (b, _)] = operands;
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
        let a_name = self.spell(a);
        let b_name = self.spell(b);
        let spelling = kind.spelling();
        let one_is = |ty: Type| (a == ty) != (b == ty);
        let help = match kind {
            Kind::Plus if one_is(Type::STRING) => {
                Some("`toString(x)` makes a string that `+` can join")
            }
            Kind::Plus | Kind::Minus if a.members().is_some() && b.is_number() => Some(
                "step an enumeration with `++` or `--`, or convert it with `(int)` and back with `cast`",
            ),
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
        let error = match joined {
            Some(&(_, span)) => error.surround(span, "toString(", ")"),
            None => error,
        };
        let wants_text = one_is(Type::STRING) && (kind == Kind::Plus || kind.is_comparison());
        let mut sums = sums.into_iter().flatten().filter(|_| wants_text);
        self.error(sums.find_map(|sum| self.advise_on_sum(&error, sum)).unwrap_or(error));
        in_error
    }
}
