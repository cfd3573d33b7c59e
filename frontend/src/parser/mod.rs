//! A recursive-descent parser that always returns a tree, along with its errors.
//!
//! A rule that cannot go on reports once and returns [`Failed`]. The nearest pair of brackets or
//! the statement then skips to a safe place; [`recovery`] has the details.

mod declarations;
mod expressions;
mod loops;
mod recovery;
mod statements;

use parva_pvm::text::{Diagnostic, Diagnostics, Source, Span, clip};
use rustc_hash::FxHashSet;

use crate::respell;
use crate::syntax::{Expression, ExpressionKind, File, Item, Name};
use crate::token::{Kind, Token};

/// How deeply blocks, statements and expressions may nest.
const MOST_NESTING: usize = 1000;

/// An error that has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

/// Parses a file, unless it nests too deeply to go on with.
pub fn parse<'a>(
    source: &'a Source,
    mut tokens: Vec<Token>,
    skipped_names: FxHashSet<&'a str>,
    diagnostics: &mut Diagnostics,
) -> Option<File<'a>> {
    let text = source.text();
    let declarable = respell::declarable_names(text, &tokens);
    respell::respell(text, &mut tokens, &declarable, diagnostics);
    let mut parser = Parser::new(text, &tokens, diagnostics);
    parser.then_is_a_name = declarable.contains("then");
    parser.skipped_names = skipped_names;
    let items = parser.items();
    (!parser.too_deep).then(|| parser.into_file(items))
}

/// Parses text that is one expression. The file has no items.
pub fn parse_expression<'a>(
    source: &'a Source,
    tokens: &[Token],
    diagnostics: &mut Diagnostics,
) -> (File<'a>, Expression<'a>) {
    let mut parser = Parser::new(source.text(), tokens, diagnostics);
    let parsed = parser.test().and_then(|expression| match parser.kind() {
        Kind::End => Ok(expression),
        _ => Err(parser.expected("the end of the expression")),
    });
    let error = Expression { kind: ExpressionKind::Error, span: Span::default() };
    (parser.into_file(Vec::new()), parsed.unwrap_or(error))
}

struct Parser<'a, 'p> {
    text: &'a str,
    tokens: &'p [Token],
    at: usize,
    diagnostics: &'p mut Diagnostics,
    then_is_a_name: bool,
    nesting: usize,
    too_deep: bool,
    /// Whether a `=` here is a slip for `==`.
    in_condition: bool,
    /// The token at which a further error would only follow from the last one.
    quiet_at: Option<usize>,
    braces_match: bool,
    /// By how many the current function's `{`s outnumber its `}`s.
    unclosed_braces: isize,
    /// The indentation of the line on which the current statement starts.
    line_indent: u8,
    skipped_names: FxHashSet<&'a str>,
}

impl<'a, 'p> Parser<'a, 'p> {
    fn new(text: &'a str, tokens: &'p [Token], diagnostics: &'p mut Diagnostics) -> Self {
        Parser {
            text,
            tokens,
            at: 0,
            diagnostics,
            then_is_a_name: false,
            nesting: 0,
            too_deep: false,
            in_condition: false,
            quiet_at: None,
            braces_match: recovery::unclosed_braces(tokens) == 0,
            unclosed_braces: 0,
            line_indent: 0,
            skipped_names: FxHashSet::default(),
        }
    }

    fn into_file(self, items: Vec<Item<'a>>) -> File<'a> {
        let last = self.tokens.iter().rev().nth(1);
        File {
            text: self.text,
            items,
            has_gaps: self.quiet_at.is_some(),
            cut_short: last.is_some_and(|token| token.span.start == token.span.end),
            end: self.previous().span.after(),
            skipped_names: self.skipped_names,
        }
    }

    fn token_at(&self, at: usize) -> Token {
        self.tokens[at.min(self.tokens.len() - 1)]
    }

    fn token(&self) -> Token {
        self.token_at(self.at)
    }

    fn previous(&self) -> Token {
        self.token_at(self.at.saturating_sub(1))
    }

    fn kind(&self) -> Kind {
        self.token().kind
    }

    fn kind_ahead(&self, distance: usize) -> Kind {
        self.token_at(self.at + distance).kind
    }

    fn text_of(&self, token: Token) -> &'a str {
        &self.text[token.span.range()]
    }

