//! Compiles and runs programs in Parva, the teaching language of P.D. Terry's compiler course, and
//! in the assembly language of its stack machine, the PVM.
//!
//! ```
//! use parva::{Engine, ErrorKind, Options, Outcome, Program};
//!
//! let source = "void main() { int n; read(n); write(100 / n); }";
//! let program = Program::compile("share.pav", source)?;
//! let options = Options::new().engine(Engine::Jit).max_heap(16 << 20);
//!
//! let mut output = Vec::new();
//! assert_eq!(program.run(&options, "4".as_bytes(), &mut output)?, Outcome::Finished);
//! assert_eq!(output, b" 25");
//!
//! let Outcome::Failed(error) = program.run(&options, "0".as_bytes(), &mut output)? else {
//!     panic!("dividing by zero fails");
//! };
//! assert_eq!((error.kind(), error.line()), (ErrorKind::DivisionByZero, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! There is no global state. A [`Program`] may be run by several threads at once, and each run
//! gives back all of its memory and machine code.

#![warn(missing_docs)]

mod call_stack;
/// Only for the `parva` executable. It is no part of the stable interface.
#[doc(hidden)]
pub mod command;
mod message;
mod outcome;
mod program;
mod run;
mod samples;
mod snippet;
mod stopping;
mod views;

pub use message::{CompileError, Message};
pub use outcome::{Outcome, RuntimeError};
#[doc(inline)]
pub use parva_pvm::runtime::ErrorKind;
pub use program::Program;
pub use run::{Engine, Options};
pub use stopping::StopHandle;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
