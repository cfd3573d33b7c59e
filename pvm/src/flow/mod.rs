//! The dataflow analyses of verified bytecode.

mod expressions;
mod variables;

pub use expressions::Expressions;
pub use variables::{Definition, live_variables, reaching_definitions};
