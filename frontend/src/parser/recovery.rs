//! Getting back on track after a syntax error, and placing a missing `;`, `)` or `}`.

use parva_pvm::text::{Diagnostic, Span};

use super::{Failed, Parsed, Parser};
use crate::syntax::StatementKind;
use crate::token::{Kind, Token};

/// By how many the `{`s outnumber the `}`s.
pub fn unclosed_braces<'t>(tokens: impl IntoIterator<Item = &'t Token>) -> isize {
    let weight = |token: &Token| {
        isize::from(token.kind == Kind::OpenBrace) - isize::from(token.kind == Kind::CloseBrace)
    };
    tokens.into_iter().map(weight).sum()
}

impl Parser<'_, '_> {
    pub(super) fn skip(&mut self) {
        let token = self.advance();
        if token.kind == Kind::Name {
            self.skipped_names.insert(self.text_of(token));
        }
    }

    /// Whether the current token very likely begins a new statement.
    fn at_fresh_statement(&self) -> bool {
        let after_unclosed_text = self.previous().kind == Kind::Invalid;
        self.token().indent.is_some() && (self.kind().starts_statement() || after_unclosed_text)
    }

    /// Skips what is left of a statement that began at token `start`.
    pub(super) fn skip_statement(&mut self, start: usize) {
        use Kind::*;
        if self.at == start {
            self.skip();
        }
        while self.previous().kind != Semicolon && !self.at_fresh_statement() {
            match self.kind() {
                OpenBrace if matches!(self.previous().kind, Assign | OpenParen | Comma) => {
                    self.skip_braces()
                }
                OpenBrace if self.kind_ahead(1) == Number => self.skip_braces(),
                OpenBrace | CloseBrace | Case | Default | End => break,
                _ => self.skip(),
            }
        }
        self.quiet_at = Some(self.at);
    }

    /// Skips from a `{` past its `}`.
    pub(super) fn skip_braces(&mut self) {
        let mut depth = 0;
        while self.kind() != Kind::End {
            depth += unclosed_braces([&self.token()]);
            self.skip();
            if depth == 0 {
                break;
            }
        }
    }

    /// Skips past the `)` of the `(` at token `open`, or as far as a statement could begin.
    pub(super) fn skip_brackets(&mut self, open: usize, past_semicolons: bool) {
        use Kind::*;
        let nesting = |kind| i32::from(kind == OpenParen) - i32::from(kind == CloseParen);
        let mut depth: i32 = self.tokens[open..self.at].iter().map(|t| nesting(t.kind)).sum();
        while depth > 0 && !self.at_fresh_statement() {
            match self.kind() {
                OpenBrace | CloseBrace | End => break,
                Semicolon if !past_semicolons => break,
                kind => depth += nesting(kind),
            }
            self.skip();
        }
        self.quiet_at = Some(self.at);
    }

    /// Reports that `kind` is missing after the last token taken.
    fn missing(&mut self, kind: Kind, opener: Option<Span>) -> Failed {
        let found = self.found();
        let spelling = kind.spelling();
        let addition = match kind {
            Kind::CloseBrace => format!("\n{}}}", " ".repeat(self.line_indent.into())),
            _ => spelling.to_owned(),
        };
        self.error(self.previous().span.after(), |span| {
            let error =
                Diagnostic::error(span, format!("expected `{spelling}`, found {}", found()))
                    .label(format!("add `{spelling}` here"))
                    .insert(span, &addition)
                    .as_guess();
            match opener {
                Some(opener) => error.related(opener, "to match this"),
                None => error,
            }
        })
    }

    /// Says why an expression cannot go on with the current token, if that is a known mistake.
    fn stray_step(&mut self) -> Parsed<()> {
        let steps = matches!(self.kind(), Kind::Increment | Kind::Decrement);
        if steps && self.token().indent.is_none() {
            let spelling = self.kind().spelling();
            return Err(self.error(self.token().span, |span| {
                Diagnostic::error(span, format!("`{spelling}` is a statement, and has no value"))
                    .help("step the variable in a statement of its own")
            }));
        }
        Ok(())
    }

