//! Writes the results to the file that `--output` names, and makes sure beforehand that this destroys nobody's work.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;

use parva_pvm::text::decode;
use same_file::Handle;

use super::submissions::Submission;
use super::{Arguments, formats};
use crate::command::names::Kind;
use crate::command::{Trouble, files};

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Trouble {
    format!("cannot write {}: {cause}", path.display())
}

fn refuse(path: &Path, cause: &str) -> Result<(), Trouble> {
    Err(cannot_write(path, format!("{cause}; name another file, as in `--output marks.csv`")))
}

/// Refuses a file that cannot be written, or whose name, place and contents suggest that it is someone's work.
pub fn check_contents(path: &Path, arguments: &Arguments) -> Result<(), Trouble> {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    if Kind::of(path).is_program() {
        return refuse(path, "it is named like a program");
    } else if path.is_dir() {
        return refuse(path, "it is a folder");
    } else if !folder.is_dir() {
        return Err(cannot_write(path, "its folder does not exist"));
    } else if !path.is_file() {
        return Ok(());
    }
    // On Windows, a spreadsheet that has the file open locks it.
    File::options().append(true).open(path).map_err(|error| cannot_write(path, error))?;
    let target = path.canonicalize().map_err(|error| cannot_write(path, error))?;
    let mut named =
        arguments.paths.iter().chain(&arguments.cases).filter_map(|path| path.canonicalize().ok());
    let is_among_the_work = named.any(|named| target.starts_with(named));
    let text = decode(&files::read_source(path)?);
    let is_plain = Kind::of(&target) == Kind::Other;
    let is_replaceable =
        formats::is_results(&text) || is_plain && (text.is_empty() || !is_among_the_work);
    if is_replaceable {
        Ok(())
    } else {
        refuse(path, "it may be a submission or a case, and it does not hold earlier results")
    }
}

/// Refuses a file that the marking reads, under whatever name.
pub fn check_is_unused(
    path: &Path,
    submissions: &[Submission],
    arguments: &Arguments,
) -> Result<(), Trouble> {
    let handle = |path: &Path| {
        Some(path).filter(|path| path.is_file()).and_then(|path| Handle::from_path(path).ok())
    };
    let Some(target) = handle(path) else { return Ok(()) };
    let is_target = |other: &Path| handle(other).is_some_and(|other| other == target);
    let cases = submissions.iter().flat_map(|submission| &submission.cases);
    let case_files =
        BTreeSet::from_iter(cases.flat_map(|case| case.input.iter().chain(&case.expected)));
    if submissions.iter().any(|submission| is_target(&submission.path)) {
        refuse(path, "it is a submission")
    } else if case_files.into_iter().any(|file| is_target(file)) {
        refuse(path, "it is a case")
    } else if arguments.model.iter().chain(&arguments.opcodes).any(|file| is_target(file)) {
        refuse(path, "the marking reads it")
    } else {
        Ok(())
    }
}

pub fn write(path: &Path, results: &[u8]) -> Result<(), Trouble> {
    fs::write(path, results).map_err(|error| cannot_write(path, error))
}
