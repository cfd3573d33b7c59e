//! Divides a line of assembly into its fields.

use super::Definitions;
use crate::text::{Source, Span, read_literal};
use crate::{Instruction, OperandKind, Word};

/// Leaves out the comments in braces that start a line and run over several.
pub fn lines(source: &Source) -> impl Iterator<Item = Line<'_>> + Clone {
    (1..=source.line_count()).scan(0, |comment_end, number| {
        let mut line = Line::numbered(source, number);
        if number > *comment_end {
            *comment_end = end_of_long_comment(source, number).unwrap_or(0);
        }
        if number <= *comment_end {
            line.take(line.rest.find('}').map_or(line.rest.len(), |brace| brace + 1));
        }
        Some(line)
    })
}

/// The line that closes a comment which a line opens. An address that lacks its `}` opens none.
fn end_of_long_comment(source: &Source, number: usize) -> Option<usize> {
    let inside = source.line(number).trim_start().strip_prefix('{')?;
    if inside.contains('}') || inside.trim_start().starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let mut later = number + 1..=source.line_count();
    let (end, brace) =
        later.find_map(|later| Some((later, source.line(later).matches(['{', '}']).next()?)))?;
    (brace == "}").then_some(end)
}

/// A piece of a line, with its place.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Field<'_> {
    pub fn is_name(self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || c == '_')
    }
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
        self.skip_brace_comments();
        let address = self.address();
        let label = self.label();
        let address = address.or_else(|| self.address());
        self.skip_brace_comments();
        (address, label)
    }

    /// Skips what is in braces, unless that is an address.
    pub fn skip_brace_comments(&mut self) {
        loop {
            self.skip_space();
            let is_comment = self.rest.starts_with('{') && { *self }.address().is_none();
            match self.rest.find('}') {
                Some(brace) if is_comment => self.take(brace + 1),
                _ => return,
            };
        }
    }

    /// The place of the rest of the line, if all of it before any `;` reads as instructions.
    pub fn as_instructions(mut self, definitions: &Definitions) -> Option<Span> {
        let start = self.token().span;
        let mut end = None;
        while !self.token().text.is_empty() {
            let mnemonic = self.word().text.to_uppercase();
            let kinds = match definitions.get(&mnemonic) {
                Some(definition) => Vec::from_iter(
                    definition
                        .parameters
                        .iter()
                        .map(|parameter| (parameter.kind, parameter.takes_variable)),
                ),
                None => {
                    let instruction = Instruction::from_mnemonic(&mnemonic)?;
                    let kind = Some(instruction.written_operand())
                        .filter(|&kind| kind != OperandKind::None);
                    Vec::from_iter(kind.map(|kind| (kind, instruction.opcode.takes_variable())))
                }
            };
            for (kind, takes_variable) in kinds {
                if kind == OperandKind::Text {
                    string(&mut self).ok()?;
                } else if self.token().is_name() && (takes_variable || kind == OperandKind::Target)
                {
                    self.word();
                } else {
                    number(&mut self, "").ok()?;
                }
            }
            end = Some(self.take(0).span);
        }
        end.map(|end| start.to(end))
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
