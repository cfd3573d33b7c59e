//! Finds each student's answer to one exercise, in folders that hold the whole kit and other exercises too.
//!
//! A student is a folder directly inside a named one, or all the files there that Canvas has named for one person.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use parva_pvm::Definitions;
use parva_pvm::text::decode;

use super::submissions::{
    ARCHIVE, Search, Submission, canvas_parts, entries_of, link_obstacle, warn_unmarked,
};
use crate::command::names::{Kind, Name};
use crate::command::{Trouble, files};

pub struct Exercise {
    /// As the lecturer wrote it.
    name: String,
    /// In lower case, and without an extension.
    stem: String,
    /// The kind of program, if the name has an extension.
    kind: Option<Kind>,
}

/// What one student has handed in.
#[derive(Default)]
struct Work {
    answers: Vec<PathBuf>,
    /// What might hold an answer but cannot be used, with the reason.
    obstacles: Vec<(PathBuf, String)>,
    has_lecturers_files: bool,
}

impl Exercise {
    pub fn named(name: &str) -> Exercise {
        let parsed = Name::of(Path::new(name));
        let kind = Some(parsed.kind).filter(|kind| kind.is_program());
        let stem = if kind.is_some() { parsed.folded_stem().1 } else { name.to_lowercase() };
        Exercise { name: name.to_owned(), stem, kind }
    }

    pub fn find(&self, paths: &[PathBuf], search: Search) -> Result<Vec<Submission>, Trouble> {
        search.find(paths, |search, path| match path.is_dir() {
            true => self.look_in_class(search, path),
            false => search.named(path),
        })
    }

    fn is_answer(&self, file: &Path) -> bool {
        let own_name = canvas_parts(file).map(|(_, name)| PathBuf::from(name));
        let name = Name::of(own_name.as_deref().unwrap_or(file));
        let stem = name.folded_stem().1;
        // Canvas adds `-1` to the name of a file that is handed in again.
        let is_numbered_copy = own_name.is_some()
            && stem
                .rsplit_once('-')
                .is_some_and(|(stem, copy)| stem == self.stem && copy.parse::<u32>().is_ok());
        name.kind.is_program()
            && self.kind.is_none_or(|kind| kind == name.kind)
            && (stem == self.stem || is_numbered_copy)
    }

    fn look_in_class(&self, search: &mut Search, class: &Path) {
        let entries = match entries_of(class) {
            Ok(entries) => entries,
            Err(error) => return search.add_unmarked(class, format!("it cannot be read: {error}")),
        };
        // Each student's work, with the path that stands for the student.
        let mut students = BTreeMap::<PathBuf, (PathBuf, Work)>::new();
        let mut loose = Work::default();
        let mut others = Vec::new();
        for entry in entries.iter().filter(|entry| !search.is_lecturers(entry)) {
            let canvas_student = canvas_parts(entry).map(|(student, _)| class.join(student));
            let is_own_row = !entry.is_file() || Kind::of(entry) == Kind::Archive;
            if let Some(student) = canvas_student.or(is_own_row.then(|| entry.clone())) {
                let (_, work) = students.entry(student).or_insert((entry.clone(), Work::default()));
                let own = if entry.is_dir() { entry } else { class };
                self.gather(search, entry, own, work);
            } else if self.is_answer(entry) {
                self.gather(search, entry, class, &mut loose);
            } else if entry.file_name().is_none_or(|name| name != Definitions::FILE_NAME) {
                others.push(entry);
            }
        }
        let has_loose_answer = !loose.answers.is_empty();
        if has_loose_answer || !loose.obstacles.is_empty() {
            self.add_row(search, class, loose);
        }
        // A folder that has the answer, and no student with one, is itself a student's.
        if has_loose_answer && students.values().all(|(_, work)| work.answers.is_empty()) {
            for (path, _) in students.values() {
                warn_unmarked(path, &format!("it has no {}", self.wanted()));
            }
            return;
        }
        for (path, work) in students.into_values() {
            self.add_row(search, &path, work);
        }
        for file in others {
            warn_unmarked(
                file,
                "it is not in a student's folder, and is not named like the exercise",
            );
        }
    }

    /// Adds what is at or under `entry` to the work of the student whose folder is `own`.
    fn gather(&self, search: &Search, entry: &Path, own: &Path, work: &mut Work) {
        let mut obstacle =
            |reason: &str| work.obstacles.push((entry.to_owned(), reason.to_owned()));
        if search.is_lecturers(entry) {
            work.has_lecturers_files = true;
        } else if let Some(reason) = link_obstacle(entry, own) {
            if self.is_answer(entry) || !entry.is_file() {
                obstacle(reason);
            }
        } else if entry.is_dir() {
            match entries_of(entry) {
                Ok(entries) => {
                    for entry in entries {
                        self.gather(search, &entry, own, work);
                    }
                }
                Err(error) => obstacle(&format!("it cannot be read: {error}")),
            }
        } else if self.is_answer(entry) {
            work.answers.push(entry.to_owned());
        } else if Kind::of(entry) == Kind::Archive && !files::has_extension(entry, "jar") {
            obstacle(ARCHIVE);
        }
    }

    fn add_row(&self, search: &mut Search, student: &Path, work: Work) {
        let Work { mut answers, obstacles, has_lecturers_files } = work;
        let within = |file: &Path| {
            let relative =
                file.strip_prefix(student).ok().filter(|path| !path.as_os_str().is_empty());
            relative.or(file.file_name().map(Path::new)).unwrap_or(file).display().to_string()
        };
        let originals = answers.iter().filter(|file| Kind::of(file) != Kind::Listing);
        let originals = BTreeSet::from_iter(originals.map(|file| Name::of(file).folded_stem()));
        answers.retain(|file| {
            Kind::of(file) != Kind::Listing || !originals.contains(&Name::of(file).folded_stem())
        });
        answers.sort_by_key(|file| file.components().count());

        let reason = match (&answers[..], obstacles.first()) {
            ([], None) if has_lecturers_files => return,
            ([], None) => format!("there is no {}", self.wanted()),
            ([], Some((path, reason))) if path == student => reason.clone(),
            ([], Some((path, reason))) => {
                format!("there is no {}, unless in {}: {reason}", self.wanted(), within(path))
            }
            ([first, copies @ ..], _) if copies.iter().all(|copy| is_same_text(first, copy)) => {
                return search.named(first);
            }
            _ => {
                let names = Vec::from_iter(answers.iter().map(|file| within(file)));
                format!("there are several answers that differ: {}", names.join(", "))
            }
        };
        search.add_unmarked(student, reason);
    }

    fn wanted(&self) -> String {
        match self.kind {
            Some(_) => self.name.clone(),
            None => format!("{0}.pav, {0}.pvm or {0}.cod", self.name),
        }
    }
}

/// Encodings and line ends do not count.
fn is_same_text(a: &Path, b: &Path) -> bool {
    let text = |path| files::read_source(path).map(|bytes| decode(&bytes));
    matches!((text(a), text(b)), (Ok(a), Ok(b)) if a == b)
}
