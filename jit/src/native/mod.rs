//! The boundary with compiled code: entering it, the helpers that it calls, and its memory.
//! All of the project's `unsafe` is in this module.
//!
//! Compiled functions and helpers return an `i64`: a word in the low half, or [`STOPPED`].

#![allow(unsafe_code)]

mod code;
pub mod helpers;
mod roots;
pub mod stack;

use std::rc::Rc;

use parva_pvm::Word;
use parva_pvm::interpreter::StackRoots;
use parva_pvm::runtime::{Runtime, Stop};
use parva_pvm::verifier::Type;

pub use code::{Code, Entry};
pub use roots::Record;

use crate::ir::Check;

/// The result that says that the program has stopped, and that each frame must return at once.
pub const STOPPED: i64 = -1;

/// One stay in compiled code, from the interpreter's call until it returns.
pub struct Activation<'a, 'm> {
    runtime: &'a mut Runtime<'m>,
    interpreted: StackRoots<'m>,
    tables: &'a Tables,
    stop: Option<Box<Stop>>,
    call_stack: &'a mut Vec<usize>,
}

/// What compiled code refers to by number.
#[derive(Default)]
pub struct Tables {
    /// What a `room` of 0 stands for.
    pub stack_limit: Word,
    pub failures: Vec<Failure>,
    pub safepoints: Vec<Safepoint>,
    /// The type of each array that is copied.
    pub copied: Vec<Type>,
}

/// A place where compiled code gives up its frame because the program has stopped.
pub struct Failure {
    pub cause: Cause,
    /// The operands of a check that are constants. Compiled code passes the others.
    pub constants: [Option<Word>; 2],
    /// The instruction, and each inlined call that leads to it.
    pub call_stack: Box<[u32]>,
}

#[derive(Clone, Copy)]
pub enum Cause {
    Check(Check),
    Halt,
    MissingReturn,
    /// A helper or another function has stopped the program.
    Callee,
}

/// A call during which the collector may run.
pub struct Safepoint {
    /// The type of each value that the [`Record`] holds.
    pub values: Box<[Type]>,
    /// The references that are in PVM frames, by their offset from the root's `fp`.
    pub variables: Rc<[(u32, Type)]>,
}
