//! Checks the values that must be constants, and says what to write in place of one that is computed.

use parva_pvm::Word;
use parva_pvm::text::{Diagnostic, Span, clip};

use super::Checker;
use crate::checked::{Expression, ExpressionKind, Meaning, Place, PlaceKind, Storage};
use crate::syntax::{self, Name};
use crate::token::Kind;
use crate::types::Type;

const WIDEST: usize = 60;

/// One name of a `const` declaration.
struct Declared<'a> {
    name: Name<'a>,
    span: Span,
    /// If its value is not a constant: its type, and the number that it comes to if that is known.
    computed: Option<(Type, Option<Word>)>,
}

/// Whether a value is a literal or a constant, with an optional sign, or has had its error.
fn is_constant(value: &Expression) -> bool {
    matches!(value.kind, ExpressionKind::Number(_) | ExpressionKind::Text(_))
        || value.ty.is_unknown()
}

impl<'a> Checker<'a, '_> {
    /// `span` is that of the whole declaration. A computed constant is taken as the `final` variable that it should be.
    pub(super) fn constants(
        &mut self,
        constants: &[(Name<'a>, syntax::Expression<'a>)],
        span: Span,
    ) {
        let mut declared = Vec::new();
        for &(name, ref value) in constants {
            let value = self.expression(value);
            let computed = (!is_constant(&value)).then(|| (value.ty, self.folded(&value)));
            let meaning = match (&value.kind, computed) {
                (_, Some((ty, number))) => {
                    let variable = self.new_variable(name, ty, Storage::Local);
                    self.usage(variable).is_final = true;
                    self.computed_constants.insert(variable.0, number);
                    Meaning::Variable(variable)
                }
                (ExpressionKind::Text(text), None) => Meaning::Text(text.clone()),
                (_, None) => Meaning::Number(value.ty, value.number().unwrap_or_default()),
            };
            self.declare(name, meaning);
            declared.push(Declared { name, span: value.span, computed });
        }
        if let Some(error) = self.computed_constant_error(&declared, span) {
            self.error(error);
        }
    }

    fn computed_constant_error(
        &self,
        declared: &[Declared],
        declaration: Span,
    ) -> Option<Diagnostic> {
        let (first, (ty, number)) = declared.iter().find_map(|one| Some((one, one.computed?)))?;
        let name = first.name;
        let value = clip(self.text_of(first.span), WIDEST);
        let mut help = format!(
            "a `const` cannot be computed; write `final {} {name} = {value};`",
            self.spell(ty)
        );
        if let Some(number) = number.filter(|_| ty == Type::INT) {
            help += &format!(", or `const {name} = {number};` if it is to be a `case` label");
        }
        let keywords = |one: &Declared| match one.computed {
            Some((ty, _)) => format!("final {} ", self.spell(ty)),
            None => "const ".to_owned(),
        };
        let mut edits = vec![(
            Span { end: declared[0].name.span.start, ..declaration },
            keywords(&declared[0]),
        )];
        for pair in declared.windows(2).filter(|pair| keywords(&pair[0]) != keywords(&pair[1])) {
            let gap = Span { start: pair[0].span.end, end: pair[1].name.span.start };
            edits.push((gap, self.text_of(gap).replacen(',', ";", 1) + &keywords(&pair[1])));
        }
        Some(
            Diagnostic::error(first.span, "expected a constant")
                .help(help)
                .fix("Declare it `final`", edits),
        )
    }

    /// The value of a `case` label.
    pub(super) fn label(&mut self, label: &syntax::Expression<'a>) -> Expression {
        let value = self.expression(label);
        if is_constant(&value) {
            return value;
        } else if self.computed_constant(&value).is_some() {
            return Expression::error(value.span);
        }
        let error = Diagnostic::error(value.span, "expected a constant");
        self.reject_value(match self.folded(&value) {
            Some(number) => {
                let help = format!("a label cannot be computed; write its value, `case {number}:`");
                error.help(help).replace(&number.to_string())
            }
            None => error.help(
                "a label is a literal or a `const`; to test anything else, use `if` and `else if`",
            ),
        })
    }

    /// If a value is just the name of a computed constant, which has had its error, the number that it comes to.
    fn computed_constant(&self, value: &Expression) -> Option<Option<Word>> {
        let ExpressionKind::Load(Place { kind: PlaceKind::Variable(variable), .. }) = value.kind
        else {
            return None;
        };
        self.computed_constants.get(&variable.0).copied()
    }

    /// The result of arithmetic on constants, unless it fails or wraps around.
    fn folded(&self, value: &Expression) -> Option<Word> {
        match &value.kind {
            ExpressionKind::Number(number) => Some(*number),
            ExpressionKind::Negate(operand) => self.folded(operand)?.checked_neg(),
            ExpressionKind::Chain(first, links) => {
                links.iter().try_fold(self.folded(first)?, |left, link| {
                    let right = self.folded(&link.operand)?;
                    match link.operator.kind {
                        Kind::Plus => left.checked_add(right),
                        Kind::Minus => left.checked_sub(right),
                        Kind::Star => left.checked_mul(right),
                        Kind::Slash => left.checked_div(right),
                        Kind::Percent => left.checked_rem(right),
                        _ => None,
                    }
                })
            }
            _ => self.computed_constant(value)?,
        }
    }
}
