//! Finds the programs to mark, and the cases to run each one on.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::command::Trouble;
use crate::command::console::{MessageFormat, printable};
use crate::command::files::{has_extension, unreadable};

pub struct Job {
    pub program: PathBuf,
    pub case: Case,
}

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub input: Option<PathBuf>,
    pub expected: PathBuf,
}

impl Case {
    /// The case whose files are named like `path`, if there is one.
    fn beside(path: &Path) -> Option<Case> {
        let find = |extensions: [&str; 2]| {
            extensions
                .map(|extension| path.with_extension(extension))
                .into_iter()
                .find(|path| path.is_file())
        };
        let name = path.file_stem()?.to_string_lossy().into_owned();
        Some(Case { name, input: find(["in", "IN"]), expected: find(["out", "OUT"])? })
    }
}

/// The jobs, in the order of the programs' names and then of the cases'.
pub fn jobs(paths: &[PathBuf], cases: Option<&Path>) -> Result<Vec<Job>, Trouble> {
    let mut programs = BTreeSet::new();
    for path in paths {
        let is_program = |file: &PathBuf| {
            file == path
                || ["pav", "pvm", "cod"].iter().any(|extension| has_extension(file, extension))
        };
        programs.extend(files_under(path, usize::MAX)?.into_iter().filter(is_program));
    }
    let common = cases.map(cases_in).transpose()?;
    let mut jobs = Vec::new();
    for program in programs {
        let cases = common.clone().unwrap_or_else(|| Vec::from_iter(Case::beside(&program)));
        jobs.extend(cases.into_iter().map(|case| Job { program: program.clone(), case }));
    }
    match (jobs.is_empty(), cases) {
        (true, None) => Err("nothing to test: no program here has a NAME.out beside it".to_owned()),
        (true, Some(_)) => {
            Err("nothing to test: there is no .pav, .pvm or .cod file here".to_owned())
        }
        (false, _) => Ok(jobs),
    }
}

fn cases_in(folder: &Path) -> Result<Vec<Case>, Trouble> {
    let expected = files_under(folder, 1)?.into_iter().filter(|file| has_extension(file, "out"));
    let cases = Vec::from_iter(expected.filter_map(|file| Case::beside(&file)));
    match cases.is_empty() {
        true => Err(format!("nothing to test: there is no .out file in {}", folder.display())),
        false => Ok(cases),
    }
}

/// Leaves out hidden files and folders, such as the `._NAME.pav` that macOS adds to an archive.
/// One student's unreadable folder is only a warning.
fn files_under(root: &Path, depth: usize) -> Result<Vec<PathBuf>, Trouble> {
    root.metadata().map_err(|error| unreadable(root, error))?;
    let walk = WalkDir::new(root).max_depth(depth).sort_by_file_name().into_iter();
    let mut files = Vec::new();
    for entry in walk.filter_entry(|entry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    }) {
        match entry {
            Ok(entry) if entry.path().is_file() => files.push(entry.into_path()),
            Ok(_) => {}
            Err(error) => MessageFormat::Human.announce(false, "", &printable(&error.to_string())),
        }
    }
    Ok(files)
}
