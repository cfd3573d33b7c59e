//! Semantic tokens, by which an editor that has no grammar for our languages colours them.

use lsp_types::{SemanticToken, SemanticTokens, SemanticTokensLegend};
use parva_frontend::layout::{Lexeme, lexemes};
use parva_frontend::{Language, builtins};
use parva_pvm::mnemonic_on_line;
use parva_pvm::text::{Role, Span, read_literal};

use super::document::Document;

/// In the order of the legend.
#[derive(Clone, Copy)]
enum Colour {
    Keyword,
    Type,
    Number,
    String,
    Comment,
    Function,
    Parameter,
    Variable,
    Enum,
    EnumMember,
}

pub fn legend() -> SemanticTokensLegend {
    let types = [
        "keyword",
        "type",
        "number",
        "string",
        "comment",
        "function",
        "parameter",
        "variable",
        "enum",
        "enumMember",
    ];
    SemanticTokensLegend {
        token_types: types.map(str::to_owned).into(),
        token_modifiers: Vec::new(),
    }
}

fn of_role(role: Role) -> Colour {
    match role {
        Role::Function | Role::Label => Colour::Function,
        Role::Parameter => Colour::Parameter,
        Role::Local | Role::Global => Colour::Variable,
        Role::Enumeration => Colour::Enum,
        Role::Constant | Role::Member => Colour::EnumMember,
    }
}

fn of_name(document: &Document, span: Span) -> Option<Colour> {
    if let Some((_, definition)) =
        document.name_at(span.start).filter(|(mention, _)| mention.span == span)
    {
        return Some(of_role(definition.role));
    }
    match document.source.slice(span) {
        "string" => Some(Colour::Type),
        "to" | "downto" | "in" | "stackdump" | "heapdump" => Some(Colour::Keyword),
        word => builtins::named(word).map(|_| Colour::Function),
    }
}

fn in_source(document: &Document) -> Vec<(Span, Colour)> {
    let coloured = lexemes(document.source.text()).into_iter().filter_map(|(span, lexeme)| {
        let colour = match lexeme {
            Lexeme::Keyword => Colour::Keyword,
            Lexeme::Type => Colour::Type,
            Lexeme::Number => Colour::Number,
            Lexeme::Text => Colour::String,
            Lexeme::Comment => Colour::Comment,
            Lexeme::Name => of_name(document, span)?,
        };
        Some((span, colour))
    });
    coloured.collect()
}

fn in_assembly(document: &Document) -> Vec<(Span, Colour)> {
    let source = &document.source;
    let mut coloured = Vec::new();
    for number in 1..=source.line_count() {
        let mnemonic = mnemonic_on_line(source, number);
        let mut rest = source.line_span(number);
        while let Some(first) = source.slice(rest).chars().next() {
            let text = source.slice(rest);
            let is_word = |c: char| c.is_alphanumeric() || "_.-".contains(c);
            let length = match first {
                ';' => text.len(),
                '{' => text.find('}').map_or(text.len(), |last| last + 1),
                '"' | '\'' => 1 + read_literal(&text[1..], &[first]).length,
                _ => text.find(|c| !is_word(c)).unwrap_or(text.len()).max(first.len_utf8()),
            };
            let span = Span { end: rest.start + length as u32, ..rest };
            rest.start = span.end;
            let colour = match first {
                ';' | '{' => Some(Colour::Comment),
                '"' | '\'' => Some(Colour::String),
                '0'..='9' | '-' => Some(Colour::Number),
                _ if span.start == mnemonic.start && is_word(first) => Some(Colour::Keyword),
                _ => document
                    .name_at(span.start)
                    .filter(|(found, _)| found.span == span)
                    .map(|(_, found)| of_role(found.role)),
            };
            coloured.extend(colour.map(|colour| (span, colour)));
        }
    }
    coloured
}

/// Each token is on one line, and has its place relative to the one before.
pub fn tokens(document: &Document) -> SemanticTokens {
    let coloured = match document.language {
        Language::Parva => in_source(document),
        Language::Assembly => in_assembly(document),
    };
    let text = document.source.text();
    let units = |text: &str| text.encode_utf16().count() as u32;
    let mut data = Vec::new();
    let mut previous = 0;
    for (span, colour) in coloured {
        let mut start = span.start as usize;
        for part in text[span.range()].split('\n') {
            if !part.is_empty() {
                let skipped = &text[previous..start];
                data.push(SemanticToken {
                    delta_line: skipped.matches('\n').count() as u32,
                    delta_start: units(skipped.rsplit('\n').next().unwrap_or_default()),
                    length: units(part),
                    token_type: colour as u32,
                    token_modifiers_bitset: 0,
                });
                previous = start;
            }
            start += part.len() + 1;
        }
    }
    SemanticTokens { result_id: None, data }
}
