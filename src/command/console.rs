//! Writes to the standard streams: messages in the format asked for, and views.

use std::io::{self, ErrorKind, Write};

use annotate_snippets::{Group, Level, Renderer};
use clap::ValueEnum;
use parva_pvm::text::Severity;
use serde_json::json;

use super::{Status, Trouble};
use crate::message::{Message, Messages};

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum MessageFormat {
    /// With the source line
    #[default]
    Human,
    /// file:line:column: error: text
    Short,
    /// One object a line
    Json,
}

impl MessageFormat {
    pub fn tell(self, message: &Message) {
        tell(&match self {
            MessageFormat::Human => format!("{}\n", message.styled()),
            MessageFormat::Short => format!("{}\n", short(message)),
            MessageFormat::Json => {
                let label = Some(&message.label).filter(|label| !label.is_empty());
                json_line(&json!({
                    "severity": severity(message.is_error()).name(),
                    "file": message.file,
                    "line": message.line(),
                    "column": message.column(),
                    "text": message.text(),
                    "label": label,
                    "help": message.help,
                }))
            }
        });
    }

    pub fn tell_all(self, messages: &Messages) {
        if self == MessageFormat::Human {
            return tell(&messages.styled());
        }
        for message in &messages.shown {
            self.tell(message);
        }
    }

    /// Tells of something that has no place in the source.
    pub fn announce(self, is_error: bool, file: &str, text: &str) {
        tell(&match self {
            MessageFormat::Human => {
                let level = if is_error { Level::ERROR } else { Level::WARNING };
                Renderer::styled().render(&[Group::with_title(level.primary_title(text))]) + "\n"
            }
            MessageFormat::Short => format!("{}: {}\n", severity(is_error).name(), printable(text)),
            MessageFormat::Json => json_line(&json!({
                "severity": severity(is_error).name(), "file": file, "line": null, "column": null, "text": text,
            })),
        });
    }
}

/// Warns of something that has no place in a source. The text may hold someone else's file name.
pub fn warn(text: &str) {
    MessageFormat::Human.announce(false, "", &printable(text));
}

fn severity(is_error: bool) -> Severity {
    if is_error { Severity::Error } else { Severity::Warning }
}

pub fn short(message: &Message) -> String {
    let place = format!("{}:{}:{}", message.file, message.line(), message.column());
    // A run-time error's name does not give the values at fault.
    let values = if message.is_of_run { format!(": {}", message.label) } else { String::new() };
    printable(
        &severity(message.is_error()).short_line(&place, &format!("{}{values}", message.text())),
    )
}

/// Whether a terminal might obey a character, or XML refuse it.
fn is_hazard(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

fn escaping_hazards<E: Iterator<Item = char>>(text: &str, escape: impl Fn(char) -> E) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match is_hazard(c) {
            true => safe.extend(escape(c)),
            false => safe.push(c),
        }
    }
    safe
}

/// Someone else's text as one line that does nothing but show itself.
pub fn printable(text: &str) -> String {
    escaping_hazards(text, char::escape_default)
}

/// JSON itself requires only the first 32 characters to be escaped.
pub fn json_line(value: &serde_json::Value) -> String {
    let escape = |c| Vec::from_iter(format!("\\u{:04x}", c as u32).chars()).into_iter();
    escaping_hazards(&value.to_string(), escape) + "\n"
}

/// Writes to standard error, in colour only if that is a terminal and `NO_COLOR` is not set.
/// If standard error itself fails there is nowhere left to say so.
pub fn tell(styled: &str) {
    let choice = anstream::AutoStream::choice(&io::stderr());
    let _ = match choice {
        anstream::ColorChoice::Never => {
            io::stderr().write_all(crate::snippet::plain(styled).to_string().as_bytes())
        }
        _ => anstream::stderr().write_all(styled.as_bytes()),
    };
}

/// A closed pipe means that the reader has seen enough.
pub fn after_writing(result: io::Result<()>) -> Result<Status, Trouble> {
    match result {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(Status::Success),
    }
}

pub fn print(text: &[u8]) -> Result<Status, Trouble> {
    after_writing(io::stdout().write_all(text).and_then(|()| io::stdout().flush()))
}
