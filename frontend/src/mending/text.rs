//! What a finder of mistakes is shown, and what it gives back.

use parva_pvm::text::{Diagnostic, Diagnostics, Fix, Severity, Span};

use crate::lexer::tokens_alone;
use crate::token::Token;

/// A file's text, with its tokens and the places of its errors.
pub struct Text<'a> {
    pub text: &'a str,
    pub tokens: Vec<Token>,
    errors: Vec<Span>,
}

impl<'a> Text<'a> {
    pub fn new(text: &'a str, diagnostics: &Diagnostics) -> Self {
        let shown = diagnostics.shown().into_iter();
        let errors = shown.filter(|found| found.severity == Severity::Error);
        Text { text, tokens: tokens_alone(text), errors: errors.map(|error| error.span).collect() }
    }

    pub fn word(&self, token: Token) -> &'a str {
        &self.text[token.span.range()]
    }

    /// Each line without its line end, and where it starts.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &'a str)> {
        self.text.split('\n').scan(0, |next, line| {
            let start = std::mem::replace(next, *next + line.len() + 1);
            Some((start, line))
        })
    }

    pub fn rest_of_line(&self, start: usize) -> &'a str {
        self.text[start..].split('\n').next().unwrap_or_default()
    }

    /// Whether an error starts in a span, or at either end of it.
    pub fn has_error_in(&self, span: Span) -> bool {
        self.errors.iter().any(|error| span.touches(error.start))
    }
}

/// One kind of mistake: its error, and the change that takes every case of it out of the text.
pub struct Mend {
    pub error: Diagnostic,
    /// Its edits are in the order of the text.
    pub change: Fix,
    /// Whether this is to be believed only if the change leaves fewer errors.
    pub is_guess: bool,
}

impl Mend {
    /// Describes the first of some edits, and offers them all as the fix. Absent if there are none.
    pub fn of(
        edits: Vec<(Span, String)>,
        describe: impl FnOnce(Span, &str) -> Diagnostic,
    ) -> Option<Mend> {
        let (first, replacement) = edits.first()?;
        let error = describe(*first, replacement);
        let title = "Write this as Parva does, throughout the file";
        let offered = edits.iter().take(Fix::MOST_EDITS).cloned();
        let error = error.fix(title, offered);
        Some(Mend { error, change: Fix { edits, ..Fix::default() }, is_guess: false })
    }

    pub fn guess(self) -> Mend {
        Mend { is_guess: true, ..self }
    }
}
