//! Reads and translates the programs that are compared.

use std::path::{Path, PathBuf};

use parva_frontend::files::definitions_for;
use parva_frontend::{Switches, Translation};

use crate::command::console::short;
use crate::command::files;
use crate::command::names::{Kind, Name};
use crate::{Message, Program};

/// Why we refuse a program, in a few lines.
pub type Refusal = Vec<String>;

/// A program as its file holds it.
pub struct ProgramFile {
    /// What it is called in messages.
    pub name: String,
    /// Where it is, or for a listing that was made in a scratch folder, where it would be beside its source.
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl ProgramFile {
    pub fn read(path: &Path) -> Result<ProgramFile, Refusal> {
        let bytes = files::read_source(path).map_err(|why| vec![why])?;
        Ok(ProgramFile { name: path.to_string_lossy().into_owned(), path: path.to_owned(), bytes })
    }

    /// The name for a copy: the file's own, but with the plain extension that a student's tools expect.
    pub fn plain_name(&self) -> PathBuf {
        let Name { kind, stem } = Name::of(&self.path);
        let mut name = stem.file_name().unwrap_or_default().to_owned();
        name.push(match kind {
            Kind::Assembly => ".pvm",
            Kind::Listing => ".cod",
            _ => ".pav",
        });
        name.into()
    }

    /// `opcodes` names the definitions to use in place of those beside the file.
    pub fn translate(&self, prompts: bool, opcodes: Option<&Path>) -> Result<Program, Refusal> {
        const ERRORS_SHOWN: usize = 3;
        let language = Kind::of(&self.path).language();
        let definitions = definitions_for(&self.path, language, opcodes)
            .map_err(|bad| Vec::from_iter(bad.summary().lines().map(str::to_owned)))?;
        let switches = Switches { prompts, ..Switches::default() };
        let translation = Translation::with_definitions(
            &self.name,
            &self.bytes,
            language,
            switches,
            &definitions,
        );
        Program::of(translation).map_err(|refusal| {
            let errors = refusal.messages().iter().filter(|message| message.is_error());
            errors.take(ERRORS_SHOWN).flat_map(with_help).collect()
        })
    }
}

fn with_help(error: &Message) -> Vec<String> {
    let help = error.help.iter().flat_map(|help| help.lines()).map(|line| format!("help: {line}"));
    Vec::from_iter([short(error)].into_iter().chain(help))
}
