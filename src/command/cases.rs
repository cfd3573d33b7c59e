//! Finds test cases: pairs of an input and the output that is expected of it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::Trouble;
use super::console::warn;
use super::files::unreadable;
use super::names::{Kind, Name, is_hidden, natural_order};

#[derive(Clone, Default)]
pub struct Case {
    pub name: String,
    pub input: Option<PathBuf>,
    pub expected: Option<PathBuf>,
}

/// The cases in some folders and their subfolders, in natural order. Every other file gets a warning.
pub fn in_folders(folders: &[PathBuf]) -> Result<Vec<Case>, Trouble> {
    let mut found = Vec::new();
    let mut seen = BTreeSet::new();
    for folder in folders {
        let mut files = files_under(folder)?;
        files.retain(|file| seen.insert(identity(file)));
        for (stem, case) in pair(&files) {
            let relative = stem.strip_prefix(folder).ok().or(stem.file_name().map(Path::new));
            let name = with_slashes(relative.unwrap_or(&stem));
            found.push((with_slashes(&stem), Case { name, ..case }));
        }
    }
    // Two folders may each have a case called `1`.
    let mut uses = BTreeMap::<String, usize>::new();
    for (_, case) in &found {
        *uses.entry(case.name.clone()).or_default() += 1;
    }
    let mut cases = Vec::new();
    for (full_name, case) in found {
        let name = if uses[&case.name] > 1 { full_name } else { case.name };
        cases.push(Case { name, ..case });
    }
    cases.sort_by(|a, b| natural_order(&a.name, &b.name));
    Ok(cases)
}

/// Two links to one file are two cases, so only the folder's name is resolved.
fn identity(file: &Path) -> PathBuf {
    let folder = file.parent().and_then(|folder| folder.canonicalize().ok());
    folder.map_or(file.to_owned(), |folder| folder.join(file.file_name().unwrap_or_default()))
}

fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// Finds the case that is named like a program. Each folder is read once.
#[derive(Default)]
pub struct CasesBeside {
    folders: BTreeMap<PathBuf, BTreeMap<PathBuf, Case>>,
}

impl CasesBeside {
    /// The case has neither file if there is none.
    pub fn of(&mut self, program: &Path) -> Case {
        let name = Name::of(program);
        let (folder, folded) = name.folded_stem();
        let cases = self.folders.entry(folder.clone()).or_insert_with(|| {
            pair(&files_in(&folder, |kind| matches!(kind, Kind::Input | Kind::Expected)))
        });
        let is_alike = |stem: &Path| {
            stem.file_name().unwrap_or_default().to_string_lossy().to_lowercase() == folded
        };
        let alike = || cases.iter().find(|(stem, _)| is_alike(stem)).map(|(_, case)| case);
        let case = cases.get(&name.stem).or_else(alike).cloned().unwrap_or_default();
        Case {
            name: name.stem.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            ..case
        }
    }
}

/// The files of some kinds that are directly in a folder. An empty path is the current folder.
pub fn files_in(folder: &Path, is_wanted: fn(Kind) -> bool) -> Vec<PathBuf> {
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let mut files = Vec::from_iter(entries.map(|entry| folder.join(entry.file_name())));
    files.retain(|file| is_wanted(Kind::of(file)) && file.is_file());
    files
}

/// Groups files by their stems. Letter case counts only where it tells two cases apart.
fn pair(files: &[PathBuf]) -> BTreeMap<PathBuf, Case> {
    let mut files = Vec::from_iter(files.iter().map(|file| (file, Name::of(file))));
    // Expected outputs name the cases. Of two files for one purpose, the plainer name is used.
    files.sort_by_key(|&(file, ref name)| {
        let is_plain = file.extension().is_some_and(|found| found == "in" || found == "out");
        (name.kind != Kind::Expected, !is_plain, file)
    });
    let mut cases = BTreeMap::<PathBuf, Case>::new();
    let mut stems = BTreeMap::new();
    for (file, name) in files {
        let slot = match name.kind {
            Kind::Expected => {
                stems.insert(name.folded_stem(), name.stem.clone());
                &mut cases.entry(name.stem).or_default().expected
            }
            Kind::Input => {
                let alike =
                    stems.get(&name.folded_stem()).filter(|_| !cases.contains_key(&name.stem));
                &mut cases.entry(alike.cloned().unwrap_or(name.stem)).or_default().input
            }
            _ => {
                warn(&format!(
                    "{} is in no case: it is not a .in, .out or .ans file",
                    file.display()
                ));
                continue;
            }
        };
        match slot {
            Some(used) => {
                warn(&format!("{} is left out, and {} is used", file.display(), used.display()))
            }
            None => *slot = Some(file.clone()),
        }
    }
    cases
}

/// Leaves out hidden files and folders, and warns of what cannot be read.
pub fn files_under(root: &Path) -> Result<Vec<PathBuf>, Trouble> {
    root.metadata().map_err(|error| unreadable(root, error))?;
    let walk = WalkDir::new(root).follow_links(true).into_iter();
    let mut files = Vec::new();
    for entry in walk.filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry.path())) {
        match entry {
            Ok(entry) if entry.file_type().is_dir() => {}
            Ok(entry) if entry.file_type().is_file() => files.push(entry.into_path()),
            Ok(entry) => {
                warn(&format!("{} is left out: it is not a plain file", entry.path().display()))
            }
            Err(error) => warn(&error.to_string()),
        }
    }
    Ok(files)
}
