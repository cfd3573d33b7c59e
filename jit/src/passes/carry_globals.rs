//! Keeps the globals that a recursion changes in registers, across its calls.
//!
//! They become further arguments and further results of each function in the recursion. Whatever
//! calls in from outside loads them first and stores them afterwards. The form still shows loads
//! and stores: this pass only marks the function, and lowering turns them into moves.

use super::Context;
use crate::ir::{Frame, Function};

pub fn run(f: &mut Function, context: &Context) -> bool {
    if !f.is_loop {
        f.carried = context.known.functions[f.frames[Frame::ROOT].function].carried;
    }
    f.carried.globals().next().is_some()
}