    /// Takes a `;`. If it is missing where a statement plainly ends, parsing goes on without it.
    pub(super) fn end_statement(&mut self) -> Parsed<()> {
        use Kind::*;
        if self.eat(Semicolon) {
            return Ok(());
        }
        self.stray_step()?;
        let follows = matches!(self.kind(), CloseBrace | End | Else | Until | Case | Default);
        let assigns = self.kind() == Name && self.kind_ahead(1) == Assign;
        if self.token().indent.is_some() || follows || assigns || self.kind().starts_statement() {
            self.missing(Semicolon, None);
            return Ok(());
        }
        Err(self.expected("`;`"))
    }

    /// Takes the bracket that closes the one at `open`.
    pub(super) fn close(&mut self, closer: Kind, open: Span) -> Parsed<()> {
        if self.eat(closer) {
            return Ok(());
        }
        self.stray_step()?;
        Err(self.missing(closer, Some(open)))
    }

    /// Whether a function's heading starts at a token.
    pub(super) fn is_function_at(&self, at: usize) -> bool {
        let first = self.token_at(at);
        let kind = |ahead| self.token_at(at + ahead).kind;
        let brackets =
            if (kind(1), kind(2)) == (Kind::OpenBracket, Kind::CloseBracket) { 2 } else { 0 };
        let names_type = first.kind == Kind::Name && first.indent.is_some();
        (first.kind.is_type_keyword() || first.kind == Kind::Void || names_type)
            && (kind(1 + brackets), kind(2 + brackets)) == (Kind::Name, Kind::OpenParen)
            && !matches!(self.text_of(first), "to" | "downto" | "then")
            && (!names_type
                || self.token_at(self.past_brackets(at + 2 + brackets)).kind == Kind::OpenBrace)
    }

    /// Whether a function, with its body, starts here.
    pub(super) fn at_inner_function(&self) -> bool {
        let open = self.at + if self.kind_ahead(1) == Kind::OpenBracket { 4 } else { 2 };
        self.is_function_at(self.at)
            && self.token_at(self.past_brackets(open)).kind == Kind::OpenBrace
    }

    pub(super) fn skip_inner_function<'a>(&mut self) -> StatementKind<'a> {
        let start = self.token().span;
        while self.kind() != Kind::OpenBrace {
            self.skip();
        }
        self.error(self.span_from(start), |span| {
            Diagnostic::error(span, "a function cannot be declared inside another function")
                .help("move it out, to before or after the function that it is in")
        });
        self.skip_braces();
        StatementKind::Error
    }

    /// The token after the `)` that matches the `(` at `open`, looking no further than a statement.
    pub(super) fn past_brackets(&self, open: usize) -> usize {
        const FURTHEST: usize = 1 << 12;
        let mut depth = 0;
        for (at, token) in self.tokens.iter().enumerate().skip(open).take(FURTHEST) {
            match token.kind {
                Kind::OpenParen => depth += 1,
                Kind::CloseParen if depth <= 1 => return at + 1,
                Kind::CloseParen => depth -= 1,
                Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace => break,
                _ => {}
            }
        }
        open
    }

    /// Counts the braces from here to the next function, before a function's body is parsed.
    pub(super) fn count_braces(&mut self) {
        let body = (self.at..self.tokens.len()).take_while(|&at| !self.is_function_at(at));
        // Headings are found by guesswork, which must never upset a program whose braces match.
        self.unclosed_braces =
            if self.braces_match { 0 } else { unclosed_braces(body.map(|at| &self.tokens[at])) };
    }

    /// Whether a block's `}` belongs before the current token. It can only if one is missing;
    /// indentation then says where. The block's owner is indented by `outer`.
    pub(super) fn lacks_brace(&self, outer: u8, has_indented_content: bool) -> bool {
        let outdented = self.token().indent.is_some_and(|indent| match self.kind() {
            Kind::CloseBrace => indent < outer,
            Kind::Case | Kind::Default => false,
            _ => indent <= outer && has_indented_content && self.nesting > 0,
        });
        let orphan =
            matches!(self.kind(), Kind::Else | Kind::Elsif | Kind::Elseif) && self.nesting > 0;
        self.kind() == Kind::End
            || self.unclosed_braces > 0 && (outdented || orphan || self.is_function_at(self.at))
    }

    /// Takes the `}` of the block that `open` began, or says where it belongs.
    pub(super) fn close_block(&mut self, open: Span, lacking: bool) -> Span {
        if !lacking {
            return self.advance().span;
        }
        self.unclosed_braces -= 1;
        self.missing(Kind::CloseBrace, Some(open));
        self.previous().span.after()
    }
}