    /// From `start` to the end of the last token taken.
    fn span_from(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn advance(&mut self) -> Token {
        let token = self.token();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    fn eat(&mut self, kind: Kind) -> bool {
        self.kind() == kind && self.advance().kind == kind
    }

    /// Takes a name that has a meaning here without being reserved.
    fn eat_word(&mut self, word: &str) -> bool {
        self.text_of(self.token()) == word && self.eat(Kind::Name)
    }

    /// Reports an error, unless it follows from the one before.
    fn error(&mut self, span: Span, describe: impl FnOnce(Span) -> Diagnostic) -> Failed {
        let beside_invalid = self.kind() == Kind::Invalid || self.previous().kind == Kind::Invalid;
        if self.quiet_at.replace(self.at) != Some(self.at) && !beside_invalid && !self.too_deep {
            self.diagnostics.push_error_at(span, describe);
        }
        Failed
    }

    /// The current token, as a message names it.
    fn found(&self) -> impl Fn() -> String + use<'a> {
        let kind = self.kind();
        let text = self.text_of(self.token());
        move || match kind {
            Kind::End => "the end of the file".to_owned(),
            _ if kind.is_keyword() => format!("the keyword `{text}`"),
            _ => format!("`{}`", clip(text, 40)),
        }
    }

    fn expected(&mut self, what: &str) -> Failed {
        self.expected_with_help(what, None)
    }

    fn expected_with_help(&mut self, what: &str, help: Option<&str>) -> Failed {
        self.expected_and(what, |error| Diagnostic { help: help.map(str::to_owned), ..error })
    }

    /// As [`Self::expected`], with whatever `finish` adds to the error.
    fn expected_and(
        &mut self,
        what: &str,
        finish: impl FnOnce(Diagnostic) -> Diagnostic,
    ) -> Failed {
        let found = self.found();
        let span =
            if self.kind() == Kind::End { self.previous().span.after() } else { self.token().span };
        self.error(span, |span| {
            let error = Diagnostic::error(span, format!("expected {what}, found {}", found()));
            finish(error.label(format!("expected {what}")))
        })
    }

    fn expect(&mut self, kind: Kind) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.expected(&format!("`{}`", kind.spelling()))) }
    }

    /// Takes the current token as a name. A respelt keyword gives its right spelling.
    fn take_name(&mut self) -> Name<'a> {
        let token = self.advance();
        let text =
            if token.kind == Kind::Name { self.text_of(token) } else { token.kind.spelling() };
        Name { text, span: token.span }
    }

    fn name(&mut self) -> Parsed<Name<'a>> {
        if self.kind() == Kind::Name {
            return Ok(self.take_name());
        }
        let help = self.kind().is_keyword().then_some("a reserved word cannot be a name");
        Err(self.expected_with_help("a name", help))
    }

    /// Parses something one level deeper. Past the limit, the rest of the file is given up.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.descend()?;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    fn descend(&mut self) -> Parsed<()> {
        if self.nesting < MOST_NESTING {
            self.nesting += 1;
            return Ok(());
        } else if !std::mem::replace(&mut self.too_deep, true) {
            let error = Diagnostic::error(self.token().span, "this is nested too deeply");
            self.diagnostics.push(error.help(format!("the limit is {MOST_NESTING} levels")));
        }
        self.at = self.tokens.len() - 1;
        Err(Failed)
    }

    /// Parses one or more items with commas between, adding each to `items` as it is completed.
    fn commas<T>(
        &mut self,
        items: &mut Vec<T>,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<()> {
        loop {
            items.push(item(self)?);
            if !self.eat(Kind::Comma) {
                return Ok(());
            }
        }
    }

    /// Parses a list in round brackets, which may be empty.
    fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let open = self.token().span;
        let mut items = Vec::new();
        self.expect(Kind::OpenParen)?;
        if self.kind() != Kind::CloseParen {
            self.commas(&mut items, item)?;
        }
        self.close(Kind::CloseParen, open)?;
        Ok(items)
    }
}
