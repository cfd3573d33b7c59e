//! Makes every cycle look at the run's brake, unless it is sure to end soon.
//!
//! This is no optimisation, so it has no switch, and it runs last so as to be in no pass's way.
//! A function looks at the brake whenever it is entered, so a loop that always calls one is covered.

use parva_pvm::analysis::Loop;
use rustc_hash::FxHashSet;

use super::induction::Counter;
use crate::ir::{Function, Helper, Op, Structure, Ty, Value};

/// A loop of constant bounds is short if it runs no more operations than this in all.
const MOST_WORK: u64 = 1 << 20;

/// The most operations in a loop whose only bound is the length of an array or of a buffer.
const LARGEST_SWEEP: usize = 64;

pub fn insert(f: &mut Function) {
    let shape = Structure::new(f);
    let mut passed = FxHashSet::default();
    for &block in shape.graph.order() {
        let closes_cycle =
            shape.graph.predecessors(block).iter().any(|from| !passed.contains(from));
        let is_covered = |found| is_short(f, &shape, found) || always_calls(f, &shape, found);
        if closes_cycle && !shape.loops.headed_by(block).is_some_and(is_covered) {
            let site = f[block].body.first().map_or(f[block].exit.site, |&first| f[first].site);
            let poll = f.make(Op::Poll, &[], Ty::None, site);
            f[block].body.insert(0, poll);
        }
        passed.insert(block);
    }
}

/// The operations that every iteration runs.
fn certain(f: &Function, shape: &Structure, found: &Loop) -> Vec<Value> {
    let always_runs = |&block: &_| shape.always_runs(block, found);
    f.operations(&Vec::from_iter(found.blocks().iter().copied().filter(always_runs))).collect()
}

fn always_calls(f: &Function, shape: &Structure, found: &Loop) -> bool {
    certain(f, shape, found).into_iter().any(|value| matches!(f[value].op, Op::Call(_)))
}

fn is_short(f: &Function, shape: &Structure, found: &Loop) -> bool {
    let operations = || f.operations(found.blocks());
    let may_be_slow = |value: Value| match f[value].op {
        Op::Helper(helper) | Op::Fast(helper) => helper != Helper::AtEnd && !moves_a_stream(helper),
        op => matches!(op, Op::Call(_) | Op::Kernel(_)),
    };
    if found.height > 1 || operations().any(may_be_slow) {
        return false;
    }
    let size = operations().count();
    most_iterations(f, shape, found).is_some_and(|most| most * size as u64 <= MOST_WORK)
        || size <= LARGEST_SWEEP && makes_headway(f, shape, found)
}

/// The streams look at the brake whenever a buffer runs out.
fn moves_a_stream(helper: Helper) -> bool {
    matches!(helper, Helper::ReadChar | Helper::ReadInt | Helper::PrintChar | Helper::PrintInt)
}

fn most_iterations(f: &Function, shape: &Structure, found: &Loop) -> Option<u64> {
    let counter = Counter::of(f, shape, found)?;
    let [initial, step, limit] =
        [counter.initial, counter.step, counter.limit].map(|value| f.as_number(value));
    let (initial, step, limit) = (initial?, step?, limit?);
    let never_wraps = initial.checked_add(step).and(limit.checked_add(step)).is_some();
    (never_wraps && step != 0 && (step > 0) == counter.counts_up())
        .then(|| u64::from(limit.abs_diff(initial) / step.unsigned_abs()) + 1)
}

/// Whether every iteration moves a stream on, or uses a subscript that has moved by a fixed step.
/// That is in range or the program would have stopped, so the length of an array bounds the loop.
fn makes_headway(f: &Function, shape: &Structure, found: &Loop) -> bool {
    let header = &f[found.header];
    let counter = Counter::of(f, shape, found).filter(|_| header.counter_moves);
    let steps_by_constant = |variable: Value| {
        let position = header.params.iter().position(|&param| param == variable)?;
        let &[latch] = shape.latches(found) else { return None };
        let mut back = f[latch].exit.edges.iter().filter(|edge| edge.to == found.header);
        let (from, step) = f.as_offset(back.next()?.args[position])?;
        Some(from == variable && step != 0 && back.next().is_none())
    };
    let moves = |variable| {
        steps_by_constant(variable) == Some(true)
            || counter.as_ref().is_some_and(|counter| counter.variable == variable)
    };
    let is_moving = |index: Value| match (f[index].op, &f[index].args[..]) {
        (Op::Add, &[a, b] | &[b, a]) | (Op::Sub, &[a, b]) if shape.is_invariant(b, found) => {
            moves(a)
        }
        _ => moves(index),
    };
    certain(f, shape, found).into_iter().any(|value| match f[value].op {
        Op::CharAt | Op::NarrowCharAt => is_moving(f.character(value).index),
        Op::Helper(helper) | Op::Fast(helper) => moves_a_stream(helper),
        _ => f.element(value).is_some_and(|element| is_moving(element.index)),
    })
}
