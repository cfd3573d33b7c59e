//! Checks operands, places, and that a value has the type that is wanted.

use parva_pvm::Word;
use parva_pvm::runtime::numbers;
use parva_pvm::text::{Diagnostic, Span, clip, quote_char};

use super::Checker;
use super::char_sums::Sum;
use super::undeclared::Wanted;
use crate::checked::{Expression, ExpressionKind, Meaning, Place, PlaceKind};
use crate::syntax::{self, ExpressionKind as Written, Name, TypeName};
use crate::token::Kind;
use crate::types::Type;

impl<'a> Checker<'a, '_> {
    /// Reports a value that `wanted` does not accept. True only if the value is surely right.
    pub(super) fn require(&mut self, wanted: Type, found: Type, span: Span) -> bool {
        if wanted.accepts(found) {
            return !wanted.is_unknown() && !found.is_unknown();
        }
        self.error(self.mismatch(wanted, found, span));
        false
    }

    fn mismatch(&self, wanted: Type, found: Type, span: Span) -> Diagnostic {
        let wanted_name = self.spell(wanted);
        let found_name = self.spell(found);
        let help = match (wanted, found) {
            (Type::CHAR, Type::INT) => {
                Some("`(char)` converts a number, and checks its range".to_owned())
            }
            (Type::CHAR, Type::STRING) => {
                Some("a character is written in single quotes".to_owned())
            }
            (Type::BOOL, Type::INT) => Some("compare the number, as in `n != 0`".to_owned()),
            (Type::STRING, _) if found.is_scalar() => {
                Some("`toString(x)` makes a string".to_owned())
            }
            _ if wanted.is_ordinal() && found.is_ordinal() => {
                Some(format!("`cast({wanted_name}, x)` converts"))
            }
            _ => None,
        };
        let error =
            Diagnostic::error(span, format!("expected `{wanted_name}`, found `{found_name}`"));
        Diagnostic { help, ..error.label(format!("this has type `{found_name}`")) }
    }

    /// As [`Self::require`], for a class of types that `description` names.
    pub(super) fn require_kind(
        &mut self,
        found: Type,
        span: Span,
        fits: impl Fn(Type) -> bool,
        description: &str,
    ) -> bool {
        if !found.is_unknown() && !fits(found) {
            let found = self.spell(found);
            let error = Diagnostic::error(span, format!("expected {description}, found `{found}`"));
            self.error(error.label(format!("this has type `{found}`")));
        }
        !found.is_unknown() && fits(found)
    }

    pub(super) fn typed(
        &mut self,
        expression: &syntax::Expression<'a>,
        wanted: Type,
    ) -> Expression {
        let value = self.expression(expression);
        if !wanted.accepts(value.ty) {
            let error = self.mismatch(wanted, value.ty, value.span);
            let error = self.with_conversion(error, expression, wanted, value.ty);
            let advised =
                (wanted == Type::STRING).then(|| self.advise_on_sum(&error, Sum::of(&value)));
            self.error(advised.flatten().unwrap_or(error));
        }
        value
    }

    /// Gives the error about a value the fix that its help describes.
    fn with_conversion(
        &self,
        error: Diagnostic,
        value: &syntax::Expression,
        wanted: Type,
        found: Type,
    ) -> Diagnostic {
        let span = value.span;
        match (wanted, found, &value.kind) {
            (Type::CHAR, Type::INT, Written::Chain(..)) => error.surround(span, "(char) (", ")"),
            (Type::CHAR, Type::INT, _) => error.insert(span.before(), "(char) "),
            (Type::CHAR, _, Written::String(text)) if let Ok(c) = text.parse() => {
                error.replace(&quote_char(c))
            }
            (Type::BOOL, Type::INT, Written::Number(number)) => {
                let meant = if *number == 0 { "false" } else { "true" };
                error.help("a `bool` is `true` or `false`, and never a number").replace(meant)
            }
            (Type::STRING, ..) if found.is_scalar() => error.surround(span, "toString(", ")"),
            _ if wanted.is_ordinal() && found.is_ordinal() => {
                error.surround(span, &format!("cast({}, ", self.spell(wanted)), ")")
            }
            _ => error,
        }
    }

    pub(super) fn reject_value(&mut self, error: Diagnostic) -> Expression {
        let span = error.span;
        self.error(error);
        Expression::error(span)
    }

    pub(super) fn expression(&mut self, expression: &syntax::Expression<'a>) -> Expression {
        let value = self.operand(expression);
        if let ExpressionKind::Load(place) = &value.kind {
            self.note_read(place);
        }
        value
    }

    pub(super) fn note_read(&mut self, place: &Place) {
        if let PlaceKind::Variable(variable) = place.kind {
            self.usage(variable).read = true;
        }
    }

    /// Checks an expression without counting a variable that is the whole of it as read.
    fn operand(&mut self, expression: &syntax::Expression<'a>) -> Expression {
        let span = expression.span;
        let of = |kind, ty| Expression { kind, ty, span };
        match &expression.kind {
            Written::Error => Expression::error(span),
            Written::Number(value) => of(ExpressionKind::Number(*value), Type::INT),
            Written::Bool(value) => of(ExpressionKind::Number((*value).into()), Type::BOOL),
            Written::Char(value) => {
                self.program.has_wide_chars |= !numbers::is_narrow(*value as Word);
                of(ExpressionKind::Number(*value as Word), Type::CHAR)
            }
            Written::Null => of(ExpressionKind::Number(0), Type::NULL),
            Written::String(text) => of(ExpressionKind::Text(text.as_str().into()), Type::STRING),
            Written::Name(text) => self.named(Name { text, span }),
            Written::Bracketed(inner) => Expression { span, ..self.expression(inner) },
            Written::Unary(operator, operand) => self.unary(*operator, operand, span),
            Written::Cast(name, operand) => self.cast(*name, operand, span),
            Written::Chain(first, rest) => self.chain(first, rest, span),
            Written::Subscript(array, index) => self.subscript(array, index, span),
            Written::New(name, size) => {
                let ty = self.type_named(TypeName { name: *name, array: true });
                of(ExpressionKind::New(self.typed(size, Type::INT).into()), ty)
            }
            Written::Call(name, arguments) => match self.call(*name, arguments, span) {
                call if call.ty != Type::VOID => call,
                _ => self.reject_value(Diagnostic::error(
                    span,
                    format!("`{name}` is `void`, and gives no value"),
                )),
            },
            Written::Ref(operand) => {
                self.expression(operand);
                let error =
                    Diagnostic::error(span, "this parameter is not `ref`").help("remove `ref`");
                let keyword = Span { end: operand.span.start, ..span };
                self.reject_value(error.fix("Remove `ref`", [(keyword, "")]))
            }
        }
    }

    fn named(&mut self, name: Name<'a>) -> Expression {
        let span = name.span;
        let of = |kind, ty| Expression { kind, ty, span };
        let is_function = match self.lookup(name) {
            Some(&Meaning::Variable(variable)) => {
                let ty = self.program.variables[variable.0].ty;
                return of(
                    ExpressionKind::Load(Place { kind: PlaceKind::Variable(variable), ty, span }),
                    ty,
                );
            }
            Some(&Meaning::Number(ty, value)) => return of(ExpressionKind::Number(value), ty),
            Some(Meaning::Text(text)) => {
                return of(ExpressionKind::Text(text.clone()), Type::STRING);
            }
            Some(meaning) => matches!(meaning, Meaning::Function(_)),
            None if matches!(name.text, "int" | "bool" | "char") => false,
            None => {
                self.undeclared(name, Wanted::Value);
                return Expression::error(span);
            }
        };
        self.reject_value(match is_function {
            true => Diagnostic::error(span, format!("`{name}` is a function"))
                .help(format!("call it: `{name}()`"))
                .insert(span.after(), "()"),
            false => Diagnostic::error(span, format!("expected a value, found the type `{name}`")),
        })
    }

    fn unary(
        &mut self,
        operator: Kind,
        operand: &syntax::Expression<'a>,
        span: Span,
    ) -> Expression {
        if operator == Kind::Not {
            let kind = ExpressionKind::Not(self.typed(operand, Type::BOOL).into());
            return Expression { kind, ty: Type::BOOL, span };
        }
        let operand = self.expression(operand);
        if !self.require_kind(operand.ty, operand.span, Type::is_number, "a number") {
            return Expression::error(span);
        }
        let kind = match (operator, operand.number()) {
            (Kind::Plus, Some(value)) => ExpressionKind::Number(value),
            (Kind::Plus, None) => ExpressionKind::Convert(operand.into()),
            (_, Some(value)) => ExpressionKind::Number(value.wrapping_neg()),
            (_, None) => ExpressionKind::Negate(operand.into()),
        };
        Expression { kind, ty: Type::INT, span }
    }

    pub(super) fn cast(
        &mut self,
        name: Name<'a>,
        operand: &syntax::Expression<'a>,
        span: Span,
    ) -> Expression {
        let ty = self.type_named(TypeName { name, array: false });
        let operand = self.expression(operand);
        let mut sides = [(ty, name.span), (operand.ty, operand.span)].into_iter();
        if let Some((found, place)) =
            sides.find(|(ty, _)| !ty.is_ordinal()).filter(|(ty, _)| !ty.is_unknown())
        {
            let found = self.spell(found);
            let message =
                format!("expected an int, a char or an enumeration to cast, found `{found}`");
            let error = Diagnostic::error(place, message).label(format!("this has type `{found}`"));
            self.error(Diagnostic { help: self.in_place_of_cast(ty, &operand), ..error });
        }
        Expression { kind: ExpressionKind::Convert(operand.into()), ty, span }
    }

    /// How to make a conversion that a cast cannot.
    fn in_place_of_cast(&self, wanted: Type, operand: &Expression) -> Option<String> {
        let value = clip(self.text_of(operand.span), 40);
        Some(match (wanted, operand.ty) {
            (Type::STRING, found) if found.is_scalar() => format!("write `toString({value})`"),
            (Type::BOOL, found) if found.is_number() => {
                format!("compare the number: `{value} != 0`")
            }
            (Type::INT, Type::BOOL) => {
                format!("choose with an `if`: `if ({value}) n = 1; else n = 0;`")
            }
            (Type::CHAR, Type::STRING) => format!("the first character is `{value}[0]`"),
            (Type::INT, Type::STRING) => {
                "add up the digits in a loop, with `n = 10 * n + (s[i] - '0');`".to_owned()
            }
            _ => return None,
        })
    }

    fn subscript(
        &mut self,
        array: &syntax::Expression<'a>,
        index: &syntax::Expression<'a>,
        span: Span,
    ) -> Expression {
        let array = Box::new(self.expression(array));
        let index = self.typed(index, Type::INT).into();
        if !self.require_kind(
            array.ty,
            array.span,
            Type::is_reference,
            "an array or a string to subscript",
        ) {
            return Expression::error(span);
        } else if array.ty == Type::STRING {
            self.program.has_wide_chars = true;
            return Expression { kind: ExpressionKind::CharAt(array, index), ty: Type::CHAR, span };
        }
        let ty = Type::of(array.ty.base);
        let place = Place { kind: PlaceKind::Element { array, index }, ty, span };
        Expression { kind: ExpressionKind::Load(place), ty, span }
    }

    /// Checks something that is to be changed.
    pub(super) fn place(&mut self, target: &syntax::Expression<'a>) -> Option<Place> {
        let Expression { kind, ty, span } = self.operand(target);
        let error = match kind {
            ExpressionKind::Load(place) if !matches!(target.kind, Written::Bracketed(_)) => {
                let PlaceKind::Variable(variable) = place.kind else { return Some(place) };
                let name = self.program.variables[variable.0].name;
                let usage = *self.usage(variable);
                match usage.controls {
                    Some(heading) => Diagnostic::error(
                        span,
                        format!("`{name}` cannot be changed inside its `for` loop"),
                    )
                    .related(heading, "the loop counts with it"),
                    None if usage.is_final => Diagnostic::error(
                        span,
                        format!("`{name}` is `final`, and cannot be changed"),
                    )
                    .related(name.span, "declared here"),
                    None => return Some(place),
                }
            }
            _ if ty.is_unknown() => return None,
            ExpressionKind::CharAt(..) => {
                Diagnostic::error(span, "a string's characters cannot be changed")
                    .help("make a new string with `substring` and `+`")
            }
            ExpressionKind::Number(_) | ExpressionKind::Text(_) => {
                Diagnostic::error(span, "a constant cannot be changed")
            }
            _ => Diagnostic::error(span, "expected a variable or an array element"),
        };
        self.error(error);
        None
    }
}
