//! The course's `listing.txt`: the numbered source, with each message under its line.

use std::fmt::Write;

use parva_pvm::text::{Diagnostics, Severity, Source};

pub fn annotated_source(source: &Source, diagnostics: &Diagnostics) -> String {
    const FURTHEST_CARET: usize = 200;
    let mut text = String::new();
    let mut messages = diagnostics.shown().into_iter().peekable();
    for number in 1..=source.line_count() {
        let line = source.line(number);
        if number < source.line_count() || !line.is_empty() {
            let _ = writeln!(text, "{number:5}  {line}");
        }
        while let Some(message) = messages.next_if(|message| source.line_of(message.span) == number)
        {
            let before =
                line.chars().take((source.column_of(message.span) - 1).min(FURTHEST_CARET));
            let indent: String = before.map(|c| if c == '\t' { c } else { ' ' }).collect();
            let severity = if message.severity == Severity::Error { "error" } else { "warning" };
            let _ = writeln!(text, "*****  {indent}^ {severity}: {}", message.message);
            if let Some(help) = &message.help {
                let _ = writeln!(text, "       {indent}  help: {help}");
            }
        }
    }
    let errors = diagnostics.error_count();
    text + &format!("\n{errors} error{}\n", if errors == 1 { "" } else { "s" })
}
