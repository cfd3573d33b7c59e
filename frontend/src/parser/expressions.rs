//! Expressions, by precedence climbing.

use parva_pvm::Word;
use parva_pvm::text::{Diagnostic, Span};

use super::{Failed, Parsed, Parser};
use crate::lexer::literal;
use crate::syntax::{Expression, ExpressionKind, Operator};
use crate::token::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression<'a>> {
        self.binary(0)
    }

    /// An expression that is tested, where `=` is taken as a slip for `==`.
    pub(super) fn test(&mut self) -> Parsed<Expression<'a>> {
        let outer = std::mem::replace(&mut self.in_condition, true);
        let test = self.expression();
        self.in_condition = outer;
        test
    }

    fn precedence(&self) -> Option<u8> {
        if self.in_condition && self.kind() == Kind::Assign { Kind::Equal } else { self.kind() }
            .precedence()
    }

    fn operator(&mut self) -> Operator {
        let (first, second) = (self.token(), self.token_at(self.at + 1));
        let meant = match (first.kind, second.kind) {
            (Kind::Assign, Kind::Not) if first.span.end == second.span.start => {
                Some(Kind::NotEqual)
            }
            (Kind::Less, Kind::Assign) => Some(Kind::LessEqual),
            (Kind::Greater, Kind::Assign) => Some(Kind::GreaterEqual),
            _ => None,
        };
        if let Some(kind) = meant {
            return Operator { kind, span: self.take_two_as(kind.spelling()) };
        }
        let token = self.advance();
        if token.kind != Kind::Assign {
            return Operator { kind: token.kind, span: token.span };
        } else if self.text_of(token) == "=" {
            self.diagnostics.push_error_at(token.span, |span| {
                Diagnostic::error(span, "expected `==`, found `=`")
                    .help("`=` assigns, and `==` compares")
                    .replace("==")
            });
        }
        Operator { kind: Kind::Equal, span: token.span }
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn binary(&mut self, floor: u8) -> Parsed<Expression<'a>> {
        let mut left = self.unary()?;
        // What has been read is only a part of something that has had its error.
        if self.kind() == Kind::Invalid && self.token().indent.is_none() {
            return Err(Failed);
        }
        while let Some(level) = self.precedence().filter(|&level| level > floor) {
            let mut rest = Vec::new();
            while self.precedence() == Some(level) {
                rest.push((self.operator(), self.binary(level)?));
            }
            left = self.finish(left.span, ExpressionKind::Chain(left.into(), rest));
        }
        Ok(left)
    }

    fn finish(&self, start: Span, kind: ExpressionKind<'a>) -> Expression<'a> {
        Expression { kind, span: self.span_from(start) }
    }

    fn unary(&mut self) -> Parsed<Expression<'a>> {
        let start = self.token().span;
        let kind = match (self.kind(), self.kind_ahead(1), self.kind_ahead(2)) {
            (Kind::Minus, Kind::Number, after) if after != Kind::OpenBracket => {
                self.advance();
                self.number(-1)
            }
            (operator @ (Kind::Plus | Kind::Minus | Kind::Not), ..) => {
                self.advance();
                ExpressionKind::Unary(operator, self.nested(Self::unary)?.into())
            }
            (Kind::OpenParen, ty, Kind::CloseParen) if ty.is_type_keyword() => {
                let _ = self.advance();
                let ty = self.take_name();
                let _ = self.advance();
                ExpressionKind::Cast(ty, self.nested(Self::unary)?.into())
            }
            _ => return self.postfix(),
        };
        Ok(self.finish(start, kind))
    }

    fn number(&mut self, sign: i64) -> ExpressionKind<'a> {
        let token = self.advance();
        let value = self.text_of(token).parse::<i64>().ok();
        value.and_then(|value| Word::try_from(sign * value).ok()).map_or_else(
            || {
                self.diagnostics.push_error_at(token.span, |span| {
                    Diagnostic::error(span, "this number does not fit in 32 bits").help(format!(
                        "an `int` is between {} and {}",
                        Word::MIN,
                        Word::MAX
                    ))
                });
                ExpressionKind::Error
            },
            ExpressionKind::Number,
        )
    }

    /// An operand with its subscripts, each of which puts it one level deeper in the tree.
    pub(super) fn postfix(&mut self) -> Parsed<Expression<'a>> {
        let outer = self.nesting;
        let mut operand = self.primary();
        while self.kind() == Kind::OpenBracket
            && let Ok(array) = operand
        {
            operand =
                self.descend().and_then(|()| self.bracketed(Kind::CloseBracket)).map(|index| {
                    self.finish(array.span, ExpressionKind::Subscript(array.into(), index))
                });
        }
        self.nesting = outer;
        operand
    }

    /// The expression after the current bracket, and the bracket that closes it.
    fn bracketed(&mut self, closer: Kind) -> Parsed<Box<Expression<'a>>> {
        let open = self.advance().span;
        let inner = self.expression()?;
        self.close(closer, open).and(Ok(inner.into()))
    }

    fn primary(&mut self) -> Parsed<Expression<'a>> {
        let first = self.token();
        let kind = match first.kind {
            Kind::Number => self.number(1),
            Kind::StringLiteral => {
                let mut value = String::new();
                while self.eat(Kind::StringLiteral) {
                    value += &literal(self.text_of(self.previous())).value;
                }
                ExpressionKind::String(value)
            }
            Kind::CharLiteral => {
                self.advance();
                let c = literal(self.text_of(first)).value.chars().next();
                ExpressionKind::Char(c.unwrap_or_default())
            }
            Kind::True | Kind::False => ExpressionKind::Bool(self.advance().kind == Kind::True),
            Kind::Null => {
                self.advance();
                ExpressionKind::Null
            }
            Kind::OpenParen => {
                ExpressionKind::Bracketed(self.nested(|parser| parser.bracketed(Kind::CloseParen))?)
            }
            Kind::New => self.nested(Self::new_array)?,
            Kind::Name if self.kind_ahead(1) == Kind::OpenParen => ExpressionKind::Call(
                self.take_name(),
                self.nested(|parser| parser.list(Self::argument))?,
            ),
            Kind::Name => ExpressionKind::Name(self.take_name().text),
            kind => {
                let help = match kind {
                    Kind::Increment | Kind::Decrement => {
                        Some("`++` and `--` are statements, and have no value")
                    }
                    Kind::OpenBrace | Kind::OpenBracket => Some(
                        "sets and lists of values are not supported; `new int[n]` makes an array",
                    ),
                    _ => None,
                };
                return Err(self.expected_with_help("an expression", help));
            }
        };
        Ok(self.finish(first.span, kind))
    }

    fn new_array(&mut self) -> Parsed<ExpressionKind<'a>> {
        self.advance();
        if !self.kind().is_type_keyword() && self.kind() != Kind::Name {
            return Err(self.expected("a type"));
        }
        let element = self.take_name();
        if self.kind() != Kind::OpenBracket {
            return Err(
                self.expected_with_help("`[`", Some("`new` makes an array, as in `new int[10]`"))
            );
        }
        Ok(ExpressionKind::New(element, self.bracketed(Kind::CloseBracket)?))
    }

    /// Reports the `int` in a call such as `f(int x)`, and goes on without it.
    fn skip_type_of_argument(&mut self) {
        let is_type = self.kind().is_type_keyword() || self.text_of(self.token()) == "string";
        let is_array =
            (self.kind_ahead(1), self.kind_ahead(2)) == (Kind::OpenBracket, Kind::CloseBracket);
        let length = if is_array { 3 } else { 1 };
        if !is_type || !matches!(self.kind_ahead(length), Kind::Name | Kind::Number) {
            return;
        }
        let ty = self.token().span.to(self.token_at(self.at + length - 1).span);
        self.at += length;
        let with_space = Span { end: self.token().span.start, ..ty };
        self.diagnostics.push_error_at(ty, |span| {
            Diagnostic::error(span, "a call gives its arguments without their types")
                .help("types are written only in the function's heading; remove this one")
                .fix("Remove the type", [(with_space, "")])
        });
    }

    fn argument(&mut self) -> Parsed<Expression<'a>> {
        self.skip_type_of_argument();
        let start = self.token().span;
        let kind = if self.eat(Kind::Ref) {
            self.skip_type_of_argument();
            ExpressionKind::Ref(self.expression()?.into())
        } else if self.kind().is_type_keyword() && self.kind_ahead(1) == Kind::Comma {
            ExpressionKind::Name(self.take_name().text)
        } else {
            return self.expression();
        };
        Ok(self.finish(start, kind))
    }
}
