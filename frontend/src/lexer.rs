//! Divides text into tokens. Where a mistake has one likely meaning, it is reported and the token
//! that was meant is produced, so that the parser carries on undisturbed.

use parva_pvm::text::{Diagnostic, Diagnostics, Literal, Span, read_literal};

use crate::pragmas::{Pragmas, Switches};
use crate::token::{Kind, Token};

const TAB_COLUMNS: usize = 8;

/// Other languages' symbols, each with what Parva writes instead.
const FOREIGN_SYMBOLS: [(&str, Kind); 4] = [
    (":=", Kind::Assign),
    ("<>", Kind::NotEqual),
    ("=>", Kind::GreaterEqual),
    ("=<", Kind::LessEqual),
];

/// The tokens, ending with [`Kind::End`].
pub fn tokenize(text: &str, pragmas: &mut Pragmas, diagnostics: &mut Diagnostics) -> Vec<Token> {
    let mut lexer = Lexer { text, at: 0, line_start: Some(0), pragmas, diagnostics };
    let mut tokens = Vec::new();
    loop {
        let cut_short = lexer.skip_space();
        let start = lexer.at;
        let indent = lexer.indent();
        let kind = if cut_short { Kind::Invalid } else { lexer.token() };
        tokens.push(Token { kind, span: Span::new(start, lexer.at), indent });
        if kind == Kind::End {
            return tokens;
        }
    }
}

/// The tokens, without regard to pragmas or errors.
pub fn tokens_alone(text: &str) -> Vec<Token> {
    tokenize(text, &mut Pragmas::new(Switches::default()), &mut Diagnostics::default())
}

