//! Reads the source file, and writes the files that go with it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use parva_pvm::text::Source;

use super::Trouble;

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Reads no more than it takes to tell that a file is too large.
pub fn read_source(path: &Path) -> Result<Vec<u8>, Trouble> {
    let mut bytes = Vec::new();
    let read = File::open(path)
        .and_then(|file| file.take(Source::MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.and(Ok(bytes)).map_err(|error| unreadable(path, error))
}

pub fn unreadable(path: &Path, error: io::Error) -> Trouble {
    format!("cannot read {}: {error}", path.display())
}

/// Writes a file, unless it is the source itself.
pub fn write(path: &Path, text: &str, source: &Path) -> Result<(), Trouble> {
    let written = match (path.canonicalize(), source.canonicalize()) {
        (Ok(a), Ok(b)) if a == b => Err("it is the source file".to_owned()),
        _ => fs::write(path, text).map_err(|error| error.to_string()),
    };
    written.map_err(|cause| format!("cannot write {}: {cause}", path.display()))
}
