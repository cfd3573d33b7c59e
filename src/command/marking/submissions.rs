//! Accounts for everything in the folders to be marked.
//!
//! A program is marked. What stands for a student but cannot be run becomes a submission with an
//! obstacle, so that it has a row in the results. Whatever else might be someone's work gets a warning.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use parva_pvm::Definitions;

use crate::command::Trouble;
use crate::command::cases::{Case, CasesBeside};
use crate::command::console::warn;
use crate::command::files::unreadable;
use crate::command::names::{Kind, Name, is_hidden, natural_path_order};

pub struct Submission {
    pub path: PathBuf,
    pub cases: Vec<Case>,
    /// Why it is not marked, if it is not.
    pub obstacle: Option<String>,
}

pub struct Search<'a> {
    common: Option<&'a [Case]>,
    lecturers: BTreeSet<PathBuf>,
    beside: CasesBeside,
    found: Vec<Submission>,
}

/// What a folder turned out to hold.
enum Contents {
    Submissions,
    Lecturers,
    /// Nothing that has a row. These are the folders that should get one, each with the reason.
    Nothing(Vec<(PathBuf, String)>),
}

const NO_EXPECTED_OUTPUT: &str = "there is no NAME.out beside it";

impl<'a> Search<'a> {
    /// The lecturer's own files are passed over. Without `common` cases, each program has its own.
    pub fn new<'p>(
        common: Option<&'a [Case]>,
        lecturers: impl Iterator<Item = &'p PathBuf>,
    ) -> Self {
        let lecturers = lecturers.filter_map(|path| path.canonicalize().ok()).collect();
        Search { common, lecturers, beside: CasesBeside::default(), found: Vec::new() }
    }

    /// Calls `look_in` for each path, and gives all that it has added, in natural order.
    pub fn find(
        mut self,
        paths: &[PathBuf],
        look_in: impl Fn(&mut Self, &Path),
    ) -> Result<Vec<Submission>, Trouble> {
        for path in paths {
            path.symlink_metadata().map_err(|error| unreadable(path, error))?;
            look_in(&mut self, path);
        }
        self.found.sort_by(|a, b| natural_path_order(&a.path, &b.path));
        self.found.dedup_by(|a, b| a.path == b.path);
        Ok(self.found)
    }

    /// Takes a path from the command line, with all the programs under it.
    pub fn named(&mut self, path: &Path) {
        if path.is_dir() {
            if let Contents::Nothing(barren) = self.folder(path, None) {
                for (path, reason) in barren {
                    self.add_unmarked(&path, reason);
                }
            }
        } else if !path.is_file() {
            self.add_unmarked(path, "it is neither a file nor a folder, or is a link to nothing");
        } else if Kind::of(path) == Kind::Archive {
            self.add_unmarked(path, ARCHIVE);
        } else if !self.add_program(path) {
            self.add_unmarked(path, NO_EXPECTED_OUTPUT);
        }
    }

    /// `own` is the student's folder that this one is in or is, unless this one was named.
    fn folder(&mut self, folder: &Path, own: Option<&Path>) -> Contents {
        let entries = match entries_of(folder) {
            Ok(entries) => entries,
            Err(error) => {
                return Contents::Nothing(vec![(
                    folder.to_owned(),
                    format!("it cannot be read: {error}"),
                )]);
            }
        };
        let rows_before = self.found.len();
        let mut has_lecturers = false;
        let mut files = Vec::new();
        let mut barren = Vec::new();
        let mut fruitful = 0;
        for entry in &entries {
            if self.is_lecturers(entry) {
                has_lecturers = true;
            } else if let Some(reason) = link_obstacle(entry, own.unwrap_or(folder)) {
                self.add_unmarked(entry, reason);
            } else if entry.is_dir() {
                match self.folder(entry, own.or(Some(entry))) {
                    Contents::Submissions => fruitful += 1,
                    Contents::Lecturers => has_lecturers = true,
                    Contents::Nothing(inside) => barren.extend(inside),
                }
            } else {
                files.push(entry.as_path());
            }
        }
        let left_out = self.files(&files, own.is_none());

        let has_rows = self.found.len() > rows_before;
        let is_class = own.is_none() || fruitful > 1;
        if !has_rows && !has_lecturers && (barren.is_empty() || !is_class) {
            // Each of these folders may be another student's.
            let names_itself = barren.is_empty() || !files.is_empty();
            barren.extend(
                names_itself.then(|| (folder.to_owned(), nothing_to_run(&entries, &left_out))),
            );
            return Contents::Nothing(barren);
        }
        for (path, reason) in barren {
            match is_class {
                true => self.add_unmarked(&path, reason),
                false => warn_unmarked(&path, &reason),
            }
        }
        for (path, reason) in left_out {
            warn_unmarked(path, &reason);
        }
        if self.found.len() > rows_before { Contents::Submissions } else { Contents::Lecturers }
    }

    /// Takes the files of one folder, and gives those that have no row, with the reasons.
    fn files<'f>(&mut self, files: &[&'f Path], is_named_folder: bool) -> Vec<(&'f Path, String)> {
        let names = Vec::from_iter(files.iter().map(|file| Name::of(file)));
        let sources =
            names.iter().filter(|name| matches!(name.kind, Kind::Source | Kind::Assembly));
        let sources = BTreeSet::from_iter(sources.map(Name::folded_stem));
        let programs = files.iter().filter(|file| Kind::of(file).is_program());
        let authors = BTreeSet::from_iter(programs.clone().filter_map(|file| author(file)));
        let stems = BTreeSet::from_iter(programs.map(|file| Name::of(file).folded_stem()));

        let mut left_out = Vec::new();
        for (&file, name) in files.iter().zip(&names) {
            let is_all_of_a_student = author(file).is_some_and(|author| !authors.contains(&author));
            let has_own_cases = self.common.is_none();
            let reason = match name.kind {
                Kind::Archive => {
                    self.add_unmarked(file, ARCHIVE);
                    continue;
                }
                Kind::Listing if sources.contains(&name.folded_stem()) => {
                    "it is the listing of a source beside it"
                }
                Kind::Source | Kind::Assembly | Kind::Listing => match self.add_program(file) {
                    true => continue,
                    false => NO_EXPECTED_OUTPUT,
                },
                Kind::Input | Kind::Expected if has_own_cases => {
                    match stems.contains(&name.folded_stem()) {
                        true => continue,
                        false => "there is no program of the same name beside it",
                    }
                }
                _ if is_all_of_a_student => {
                    self.add_unmarked(file, NOT_A_PROGRAM);
                    continue;
                }
                _ if is_named_folder
                    && file.file_name().is_none_or(|name| name != Definitions::FILE_NAME) =>
                {
                    NOT_A_PROGRAM
                }
                // Beside a student's program, this is a report or a note.
                Kind::Input | Kind::Expected | Kind::Other => continue,
            };
            left_out.push((file, reason.to_owned()));
        }
        left_out
    }

    /// Adds a program, and says whether there was any case to run it on.
    fn add_program(&mut self, path: &Path) -> bool {
        let cases = match self.common {
            Some(common) => common.to_vec(),
            None => {
                Vec::from_iter(Some(self.beside.of(path)).filter(|case| case.expected.is_some()))
            }
        };
        let has_cases = !cases.is_empty();
        if has_cases {
            self.found.push(Submission { path: path.to_owned(), cases, obstacle: None });
        }
        has_cases
    }

    pub fn add_unmarked(&mut self, path: &Path, reason: impl Into<String>) {
        let cases = self.common.map_or(vec![Case::default()], <[Case]>::to_vec);
        self.found.push(Submission { path: path.to_owned(), cases, obstacle: Some(reason.into()) });
    }

    /// A student's link to the model answer is not the lecturer's.
    pub fn is_lecturers(&self, path: &Path) -> bool {
        !path.is_symlink() && path.canonicalize().is_ok_and(|path| self.lecturers.contains(&path))
    }
}

