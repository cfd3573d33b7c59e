//! Writes a small loop out in full when it is known to go round only a few times.
//!
//! The loops over a cell's neighbours are the usual case. Once the counter is a constant in each
//! copy, the tests on it are decided, and the copies can share what they compute.
//!
//! ```text
//!        goto L1(0)
//! L1(i): if i < 2 { body(i); goto L1(i + 1) }     =>      body(0); body(1)
//! ```
//!
//! This is sound because each copy starts as a whole iteration, test included, and only folding removes anything.

use parva_pvm::analysis::Loop;

use super::{Context, simplify};
use crate::ir::{Block, Copier, Exit, Function, Induction, Structure};
use crate::passes::budgets::{LARGEST_COPY, MOST_ROUNDS};
use crate::remarks::Decision;
use crate::rewrites::Rewrite;

const MOST_COPIES: usize = 8;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut spent = 0;
    // Each round takes off one level of a nest.
    for _ in 0..MOST_ROUNDS {
        let shape = Structure::new(f);
        let mut copier = Copier::default();
        let before = spent;
        for found in shape.innermost_loops(f) {
            let Some((repeats, tester)) = count_repeats(f, &shape, found) else { continue };
            let size = (repeats + 1) * (1 + f.operations(found.blocks()).count());
            // A call costs more than the loop around it does.
            let calls = f.operations(found.blocks()).any(|value| f[value].op.effects().is_call());
            if size <= LARGEST_COPY && spent + size <= 2 * LARGEST_COPY && !calls {
                spent += size;
                f.remark(f[tester].exit.site, Decision::Unrolled);
                f.note(Rewrite::UnrollLoop);
                unroll(f, &mut copier, found, shape.preheader(found), repeats, tester);
            }
        }
        if spent == before {
            break;
        }
        copier.finish(f);
        f.tidy();
        simplify::run(f, context);
        f.tidy();
    }
    spent > 0
}

/// How often the back edge is taken at most, and the block whose test of the counter then leaves.
fn count_repeats(f: &Function, shape: &Structure, found: &Loop) -> Option<(usize, Block)> {
    let induction = Induction::of(f, shape, found)?;
    induction.counters(f).find_map(|counter| {
        let repeats = induction.constant_trip_count(f, &counter)? as usize;
        (repeats <= MOST_COPIES).then_some((repeats, counter.block))
    })
}

/// Puts copies of the loop before it, each leading to the next. The loop itself is the last.
fn unroll(
    f: &mut Function,
    copier: &mut Copier,
    found: &Loop,
    preheader: Block,
    repeats: usize,
    tester: Block,
) {
    let mut previous = vec![preheader];
    let mut target = found.header;
    for _ in 0..repeats {
        let copies = copier.copy(f, found.blocks());
        for &block in &previous {
            f[block].exit.redirect(target, copies[0]);
        }
        target = copies[0];
        previous = copies;
    }
    for &block in &previous {
        f[block].exit.redirect(target, found.header);
    }
    let leaving = f[tester].exit.edges.iter().find(|edge| !found.contains(edge.to)).cloned();
    f[tester].exit = Exit::jump(leaving.expect("the test leaves the loop"), f[tester].exit.site);
}
