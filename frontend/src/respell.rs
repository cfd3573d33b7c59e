//! Turns misspelt keywords, and Pascal's words, into the tokens that were meant.
//!
//! Only a name that the program cannot have declared is touched, so a correct program never is.

use parva_pvm::text::{Diagnostic, Diagnostics, closest};
use rustc_hash::FxHashSet;

use crate::builtins;
use crate::lexer::not_parva;
use crate::token::{Kind, Token};

/// Names that have a meaning without being reserved or declared.
const CONTEXTUAL: [&str; 7] = ["string", "to", "downto", "in", "stackdump", "heapdump", "then"];

/// Other languages' words, in lower case, each with what Parva writes instead.
const FOREIGN_WORDS: [(&str, Kind); 14] = [
    ("and", Kind::And),
    ("or", Kind::Or),
    ("not", Kind::Not),
    ("mod", Kind::Percent),
    ("div", Kind::Slash),
    ("begin", Kind::OpenBrace),
    ("boolean", Kind::Bool),
    ("integer", Kind::Int),
    ("elif", Kind::Elsif),
    ("nil", Kind::Null),
    ("print", Kind::WriteLine),
    ("println", Kind::WriteLine),
    ("writeln", Kind::WriteLine),
    ("readln", Kind::ReadLine),
];

/// Every name that stands where a declaration could put it. Some of them are not declared.
pub fn declarable_names<'a>(text: &'a str, tokens: &[Token]) -> FxHashSet<&'a str> {
    use Kind::*;
    let kind = |at: Option<usize>| at.and_then(|at| tokens.get(at)).map_or(End, |token| token.kind);
    let could_declare = |at: usize| match kind(at.checked_sub(1)) {
        Int | Bool | Char | Void | Const | Enum | Comma => true,
        CloseBracket => kind(at.checked_sub(2)) == OpenBracket,
        OpenBrace => kind(at.checked_sub(3)) == Enum,
        Name => {
            !text[tokens[at - 1].span.range()].eq_ignore_ascii_case("else")
                && matches!(kind(Some(at + 1)), Assign | Comma | Semicolon | OpenParen | CloseParen)
        }
        _ => false,
    };
    let names = (0..tokens.len()).filter(|&at| tokens[at].kind == Name && could_declare(at));
    names.map(|at| &text[tokens[at].span.range()]).collect()
}

pub fn respell(
    text: &str,
    tokens: &mut [Token],
    declarable: &FxHashSet<&str>,
    diagnostics: &mut Diagnostics,
) {
    let mut open_begins = 0;
    for at in 0..tokens.len() {
        let Token { kind, span, .. } = tokens[at];
        let word = &text[span.range()];
        if kind != Kind::Name
            || declarable.contains(word)
            || CONTEXTUAL.contains(&word)
            || builtins::names().any(|name| name == word)
            || is_used_as_variable(&tokens[at + 1..])
        {
            continue;
        }
        let is = |other: &str| other.eq_ignore_ascii_case(word);
        let foreign = FOREIGN_WORDS.iter().find(|(other, _)| is(other)).map(|&(_, meant)| meant);
        if let Some(meant) = foreign.or((open_begins > 0 && is("end")).then_some(Kind::CloseBrace))
        {
            open_begins += i32::from(is("begin")) - i32::from(is("end"));
            diagnostics.push_error_at(span, |span| not_parva(span, word, meant));
            tokens[at].kind = meant;
            continue;
        }
        let keywords = Kind::KEYWORDS.iter().copied();
        let meant = match keywords.clone().find(|keyword| is(keyword)) {
            None if starts_statement(&tokens[..at]) && diagnostics.would_show(span) => {
                // A costly search, so only for what would be an error if left as it is.
                let keyword =
                    closest(word, keywords).filter(|&keyword| fits(keyword, tokens[at + 1].kind));
                keyword.filter(|_| closest(word, declarable.iter().copied()).is_none())
            }
            found => found,
        };
        if let Some(kind) = meant.and_then(Kind::spelt) {
            diagnostics.push_error_at(span, |span| {
                Diagnostic::error(span, format!("`{word}` is not a keyword")).suggest(meant)
            });
            tokens[at].kind = kind;
        }
    }
}

fn is_used_as_variable(following: &[Token]) -> bool {
    match following[0].kind {
        Kind::OpenBracket => following[1].kind != Kind::CloseBracket,
        Kind::Assign | Kind::Increment | Kind::Decrement => true,
        next => next.compound_operator().is_some(),
    }
}

fn starts_statement(before: &[Token]) -> bool {
    use Kind::*;
    let after =
        |kind| matches!(kind, Semicolon | OpenBrace | CloseBrace | CloseParen | Colon | Else);
    before.last().is_none_or(|token| after(token.kind))
}

/// Whether a keyword can be followed by `next`.
fn fits(keyword: &str, next: Kind) -> bool {
    use Kind::*;
    match Kind::spelt(keyword) {
        Some(If | Elsif | Elseif | While | Until | Switch) => next == OpenParen,
        Some(Read | ReadLine | Write | WriteLine) => next == OpenParen,
        Some(Break | Continue | Halt) => next == Semicolon,
        Some(Int | Bool | Char | Void | Const | Enum) => matches!(next, Name | OpenBracket),
        Some(Default) => next == Colon,
        Some(True | False | Null | New | Ref) | None => false,
        Some(_) => true,
    }
}
