//! What compiled code calls and runs on: the routines of the runtime, and the stacks.
//!
//! A routine returns an `i64`: its result, or [`STOPPED`]. A compiled function has no such status.
//! When the program stops, its frames are read and then abandoned.

#![allow(unsafe_code)]

mod activation;
mod code;
mod comparison;
mod context;
mod counts;
mod roots;
mod routines;
mod stack;
mod table;
mod unwind;

pub use activation::{Interpreter, Waiting};
pub use code::{Code, Entry};
pub use comparison::first_difference;
pub use context::VmContext;
pub use counts::Counts;
pub use parva_pvm::runtime::has_memory;
pub use roots::{RootRecord, Safepoint};
pub use routines::{Parameter, Routine};
pub use table::{Table, TableAddresses};
pub use unwind::{CallChain, Cause, Failure, SideExit};

/// The result by which a routine says that the program has stopped. No other result is negative.
pub const STOPPED: i64 = -1;
