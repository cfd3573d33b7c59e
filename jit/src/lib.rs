//! A Cranelift JIT for verified PVM code: PVM → SSA → passes → Cranelift, driven by a hook in the
//! interpreter. `docs/architecture.md` has a map of its modules.
//!
//! This crate is a part of `parva` and has no stable interface of its own.

mod error;
mod facts;
pub mod inspect;
mod ir;
mod lift;
mod limits;
mod lower;
mod module;
mod native;
mod options;
mod passes;
mod pipeline;
pub mod remarks;
mod rewrites;
mod safeguards;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
mod tiering;

pub use error::{Change, Error, Refusal, Revision};
pub use module::host;
pub use options::{Options, Pass, Policy};
pub use passes::Step;
pub use rewrites::{Rewrite, RewriteCounts};
pub use safeguards::Safeguard;
pub use tiering::{CodeMap, Compilation, Record, Trigger, inspect_eagerly, run};
