//! From the bytes of a file to a program that is ready to run.

use parva_frontend::{Compiled, Switches};
use parva_pvm::text::{Diagnostic, Diagnostics, Source, Span, decode};
use parva_pvm::verifier::{Unverifiable, Verified, verify};

use crate::message::{CompileError, Message, Messages};

/// A program that has been accepted, and can be run any number of times.
#[derive(Debug)]
pub struct Program {
    pub(crate) source: Source,
    pub(crate) code: parva_pvm::Program,
    pub(crate) verified: Result<Verified, Unverifiable>,
    pub(crate) messages: Messages,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Language {
    Parva,
    Assembly,
}

/// All that comes of translating a file, whether or not it is accepted.
pub(crate) struct Translation {
    pub source: Source,
    pub diagnostics: Diagnostics,
    pub compiled: Compiled,
    /// Present if there is a program.
    verdict: Option<Result<Verified, Unverifiable>>,
}

impl Program {
    /// Compiles Parva source, in any encoding that the command accepts. Messages call it `name`.
    pub fn compile(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Translation::new(name, source.as_ref(), Language::Parva, Switches::default()).finish()
    }

    /// As [`Program::compile`], for PVM assembly: a `.pvm` or a `.cod` file.
    pub fn assemble(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Translation::new(name, source.as_ref(), Language::Assembly, Switches::default()).finish()
    }

    /// The first 50 warnings, in the order of the source.
    pub fn warnings(&self) -> &[Message] {
        &self.messages.shown
    }

    /// The source line that an instruction came from.
    pub(crate) fn line_of(&self, instruction: usize) -> usize {
        self.source.line_of(self.code.span(instruction))
    }
}

/// The text of a file, unless it is too large or is plainly not text.
fn readable_text(bytes: &[u8]) -> Result<String, Box<Diagnostic>> {
    let refuse =
        |message, help: String| Err(Diagnostic::error(Span::default(), message).help(help).into());
    if bytes.len() > Source::MAX_BYTES {
        return refuse(
            "this file is too large",
            format!("the limit is {} MiB", Source::MAX_BYTES >> 20),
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
        let text = readable_text(bytes);
        let refusal = text.as_ref().err().cloned();
        let source = Source::new(name, text.unwrap_or_default());
        let mut diagnostics = Diagnostics::default();
        let mut compiled = Compiled { switches, ..Compiled::default() };
        if let Some(refusal) = refusal {
            diagnostics.push(*refusal);
        } else if language == Language::Parva {
            compiled = parva_frontend::compile(&source, switches, &mut diagnostics);
        } else {
            let code = parva_pvm::assemble(&source, switches.warnings, &mut diagnostics);
            compiled.program = (diagnostics.error_count() == 0).then_some(code);
        }
        let verdict = compiled.program.as_ref().map(verify);
        if let Some((code, verdict)) = compiled.program.as_ref().zip(verdict.as_ref())
            && language == Language::Assembly
            && switches.warnings
            && let Some(warning) = parva_pvm::advise(code, verdict)
        {
            diagnostics.push(warning);
        }
        Translation { source, diagnostics, compiled, verdict }
    }

    pub fn finish(self) -> Result<Program, CompileError> {
        let messages = Messages::new(&self.source, &self.diagnostics);
        match self.compiled.program.zip(self.verdict) {
            Some((code, verified)) => Ok(Program { verified, source: self.source, code, messages }),
            None => Err(CompileError(messages)),
        }
    }
}
