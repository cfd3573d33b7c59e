//! Tells what a file is from its name, allowing for what editors and upload forms do to names.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use parva_frontend::Language;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Source,
    Assembly,
    Listing,
    Input,
    Expected,
    Archive,
    Other,
}

pub struct Name {
    pub kind: Kind,
    /// The path without the extension that gave the kind.
    pub stem: PathBuf,
}

impl Name {
    /// An extension may be in any letter case, and may have `.txt` after it.
    pub fn of(path: &Path) -> Name {
        let mut stem = path.to_owned();
        while extension(&stem) == "txt" {
            stem.set_extension("");
        }
        let kind = match extension(&stem).as_str() {
            "pav" => Kind::Source,
            "pvm" => Kind::Assembly,
            "cod" => Kind::Listing,
            "in" => Kind::Input,
            "out" | "ans" => Kind::Expected,
            "zip" | "rar" | "7z" | "tar" | "gz" | "tgz" | "bz2" | "xz" | "zst" | "jar" => {
                Kind::Archive
            }
            _ => Kind::Other,
        };
        stem.set_extension("");
        Name { kind, stem }
    }

    /// The stem in a form that is equal for names that differ only in letter case.
    pub fn folded_stem(&self) -> (PathBuf, String) {
        let folder = self.stem.parent().unwrap_or(Path::new(""));
        let name = self.stem.file_name().unwrap_or_default().to_string_lossy();
        (folder.to_owned(), name.to_lowercase())
    }
}

impl Kind {
    pub fn of(path: &Path) -> Kind {
        Name::of(path).kind
    }

    pub fn is_program(self) -> bool {
        matches!(self, Kind::Source | Kind::Assembly | Kind::Listing)
    }

    pub fn language(self) -> Language {
        match self {
            Kind::Assembly | Kind::Listing => Language::Assembly,
            _ => Language::Parva,
        }
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The order in which a person would list two names: `2` comes before `10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    natord::compare(a, b).then_with(|| a.cmp(b))
}

pub fn natural_path_order(a: &Path, b: &Path) -> Ordering {
    let first_difference = a.iter().zip(b).find(|(a, b)| a != b);
    let order =
        first_difference.map(|(a, b)| natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
    order.unwrap_or(Ordering::Equal).then_with(|| a.cmp(b))
}

/// Whether a file is one that a system made for itself, such as the `._NAME.pav` that macOS adds to an archive.
pub fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.starts_with('.') || ["__macosx", "thumbs.db", "desktop.ini"].contains(&name.as_str())
}