pub const ARCHIVE: &str = "it is an archive; unpack it to mark it";
const NOT_A_PROGRAM: &str = "its name does not end in .pav, .pvm or .cod";

pub fn warn_unmarked(path: &Path, reason: &str) {
    warn(&format!("{} is not marked: {reason}", path.display()));
}

pub fn entries_of(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut entries = Vec::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let is_fork =
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
        if !is_hidden(&path) {
            entries.push(path);
        } else if Kind::of(&path).is_program() && !is_fork {
            warn_unmarked(&path, "it is a hidden file");
        }
    }
    entries.sort_by(|a, b| natural_path_order(a, b));
    Ok(entries)
}

/// Why an entry cannot be used, unless it is a folder, a file, or a link to a file within `own`.
pub fn link_obstacle(entry: &Path, own: &Path) -> Option<&'static str> {
    let Ok(target) = entry.canonicalize() else {
        return entry.is_symlink().then_some("it is a link to nothing");
    };
    if !target.is_dir() && !target.is_file() {
        Some("it is neither a file nor a folder")
    } else if !entry.is_symlink() {
        None
    } else if target.is_dir() {
        Some("it is a link to a folder; name it on the command line to mark it")
    } else {
        let is_within = own.canonicalize().is_ok_and(|own| target.starts_with(own));
        let is_case_file = matches!(Kind::of(entry), Kind::Input | Kind::Expected);
        (!is_within && !is_case_file).then_some("it is a link to a file outside the submission")
    }
}

/// Canvas puts every student's files in one folder, as `STUDENT_NUMBER_NUMBER_NAME`. This gives the student and the name.
pub fn canvas_parts(file: &Path) -> Option<(String, String)> {
    let name = file.file_name()?.to_string_lossy();
    let fields = Vec::from_iter(name.split('_').filter(|&field| field != "LATE"));
    let is_number = |field: &str| field.parse::<u64>().is_ok();
    let [student, first, second, _, ..] = fields[..] else { return None };
    (is_number(first) && is_number(second))
        .then(|| (format!("{student}_{first}"), fields[3..].join("_")))
}

fn author(file: &Path) -> Option<String> {
    canvas_parts(file).map(|(student, _)| student)
}

fn nothing_to_run(entries: &[PathBuf], left_out: &[(&Path, String)]) -> String {
    const MOST_NAMED: usize = 3;
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    if let Some((program, reason)) = left_out.iter().find(|(file, _)| Kind::of(file).is_program()) {
        return format!("it holds {}, but {reason}", name(program));
    } else if entries.is_empty() {
        return "it is empty".to_owned();
    }
    let names = Vec::from_iter(entries.iter().take(MOST_NAMED).map(|entry| name(entry)));
    let more = if entries.len() > MOST_NAMED { " and more" } else { "" };
    format!("it has no .pav, .pvm or .cod file to run, only {}{more}", names.join(", "))
}
