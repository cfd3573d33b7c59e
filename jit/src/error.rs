//! Why some code is compiled again, and why some, or all of it, is left to the interpreter.

use std::fmt;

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
    #[error("the native stack of compiled code had reached its limit")]
    NativeStackFull { at: usize },
    #[error("there is no memory for more native stack")]
    NoNativeStack,
    #[error("calls between compiled and interpreted code were nested deeply")]
    DeeplyNested { at: usize },
    #[error("it got hot, but was not expected to repay compiling")]
    NotRepaid { at: usize },
    #[error("it got hot, but the run ended before its code was ready")]
    NotReady { at: usize },
}

impl Refusal {
    /// The instruction that it is about.
    pub fn at(&self) -> usize {
        match *self {
            Refusal::Unsuitable(Unverifiable { at, .. })
            | Refusal::Failed { at, .. }
            | Refusal::StackNearlyFull { at }
            | Refusal::NativeStackFull { at }
            | Refusal::DeeplyNested { at }
            | Refusal::NotRepaid { at }
            | Refusal::NotReady { at } => at,
            Refusal::NoNativeStack => 0,
        }
    }
}

/// A reason why a unit was compiled again, with the instruction that it is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision {
    pub at: usize,
    pub change: Change,
}

/// A guess that has failed, or a fact that has become known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    NewPath,
    BusyPath,
    NegativeDividend,
    NegativeVariable,
    SettledGlobal,
}

impl Revision {
    /// Whether the old code returns to the interpreter each time that this happens.
    pub fn is_side_exit(self) -> bool {
        matches!(self.change, Change::NewPath | Change::NegativeVariable)
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Change::NewPath => "a path that had never run was taken",
            Change::BusyPath => "a rare path became common",
            Change::NegativeDividend => "negative numbers began to be divided",
            Change::NegativeVariable => "the loop began with a negative variable",
            Change::SettledGlobal => "a global stopped changing",
        })
    }
}
