//! The program that is being debugged: its code, and what ties that to its source.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dap_types::types;
use parva_frontend::debugging::DebugInfo;
use parva_frontend::{Language, Switches, Translation};
use parva_pvm::Program;
use parva_pvm::text::{Diagnostics, Index, Role, Severity, Source, Span};
use parva_pvm::verifier::Verified;

use super::stops;

pub struct Debuggee {
    pub path: PathBuf,
    pub source: Source,
    pub code: Arc<Program>,
    pub verified: Option<Verified>,
    pub names: Names,
    /// For each instruction at which stepping by line stops, the statement that it starts.
    pub stops: Vec<Option<Span>>,
    /// One to a line, as the command's short format has them.
    pub warnings: String,
}

pub enum Names {
    Parva(DebugInfo),
    Assembly(Index),
}

/// Reads at most one byte more than `limit`, so that the caller can tell that there are too many.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes)) {
        Ok(_) => Ok(bytes),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    }
}

impl Debuggee {
    /// The error says why the file cannot be read, or has the compiler's messages.
    pub fn load(path: &Path) -> Result<Self, String> {
        let (bytes, language) = (read(path, Source::MAX_BYTES)?, Language::of(path));
        let Translation { source, diagnostics, compiled, verdict } =
            Translation::new(&path.to_string_lossy(), &bytes, language, Switches::default());
        let warnings = messages(&source, &diagnostics);
        let Some(code) = compiled.program else { return Err(warnings.trim_end().to_owned()) };
        let (stops, names) = match language {
            Language::Parva => {
                let info = parva_frontend::debug_info(&source)
                    .ok_or("there is not enough memory to debug this file")?;
                (stops::of_statements(&source, &code, &info.statements), Names::Parva(info))
            }
            Language::Assembly => {
                let (_, index) =
                    parva_pvm::outline(&source, &Default::default(), &mut Diagnostics::default());
                (
                    (0..code.code().len()).map(|at| Some(code.span(at))).collect(),
                    Names::Assembly(index),
                )
            }
        };
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        Ok(Debuggee {
            path,
            source,
            code,
            verified: verdict.and_then(Result::ok),
            names,
            stops,
            warnings,
        })
    }

    pub fn is_assembly(&self) -> bool {
        matches!(self.names, Names::Assembly(_))
    }

    pub fn is_at(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.path.canonicalize().is_ok_and(|own| own == path))
    }

    /// The source, as the protocol describes one.
    pub fn file(&self) -> types::Source {
        types::Source {
            name: self.path.file_name().map(|name| name.to_string_lossy().into()),
            path: Some(self.path.to_string_lossy().into()),
            ..types::Source::default()
        }
    }

    /// In assembly, a function goes by its label if it has one.
    pub fn function_name(&self, entry: usize) -> String {
        let label = match &self.names {
            Names::Assembly(index) if entry > 0 => index.definitions.iter().find(|definition| {
                definition.role == Role::Label
                    && self.code.first_from(definition.name.end) == Some(entry)
            }),
            _ => None,
        };
        label.map_or_else(
            || self.code.function_name(entry),
            |label| self.source.slice(label.name).to_owned(),
        )
    }
}

fn messages(source: &Source, diagnostics: &Diagnostics) -> String {
    let lines = diagnostics.shown().into_iter().map(|found| {
        let severity = if found.severity == Severity::Error { "error" } else { "warning" };
        format!("{}: {severity}: {}\n", source.place(found.span), found.message)
    });
    lines.collect()
}
