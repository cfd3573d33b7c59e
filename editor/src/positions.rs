//! Converts between bytes of a [`Source`] and an editor's lines and columns.
//!
//! Both protocols count columns in UTF-16 units. Decoding turns each kind of line end into LF, which
//! moves bytes but leaves every line and column as it was.

use lsp_types::{Position, Range};
use parva_pvm::text::{Source, Span};

/// The line and the column count from 0.
pub fn position(source: &Source, offset: u32) -> Position {
    let line = source.line_of(Span { start: offset, end: offset });
    let before = source.slice(Span { end: offset, ..source.line_span(line) });
    let units = if before.is_ascii() { before.len() } else { before.encode_utf16().count() };
    Position { line: line as u32 - 1, character: units as u32 }
}

pub fn range(source: &Source, span: Span) -> Range {
    Range { start: position(source, span.start), end: position(source, span.end) }
}

/// A position past the end of its line or of the text is taken as that end.
pub fn offset(source: &Source, position: Position) -> u32 {
    if position.line as usize >= source.line_count() {
        return source.text().len() as u32;
    }
    let line = source.line_span(position.line as usize + 1);
    let mut units = 0;
    let found = source.slice(line).char_indices().find(|(_, c)| {
        units += c.len_utf16() as u32;
        units > position.character
    });
    found.map_or(line.end, |(at, _)| line.start + at as u32)
}

pub fn span(source: &Source, range: Range) -> Span {
    let start = offset(source, range.start);
    Span { start, end: offset(source, range.end).max(start) }
}
