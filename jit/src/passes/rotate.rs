//! Loop rotation: moves a loop's test from its top to its bottom, which saves one jump in each iteration.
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
//!
//! This also gives loops the canonical form that later passes look for, with one back edge and a counter
//! at the bottom. If the counter is tested in the middle of the loop, all that comes before it is copied.

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{Block, Copier, Function, Induction, Structure};
use crate::rewrites::Rewrite;

/// The most operations and blocks in a test that is copied.
const LARGEST: usize = 16;
const MOST_BLOCKS: usize = 4;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let shape = Structure::new(f);
    let mut copier = Copier::default();
    let mut changed = false;
    for found in shape.loops.all() {
        let test = through_counter(f, &shape, found).or_else(|| first_test(f, &shape, found));
        if let Some(test) = test {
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

/// The blocks from the header to the first counter, unless there is a counter at the bottom already.
fn through_counter(f: &Function, shape: &Structure, found: &Loop) -> Option<Vec<Block>> {
    let induction = Induction::of(f, shape, found)?;
    let counter = induction.counters(f).next().filter(|_| induction.counter(f).is_none())?;
    blocks_before(f, shape, found, f[counter.block].exit.edges[counter.stays].to)
}

/// The blocks of the test at the top, which may have several parts, unless the loop tests at its bottom.
fn first_test(f: &Function, shape: &Structure, found: &Loop) -> Option<Vec<Block>> {
    let can_leave =
        |&block: &Block| shape.graph.successors(block).iter().any(|&next| !found.contains(next));
    if shape.latches(found).iter().all(can_leave) || f[found.header].exit.test().is_none() {
        return None;
    } else if can_leave(&found.header) {
        return (f[found.header].body.len() <= LARGEST).then(|| vec![found.header]);
    }
    let is_body = |&block: &Block| shape.always_runs(block, found);
    let body = found.blocks()[1..].iter().copied().take(MOST_BLOCKS).find(is_body)?;
    let test = blocks_before(f, shape, found, body)?;
    let only_branches = test.iter().all(|&block| f[block].exit.test().is_some());
    (only_branches && test.iter().any(can_leave)).then_some(test)
}

/// The blocks before one by which every iteration goes on, if they are few and hold no loop.
fn blocks_before(f: &Function, shape: &Structure, found: &Loop, body: Block) -> Option<Vec<Block>> {
    let before =
        found.blocks().iter().copied().filter(|&block| !shape.graph.dominates(body, block));
    let blocks = Vec::from_iter(before.take(MOST_BLOCKS + 1));
    let has_no_loop =
        blocks[1..].iter().chain([&body]).all(|&block| !shape.graph.heads_cycle(block));
    let is_small = blocks.len() <= MOST_BLOCKS && f.operations(&blocks).count() <= LARGEST;
    (is_small && has_no_loop).then_some(blocks)
}
