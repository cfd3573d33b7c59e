//! Replaces the stack checks of a unit and of all its inlined calls by one test before it starts.
//!
//! ```text
//! check stack: room >= 6                  needs 11 words
//! ...                             =>      ...
//! check stack: room >= 11
//! ```
//!
//! The test is for the deepest frame. This is sound because, if it fails, the call is left to the
//! interpreter, which finds exactly which frame overflows, if any does. That happens only in the last
//! few words of the stack.

use super::Context;
use crate::ir::{Check, Function, Op};
use crate::rewrites::Rewrite;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let graph = f.graph();
    let checks: Vec<_> = f
        .operations(graph.order())
        .filter(|&value| f[value].op == Op::Check(Check::Stack))
        .collect();
    for &check in &checks {
        let (_, words) = f.with_constant(check).expect("a frame's size is a constant");
        f.words_needed = f.words_needed.max(words);
        f.remove(check);
        f.note(Rewrite::MergeStackChecks);
    }
    !checks.is_empty()
}
