//! The top level, functions, and the declarations that may also stand in a block.

use parva_pvm::text::Diagnostic;

use super::{Parsed, Parser};
use crate::syntax::{
    Block, Expression, ExpressionKind, Function, Item, Name, Parameter, StatementKind, TypeName,
};
use crate::token::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn items(&mut self) -> Vec<Item<'a>> {
        let mut items = Vec::new();
        while self.kind() != Kind::End {
            let start = self.at;
            match self.item() {
                Ok(item) => items.push(item),
                Err(_) => self.skip_item(start),
            }
        }
        items
    }

    fn skip_item(&mut self, start: usize) {
        let resumes = |parser: &Self| {
            let boundary = matches!(parser.previous().kind, Kind::Semicolon | Kind::CloseBrace);
            let declares = (boundary || parser.token().indent.is_some()) && parser.at_declaration();
            parser.at > start
                && (declares
                    || parser.is_function_at(parser.at)
                    || boundary && parser.at_untyped_function())
        };
        while self.kind() != Kind::End && !resumes(self) {
            if self.kind() == Kind::OpenBrace { self.skip_braces() } else { self.skip() }
        }
    }

    fn item(&mut self) -> Parsed<Item<'a>> {
        let name_at = if self.kind_ahead(1) == Kind::OpenBracket { 3 } else { 1 };
        let typed = self.at_type() && self.kind_ahead(name_at + 1) == Kind::OpenParen;
        if typed || self.kind() == Kind::Void {
            let result = self.type_name()?;
            return self.function(Some(result)).map(Item::Function);
        } else if self.at_declaration() {
            return Ok(Item::Declaration(self.statement()));
        }
        if self.at_untyped_function() {
            let place = self.token().span.before();
            self.expected_and("a result type", |error| {
                error.help("write `void` if there is no result").insert(place, "void ")
            });
            return self.function(None).map(Item::Function);
        }
        let kind = self.kind();
        Err(self.expected_and("a function or a declaration", |error| match kind {
            Kind::Semicolon => error.help("remove this `;`").remove(";"),
            Kind::CloseBrace => error.help("every `{` has been closed by now").remove("}"),
            _ if kind == Kind::Name || kind.starts_statement() => {
                error.help("statements belong inside a function")
            }
            _ => error,
        }))
    }

    fn at_untyped_function(&self) -> bool {
        (self.kind(), self.kind_ahead(1)) == (Kind::Name, Kind::OpenParen)
            && self.token_at(self.past_brackets(self.at + 1)).kind == Kind::OpenBrace
    }

    /// Whether a type starts here. A name is one if a name or `[]` follows it.
    pub(super) fn at_type(&self) -> bool {
        self.kind().is_type_keyword()
            || self.kind() == Kind::Name
                && matches!(
                    (self.kind_ahead(1), self.kind_ahead(2)),
                    (Kind::Name, _) | (Kind::OpenBracket, Kind::CloseBracket)
                )
    }

    pub(super) fn at_declaration(&self) -> bool {
        self.at_type() || matches!(self.kind(), Kind::Const | Kind::Final | Kind::Enum)
    }

    fn type_name(&mut self) -> Parsed<TypeName<'a>> {
        if !(self.kind().is_type_keyword() || matches!(self.kind(), Kind::Name | Kind::Void)) {
            return Err(self.expected("a type"));
        }
        let name = self.take_name();
        let array = self.eat(Kind::OpenBracket);
        if array && !self.eat(Kind::CloseBracket) {
            return Err(self.expected_with_help("`]`", Some(ARRAY_HELP)));
        } else if array && self.kind() == Kind::OpenBracket {
            return Err(self.expected_with_help("a name", Some("arrays have only one dimension")));
        }
        Ok(TypeName { name, array })
    }

    fn function(&mut self, result: Option<TypeName<'a>>) -> Parsed<Function<'a>> {
        self.line_indent = 0;
        let name_at = self.at;
        let name = self.name()?;
        let open = self.at;
        let mut parameters = Vec::new();
        if self.kind() != Kind::OpenParen && self.kind() != Kind::OpenBrace {
            let failed = self.expected_with_help("`(`", Some("only a function can be `void`"));
            self.at = name_at;
            return Err(failed);
        }
        let parameters_complete = self.parameters(&mut parameters).is_ok();
        if !parameters_complete {
            self.skip_brackets(open, true);
        }
        if self.kind() == Kind::Semicolon {
            let help = "a function is declared with its body, and may be called from anywhere";
            let failed = self.expected_with_help("`{`", Some(help));
            self.advance();
            if self.kind() != Kind::OpenBrace {
                self.skipped_names.insert(name.text);
                return Err(failed);
            }
        }
        let body = self.function_body();
        Ok(Function { result, name, parameters, parameters_complete, body })
    }

    fn parameters(&mut self, parameters: &mut Vec<Parameter<'a>>) -> Parsed<()> {
        let open = self.token().span;
        self.expect(Kind::OpenParen)?;
        if !self.eat(Kind::Void) && self.kind() != Kind::CloseParen {
            self.commas(parameters, |parser| {
                let by_ref = parser.eat(Kind::Ref);
                if !parser.at_type() {
                    return Err(parser
                        .expected_with_help("a type", Some("each parameter has its own type")));
                }
                Ok(Parameter { by_ref, ty: parser.type_name()?, name: parser.name()? })
            })?;
        }
        self.close(Kind::CloseParen, open)
    }

    fn function_body(&mut self) -> Block<'a> {
        self.count_braces();
        let open = self.token().span;
        if self.expect(Kind::OpenBrace).is_err() {
            self.unclosed_braces += 1;
        }
        let mut body = self.block_after(open);
        // A `}` too many would end the function early, and make an error of all that follows.
        while self.unclosed_braces < 0 && !matches!(self.kind(), Kind::CloseBrace | Kind::End) {
            self.unclosed_braces += 1;
            self.error(body.end, |span| {
                Diagnostic::error(span, "this `}` ends the function before its last statement")
                    .help("remove it, or add the `{` that it should match")
                    .remove("}")
            });
            let rest = self.block_after(open);
            body.statements.extend(rest.statements);
            body.end = rest.end;
        }
        body
    }

    /// A declaration keeps the names that come before any error, so that they are not missed later.
    pub(super) fn declaration(&mut self) -> Parsed<StatementKind<'a>> {
        let start = self.at;
        let (declaration, rest) = if self.eat(Kind::Enum) {
            let name = self.name()?;
            let mut members = Vec::new();
            let rest = self.members(&mut members);
            (StatementKind::Enumeration { name, members }, rest)
        } else if self.kind() == Kind::Const && !self.at_typed_computed_constant() {
            self.advance();
            let mut constants = Vec::new();
            let rest = self.commas(&mut constants, |parser| {
                if parser.at_type() {
                    let ty = parser.text_of(parser.token());
                    parser.expected_and("a name", |error| {
                        error.help("a constant takes its type from its value").remove(ty)
                    });
                    parser.advance();
                }
                parser.declarator(|parser| {
                    parser.expect(Kind::Assign).and_then(|()| parser.expression())
                })
            });
            (StatementKind::Constants(constants), rest.and_then(|()| self.end_statement()))
        } else {
            let (variables, rest) = self.variables()?;
            (variables, rest.and_then(|()| self.end_statement()))
        };
        if rest.is_err() {
            self.skip_statement(start);
        }
        Ok(declaration)
    }

    /// Whether C's `const int size = 2 * n` starts here, in which only the first word is wrong for Parva.
    fn at_typed_computed_constant(&self) -> bool {
        use Kind::*;
        let is_typed = matches!(self.kind_ahead(1), Int | Bool | Char | Name)
            && matches!(self.kind_ahead(2), Name | OpenBracket);
        let rest = self.tokens[self.at..].iter().skip(1).map(|token| token.kind);
        let rest = rest.take_while(|kind| !matches!(kind, Semicolon | Const | OpenBrace | End));
        let is_computed = |value: &[Kind]| {
            let mut parts = value
                .iter()
                .skip_while(|&&kind| kind != Assign)
                .skip(1)
                .skip_while(|kind| matches!(kind, Plus | Minus));
            parts.nth(1).is_some()
        };
        self.kind() == Const
            && is_typed
            && Vec::from_iter(rest).split(|&kind| kind == Comma).any(is_computed)
    }

    fn eat_const_for_final(&mut self) -> bool {
        let is_slip = self.at_typed_computed_constant();
        if is_slip {
            let keyword = self.advance().span;
            self.diagnostics.push_error_at(keyword, |span| {
                Diagnostic::error(span, "a `const` has no type, and cannot be computed")
                    .help("write `final` in place of `const`")
                    .replace("final")
            });
        }
        is_slip
    }

    /// Parses a name and then `rest`. If that fails the name is lost, and is noted as skipped.
    fn declarator<T>(
        &mut self,
        rest: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<(Name<'a>, T)> {
        let name = self.name()?;
        let parsed = rest(self);
        if parsed.is_err() {
            self.skipped_names.insert(name.text);
        }
        Ok((name, parsed?))
    }

    fn members(&mut self, members: &mut Vec<Name<'a>>) -> Parsed<()> {
        let open = self.token().span;
        self.expect(Kind::OpenBrace)?;
        let parsed =
            self.commas(members, Self::name).and_then(|()| self.close(Kind::CloseBrace, open));
        while parsed.is_err()
            && !matches!(self.previous().kind, Kind::CloseBrace | Kind::Semicolon)
            && self.kind() != Kind::End
        {
            self.skip();
        }
        self.eat(Kind::Semicolon);
        Ok(())
    }

    /// The variables up to any error, and whether there was one.
    pub(super) fn variables(&mut self) -> Parsed<(StatementKind<'a>, Parsed<()>)> {
        let is_final = self.eat(Kind::Final) || self.eat_const_for_final();
        let mut names = Vec::new();
        if is_final && !self.at_type() {
            let help = "a `final` variable has a type, as in `final int size = 2 * n;`";
            return Err(self.expected_with_help("a type", Some(help)));
        }
        let ty = self.type_name()?;
        let mut unfinished = None;
        let rest = self.commas(&mut names, |parser| {
            let name = parser.token();
            parser.declarator(|parser| {
                if parser.kind() == Kind::OpenBracket {
                    return Err(parser.expected_with_help("`;`", Some(ARRAY_HELP)));
                }
                let value = parser.eat(Kind::Assign).then(|| parser.expression()).transpose();
                unfinished = value.is_err().then_some(name);
                value
            })
        });
        // A variable whose value is in error is declared all the same, so that an editor knows of it.
        if let Some(token) = unfinished {
            let value =
                Expression { kind: ExpressionKind::Error, span: self.previous().span.after() };
            names.push((Name { text: self.text_of(token), span: token.span }, Some(value)));
        }
        Ok((StatementKind::Variables { is_final, ty, names }, rest))
    }
}

const ARRAY_HELP: &str = "an array is declared and made like this: `int[] list = new int[10];`";