/// The value of a character or string token.
pub fn literal(token: &str) -> Literal {
    let mut rest = token.chars();
    let closers: &[char] = match rest.next() {
        Some('"') => &['"'],
        Some('\'') => &['\''],
        Some('“' | '”') => &['”', '“', '"'],
        _ => &['’', '‘', '\''],
    };
    let literal = read_literal(rest.as_str(), closers);
    Literal { length: token.len() - rest.as_str().len() + literal.length, ..literal }
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// Where the current line starts, until a token has been taken from it.
    line_start: Option<usize>,
    pragmas: &'a mut Pragmas,
    diagnostics: &'a mut Diagnostics,
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.at += self.rest().find(|c| !wanted(c)).unwrap_or(self.rest().len());
    }

    /// Reports an error about the text from `start` to here.
    fn error(&mut self, start: usize, describe: impl FnOnce(Span) -> Diagnostic) {
        self.diagnostics.push_error_at(Span::new(start, self.at), describe);
    }

    fn indent(&mut self) -> Option<u8> {
        let before = self.text[self.line_start.take()?..self.at].chars();
        let columns = before.take_while(|c| c.is_whitespace()).fold(0, |columns: usize, c| {
            if c == '\t' { (columns + 1).next_multiple_of(TAB_COLUMNS) } else { columns + 1 }
        });
        Some(columns.try_into().unwrap_or(u8::MAX))
    }

    /// Skips white space, comments and pragmas. Returns true if a comment swallowed the rest.
    fn skip_space(&mut self) -> bool {
        loop {
            let start = self.at;
            match self.rest().as_bytes() {
                [b'\n', ..] => (self.at, self.line_start) = (start + 1, Some(start + 1)),
                [b'/', b'/', ..] => self.skip_while(|c| c != '\n'),
                [b'/', b'*', ..] => {
                    self.at += 2;
                    let Some(length) = self.rest().find("*/") else {
                        self.error(start, |span| {
                            Diagnostic::error(span, "this comment is never closed")
                                .label("it starts here")
                                .help("end it with `*/`")
                        });
                        self.at = self.text.len();
                        return true;
                    };
                    let line_end = self.rest()[..length].rfind('\n');
                    self.line_start = line_end.map(|at| self.at + at + 1).or(self.line_start);
                    self.at += length + 2;
                }
                [b'$', letter, ..] if letter.is_ascii_alphabetic() => {
                    self.at += self.pragmas.read(self.rest(), start, self.diagnostics);
                }
                _ => self.skip_while(|c| c != '\n' && (c.is_whitespace() || c == '\u{feff}')),
            }
            if self.at == start {
                return false;
            }
        }
    }

    fn token(&mut self) -> Kind {
        let start = self.at;
        match self.rest().chars().next() {
            None => Kind::End,
            Some('0'..='9') => self.number(),
            Some('"' | '“' | '”') => self.quoted(Kind::StringLiteral, '"'),
            Some('\'' | '‘' | '’') => self.quoted(Kind::CharLiteral, '\''),
            Some(c) if c.is_alphabetic() || c == '_' => {
                self.skip_while(continues_name);
                Kind::spelt(&self.text[start..self.at]).unwrap_or(Kind::Name)
            }
            Some(c) => self.symbol().unwrap_or_else(|| self.stray(c)),
        }
    }

    fn number(&mut self) -> Kind {
        self.skip_while(|c| c.is_ascii_digit());
        if !matches!(self.rest().as_bytes(), [b'.', b'0'..=b'9', ..]) {
            return Kind::Number;
        }
        self.at += 1;
        self.skip_while(|c| c.is_ascii_digit());
        Kind::Foreign
    }

    fn quoted(&mut self, kind: Kind, quote: char) -> Kind {
        let start = self.at;
        let straight = self.rest().starts_with(quote);
        let Literal { value, length, closed } = literal(self.rest());
        self.at += length;
        let mut characters = value.chars();
        let (message, help) = match (kind, characters.next(), characters.next()) {
            _ if !straight => (
                "curly quotes cannot enclose text",
                format!("retype them as straight ones: {quote}"),
            ),
            (Kind::StringLiteral, ..) if closed => return kind,
            (Kind::StringLiteral, ..) => {
                ("this string is never closed", "end it with `\"` on the same line".to_owned())
            }
            _ if !closed => ("this character is never closed", "end it with `'`".to_owned()),
            (_, Some(_), None) => return kind,
            _ => (
                "single quotes hold exactly one character",
                "a string is written in double quotes".to_owned(),
            ),
        };
        let quote = if value.chars().count() == 1 { quote } else { '"' };
        let mut inside = self.text[start..self.at].chars();
        let _quotes = (inside.next(), inside.next_back());
        self.error(start, |span| {
            let error = Diagnostic::error(span, message).help(help);
            let inside = inside.as_str();
            if closed && !inside.contains(quote) {
                error.replace(&format!("{quote}{inside}{quote}"))
            } else {
                error
            }
        });
        if closed && kind == Kind::StringLiteral { kind } else { Kind::Invalid }
    }

    fn symbol(&mut self) -> Option<Kind> {
        let start = self.at;
        [2, 1].into_iter().find_map(|length| {
            let text = self.text.get(start..start + length)?;
            let foreign = FOREIGN_SYMBOLS.iter().find(|(symbol, _)| *symbol == text);
            let kind = Kind::spelt(text).or(foreign.map(|&(_, meant)| meant))?;
            self.at += length;
            if foreign.is_some() {
                self.error(start, |span| not_parva(span, text, kind));
            }
            Some(kind)
        })
    }

    fn stray(&mut self, c: char) -> Kind {
        let start = self.at;
        self.skip_while(|next| next == c);
        let count = (self.at - start) / c.len_utf8();
        if count == 1 && ".?^~&|#$".contains(c) {
            return Kind::Foreign;
        }
        self.error(start, |span| {
            if c == '.' && count > 1 {
                return Diagnostic::error(span, "ranges with `..` are not supported")
                    .help("list each value, or compare with `>=` and `<=`");
            }
            Diagnostic::error(span, format!("unexpected character {c:?}"))
        });
        Kind::Invalid
    }
}

/// The error for a word or symbol of another language.
pub fn not_parva(span: Span, found: &str, meant: Kind) -> Diagnostic {
    let meant = meant.spelling();
    Diagnostic::error(span, format!("expected `{meant}`, found `{found}`"))
        .help(format!("Parva writes `{found}` as `{meant}`"))
        .replace(meant)
}
