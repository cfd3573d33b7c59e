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
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let mut changed = false;
    for &block in f.graph().order() {
        for position in 0..f[block].body.len() {
            let check = f[block].body[position];
            if f[check].op != Op::Check(Check::Stack) {
                continue;
            }
            let (_, words) = f.with_constant(check).expect("a frame's size is a constant");
            if words > f.words_needed || f.waives(Safeguard::DeepestFrameIsTested) {
                f.words_needed = words;
            }
            f.prove(check, block);
            f.note(Rewrite::MergeStackChecks);
            changed = true;
        }
    }
    changed
}
