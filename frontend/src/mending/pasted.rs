//! What text picks up on its way through a word processor, a PDF or a web page.

use parva_pvm::text::{Diagnostic, Span};

use super::text::{Mend, Text};
use crate::token::{Kind, Token};

const DASHES: &str = "‐‑‒–—―−";

/// The characters that stand for a sign, with what Parva writes instead.
const SIGNS: [(&str, &str); 11] = [
    ("≤⩽≦", "<="),
    ("≥⩾≧", ">="),
    ("≠", "!="),
    ("×∗·⋅", "*"),
    ("÷⁄∕", "/"),
    ("¬", "!"),
    ("∧", "&&"),
    ("∨", "||"),
    ("←≔", "="),
    ("\u{37e}", ";"),
    (DASHES, "-"),
];

const LIGATURES: [(char, &str); 6] =
    [('ﬀ', "ff"), ('ﬁ', "fi"), ('ﬂ', "fl"), ('ﬃ', "ffi"), ('ﬄ', "ffl"), ('ﬆ', "st")];

pub fn line_numbers(file: &Text) -> Option<Mend> {
    let mut edits = Vec::new();
    let mut unnumbered = 0;
    let mut previous = None;
    for (start, line) in file.lines().filter(|(_, line)| !line.trim().is_empty()) {
        let indented = line.trim_start();
        let after_digits = indented.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = indented[..indented.len() - after_digits.len()].parse::<u32>().ok();
        if number <= previous {
            unnumbered += 1;
            continue;
        }
        previous = number;
        let code =
            after_digits.trim_start().strip_prefix(['.', ':', '|', ')']).unwrap_or(after_digits);
        edits.push((Span::new(start, start + line.len() - code.len()), String::new()));
    }
    if edits.len() <= unnumbered {
        return None;
    }
    let describe = |span, _: &str| {
        Diagnostic::error(span, "these lines start with line numbers")
            .help("the numbers were copied along with the program; remove them")
    };
    Mend::of(edits, describe).map(Mend::guess)
}

fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

pub fn invisible_characters(file: &Text) -> Option<Mend> {
    let strays = file.tokens.iter().filter(|&&token| file.word(token).starts_with(is_invisible));
    Mend::of(strays.map(|token| (token.span, String::new())).collect(), |span, _| {
        let code = file.text[span.range()].chars().next().map_or(0, u32::from);
        Diagnostic::error(span, format!("there is an invisible character here, U+{code:04X}")).help(
            "zero-width characters come with text that is pasted; delete it, or retype the line",
        )
    })
}

/// Whether a line reads as words of a sentence, and not as a statement that lacks its `;`.
fn is_prose(line: &str) -> bool {
    let words: Vec<_> = line.split_whitespace().collect();
    let is_word = |word: &&str| {
        let letters = word.trim_matches(|c| ".,:()?!\"'`".contains(c));
        letters.chars().all(|c| c.is_alphanumeric() || "'’-".contains(c)) && !letters.contains("--")
    };
    let starts_with_keyword = words.first().is_some_and(|first| Kind::spelt(first).is_some());
    let fewest = if starts_with_keyword && !line.ends_with('.') { 4 } else { 1 };
    words.len() >= fewest && words.iter().all(is_word)
}

pub fn wrapped_comments(file: &Text) -> Option<Mend> {
    /// A shorter line would have fitted on the page.
    const SHORTEST_WRAPPED: usize = 30;
    let mut edits = Vec::new();
    let mut follows_comment = false;
    for (start, line) in file.lines() {
        let end = start + line.len();
        let is_wrapped = follows_comment && is_prose(line.trim_end());
        if is_wrapped {
            let words = Span::new(end - line.trim_start().len(), end);
            edits.push((words, format!("// {}", line.trim_start())));
        }
        follows_comment = line.len() >= SHORTEST_WRAPPED && (is_wrapped || line.contains("//"));
    }
    let describe = |span, _: &str| {
        Diagnostic::error(span, "this looks like the end of the comment on the line above")
            .help("a long comment may be split when it is copied; start this line with `//` too")
    };
    Mend::of(edits, describe).map(Mend::guess)
}

pub fn ligatures(file: &Text) -> Option<Mend> {
    let mut edits = Vec::new();
    for &token in file.tokens.iter().filter(|token| token.kind == Kind::Name) {
        for (offset, c) in file.word(token).char_indices() {
            if let Some((_, letters)) = LIGATURES.iter().find(|(ligature, _)| *ligature == c) {
                let start = token.span.start as usize + offset;
                edits.push((Span::new(start, start + c.len_utf8()), (*letters).to_owned()));
            }
        }
    }
    let describe = |span: Span, letters: &str| {
        let ligature = &file.text[span.range()];
        Diagnostic::error(span, format!("`{ligature}` is a ligature, which is one character"))
            .help(format!("it comes with text that is copied from a PDF; retype it as `{letters}`"))
    };
    Mend::of(edits, describe).map(Mend::guess)
}

pub fn signs(file: &Text) -> Option<Mend> {
    let mut edits = Vec::new();
    for (at, &token) in
        file.tokens.iter().enumerate().filter(|(_, token)| token.kind == Kind::Invalid)
    {
        let before = at.checked_sub(1).map(|before| file.tokens[before]);
        let meant = sign_meant(file.word(token), before, file.tokens[at + 1]);
        edits.extend(meant.map(|meant| (token.span, meant)));
    }
    Mend::of(edits, |span, meant| {
        let sign = file.text[span.range()].chars().next().unwrap_or_default();
        Diagnostic::error(span, format!("unexpected character {sign:?}"))
            .help(format!("a word processor may have put it in; retype it as `{meant}`"))
    })
}

/// `word` is one character, perhaps repeated.
fn sign_meant(word: &str, before: Option<Token>, after: Token) -> Option<String> {
    use Kind::*;
    /// How far the full-width forms of East Asian keyboards are from ASCII.
    const FULL_WIDTH: u32 = 0xFEE0;
    let sign = word.chars().next()?;
    let count = word.chars().count();
    if ('！'..='～').contains(&sign) {
        return char::from_u32(u32::from(sign) - FULL_WIDTH).map(|c| c.to_string().repeat(count));
    }
    // A word processor makes one dash of two hyphens, and `-` cannot start or end a statement.
    let before = before.map_or(End, |token| token.kind);
    let starts_statement =
        matches!(before, Semicolon | OpenBrace | CloseBrace) && after.kind == Name;
    let ends_statement = matches!(before, Name | CloseBracket)
        && matches!(after.kind, Semicolon | CloseParen | Comma);
    if DASHES.contains(sign) && (starts_statement || ends_statement) {
        return Some("--".to_owned());
    }
    SIGNS.iter().find(|(signs, _)| signs.contains(sign)).map(|(_, meant)| meant.repeat(count))
}
