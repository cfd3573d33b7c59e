//! The parts of Python that do not divide into Parva's tokens. [`crate::habits`] has the rest.

use parva_pvm::text::{Diagnostic, Span};

use super::text::{Mend, Text};
use crate::token::Kind;

/// A file with none of Parva's punctuation, and a line that only Python would have.
pub fn whole_program(file: &Text) -> Option<Mend> {
    let is_parva = |line: &str| {
        let code = line.split('#').next().unwrap_or_default().trim_end();
        code.ends_with(';') || code.ends_with('{') && !code.contains('=') || code.contains("void ")
    };
    if file.lines().any(|(_, line)| is_parva(line)) {
        return None;
    }
    let is_python = |line: &str| {
        let starts = |words: &[&str]| words.iter().any(|word| line.starts_with(word));
        let opens_block =
            starts(&["def ", "if ", "for ", "while ", "class "]) && line.trim_end().ends_with(':');
        opens_block || starts(&["print(", "import "]) || line.contains("input(")
    };
    let (start, line) = file.lines().find(|(_, line)| is_python(line))?;
    let whole_file = vec![(Span::new(0, file.text.len()), "void main() { }".to_owned())];
    let mut mend = Mend::of(whole_file, |_, _| {
        Diagnostic::error(Span::new(start, start + line.len()), "this program is written in Python, not in Parva").help(
            "in Parva, statements end with `;` and stand in a function, as in `void main() { writeLine(\"Hello\"); }`",
        )
    })?;
    // The change only silences the other errors.
    mend.error.fix = None;
    Some(mend)
}

pub fn docstrings(file: &Text) -> Option<Mend> {
    use Kind::*;
    let mut edits: Vec<(Span, String)> = Vec::new();
    let mut previous = Semicolon;
    for token in &file.tokens {
        if edits.last().is_some_and(|(span, _)| token.span.start < span.end) {
            continue;
        }
        let start = token.span.start as usize;
        let rest = &file.text[start..];
        let starts_statement =
            matches!(previous, Semicolon | OpenBrace | CloseBrace | Colon | CloseParen);
        let quotes = ["\"\"\"", "'''"].into_iter().find(|quotes| rest.starts_with(quotes));
        let Some(quotes) = quotes.filter(|_| starts_statement) else {
            previous = token.kind;
            continue;
        };
        let Some(length) = rest[3..].find(quotes) else { break };
        let end = start + 3 + length;
        edits.push((Span::new(start, start + 3), "/* ".to_owned()));
        edits.push((Span::new(end, end + 3), " */".to_owned()));
    }
    Mend::of(edits, |span, _| {
        Diagnostic::error(span, "Parva has no docstrings")
            .help("write a comment between `/*` and `*/`, or start each line with `//`")
    })
}

pub fn hash_comments(file: &Text) -> Option<Mend> {
    let mut edits = Vec::new();
    // Both are about the current line. In brackets, `#` is more likely to be meant as an operator.
    let mut open_brackets = 0;
    let mut in_comment = false;
    for (at, &token) in file.tokens.iter().enumerate() {
        if token.indent.is_some() {
            open_brackets = 0;
            in_comment = false;
        }
        open_brackets +=
            i32::from(token.kind == Kind::OpenParen) - i32::from(token.kind == Kind::CloseParen);
        if in_comment || open_brackets > 0 || !file.word(token).starts_with('#') {
            continue;
        }
        in_comment = true;
        let next = file.tokens[at + 1];
        let is_directive =
            next.span.start == token.span.end && matches!(file.word(next), "include" | "define");
        let follows_operand = token.indent.is_none()
            && at.checked_sub(1).is_some_and(|before| ends_operand(file.tokens[before].kind));
        let is_operator =
            follows_operand && file.rest_of_line(token.span.end as usize).trim_end().ends_with(';');
        if !is_directive && !is_operator {
            edits.push((token.span, "//".to_owned()));
        }
    }
    Mend::of(edits, |span, _| {
        Diagnostic::error(span, "`#` does not start a comment in Parva")
            .help("comments start with `//`")
    })
}

fn ends_operand(kind: Kind) -> bool {
    matches!(kind, Kind::Name | Kind::Number | Kind::CloseParen | Kind::CloseBracket)
}

/// `n // 2`, where the division has become a comment.
pub fn floor_division(file: &Text) -> Option<Mend> {
    use Kind::*;
    let mut edits = Vec::new();
    for pair in file.tokens.windows(2) {
        let gap = Span { start: pair[0].span.end, end: pair[1].span.start };
        let slashes = file.text[gap.range()].trim_start_matches([' ', '\t']);
        if !ends_operand(pair[0].kind) || !slashes.starts_with("//") || !file.has_error_in(gap) {
            continue;
        }
        let start = gap.end as usize - slashes.len();
        let comment = file.rest_of_line(start + 2).trim_end();
        if comment.trim_start().is_empty() {
            continue;
        }
        edits.push((Span::new(start, start + 2), "/".to_owned()));
        for (offset, _) in comment.split(';').next().unwrap_or_default().match_indices("//") {
            edits.push((Span::new(start + 2 + offset, start + 4 + offset), "/".to_owned()));
        }
        // Python has no `;` either, and adding only that would lose the division.
        let is_heading = pair[1].kind == OpenBrace || comment.ends_with('{');
        let goes_on = comment.ends_with([',', '+', '-', '*', '&', '|']);
        if !comment.contains(';') && !is_heading && !goes_on {
            let end = start + 2 + comment.len();
            edits.push((Span::new(end, end), ";".to_owned()));
        }
    }
    let describe = |span, _: &str| {
        Diagnostic::error(span, "`//` starts a comment, so the rest of this line is ignored")
            .help("to divide, write `/`, which gives a whole number")
    };
    Mend::of(edits, describe).map(Mend::guess)
}
