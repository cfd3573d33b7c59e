//! The boundary with compiled code: entering it, the helpers that it calls, and its memory.
//! All of the JIT's `unsafe` is in this module.
//!
//! A helper returns an `i64`: a word in the low half, or [`STOPPED`]. A compiled function has no
//! such status. When the program stops, its frames are read and then abandoned.

#![allow(unsafe_code)]

mod activation;
mod code;
mod counts;
mod executable;
pub mod helpers;
mod roots;
mod stack;
pub mod unwind;

use std::rc::Rc;

use parva_pvm::Word;
use parva_pvm::verifier::Type;
use rustc_hash::FxHashMap;

pub use activation::{Activation, descend};
pub use code::{Code, Entry, Mailbox, has_memory};
pub use counts::Counts;
pub use roots::Record;

use crate::ir::Check;
use crate::kernels::Kernel;

/// The result by which a helper says that the program has stopped.
pub const STOPPED: i64 = -1;

/// An instruction, and each inlined call that leads to it.
pub type CallChain = Box<[u32]>;

/// What compiled code refers to by number, and what is known of it by address.
#[derive(Default)]
pub struct Tables {
    /// What a `room` of 0 stands for.
    pub stack_limit: Word,
    pub failures: Vec<Failure>,
    pub safepoints: Vec<Safepoint>,
    /// The type of each array that is copied.
    pub copied: Vec<Type>,
    pub kernels: Vec<Kernel>,
    /// The call that each return address follows.
    pub calls: FxHashMap<usize, CallChain>,
}

/// A place where compiled code finds that the program has stopped.
pub struct Failure {
    pub cause: Cause,
    /// The operands of a check that are constants. Compiled code passes the others.
    pub constants: [Option<Word>; 2],
    pub chain: CallChain,
}

#[derive(Clone, Copy)]
pub enum Cause {
    Check(Check),
    Halt,
    MissingReturn,
    Brake,
    /// A helper has stopped the program, and has said why.
    Helper,
}

/// A call during which the collector may run.
pub struct Safepoint {
    /// The type of each value that the [`Record`] holds.
    pub values: Box<[Type]>,
    /// The references that are in PVM frames, by their offset from the root's `fp`.
    pub variables: Rc<[(u32, Type)]>,
}
