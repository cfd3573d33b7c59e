//! The JIT's own form: SSA with block parameters, in which every run-time check is an operation.
//!
//! Each operation is identified with the value that it makes. Constants belong to no block. A pass
//! replaces a value by making it an alias, and [`Function::tidy`] then clears up.

mod addresses;
mod block;
mod carried;
mod copy;
mod cursor;
mod effects;
mod function;
mod guard;
mod guesses;
mod helper;
mod induction;
mod loops;
mod memory;
mod motion;
mod op;
mod operands;
mod print;
mod remarking;
mod tidy;
mod value;
mod variables;
mod vector;
mod verify;
pub mod work;

pub use parva_pvm::analysis::Block;

pub use block::{BlockData, Edge, Exit, ExitKind};
pub use carried::Carried;
pub use copy::Copier;
pub use cursor::Cursor;
pub use effects::{Effects, Motion};
pub use function::Function;
pub use guard::{Claim, Fact, Guard};
pub use guesses::{ExitCause, FrameState, RARE_ODDS, RareAnswer};
pub use helper::{Helper, Part, PartShapes, Parts};
pub use induction::{Counter, DEEPEST_EXPRESSION, Induction, Stride};
pub use loops::Structure;
pub use memory::{Access, Classes, Place};
pub use motion::{Destination, Execution};
pub use op::{CharMap, Check, Condition, Op, Path};
pub use operands::{Character, Element, Location};
pub use print::{Line, print};
pub use value::{Frame, FrameData, Node, Sign, Site, Ty, Value, Values};
pub use variables::{Variable, Variables};
pub use vector::{
    Binary, Lanewise, Reduction, Slice, Stream, Unary, Vector, VectorLoop, VectorLoopId,
    VectorStore,
};
#[cfg(test)]
pub use verify::Rule;
pub use verify::{Checks, verify, verify_polls};
