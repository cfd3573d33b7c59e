//! Finds where a breakpoint in a file of private opcodes should stop.
//!
//! A private instruction is one step, so a breakpoint anywhere in a definition stops before each use of that definition.

use std::path::Path;

use parva_frontend::files;
use parva_pvm::Definitions;
use parva_pvm::text::{Diagnostics, Source, Span, decode};

use super::debuggee::Debuggee;
use super::placement::Site;

pub struct DefinitionsFile {
    pub source: Source,
    definitions: Definitions,
}

impl DefinitionsFile {
    /// Whether a file holds definitions and not a program. A launch may give such a file any name.
    pub fn is_at(path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let has_definitions = |file: DefinitionsFile| !file.definitions.mnemonics().is_empty();
        name.trim_end_matches(".txt").ends_with(".opcodes")
            || DefinitionsFile::load(path).is_ok_and(has_definitions)
    }

    pub fn load(path: &Path) -> Result<DefinitionsFile, String> {
        let source =
            Source::new(&path.to_string_lossy(), decode(&files::read(path, Source::MAX_BYTES)?));
        let mut diagnostics = Diagnostics::default();
        let definitions = Definitions::parse(&source, &mut diagnostics);
        match diagnostics.error_count() {
            0 => Ok(DefinitionsFile { source, definitions }),
            _ => Err(diagnostics.short_lines(&source).trim_end().to_owned()),
        }
    }

    /// The mnemonic and the extent of the definition that an offset is in, or else of the next one.
    pub fn definition_from(&self, offset: u32) -> Result<(&str, Span), String> {
        let all = self.definitions.mnemonics().into_iter();
        let extents =
            all.filter_map(|mnemonic| Some((mnemonic, self.definitions.get(mnemonic)?.extent)));
        let found = extents
            .filter(|(_, extent)| extent.end > offset)
            .min_by_key(|(_, extent)| extent.start);
        found.ok_or_else(|| "there is no definition on this line or after it".to_owned())
    }

    /// The instructions that use a definition, themselves or through their own definitions.
    pub fn uses(&self, mnemonic: &str, debuggee: &Debuggee) -> Result<Vec<Site>, String> {
        let code = &debuggee.code;
        let is_use = |&at: &usize| {
            code.private(at).is_some_and(|private| {
                let definition = self.definitions.get(&private.mnemonic);
                private.mnemonic == mnemonic
                    || definition.is_some_and(|own| own.uses.contains(mnemonic))
            })
        };
        let sites = Vec::from_iter(code.written().filter(is_use).map(|at| (at, code.span(at))));
        if sites.is_empty() {
            Err(format!("the program does not use `{mnemonic}`"))
        } else {
            Ok(sites)
        }
    }
}
