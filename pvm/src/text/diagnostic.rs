//! Errors and warnings about a source file, as data. The `parva` crate draws them.

use super::{Source, Span, clip};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }

    /// A message in one line, as compilers write them. The place is `file:line:column`.
    pub fn short_line(self, place: &str, text: &str) -> String {
        format!("{place}: {}: {text}", self.name())
    }
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub span: Span,
    /// A few words to put under the span.
    pub label: String,
    /// Another place that explains this one.
    pub related: Option<(Span, String)>,
    pub help: Option<String>,
    pub fix: Option<Box<Fix>>,
}

/// A change to the source that an editor can offer as the cure for a diagnostic.
#[derive(Clone, Debug, Default)]
pub struct Fix {
    pub title: String,
    /// Each place with its new text. They do not overlap.
    pub edits: Vec<(Span, String)>,
    /// Whether the diagnostic's label and help say nothing but this fix, and so go if it does.
    pub is_guess: bool,
}

impl Diagnostic {
    pub fn error(span: Span, message: impl Into<String>) -> Self {
        let message = message.into();
        let label = String::new();
        let related = None;
        let help = None;
        let fix = None;
        Diagnostic { severity: Severity::Error, message, span, label, related, help, fix }
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(span, message) }
    }

    pub fn label(self, label: impl Into<String>) -> Self {
        Diagnostic { label: label.into(), ..self }
    }

    pub fn related(self, span: Span, label: impl Into<String>) -> Self {
        Diagnostic { related: Some((span, label.into())), ..self }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Diagnostic { help: Some(help.into()), ..self }
    }

    pub fn fix<T: Into<String>>(
        self,
        title: impl Into<String>,
        edits: impl IntoIterator<Item = (Span, T)>,
    ) -> Self {
        let edits = edits.into_iter().map(|(span, text)| (span, text.into())).collect();
        Diagnostic { fix: Some(Fix { title: title.into(), edits, is_guess: false }.into()), ..self }
    }

    /// Marks the label and the help as a guess, which is worth showing only if the fix works.
    pub fn as_guess(mut self) -> Self {
        if let Some(fix) = &mut self.fix {
            fix.is_guess = true;
        }
        self
    }

    /// Takes back a fix that does not work, along with any advice that rests on it.
    pub fn withdraw_fix(&mut self) {
        if self.fix.take().is_some_and(|fix| fix.is_guess) {
            self.label.clear();
            self.help = None;
        }
    }

    /// Offers other text in place of the span's.
    pub fn replace(self, text: &str) -> Self {
        let span = self.span;
        self.fix(format!("Change to `{}`", clip(text, 40)), [(span, text)])
    }

    /// Offers to take the span's text, which is `word`, away.
    pub fn remove(self, word: &str) -> Self {
        let span = self.span;
        self.fix(format!("Remove `{word}`"), [(span, "")])
    }

    /// Offers to add text at an empty span.
    pub fn insert(self, at: Span, text: &str) -> Self {
        self.fix(format!("Add `{}`", text.trim()), [(at, text)])
    }

    /// Offers to put text before and after some other.
    pub fn surround(self, inner: Span, before: &str, after: &str) -> Self {
        let edits = [(inner.before(), before), (inner.after(), after)];
        self.fix(format!("Change to `{before}…{after}`"), edits)
    }

    /// Adds a "did you mean" line, if there is anything to suggest.
    pub fn suggest(self, word: Option<&str>) -> Self {
        match word {
            Some(word) => self.help(format!("did you mean `{word}`?")).replace(word).as_guess(),
            None => self,
        }
    }
}

impl Fix {
    /// A fix that goes through a whole file stops at about this many, so that a bad file takes little memory.
    pub const MOST_EDITS: usize = 20_000;

    /// The text as it is after the edits.
    pub fn apply(&self, text: &str) -> String {
        let mut edits: Vec<_> = self.edits.iter().collect();
        edits.sort_by_key(|(span, _)| (span.start, span.end));
        let mut edited = String::with_capacity(text.len());
        let mut copied = 0;
        for (span, replacement) in edits {
            edited += &text[copied..copied.max(span.start as usize)];
            edited += replacement;
            copied = copied.max(span.end as usize);
        }
        edited + &text[copied..]
    }
}

/// The earliest diagnostics of one severity, and a count of them all.
#[derive(Clone, Debug, Default)]
struct Earliest {
    kept: Vec<Diagnostic>,
    count: usize,
}

/// Collects diagnostics in bounded space, however bad the file is.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    errors: Earliest,
    warnings: Earliest,
}

impl Diagnostics {
    /// How many errors, and how many warnings, are kept to be shown.
    pub const SHOWN: usize = 50;

    pub fn push(&mut self, diagnostic: Diagnostic) {
        let list = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        list.count += 1;
        let at = list.kept.partition_point(|kept| kept.span.start <= diagnostic.span.start);
        if at < Self::SHOWN {
            list.kept.insert(at, diagnostic);
            list.kept.truncate(Self::SHOWN);
        }
    }

    pub fn error_count(&self) -> usize {
        self.errors.count
    }

    pub fn warning_count(&self) -> usize {
        self.warnings.count
    }

    /// The errors and then the warnings that are to be shown. A change must keep them in their order.
    pub fn shown_mut(&mut self) -> impl Iterator<Item = &mut Diagnostic> {
        self.errors.kept.iter_mut().chain(&mut self.warnings.kept)
    }

    /// Whether an error at `span` would be shown, and so is worth a costly suggestion.
    pub fn would_show(&self, span: Span) -> bool {
        self.errors.kept.get(Self::SHOWN - 1).is_none_or(|last| span.start < last.span.start)
    }

    /// Counts an error at `span`, and describes it only if it would be shown.
    pub fn push_error_at(&mut self, span: Span, describe: impl FnOnce(Span) -> Diagnostic) {
        match self.would_show(span) {
            true => self.push(describe(span)),
            false => self.errors.count += 1,
        }
    }

    /// The diagnostics to show, in the order of the source.
    pub fn shown(&self) -> Vec<&Diagnostic> {
        let mut shown: Vec<_> = self.errors.kept.iter().chain(&self.warnings.kept).collect();
        shown.sort_by_key(|diagnostic| diagnostic.span.start);
        shown
    }

    /// The diagnostics to show, one to a line.
    pub fn short_lines(&self, source: &Source) -> String {
        let line = |found: &Diagnostic| {
            found.severity.short_line(&source.place(found.span), &found.message) + "\n"
        };
        self.shown().into_iter().map(line).collect()
    }

    /// How many errors and how many warnings are not shown.
    pub fn hidden(&self) -> (usize, usize) {
        let hidden = |list: &Earliest| list.count - list.kept.len();
        (hidden(&self.errors), hidden(&self.warnings))
    }
}
