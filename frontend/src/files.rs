//! Reads a program and the definitions that go with it, for the command and the editor alike.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use parva_pvm::Definitions;
use parva_pvm::text::{Diagnostics, Source};

use crate::translation::readable_text;
use crate::{Language, Switches, Translation};

/// Reads at most one byte more than `limit`, so that the caller can tell that there are too many.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    read.and(Ok(bytes)).map_err(|error| unreadable(path, error))
}

pub fn unreadable(path: &Path, error: io::Error) -> String {
    format!("cannot read {}: {error}", path.display())
}

/// Why there are no definitions.
pub enum BadDefinitions {
    Unreadable(String),
    /// The source of this translation is the file of definitions.
    Rejected(Box<Translation>),
}

impl BadDefinitions {
    /// One line that names the file and the place.
    pub fn summary(&self) -> String {
        match self {
            BadDefinitions::Unreadable(why) => why.clone(),
            BadDefinitions::Rejected(file) => {
                file.diagnostics.short_lines(&file.source).trim_end().to_owned()
            }
        }
    }
}

/// The file of private opcodes for an assembly program: `named`, or else the one beside it.
pub fn definitions_file(program: &Path, named: Option<&Path>) -> Option<PathBuf> {
    named.map(Path::to_owned).or_else(|| definitions_beside(program))
}

fn definitions_beside(program: &Path) -> Option<PathBuf> {
    // Notepad adds `.txt` without saying so.
    let names = [Definitions::FILE_NAME.to_owned(), format!("{}.txt", Definitions::FILE_NAME)];
    names.into_iter().map(|name| program.with_file_name(name)).find(|path| path.is_file())
}

/// The private opcodes for a program: those in `named`, or else those beside it. Parva source has none.
pub fn definitions_for(
    program: &Path,
    language: Language,
    named: Option<&Path>,
) -> Result<Definitions, BadDefinitions> {
    if language == Language::Parva {
        return Ok(Definitions::default());
    }
    let Some(path) = definitions_file(program, named) else {
        return Ok(Definitions::default());
    };
    let bytes = read(&path, Source::MAX_BYTES).map_err(BadDefinitions::Unreadable)?;
    let mut diagnostics = Diagnostics::default();
    let text = readable_text(&bytes).unwrap_or_else(|refusal| {
        diagnostics.push(*refusal);
        String::new()
    });
    let source = Source::new(&path.to_string_lossy(), text);
    let definitions = Definitions::parse(&source, &mut diagnostics);
    match diagnostics.error_count() {
        0 => Ok(definitions),
        _ => Err(BadDefinitions::Rejected(Translation::failed(source, diagnostics).into())),
    }
}

/// Reads and translates a program. If its definitions have an error, the translation is of those.
pub fn translate(
    path: &Path,
    language: Language,
    switches: Switches,
    opcodes: Option<&Path>,
) -> Result<Translation, String> {
    let bytes = read(path, Source::MAX_BYTES)?;
    match definitions_for(path, language, opcodes) {
        Ok(definitions) => Ok(Translation::with_definitions(
            &path.to_string_lossy(),
            &bytes,
            language,
            switches,
            &definitions,
        )),
        Err(BadDefinitions::Rejected(translation)) => Ok(*translation),
        Err(BadDefinitions::Unreadable(why)) => Err(why),
    }
}
