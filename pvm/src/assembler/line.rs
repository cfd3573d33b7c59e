//! Divides a line of assembly into its fields.

use crate::Word;
use crate::text::{Source, Span, read_literal};

pub fn lines(source: &Source) -> impl Iterator<Item = Line<'_>> + Clone {
    (1..=source.line_count()).map(|n| Line::numbered(source, n))
}

/// A piece of a line, with its place.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// The unread part of a line.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub rest: &'a str,
    end: u32,
}

impl<'a> Line<'a> {
    pub fn numbered(source: &'a Source, number: usize) -> Self {
        Line { rest: source.line(number), end: source.line_span(number).end }
    }

    pub fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{1a}');
    }

    pub fn take(&mut self, length: usize) -> Field<'a> {
        let start = self.end as usize - self.rest.len();
        let (text, rest) = self.rest.split_at(length);
        self.rest = rest;
        Field { text, span: Span::new(start, start + length) }
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> Field<'a> {
        self.skip_space();
        self.take(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    pub fn eat(&mut self, symbol: char) -> bool {
        self.skip_space();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    pub fn word(&mut self) -> Field<'a> {
        self.take_while(|c| c.is_alphanumeric() || c == '_' || c == '.')
    }

    /// Everything up to the next space or comment, for quoting in a message.
    pub fn token(mut self) -> Field<'a> {
        self.take_while(|c| !c.is_whitespace() && c != ';')
    }

    pub fn address(&mut self) -> Option<Field<'a>> {
        let mut ahead = *self;
        let braced = ahead.eat('{');
        let digits = ahead.take_while(|c| c.is_ascii_digit());
        if digits.text.is_empty() || braced && !ahead.eat('}') {
            return None;
        }
        ahead.eat(':');
        *self = ahead;
        Some(digits)
    }

    pub fn label(&mut self) -> Option<Field<'a>> {
        let mut ahead = *self;
        let name = ahead.word();
        if name.text.is_empty() || !ahead.eat(':') {
            return None;
        }
        *self = ahead;
        Some(name)
    }

    /// The leading address and the label, which may come in either order.
    pub fn prefix(&mut self) -> (Option<Field<'a>>, Option<Field<'a>>) {
        let (address, label) = (self.address(), self.label());
        (address.or_else(|| self.address()), label)
    }
}

/// Reads a signed number, or says what was expected.
pub fn number(line: &mut Line, expected: &'static str) -> Result<Word, &'static str> {
    let sign = if !line.eat('+') && line.eat('-') { -1 } else { 1 };
    let digits = line.take_while(|c| c.is_ascii_digit()).text;
    if digits.is_empty() {
        return Err(expected);
    }
    let value = digits.parse::<i64>().ok().and_then(|n| Word::try_from(sign * n).ok());
    value.ok_or("a number that fits 32 bits")
}

/// Reads a quoted string, or says what was expected.
pub fn string(line: &mut Line) -> Result<String, &'static str> {
    let Some(quote) = ['"', '\''].into_iter().find(|&quote| line.eat(quote)) else {
        return Err("a string in straight quotes, \" or '");
    };
    let literal = read_literal(line.rest, &[quote]);
    line.take(literal.length);
    if literal.closed { Ok(literal.value) } else { Err("a closing quote on its string") }
}

/// What follows a number, if it looks like more of the same operand, as in `1,000` or `2 * 3`.
pub fn rest_of_number<'a>(mut line: Line<'a>) -> Option<Field<'a>> {
    let is_digit = |c: char| c.is_ascii_digit();
    let is_joined = line.rest.starts_with(char::is_alphanumeric)
        || line
            .rest
            .strip_prefix([',', '.', '_', '\''])
            .is_some_and(|rest| rest.starts_with(is_digit));
    if is_joined {
        return Some(line.token());
    }
    let operand = line.rest.trim_start().strip_prefix(['+', '-', '*', '/', '^', '%'])?.trim_start();
    let after = operand.trim_start_matches(is_digit);
    (after.len() < operand.len()).then(|| line.take(line.rest.len() - after.len()))
}
