//! Hands the common loops of a first course to kernels: sums, counts, extremes and their positions,
//! sums of products, searches, and changing one row by another.
//!
//! ```text
//! goto L1(0, 0)                              if n - 1 < 32 goto L1(0, 0)
//! L1(sum, i): sum += a[i]            =>      goto L1(kernel sum(a, n - 1), n - 1)
//!             if i + 1 < n goto L1           L1(sum, i): as before
//! ```
//!
//! Kernels work out the state at the start of the last iteration, or of the one on which a search ends,
//! and the loop itself goes on from there. This is sound because every value that the loop carries round
//! is one of the idioms, and every operation in it that can fail or has an effect is one that a kernel
//! stands in for. If a product would overflow, the loop starts from the beginning instead, and fails at
//! the right iteration.
//!
//! Many searches end almost at once, so a search makes its first few iterations by itself.

mod matcher;
mod plan;

use parva_pvm::Word;
use parva_pvm::analysis::Loop;

use super::array_loop::ArrayLoop;
use super::guards::Guards;
use super::trip_counts::usual_iterations;
use super::{Context, vectorise};
use crate::ir::{Block, Counter, Cursor, Edge, Function, Op, Structure, Ty};
use matcher::Matcher;

/// A shorter loop is over before a kernel has got going.
const FEWEST_ITERATIONS: Word = 32;

const INLINE_ITERATIONS: Word = 16;

/// Below this, a loop that `vectorise` can do in line is quicker there, since it makes no call.
const FEWEST_FOR_A_CALL: u32 = 96;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let mut changed = false;
    for found in shape.innermost_loops(f) {
        let Some(mut array_loop) = ArrayLoop::of(f, &shape, found, FEWEST_ITERATIONS) else {
            continue;
        };
        let Some(plan) = Matcher::new(f, &shape, found, &array_loop).plan() else { continue };
        let is_short = usual_iterations(f, context, &shape, found)
            .is_some_and(|usual| usual < FEWEST_FOR_A_CALL);
        if is_short && vectorise::can_take(f, &shape, found) {
            continue;
        }
        let start = match plan.searches.is_empty() {
            true => shape.preheader(found),
            false => start_in_line(f, &shape, found, &mut array_loop.counter),
        };
        plan.apply(Guards::new(f, start), &array_loop);
        f[found.header].is_remainder = true;
        changed = true;
    }
    changed
}

/// Gives the loop a nearer limit to start with. If it gets that far, it goes to the block that this
/// returns, which sends it round again with its true limit. The counter then starts from there.
fn start_in_line(
    f: &mut Function,
    shape: &Structure,
    found: &Loop,
    counter: &mut Counter,
) -> Block {
    let preheader = shape.preheader(found);
    let latch = shape.latches(found)[0];
    let exit = f[latch].exit.clone();
    let limit = f.new_param(found.header, Ty::NUMBER);
    let round_again_with = |limit| {
        let mut edge = exit.edges[counter.back_edge].clone();
        edge.args.push(limit);
        edge
    };

    let mut cursor = Cursor::at_end(f, preheader).with_site(exit.site);
    let inline_end = cursor.add_constant(counter.initial, INLINE_ITERATIONS);
    let first_limit = cursor.word(Op::Min, inline_end, counter.limit);
    f[preheader].exit.edges[0].args.push(first_limit);

    let mut cursor = Cursor::at_end(f, latch);
    let at_first_limit = cursor.new_block();
    let has_more = cursor.new_block();
    let goes_on = cursor.compare(counter.next, counter.condition, limit);
    cursor.branch(goes_on, round_again_with(limit), Edge::to(at_first_limit));
    cursor.block = at_first_limit;
    let goes_on = cursor.compare(counter.next, counter.condition, counter.limit);
    cursor.branch(goes_on, Edge::to(has_more), exit.edges[1 - counter.back_edge].clone());
    cursor.block = has_more;
    cursor.jump(round_again_with(counter.limit));
    counter.initial = counter.next;
    has_more
}
