//! Adds the looks at the stop flag that [`work`] asks for.
//!
//! A poll on every iteration would slow a very small loop, so such a loop is [strip-mined](strip_mine), and polls
//! only between strips. A loop that is usually left at once polls at its bottom instead, which it seldom reaches.
//!
//! This is no optimisation, so it has no switch, and it runs last so as to be in no pass's way.

use parva_pvm::Word;

use super::Context;
use super::strip_mining::strip_mine;
use super::trip_counts::is_brief;
use crate::ir::{Cursor, Function, Induction, Op, Structure, Ty, work};

pub const STRIP_ITERATIONS: Word = 4096;

/// In a larger loop, a poll costs less than the second limit would.
const LARGEST_STRIP_MINED: u64 = 20;

pub fn insert(f: &mut Function, context: &Context) {
    let mut shape = Structure::new(f);
    let mut has_changed = false;
    for found in shape.innermost_loops(f) {
        if work::work_of_cycles(f, &shape, found.header).is_some() {
            continue;
        }
        if let &[latch] = shape.latches(found)
            && is_brief(f, context, &shape, found)
        {
            Cursor::at_end(f, latch).emit(Op::Poll, &[], Ty::None);
        } else if work::work_of_iteration(f, found) <= LARGEST_STRIP_MINED
            && let Some(induction) = Induction::of(f, &shape, found)
            && induction.counter(f).is_some()
        {
            let strips = strip_mine(f, &induction, STRIP_ITERATIONS, |cursor| {
                cursor.number(STRIP_ITERATIONS)
            });
            f[strips.between].cold = true;
            has_changed = true;
        }
    }
    if has_changed {
        f.tidy();
        shape = Structure::new(f);
    }
    // From last to first, so that the positions still hold.
    for (block, position) in work::missing_polls(f, &shape).into_iter().rev() {
        let next = f[block].body.get(position);
        let site = next.map_or(f[block].exit.site, |&next| f[next].site);
        let poll = f.make(Op::Poll, &[], Ty::None, site);
        f[block].body.insert(position, poll);
    }
}
