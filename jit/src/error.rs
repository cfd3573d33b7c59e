//! Why some code, or all of it, is left to the interpreter.

use cranelift_codegen::CodegenError;
use cranelift_codegen::settings::SetError;
use cranelift_module::ModuleError;
use parva_pvm::verifier::Unverifiable;

/// A failure of the JIT itself. The run goes on, and nothing more is compiled.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is not enough memory")]
    NoMemory,
    #[error("the system refuses executable memory: {0}")]
    NoExecutableMemory(std::io::Error),
    #[error("the compiler's thread cannot be started: {0}")]
    NoThread(std::io::Error),
    #[error("too much has been compiled already")]
    TooMuchCode,
    #[error("the run has ended")]
    Cancelled,
    #[error("this processor is not supported: {0}")]
    UnsupportedHost(&'static str),
    #[error("this processor needs a library call")]
    LibraryCall,
    #[error("there is no disassembler for {0}")]
    NoDisassembler(target_lexicon::Architecture),
    #[error("the map for `perf` cannot be written: {0}")]
    PerfMap(std::io::Error),
    #[error("after `{stage}`, {place} {rule}")]
    InvalidForm { stage: &'static str, place: String, rule: &'static str },
    #[error("the compiler panicked")]
    Panicked,
    #[error(transparent)]
    Setting(#[from] SetError),
    #[error(transparent)]
    Codegen(#[from] CodegenError),
    #[error(transparent)]
    Module(Box<ModuleError>),
}

pub type Result<T> = std::result::Result<T, Error>;

/// A reason why code that would have been compiled was not.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Unsuitable(Unverifiable),
    #[error("code generation failed: {error}")]
    Failed { at: usize, error: Error },
    #[error("the stack was nearly full")]
    StackNearlyFull { at: usize },
    #[error("there is no memory for more native stack")]
    NoNativeStack,
}

impl Refusal {
    /// The instruction that it is about.
    pub fn at(&self) -> usize {
        match *self {
            Refusal::Unsuitable(Unverifiable { at, .. })
            | Refusal::Failed { at, .. }
            | Refusal::StackNearlyFull { at } => at,
            Refusal::NoNativeStack => 0,
        }
    }
}
