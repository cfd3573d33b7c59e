//! Blocks, and the statements other than loops.

use parva_pvm::text::{Diagnostic, Span};

use super::{Parsed, Parser};
use crate::syntax::{
    Arm, Block, Expression, ExpressionKind, Field, Operator, Statement, StatementKind,
};
use crate::token::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn statement(&mut self) -> Statement<'a> {
        self.statement_by(Self::statement_kind)
    }

    /// The body of a statement. Braces around it do not count as further nesting.
    pub(super) fn body(&mut self) -> Statement<'a> {
        self.statement_by(|parser| match parser.kind() {
            Kind::OpenBrace => parser.block(),
            _ => parser.statement_kind(),
        })
    }

    fn statement_by(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Parsed<StatementKind<'a>>,
    ) -> Statement<'a> {
        let start = self.at;
        let first = self.token();
        let outer = self.line_indent;
        if first.kind != Kind::OpenBrace {
            self.line_indent = first.indent.unwrap_or(outer);
        }
        let kind = parse(self).unwrap_or_else(|_| {
            if self.at > start || first.kind != Kind::CloseBrace {
                self.skip_statement(start);
            }
            StatementKind::Error
        });
        self.line_indent = outer;
        Statement { kind, span: self.span_from(first.span) }
    }

    fn block(&mut self) -> Parsed<StatementKind<'a>> {
        let open = self.advance().span;
        Ok(StatementKind::Block(self.block_after(open)))
    }

    pub(super) fn block_after(&mut self, open: Span) -> Block<'a> {
        let (statements, lacking) = self.statements_until(|_| false);
        Block { statements, end: self.close_block(open, lacking) }
    }

    /// The statements up to a `}` or another token that `ends` them, and whether a `}` is missing.
    pub(super) fn statements_until(
        &mut self,
        ends: impl Fn(Kind) -> bool,
    ) -> (Vec<Statement<'a>>, bool) {
        let mut statements = Vec::new();
        let mut indented = false;
        while !ends(self.kind()) {
            let lacking = self.lacks_brace(self.line_indent, indented);
            if lacking || self.kind() == Kind::CloseBrace {
                return (statements, lacking);
            }
            indented |= self.token().indent.is_some_and(|indent| indent > self.line_indent);
            statements.push(self.statement());
        }
        (statements, false)
    }

    fn statement_kind(&mut self) -> Parsed<StatementKind<'a>> {
        let simple = match self.kind() {
            Kind::OpenBrace => return self.nested(Self::block),
            Kind::If => return self.nested(Self::if_statement),
            Kind::Switch => return self.nested(Self::switch),
            Kind::While => return self.nested(Self::while_loop),
            Kind::Do => return self.nested(Self::do_loop),
            Kind::Repeat => return self.nested(Self::repeat_loop),
            Kind::For => return self.nested(Self::for_loop),
            Kind::Else | Kind::Elsif | Kind::Elseif => return self.stray_else(),
            _ if self.at_inner_function() => return Ok(self.skip_inner_function()),
            _ if self.at_declaration() => return self.declaration(),
            Kind::Semicolon => StatementKind::Empty,
            Kind::Name | Kind::Increment | Kind::Decrement => self.update(true)?,
            _ => self.keyword_statement()?,
        };
        self.end_statement().and(Ok(simple))
    }

    fn keyword_statement(&mut self) -> Parsed<StatementKind<'a>> {
        use Kind::*;
        let keyword = self.kind();
        if !matches!(
            keyword,
            Break | Continue | Return | Halt | Write | WriteLine | Read | ReadLine
        ) {
            return Err(self.expected("a statement"));
        }
        self.advance();
        if matches!(keyword, Write | Read)
            && (self.kind(), self.kind_ahead(1)) == (OpenParen, CloseParen)
        {
            self.advance();
            let help = format!("only `{}Line` may have no items", keyword.spelling());
            return Err(self.expected_with_help("an item", Some(&help)));
        }
        let line = matches!(keyword, WriteLine | ReadLine);
        Ok(match keyword {
            Break => StatementKind::Break,
            Continue => StatementKind::Continue,
            Return if matches!(self.kind(), Semicolon | CloseBrace) => StatementKind::Return(None),
            Return => StatementKind::Return(Some(self.expression()?)),
            Halt if self.kind() != OpenParen => StatementKind::Halt(Vec::new()),
            Halt => StatementKind::Halt(self.list(Self::field)?),
            Write | WriteLine => StatementKind::Write { items: self.list(Self::field)?, line },
            _ => StatementKind::Read { items: self.list(Self::expression)?, line },
        })
    }

    fn field(&mut self) -> Parsed<Field<'a>> {
        let value = self.expression()?;
        Ok(Field { value, width: self.eat(Kind::Colon).then(|| self.expression()).transpose()? })
    }

    /// An assignment, a step or a call, without its `;`. In a `for` heading, a comma ends it.
    pub(super) fn update(&mut self, is_statement: bool) -> Parsed<StatementKind<'a>> {
        if let Some(by) = self.step() {
            return Ok(StatementKind::Step { target: self.postfix()?, by });
        }
        let target = self.postfix()?;
        let kind = self.kind();
        let span = self.token().span;
        let is_call = matches!(target.kind, ExpressionKind::Call(..));
        if let Some(operator) = self.misspelt_compound_assignment() {
            Ok(StatementKind::Assign {
                target,
                operator: Some(operator),
                value: self.expression()?,
            })
        } else if kind == Kind::Assign || kind.compound_operator().is_some() {
            self.advance();
            let operator = kind.compound_operator().map(|kind| Operator { kind, span });
            Ok(StatementKind::Assign { target, operator, value: self.expression()? })
        } else if is_statement && !is_call && self.eat(Kind::Comma) {
            let mut targets = vec![target];
            let mut values = Vec::new();
            self.commas(&mut targets, Self::postfix)?;
            self.expect(Kind::Assign)?;
            self.commas(&mut values, Self::expression)?;
            Ok(StatementKind::AssignEach { targets, values })
        } else if is_call || kind == Kind::Semicolon {
            Ok(StatementKind::Evaluate(target))
        } else if let Some(by) = self.step() {
            Ok(StatementKind::Step { target, by })
        } else {
            Err(self.expected_and("`=`", |error| match kind {
                Kind::Equal => error.help("`==` compares, and `=` assigns").replace("="),
                _ => error,
            }))
        }
    }

    /// Reports `=*` or `* =` for `*=`, and the like. `=+` and `=-` can be parsed, so they are left to the checker.
    fn misspelt_compound_assignment(&mut self) -> Option<Operator> {
        use Kind::*;
        let (first, second) = (self.token(), self.token_at(self.at + 1));
        let kind = match (first.kind, second.kind) {
            (Assign, kind @ (Star | Slash | Percent)) if first.span.end == second.span.start => {
                kind
            }
            (kind @ (Plus | Minus | Star | Slash | Percent), Assign) if second.indent.is_none() => {
                kind
            }
            _ => return None,
        };
        let span = self.take_two_as(&format!("{}=", kind.spelling()));
        Some(Operator { kind, span })
    }

    /// Takes two tokens that were meant to be one operator, and reports them.
    pub(super) fn take_two_as(&mut self, meant: &str) -> Span {
        let [first, second] = [self.advance(), self.advance()];
        let span = first.span.to(second.span);
        let gap = if first.span.end == second.span.start { "" } else { " " };
        let written = format!("{}{gap}{}", self.text_of(first), self.text_of(second));
        self.diagnostics.push_error_at(span, |span| {
            Diagnostic::error(span, format!("expected `{meant}`, found `{written}`"))
                .help(format!("Parva writes `{written}` as `{meant}`"))
                .replace(meant)
        });
        span
    }

    fn step(&mut self) -> Option<i32> {
        self.eat(Kind::Increment).then_some(1).or_else(|| self.eat(Kind::Decrement).then_some(-1))
    }

    /// A condition in brackets. An error in it does not lose the statement that it guards.
    pub(super) fn condition(&mut self) -> Expression<'a> {
        let start = self.at;
        let open = self.token().span;
        let parsed = if self.eat(Kind::OpenParen) {
            self.test().and_then(|test| self.close(Kind::CloseParen, open).and(Ok(test)))
        } else {
            self.expected_with_help("`(`", Some("a condition is written in brackets"));
            let test = self.test();
            if test.is_ok() {
                self.eat(Kind::CloseParen);
            }
            test
        };
        if parsed.is_ok() && self.kind().precedence().is_some() {
            let help = "brackets go around the whole condition";
            self.expected_with_help("a statement", Some(help));
            self.advance();
            let _ = self.test();
        } else if let Ok(test) = parsed {
            return test;
        }
        self.skip_brackets(start, false);
        Expression { kind: ExpressionKind::Error, span: self.span_from(open) }
    }

    fn if_statement(&mut self) -> Parsed<StatementKind<'a>> {
        let mut arms = Vec::new();
        loop {
            self.advance();
            let condition = self.condition();
            if !self.then_is_a_name && self.eat_word("then") {
                self.diagnostics.push_error_at(self.previous().span, |span| {
                    Diagnostic::error(span, "Parva's `if` has no `then`")
                        .help("remove it")
                        .remove("then")
                });
            }
            arms.push((condition, self.body()));
            let has_else = self.eat(Kind::Else);
            match self.kind() {
                Kind::If if has_else => {}
                Kind::Elsif | Kind::Elseif if !has_else => {}
                _ => {
                    return Ok(StatementKind::If {
                        arms,
                        otherwise: has_else.then(|| self.body().into()),
                    });
                }
            }
        }
    }

    /// Reports an `else` that has no `if`, and parses what follows it for its own errors.
    fn stray_else(&mut self) -> Parsed<StatementKind<'a>> {
        self.error(self.token().span, |span| {
            Diagnostic::error(span, "this `else` has no `if`")
                .help("an `if` guards one statement: put several in `{ }`, with no `;` after them")
        });
        if self.eat(Kind::Else) {
            Ok(StatementKind::Error)
        } else {
            self.nested(Self::if_statement)
        }
    }

    fn switch(&mut self) -> Parsed<StatementKind<'a>> {
        self.advance();
        let selector = self.condition();
        let open = self.token().span;
        self.expect(Kind::OpenBrace)?;
        let is_label = |kind| matches!(kind, Kind::Case | Kind::Default);
        let mut arms = Vec::new();
        let mut lacking = false;
        while !lacking && self.kind() != Kind::CloseBrace {
            let mut labels = Vec::new();
            while is_label(self.kind()) {
                labels.push(self.label());
            }
            if labels.is_empty() {
                self.expected("`case` or `default`");
            }
            let statements;
            (statements, lacking) = self.statements_until(is_label);
            arms.push(Arm { labels, body: Block { statements, end: self.token().span } });
        }
        self.close_block(open, lacking);
        Ok(StatementKind::Switch { selector, arms })
    }

    fn label(&mut self) -> (Span, Option<Expression<'a>>) {
        let keyword = self.advance();
        let value = (keyword.kind == Kind::Case).then(|| self.expression()).transpose();
        let help = (self.kind() == Kind::Comma).then_some("give each value a `case` of its own");
        if value.is_err() || !self.eat(Kind::Colon) {
            self.expected_with_help("`:`", help);
            let ends = |kind| matches!(kind, Kind::Semicolon | Kind::CloseBrace | Kind::End);
            let rest =
                self.tokens[self.at..].iter().take_while(|t| !ends(t.kind) && !t.kind.is_keyword());
            let colon = rest.map(|token| token.kind).position(|kind| kind == Kind::Colon);
            self.at += colon.map_or(0, |distance| distance + 1);
        }
        let error = Expression { kind: ExpressionKind::Error, span: keyword.span };
        (keyword.span, value.unwrap_or(Some(error)))
    }
}
