//! The Parva Virtual Machine: its instructions and their text form, the verifier, the runtime,
//! and the reference interpreter that defines what a program means.
//!
//! This crate is a part of `parva` and has no stable interface of its own.

#![cfg_attr(not(windows), forbid(unsafe_code))]

pub mod analysis;
mod assembler;
mod error_kind;
pub mod flow;
mod instruction;
pub mod interpreter;
mod listing;
mod program;
pub mod runtime;
pub mod text;
pub mod verifier;

pub use assembler::{
    Definitions, INCREMENT_HELP, advise, assemble, assemble_with, mnemonic_on_line, outline,
};
pub use error_kind::ErrorKind;
pub use instruction::{Effect, HEADER_WORDS, Instruction, KIT, Opcode, OperandKind, Shape, Word};
pub use listing::{instruction_text, listing, part_text};
pub use program::{FunctionInfo, Private, Program};
