//! Sorts a file's text into the classes that an editor colours.

use parva_pvm::text::Span;

use crate::lexer::tokens_alone;
use crate::token::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lexeme {
    Keyword,
    Type,
    Name,
    Number,
    Text,
    Comment,
}

/// In the order of the text. Symbols are left out.
pub fn lexemes(text: &str) -> Vec<(Span, Lexeme)> {
    let mut found = Vec::new();
    let mut previous_end = 0;
    for token in tokens_alone(text) {
        let gap = Span { start: previous_end, end: token.span.start };
        found.extend(comments(text, gap).map(|span| (span, Lexeme::Comment)));
        previous_end = token.span.end;
        let lexeme = match token.kind {
            Kind::Name => Lexeme::Name,
            Kind::Number => Lexeme::Number,
            Kind::CharLiteral | Kind::StringLiteral => Lexeme::Text,
            Kind::Int | Kind::Bool | Kind::Char | Kind::Void => Lexeme::Type,
            kind if kind.is_keyword() => Lexeme::Keyword,
            _ => continue,
        };
        found.push((token.span, lexeme));
    }
    found
}

/// Between two tokens there are only spaces, pragmas and comments.
fn comments(text: &str, gap: Span) -> impl Iterator<Item = Span> {
    let text = &text[..gap.end as usize];
    let mut at = gap.start as usize;
    std::iter::from_fn(move || {
        let start = at + text[at..].find('/')?;
        let inside = text.get(start + 2..)?;
        let length = match text[start..].starts_with("//") {
            true => inside.find('\n'),
            false => inside.find("*/").map(|length| length + 2),
        };
        at = start + 2 + length.unwrap_or(inside.len());
        Some(Span::new(start, at))
    })
}
