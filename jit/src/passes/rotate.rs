//! Moves a loop's test from its top to its bottom, which saves one jump in each iteration.
//!
//! ```text
//! L1: if i < n goto L2 else L3               if i < n goto L2 else L3
//! L2: body; i = i + 1; goto L1      =>       L2: body; i = i + 1; if i < n goto L2 else L3
//! ```
//!
//! The test is copied to make the first one, whole if it has several parts such as `a || b`. The body is
//! then sure to run once the loop is entered, so its checks can be hoisted. This is sound because the test
//! still runs once before each iteration and once after the last, so a check inside it fails at the same
//! moment as before.

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{Block, Copier, Function, Structure};
use crate::rewrites::Rewrite;

/// The most operations and blocks in a test that is copied.
const LARGEST: usize = 16;
const MOST_BLOCKS: usize = 4;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let shape = Structure::new(f);
    let mut copier = Copier::default();
    let mut changed = false;
    for found in shape.loops.all() {
        let can_leave = |&block: &Block| {
            shape.graph.successors(block).iter().any(|&next| !found.contains(next))
        };
        let tests_at_bottom = shape.latches(found).iter().all(can_leave);
        if tests_at_bottom || f[found.header].exit.test().is_none() {
            continue;
        }
        let test = if can_leave(&found.header) {
            vec![found.header]
        } else {
            alternatives(f, &shape, found)
        };
        if test.iter().any(can_leave) && f.operations(&test).count() <= LARGEST {
            let first_test = copier.copy(f, &test)[0];
            f[shape.preheader(found)].exit.redirect(found.header, first_test);
            f.note(Rewrite::RotateLoop);
            changed = true;
        }
    }
    if changed {
        copier.finish(f);
    }
    changed
}

/// The blocks of a test such as `a || b`: those before the one block by which every iteration goes on.
fn alternatives(f: &Function, shape: &Structure, found: &Loop) -> Vec<Block> {
    let blocks = found.blocks();
    let is_body = |&block: &Block| shape.always_runs(block, found);
    let Some(body) = blocks[1..].iter().copied().take(MOST_BLOCKS).find(is_body) else {
        return Vec::new();
    };
    let before_body = blocks.iter().copied().filter(|&block| !shape.graph.dominates(body, block));
    let test: Vec<_> = before_body.take(MOST_BLOCKS + 1).collect();
    let only_branches = test.iter().all(|&block| f[block].exit.test().is_some());
    let has_no_loop =
        test[1..].iter().chain([&body]).all(|&block| shape.loops.headed_by(block).is_none());
    if test.len() <= MOST_BLOCKS && only_branches && has_no_loop { test } else { Vec::new() }
}
