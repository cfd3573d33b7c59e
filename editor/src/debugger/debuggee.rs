//! The program that is being debugged: its code, and what ties that to its source.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use parva_frontend::debugging::{DebugInfo, Types};
use parva_frontend::{Base, Language, Switches, Translation, files};
use parva_pvm::Program;
use parva_pvm::text::{Diagnostics, Index, Role, Source, Span, decode};
use parva_pvm::verifier::Verified;

use super::stops;

pub struct Debuggee {
    pub path: PathBuf,
    /// The file of its private opcodes.
    definitions_path: Option<PathBuf>,
    pub source: Source,
    pub code: Arc<Program>,
    pub verified: Option<Verified>,
    pub names: Names,
    /// For each instruction at which stepping by line stops, the statement that it starts.
    pub stops: Vec<Option<Span>>,
    /// One to a line, as the command's short format has them.
    pub warnings: String,
    modified: Option<SystemTime>,
}

pub enum Names {
    Parva(DebugInfo),
    Assembly(Index, Types),
}

/// Keeps the last file that it compiled, since breakpoints may be placed in it before it is launched.
#[derive(Default)]
pub struct Loader(Option<Rc<Debuggee>>);

impl Loader {
    /// The error says why the file cannot be read, or has the compiler's messages.
    pub fn load(&mut self, path: &Path, opcodes: Option<&Path>) -> Result<Rc<Debuggee>, String> {
        let is_current =
            |last: &&Rc<Debuggee>| opcodes.is_none() && last.is_at(path) && !last.has_changed();
        if let Some(last) = self.0.as_ref().filter(is_current) {
            return Ok(last.clone());
        }
        Ok(self.0.insert(Debuggee::load(path, opcodes)?.into()).clone())
    }
}

fn modification_time(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

fn is_same_file(path: &Path, other: &Path) -> bool {
    path.canonicalize().is_ok_and(|path| other.canonicalize().is_ok_and(|other| other == path))
}

impl Debuggee {
    fn load(path: &Path, opcodes: Option<&Path>) -> Result<Self, String> {
        let modified = modification_time(path);
        let bytes = files::read(path, Source::MAX_BYTES)?;
        let name = path.to_string_lossy();
        let language = Language::of(path);
        let definitions =
            files::definitions_for(path, language, opcodes).map_err(|bad| bad.summary())?;
        let described =
            (language == Language::Parva).then(|| Translation::for_debugging(&name, &bytes));
        let (translation, info) = match described.flatten() {
            Some((translation, info)) => (translation, Some(info)),
            None => (
                Translation::with_definitions(
                    &name,
                    &bytes,
                    language,
                    Switches::default(),
                    &definitions,
                ),
                None,
            ),
        };
        let Translation { source, diagnostics, compiled, verdict } = translation;
        let warnings = diagnostics.short_lines(&source);
        let Some(code) = compiled.program else { return Err(warnings.trim_end().to_owned()) };
        let (stops, names) = match info {
            Some(info) => {
                (stops::of_statements(&source, &code, &info.statements), Names::Parva(info))
            }
            None => {
                let (_, index) =
                    parva_pvm::outline(&source, &definitions, &mut Diagnostics::default());
                let stops = (0..code.code().len())
                    .map(|at| (!code.is_later_part(at)).then(|| code.span(at)));
                let types = Types { enumerations: Vec::new(), packed: vec![Base::Char] };
                (stops.collect(), Names::Assembly(index, types))
            }
        };
        let definitions_path =
            files::definitions_file(path, opcodes).filter(|_| language == Language::Assembly);
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let verified = verdict.and_then(Result::ok);
        Ok(Debuggee {
            path,
            definitions_path,
            source,
            code,
            verified,
            names,
            stops,
            warnings,
            modified,
        })
    }

    /// Whether the file now has other text than that which was compiled.
    pub fn has_changed(&self) -> bool {
        let differs = |bytes: Vec<u8>| decode(&bytes) != self.source.text();
        modification_time(&self.path) != self.modified
            && files::read(&self.path, Source::MAX_BYTES).is_ok_and(differs)
    }

    pub fn types(&self) -> &Types {
        match &self.names {
            Names::Parva(info) => &info.types,
            Names::Assembly(_, types) => types,
        }
    }

    pub fn is_assembly(&self) -> bool {
        matches!(self.names, Names::Assembly(..))
    }

    pub fn is_at(&self, path: &Path) -> bool {
        is_same_file(path, &self.path)
    }

    pub fn has_definitions_at(&self, path: &Path) -> bool {
        self.definitions_path.as_ref().is_some_and(|own| is_same_file(path, own))
    }

    /// In assembly, a function goes by its label if it has one.
    pub fn function_name(&self, entry: usize) -> String {
        let label = match &self.names {
            Names::Assembly(index, _) if entry > 0 => index.definitions.iter().find(|definition| {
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
