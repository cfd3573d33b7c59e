//! A program that is ready to run.

use std::sync::Arc;

use parva_frontend::{Language, Switches, Translation};
use parva_pvm::text::Source;
use parva_pvm::verifier::{Unverifiable, Verified};

use crate::message::{CompileError, Message, Messages};

/// A program that has been accepted, and can be run any number of times.
#[derive(Debug)]
pub struct Program {
    pub(crate) source: Source,
    pub(crate) code: Arc<parva_pvm::Program>,
    pub(crate) verified: Result<Verified, Unverifiable>,
    pub(crate) messages: Messages,
}

impl Program {
    /// Compiles Parva source, in any encoding that the command accepts. Messages call it `name`.
    pub fn compile(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Program::of(Translation::new(name, source.as_ref(), Language::Parva, Switches::default()))
    }

    /// As [`Program::compile`], for PVM assembly: a `.pvm` or a `.cod` file.
    pub fn assemble(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Program::of(Translation::new(
            name,
            source.as_ref(),
            Language::Assembly,
            Switches::default(),
        ))
    }

    pub(crate) fn of(translation: Translation) -> Result<Program, CompileError> {
        let Translation { source, diagnostics, compiled, verdict } = translation;
        let messages = Messages::new(&source, &diagnostics);
        match compiled.program.zip(verdict) {
            Some((code, verified)) => Ok(Program { source, code, verified, messages }),
            None => Err(CompileError(messages)),
        }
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
