//! Drops the errors that merely follow from an earlier one.
//!
//! The parser's recovery is a guess, and a wrong guess causes a cascade of errors. So one token near the first
//! error is dropped, added or moved, and the file is checked again. Whatever errors go away along with that
//! one followed from it. This is Burke and Fisher's repair, used only to choose among messages.

use parva_pvm::text::{Diagnostic, Diagnostics, Severity};

use crate::token::{Kind, Token};

/// How many tokens may be checked in all, which takes a few hundredths of a second.
const BUDGET: usize = 300_000;

/// In a longer file, the budget would allow too few trials to be of use.
const LONGEST_FILE: usize = 10_000;

/// Where an edit is tried, counting from the token in error.
const OFFSETS: [isize; 6] = [0, -1, -2, 1, -3, -4];

const INSERTIONS: [Kind; 15] = {
    use Kind::*;
    [
        Semicolon,
        OpenParen,
        CloseParen,
        OpenBrace,
        CloseBrace,
        Comma,
        OpenBracket,
        CloseBracket,
        Assign,
        Plus,
        Less,
        Int,
        If,
        For,
        Const,
    ]
};

fn errors(diagnostics: &Diagnostics) -> Vec<&Diagnostic> {
    diagnostics.shown().into_iter().filter(|found| found.severity == Severity::Error).collect()
}

fn is_among(error: &Diagnostic, errors: &[&Diagnostic]) -> bool {
    errors.iter().any(|other| (other.span, &other.message) == (error.span, &error.message))
}

/// Takes the consequences of the first error out of what was found in `tokens`. `check` gives nothing
/// unless the parser understood every token, since skipping text would hide errors too.
pub fn remove(
    tokens: &[Token],
    found: &mut Diagnostics,
    check: impl Fn(Vec<Token>) -> Option<Diagnostics>,
) {
    let all = errors(found);
    if all.len() < 2 || tokens.len() > LONGEST_FILE || found.hidden() != (0, 0) {
        return;
    }
    let cause = all[0];
    let later = &all[1..];
    let mut best: Option<Diagnostics> = None;
    for after in edits(tokens, cause).take(BUDGET / tokens.len()).filter_map(check) {
        let is_better = best.as_ref().is_none_or(|best| after.error_count() < best.error_count());
        if is_better
            && errors(&after).iter().all(|error| is_among(error, later))
            && best.insert(after).error_count() == 0
        {
            break;
        }
    }
    let Some(best) = best else { return };
    let mut kept = Diagnostics::default();
    let remaining = errors(&best);
    for diagnostic in found.shown() {
        if !is_among(diagnostic, later) || is_among(diagnostic, &remaining) {
            kept.push(diagnostic.clone());
        }
    }
    *found = kept;
}

fn edits(tokens: &[Token], error: &Diagnostic) -> impl Iterator<Item = Vec<Token>> {
    let culprit = tokens.partition_point(|token| token.span.end <= error.span.start);
    let places = OFFSETS.into_iter().filter_map(move |offset| culprit.checked_add_signed(offset));
    let places = places.filter(|&at| at < tokens.len());
    // The last token marks the end, and stays there.
    let is_movable = |at: usize| at + 1 < tokens.len() && tokens[at].kind != Kind::Invalid;
    let drops = places
        .clone()
        .filter(move |&at| is_movable(at))
        .map(|at| [&tokens[..at], &tokens[at + 1..]].concat());
    let swaps = places.clone().filter(move |&at| is_movable(at) && is_movable(at + 1)).map(|at| {
        let mut edited = tokens.to_vec();
        edited.swap(at, at + 1);
        edited
    });
    let additions = places.flat_map(move |at| {
        INSERTIONS
            .map(|kind| Token { kind, indent: None, ..tokens[at] })
            .into_iter()
            .map(move |added| [&tokens[..at], &[added], &tokens[at..]].concat())
    });
    drops.chain(swaps).chain(additions)
}
