//! Rotates a loop that tests at the top into one that tests at the bottom.
//!
//! The header is copied to make the first test. Each iteration then takes one branch rather than
//! two, and the body is sure to run once the loop is entered, so its checks can be hoisted.

use super::Context;
use crate::ir::{Block, Copier, Function, Structure};

/// The most operations in a header that is copied.
const LARGEST: usize = 16;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let (shape, mut copier, mut changed) = (Structure::new(f), Copier::default(), false);
    for found in shape.loops.all() {
        let can_leave =
            |block: Block| shape.graph.successors(block).iter().any(|&next| !found.contains(next));
        let (header, tests_at_bottom) =
            (found.header, shape.latches(found).iter().all(|&latch| can_leave(latch)));
        let tests_at_top = f[header].exit.test().is_some() && can_leave(header);
        if tests_at_top && !tests_at_bottom && f[header].body.len() <= LARGEST {
            let first_test = copier.copy(f, &[header])[0];
            f[shape.preheader(found)].exit.redirect(header, first_test);
            changed = true;
        }
    }
    if changed {
        copier.finish(f);
    }
    changed
}
