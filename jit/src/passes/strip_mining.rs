//! Strip-mining: has a loop run in strips of a bounded number of iterations, with a poll between strips.
//!
//! ```text
//! L1(i): body                              L0(first): end = min(n, first + 4096)
//!        if i + 1 < n goto L1(i + 1)  =>   L1(i):     body
//!                                                     if i + 1 < end goto L1(i + 1)
//!                                                     if i + 1 < n { poll; goto L0(i + 1) }
//! ```
//!
//! This is sound because the inner test implies the old one, which is still made before the loop is left.
//! A loop with no counter at its bottom gains a test of one of its induction variables instead.

use parva_pvm::Word;

use crate::ir::{
    Block, Condition, Counter, Cursor, Edge, Function, Induction, Op, Stride, Ty, Value,
};

/// The two blocks that end in a jump to `start`, and `start` itself, whose parameters are like the header's.
pub struct Strips {
    pub entry: Block,
    pub between: Block,
    pub start: Block,
}

/// The loop must have a counter or an induction variable. `length` is called in the block that starts
/// each strip, and gives that strip's number of iterations, which is from 1 to `longest`.
pub fn strip_mine(
    f: &mut Function,
    induction: &Induction,
    longest: Word,
    length: impl FnOnce(&mut Cursor) -> Value,
) -> Strips {
    let header = induction.found.header;
    let entry = induction.shape.preheader(induction.found);
    let start = f.block_like(entry);
    let state = f.new_params_like(start, header);
    f[entry].exit.redirect(header, start);
    f[header].most_iterations = Some(longest as u32);

    let between = f.block_like(induction.latch);
    let mut cursor = Cursor::at_end(f, between);
    let passed = induction.round(cursor.f).args.clone();
    cursor.emit(Op::Poll, &[], Ty::None);
    cursor.jump(Edge { to: start, args: passed });

    let counter = induction.counter(f);
    let mut cursor = Cursor::at_end(f, start);
    let length = length(&mut cursor);
    cursor.jump(Edge { to: header, args: state.clone() });
    match counter {
        Some(counter) => bring_limit_nearer(cursor, induction, &counter, &state, length, between),
        None => add_test(cursor, induction, &state, length, between),
    }
    Strips { entry, between, start }
}

/// What a value with a stride is in the last iteration of a strip.
fn in_last_iteration(cursor: &mut Cursor, first: Value, stride: Stride, length: Value) -> Value {
    let steps = cursor.add_constant(length, -1);
    let distance = stride.times(cursor, steps);
    match cursor.f.as_number(distance) {
        Some(distance) => cursor.add_constant(first, distance),
        None => cursor.add(first, distance),
    }
}

/// However the sums wrap around, `tested` equals the strip's end in its last iteration, and so fails the test.
/// If the first value that fails the old test wraps around, each strip has one iteration.
fn bring_limit_nearer(
    mut cursor: Cursor,
    induction: &Induction,
    counter: &Counter,
    state: &[Value],
    length: Value,
    between: Block,
) {
    let first = induction.value_at(&mut cursor, counter.tested, state);
    let strip_end = in_last_iteration(&mut cursor, first, counter.stride, length);
    let loop_end = cursor.add_constant(counter.limit, counter.slack());
    let nearer = if counter.counts_up() { Op::Min } else { Op::Max };
    let end = cursor.word(nearer, loop_end, strip_end);

    let mut cursor = Cursor::at_end(cursor.f, induction.latch);
    let edges = cursor.f[induction.latch].exit.edges.clone();
    let after_strip = cursor.new_block();
    let is_within_strip = cursor.compare(counter.tested, counter.short_of(), end);
    cursor.branch(is_within_strip, edges[counter.stays].clone(), Edge::to(after_strip));
    cursor.block = after_strip;
    let goes_on = cursor.compare(counter.tested, counter.condition, counter.limit);
    cursor.branch(goes_on, Edge::to(between), edges[1 - counter.stays].clone());
}

fn add_test(
    mut cursor: Cursor,
    induction: &Induction,
    state: &[Value],
    length: Value,
    between: Block,
) {
    let variable = induction.variables()[0];
    let first = induction.value_at(&mut cursor, variable.param, state);
    let last = in_last_iteration(&mut cursor, first, variable.stride, length);
    let stride = variable.stride.emit(&mut cursor);
    let end = cursor.add(last, stride);

    let round = induction.round(cursor.f).clone();
    let next = induction.value_at(&mut cursor, variable.param, &round.args);
    let bottom = cursor.f.split_edge(induction.latch, induction.back_edge);
    let mut cursor = Cursor::at_end(cursor.f, bottom);
    let is_within_strip = cursor.compare(next, Condition::NotEqual, end);
    cursor.branch(is_within_strip, round, Edge::to(between));
}
