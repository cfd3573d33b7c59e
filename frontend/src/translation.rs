//! From the bytes of a file in either language to its messages and its code.
//!
//! The command, the library and the editor all come through here, so they say the same things.

use std::path::Path;
use std::sync::Arc;

use parva_pvm::Definitions;
use parva_pvm::text::{Diagnostic, Diagnostics, Source, Span, decode};
use parva_pvm::verifier::{Unverifiable, Verified, verify};

use crate::debugging::DebugInfo;
use crate::{Compiled, Switches, fixes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Parva,
    Assembly,
}

impl Language {
    /// Assembly if the name ends in `.pvm` or `.cod`, in any letter case.
    pub fn of(path: &Path) -> Language {
        let is = |wanted| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(wanted));
        if is("pvm") || is("cod") { Language::Assembly } else { Language::Parva }
    }
}

/// All that comes of translating a file, whether or not it is accepted.
pub struct Translation {
    pub source: Source,
    pub diagnostics: Diagnostics,
    pub compiled: Compiled,
    /// Present if there is a program.
    pub verdict: Option<Result<Verified, Unverifiable>>,
}

/// How the files start that a word processor or a browser saves, each with what it is called.
const DOCUMENTS: [(&[u8], &str); 6] = [
    (b"{\\rtf", "rich text (RTF)"),
    (b"PK\x03\x04", "a Word document or a ZIP archive"),
    (b"\xD0\xCF\x11\xE0", "a Word document"),
    (b"%PDF-", "a PDF document"),
    (b"<!DOCTYPE html", "a web page"),
    (b"<html", "a web page"),
];

/// The text of a file, unless it is too large or is plainly not text.
pub(crate) fn readable_text(bytes: &[u8]) -> Result<String, Box<Diagnostic>> {
    let refuse = |message: &str, help: String| {
        Err(Diagnostic::error(Span::default(), message).help(help).into())
    };
    if bytes.len() > Source::MAX_BYTES {
        return refuse(
            "this file is too large",
            format!("the limit is {} MiB", Source::MAX_BYTES >> 20),
        );
    }
    if let Some((_, kind)) = DOCUMENTS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return refuse(
            &format!("this file is {kind}, not plain text"),
            "copy the program into a text editor, and save it as plain text".to_owned(),
        );
    }
    let text = decode(bytes);
    // A few may be strays in a comment or a string. In random bytes, one in ten is a control.
    let controls =
        text.bytes().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    if controls > 8 && controls > text.len() / 40 {
        return refuse(
            "this is not a text file",
            "it is full of control characters; save it as UTF-8".to_owned(),
        );
    }
    Ok(text)
}

impl Translation {
    pub fn new(name: &str, bytes: &[u8], language: Language, switches: Switches) -> Self {
        Translation::with_definitions(name, bytes, language, switches, &Definitions::default())
    }

    /// A Parva file that is accepted, with what a debugger needs to know of it.
    pub fn for_debugging(name: &str, bytes: &[u8]) -> Option<(Self, DebugInfo)> {
        let source = Source::new(name, readable_text(bytes).ok()?);
        let mut diagnostics = Diagnostics::default();
        let (program, info) = crate::compile_for_debugging(&source, &mut diagnostics)?;
        let program = Arc::new(program);
        let verdict = Some(verify(&program));
        let compiled = Compiled { program: Some(program), ..Compiled::default() };
        Some((Translation { source, diagnostics, compiled, verdict }, info))
    }

    /// One that has got no further than some errors.
    pub(crate) fn failed(source: Source, diagnostics: Diagnostics) -> Self {
        Translation { source, diagnostics, compiled: Compiled::default(), verdict: None }
    }

    /// Only assembly may use the definitions.
    pub fn with_definitions(
        name: &str,
        bytes: &[u8],
        language: Language,
        switches: Switches,
        definitions: &Definitions,
    ) -> Self {
        let text = match readable_text(bytes) {
            Ok(text) => text,
            Err(refusal) => {
                let mut diagnostics = Diagnostics::default();
                diagnostics.push(*refusal);
                return Translation::failed(Source::new(name, String::new()), diagnostics);
            }
        };
        let translate =
            |text| Translation::of(Source::new(name, text), language, switches, definitions);
        let mut translation = translate(text);
        let Translation { source, diagnostics, .. } = &mut translation;
        fixes::keep_those_that_work(source.text(), diagnostics, |text| translate(text).diagnostics);
        translation
    }

    /// Its fixes have yet to be tried.
    fn of(
        source: Source,
        language: Language,
        switches: Switches,
        definitions: &Definitions,
    ) -> Self {
        let mut diagnostics = Diagnostics::default();
        let mut compiled = Compiled { switches, ..Compiled::default() };
        if language == Language::Parva {
            compiled = crate::compile(&source, switches, &mut diagnostics);
        } else {
            let code =
                parva_pvm::assemble_with(&source, definitions, switches.warnings, &mut diagnostics);
            compiled.program = (diagnostics.error_count() == 0).then(|| code.into());
        }
        let verdict = compiled.program.as_ref().map(verify);
        if let Some((code, verdict)) = compiled.program.as_ref().zip(verdict.as_ref())
            && language == Language::Assembly
            && switches.warnings
            && let Some(warning) = parva_pvm::advise(&source, code, verdict)
        {
            diagnostics.push(warning);
        }
        Translation { source, diagnostics, compiled, verdict }
    }
}
