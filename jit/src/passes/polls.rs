//! Adds the looks at the stop flag that [`work`] asks for.
//!
//! A poll on every iteration would slow a very small loop, so such a loop is *strip-mined*: it runs to a
//! nearer limit, and polls only when it has to go on from there.
//!
//! ```text
//! L1(i): body                              L0(first): end = min(n, first + 4096)
//!        if i + 1 < n goto L1(i + 1)  =>   L1(i):     body
//!                                                     if i + 1 < end goto L1(i + 1)
//!                                                     if i + 1 < n { poll; goto L0(i + 1) }
//! ```
//!
//! A loop that is usually left at once polls at its bottom instead, which it seldom reaches.
//!
//! Strip-mining is sound because the inner test implies the old one, which is still made before the loop is
//! left. It is no optimisation, so it has no switch, and it runs last so as to be in no pass's way.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;

use super::Context;
use super::trip_counts::is_brief;
use crate::ir::{
    Condition, Counter, Cursor, Edge, Function, Op, Structure, Ty, Value, Values, work,
};

const STRIP_ITERATIONS: Word = 4096;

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
            && let Some(counter) = Counter::of(f, &shape, found)
        {
            has_changed |= strip_mine(f, &shape, found, &counter);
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

fn strip_mine(f: &mut Function, shape: &Structure, found: &Loop, counter: &Counter) -> bool {
    let constant_step = f.as_number(counter.step);
    let constant_distance = constant_step.and_then(|step| step.checked_mul(STRIP_ITERATIONS));
    if constant_step.is_some() && constant_distance.is_none_or(|distance| distance == 0) {
        return false;
    }
    let preheader = shape.preheader(found);
    let latch = shape.latches(found)[0];
    let old_exit = f[latch].exit.clone();
    let back_edge = old_exit.edges[counter.back_edge].clone();
    let way_out = old_exit.edges[1 - counter.back_edge].clone();

    let strip = f.block_like(preheader);
    let types: Vec<_> = f[found.header].params.iter().map(|&param| f[param].ty).collect();
    let state: Values = types.into_iter().map(|ty| f.new_param(strip, ty)).collect();
    f[preheader].exit.redirect(found.header, strip);
    let mut cursor = Cursor::at_end(f, strip);
    let distance = match constant_distance {
        Some(distance) => cursor.number(distance),
        None => {
            let iterations = cursor.number(STRIP_ITERATIONS);
            cursor.word(Op::Mul, counter.step, iterations)
        }
    };
    let strip_end = cursor.add(state[counter.position], distance);
    let (nearer, strictly) = if counter.counts_up() {
        (Op::Min, Condition::Less)
    } else {
        (Op::Max, Condition::Greater)
    };
    let limit = strict_limit(&mut cursor, counter);
    let end = cursor.word(nearer, limit, strip_end);
    cursor.jump(Edge { to: found.header, args: state });

    let mut cursor = Cursor::at_end(f, latch);
    let after_strip = cursor.new_block();
    let next_strip = cursor.new_block();
    let is_within_strip = cursor.compare(counter.next, strictly, end);
    cursor.branch(is_within_strip, back_edge.clone(), Edge::to(after_strip));
    cursor.block = after_strip;
    let goes_on = cursor.compare(counter.next, counter.condition, counter.limit);
    cursor.branch(goes_on, Edge::to(next_strip), way_out);
    cursor.block = next_strip;
    cursor.emit(Op::Poll, &[], Ty::None);
    cursor.jump(Edge { to: strip, args: back_edge.args });
    f[next_strip].cold = true;
    true
}

/// The first value that fails the loop's test. If that wraps around, each strip has one iteration.
fn strict_limit(cursor: &mut Cursor, counter: &Counter) -> Value {
    let beyond = match counter.condition {
        Condition::LessOrEqual => 1,
        Condition::GreaterOrEqual => -1,
        _ => return counter.limit,
    };
    cursor.add_constant(counter.limit, beyond)
}
