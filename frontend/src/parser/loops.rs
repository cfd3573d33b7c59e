//! The six kinds of loop.

use parva_pvm::text::Diagnostic;

use super::{Parsed, Parser};
use crate::syntax::{Block, Statement, StatementKind};
use crate::token::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn while_loop(&mut self) -> Parsed<StatementKind<'a>> {
        self.advance();
        Ok(StatementKind::While { condition: self.condition(), body: self.loop_body(Kind::While)? })
    }

    /// A `do` here starts a `do … while` if one ends it. Otherwise it is Pascal's, which some years
    /// allow after `for`.
    fn loop_body(&mut self, keyword: Kind) -> Parsed<Box<Statement<'a>>> {
        let start = self.token().span;
        if !self.eat(Kind::Do) {
            return Ok(self.body().into());
        }
        let body = self.nested(|parser| Ok(Box::new(parser.body())))?;
        let after_test = self.past_brackets(self.at + 1);
        let test_has_body =
            after_test > self.at + 1 && self.token_at(after_test).kind != Kind::Semicolon;
        if self.kind() == Kind::While && !test_has_body {
            let kind = self.finish_do_loop(body)?;
            return Ok(Statement { kind, span: self.span_from(start) }.into());
        } else if keyword != Kind::For && !self.too_deep {
            let error =
                Diagnostic::error(start, "the body of a `while` does not start with `do` in Parva");
            self.diagnostics.push(error.help("remove it").remove("do"));
        }
        Ok(body)
    }

    pub(super) fn do_loop(&mut self) -> Parsed<StatementKind<'a>> {
        self.advance();
        let body = self.body().into();
        self.finish_do_loop(body)
    }

    fn finish_do_loop(&mut self, body: Box<Statement<'a>>) -> Parsed<StatementKind<'a>> {
        if !self.eat(Kind::While) {
            let help = (self.kind() == Kind::Until).then_some("`until` goes with `repeat`");
            return Err(self.expected_with_help("`while`", help));
        }
        let condition = self.condition();
        self.end_statement().and(Ok(StatementKind::DoWhile { body, condition }))
    }

    pub(super) fn repeat_loop(&mut self) -> Parsed<StatementKind<'a>> {
        self.advance();
        let (statements, _) = self.statements_until(|kind| kind == Kind::Until);
        let body = Block { statements, end: self.token().span };
        self.expect(Kind::Until)?;
        let until = self.condition();
        self.end_statement().and(Ok(StatementKind::Repeat { body, until }))
    }

    pub(super) fn for_loop(&mut self) -> Parsed<StatementKind<'a>> {
        self.advance();
        if self.kind() == Kind::OpenParen {
            return self.three_part_loop();
        } else if self.kind().is_type_keyword() {
            self.expected_with_help("a name", Some("declare the variable before the loop"));
            self.advance();
            self.skipped_names.insert(self.text_of(self.token()));
        }
        let control = self.name()?;
        if self.eat_word("in") {
            if (self.kind(), self.kind_ahead(1)) == (Kind::OpenParen, Kind::CloseParen) {
                self.advance();
                self.expected("a value");
                self.advance();
                return Ok(StatementKind::Each {
                    control,
                    values: Vec::new(),
                    body: self.loop_body(Kind::For)?,
                });
            }
            let values = self.list(Self::expression)?;
            return Ok(StatementKind::Each { control, values, body: self.loop_body(Kind::For)? });
        }
        self.expect(Kind::Assign)?;
        let first = self.expression()?;
        let by = self.eat_word("to").then_some(1).or_else(|| self.eat_word("downto").then_some(-1));
        let by = by.ok_or_else(|| self.expected("`to` or `downto`"))?;
        Ok(StatementKind::Count {
            control,
            first,
            last: self.expression()?,
            by,
            body: self.loop_body(Kind::For)?,
        })
    }

    fn three_part_loop(&mut self) -> Parsed<StatementKind<'a>> {
        let open = self.at;
        let open_span = self.advance().span;
        let mut start = Vec::new();
        let mut condition = None;
        let mut step = Vec::new();
        let mut heading = || {
            self.loop_start(&mut start)?;
            self.expect(Kind::Semicolon)?;
            condition = (self.kind() != Kind::Semicolon).then(|| self.test()).transpose()?;
            self.expect(Kind::Semicolon)?;
            self.updates(&mut step, Kind::CloseParen)?;
            self.close(Kind::CloseParen, open_span)
        };
        if heading().is_err() {
            self.skip_brackets(open, true);
        }
        Ok(StatementKind::For { start, condition, step, body: self.loop_body(Kind::For)? })
    }

    fn loop_start(&mut self, start: &mut Vec<Statement<'a>>) -> Parsed<()> {
        if !self.at_type() {
            return self.updates(start, Kind::Semicolon);
        }
        let first = self.token().span;
        let (kind, rest) = self.variables()?;
        start.push(Statement { kind, span: self.span_from(first) });
        rest
    }

    fn updates(&mut self, updates: &mut Vec<Statement<'a>>, end: Kind) -> Parsed<()> {
        if self.kind() == end {
            return Ok(());
        }
        self.commas(updates, |parser| {
            let first = parser.token().span;
            Ok(Statement { kind: parser.update(false)?, span: parser.span_from(first) })
        })
    }
}
