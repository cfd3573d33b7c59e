//! Reads the source file, and writes the files that go with it.

use std::fs;
use std::path::Path;

pub use parva_frontend::files::{translate, unreadable};
use parva_pvm::text::Source;

use super::Trouble;
use super::names::Kind;

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Reads no more than it takes to tell that a file is too large.
pub fn read_source(path: &Path) -> Result<Vec<u8>, Trouble> {
    parva_frontend::files::read(path, Source::MAX_BYTES)
}

fn is_same_file(path: &Path, other: &Path) -> bool {
    matches!((path.canonicalize(), other.canonicalize()), (Ok(path), Ok(other)) if path == other)
}

/// Refuses to put a report where it would replace a user's work, as `parva --report *.pav` would.
pub fn check_report_target(path: &Path, source: &Path) -> Result<(), Trouble> {
    let is_named_as_page = has_extension(path, "html") || has_extension(path, "htm");
    let holds_something_else = || {
        let start = read_source(path).unwrap_or_default().to_ascii_lowercase();
        !start.is_empty() && !start.starts_with(b"<!doctype html")
    };
    let cause = if is_same_file(path, source) {
        "it is the source file"
    } else if Kind::of(path).is_program() {
        "it looks like a program"
    } else if !is_named_as_page && path.is_file() && holds_something_else() {
        "it holds something that is not a report"
    } else {
        return Ok(());
    };
    Err(format!(
        "cannot write {}: {cause}; name a page, as in `--report report.html FILE`",
        path.display()
    ))
}

/// Writes a file, unless it is the source itself.
pub fn write(path: &Path, text: &str, source: &Path) -> Result<(), Trouble> {
    let written = match is_same_file(path, source) {
        true => Err("it is the source file".to_owned()),
        false => fs::write(path, text).map_err(|error| error.to_string()),
    };
    written.map_err(|cause| format!("cannot write {}: {cause}", path.display()))
}
