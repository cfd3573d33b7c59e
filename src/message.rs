//! Errors and warnings about a source file, ready to be shown.

use std::fmt;

use annotate_snippets::Level;
use parva_pvm::interpreter::CallStack;
use parva_pvm::text::{Diagnostic, Diagnostics, Severity, Source};

use crate::{call_stack, snippet};

/// An error or a warning. It displays as the command shows it, with its source line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    is_error: bool,
    line: usize,
    column: usize,
    text: String,
    pub(crate) file: String,
    /// The words under the place meant.
    pub(crate) label: String,
    pub(crate) help: Option<String>,
    pub(crate) is_of_run: bool,
    styled: String,
}

impl Message {
    pub(crate) fn new(source: &Source, diagnostic: &Diagnostic) -> Self {
        let is_error = diagnostic.severity == Severity::Error;
        Message::drawn(source, if is_error { Level::ERROR } else { Level::WARNING }, diagnostic)
    }

    /// Says why a run ended early.
    pub(crate) fn of_run(
        source: &Source,
        code: &parva_pvm::Program,
        heading: &str,
        title: String,
        detail: String,
        help: Option<&str>,
        call_stack: &CallStack,
    ) -> Self {
        let diagnostic = Diagnostic {
            help: help.map(str::to_owned),
            ..Diagnostic::error(code.span(call_stack.innermost()), title).label(detail)
        };
        let mut message = Message::drawn(source, Level::ERROR.with_name(heading), &diagnostic);
        message.styled += &call_stack::describe(source, code, call_stack);
        Message { is_of_run: true, ..message }
    }

    fn drawn(source: &Source, level: Level, diagnostic: &Diagnostic) -> Self {
        Message {
            is_error: diagnostic.severity == Severity::Error,
            file: source.name().to_owned(),
            label: diagnostic.label.clone(),
            help: diagnostic.help.clone(),
            is_of_run: false,
            line: source.line_of(diagnostic.span),
            column: source.column_of(diagnostic.span),
            text: diagnostic.message.clone(),
            styled: snippet::draw(source, level, diagnostic),
        }
    }

    /// False for a warning.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// The line, counting from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column in characters, counting from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// What is wrong, in one line. The wording may change between releases.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn styled(&self) -> &str {
        &self.styled
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        snippet::plain(&self.styled).fmt(f)
    }
}

/// The messages that are shown, and a line about any that are not.
#[derive(Clone, Debug)]
pub(crate) struct Messages {
    pub shown: Vec<Message>,
    pub rest: String,
}

impl Messages {
    pub fn new(source: &Source, diagnostics: &Diagnostics) -> Self {
        let (errors, warnings) = diagnostics.hidden();
        let counts =
            [(errors, "error"), (warnings, "warning")].into_iter().filter(|&(count, _)| count > 0);
        let plural = |count| if count == 1 { "" } else { "s" };
        Messages {
            shown: diagnostics
                .shown()
                .into_iter()
                .map(|found| Message::new(source, found))
                .collect(),
            rest: counts
                .map(|(count, kind)| format!("... and {count} more {kind}{}\n", plural(count)))
                .collect(),
        }
    }

    pub fn styled(&self) -> String {
        self.shown.iter().map(|message| format!("{}\n\n", message.styled)).collect::<String>()
            + &self.rest
    }
}

/// Why a program was rejected. It displays as the command shows it.
#[derive(Clone, Debug)]
pub struct CompileError(pub(crate) Messages);

impl CompileError {
    /// The first 50 errors and the first 50 warnings, in the order of the source.
    pub fn messages(&self) -> &[Message] {
        &self.0.shown
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        snippet::plain(self.0.styled().trim_end()).fmt(f)
    }
}

impl std::error::Error for CompileError {}
