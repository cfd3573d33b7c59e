//! Control-flow and dataflow analysis. The graph algorithms serve the bytecode and the JIT's own
//! form alike.

mod cfg;
mod dataflow;
mod dominators;

mod graph;
mod loops;
#[cfg(test)]
mod tests;

pub use cfg::Cfg;
pub use dataflow::{Direction, Meet, Problem, Solution, Transfer};

pub use graph::{Block, Graph};
pub use loops::{Loop, Loops};
