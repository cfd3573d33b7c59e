//! Loop vectorisation: does many iterations of an inner loop at once, one in each lane of a vector.
//!
//! ```text
//! L1(i, s): if a[i] > x { s += a[i] }            L0(i, s): k = vector loop of at most n - i - 1 iterations
//!           if i + 1 < n goto L1(i + 1, s)  =>             goto L1(i + k, s + its sum)
//!                                                L1(i, s): as before, for a few iterations; then goto L0
//! ```
//!
//! The loop may load, store, branch and leave early, if its subscripts step by one in either direction.
//! [`translate`] writes the vector loop, [`cost`] says how many iterations repay it, and [`entry`] writes the tests before it.
//!
//! This is sound because the vector loop does only whole iterations that go round again and do not fail. It
//! stops before anything else, and the original loop does that iteration, and those up to the end of a strip.
//! So every error, every way out and every rare path is still the original's own.

mod builder;
mod cost;
mod entry;
mod plan;
mod translate;

use parva_pvm::Word;
use parva_pvm::analysis::Loop;

use super::Context;
use super::guards::Guards;
use super::strip_mining::strip_mine;
use super::trip_counts::{is_brief, site_of_loop, source_loop};
use crate::ir::{Block, Condition, Cursor, Edge, Function, Induction, Op, Structure, Ty, Value};
use crate::remarks::{Decision, LoopObstacle};
use plan::Plan;
use translate::Refusal;

/// Each time that the vector loop does not pay, the original loop does twice as many iterations before
/// it tries again, up to this.
const LONGEST_STRIP: Word = 1024;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let candidates = Vec::from_iter(shape.innermost_loops(f));
    if f.wants_remarks() {
        remark_on_others(f, context, &shape, &candidates);
    }
    let mut changed = false;
    for found in candidates {
        let site = site_of_loop(f, context, &shape, found);
        let decision = match try_loop(f, context, &shape, found) {
            Ok(fewest) => Decision::Vectorised { fewest: fewest as u32 },
            // Such a loop is only the way round that skips its inner loop.
            Err((LoopObstacle::NoArray, _))
                if source_loop(f, context, site).is_some_and(|it| it.height > 1) =>
            {
                Decision::NotVectorised { why: LoopObstacle::InnerLoop, culprit: None }
            }
            Err((why, culprit)) => {
                let culprit = culprit
                    .filter(|&value| !shape.is_invariant(value, found) && f.is_operation(value));
                Decision::NotVectorised {
                    why,
                    culprit: culprit.map(|value| f[value].site.at as usize),
                }
            }
        };
        f.remark(site, decision);
        changed |= matches!(decision, Decision::Vectorised { .. });
    }
    changed
}

fn remark_on_others(f: &mut Function, context: &Context, shape: &Structure, candidates: &[&Loop]) {
    for found in shape.loops.all() {
        if !f[found.header].cold && candidates.iter().all(|other| other.header != found.header) {
            let why =
                if found.height > 1 { LoopObstacle::InnerLoop } else { LoopObstacle::TooManyLoops };
            f.remark(
                site_of_loop(f, context, shape, found),
                Decision::NotVectorised { why, culprit: None },
            );
        }
    }
}

/// Vectorises a loop if it can, and gives the fewest iterations for which the vector loop is entered.
fn try_loop(
    f: &mut Function,
    context: &Context,
    shape: &Structure,
    found: &Loop,
) -> Result<Word, Refusal> {
    let induction = Induction::of(f, shape, found).ok_or((LoopObstacle::TangledPaths, None))?;
    let plan = translate::plan(f, &induction)?;
    let fewest = cost::fewest_iterations(f, &induction, &plan).map_err(|why| (why, None))?;
    if is_brief(f, context, shape, found) {
        return Err((LoopObstacle::FewIterations, None));
    }
    vectorise(f, &induction, plan, fewest);
    Ok(fewest)
}

fn vectorise(f: &mut Function, induction: &Induction, plan: Plan, fewest: Word) {
    let counters = Vec::from_iter(induction.counters(f));
    let strips = strip_mine(f, induction, LONGEST_STRIP, |cursor| {
        cursor.f.new_param(cursor.block, Ty::NUMBER)
    });
    let last_length = *f[strips.start].params.last().expect("it has just been added");

    // An attempt takes what a strip takes: the header's arguments, and the length of the strip if it fails.
    let attempt = f.block_like(strips.entry);
    let params = f.new_params_like(attempt, strips.start);
    Cursor::at_end(f, attempt).jump(Edge { to: strips.start, args: params.clone() });
    let (&if_unpaid, state) = params.split_last().expect("the length is one");

    let mut cursor = Cursor::at_end(f, strips.between);
    let [doubled, longest] = [cursor.add(last_length, last_length), cursor.number(LONGEST_STRIP)];
    let longer = cursor.word(Op::Min, doubled, longest);
    go_on(f, strips.between, attempt, longer);
    if plan.expects_exit {
        // Many searches end almost at once, so a search makes its first few iterations by itself.
        let first_length = f.number(fewest.min(LONGEST_STRIP));
        go_on(f, strips.entry, strips.start, first_length);
    } else {
        go_on(f, strips.entry, attempt, longest);
        f[strips.between].cold = true;
    }

    // A step that leaves has its reason within one vector, so a strip of that length gets past it.
    let shortest = f.number(plan.vector_loop.most_lanes());
    let mut guards = Guards::new(f, attempt);
    guards.site = guards.f[induction.latch].exit.site;
    let (done, mut args) =
        entry::run_vector_loop(&mut guards, induction, &counters, plan, state, fewest);
    let fewest = guards.number(fewest);
    let has_paid = guards.compare(done, Condition::GreaterOrEqual, fewest);
    args.push(guards.select(has_paid, shortest, if_unpaid));
    guards.jump(Edge { to: strips.start, args: args.into() });
}

/// Sends a block's jump elsewhere, with the length of a strip as one more argument.
fn go_on(f: &mut Function, from: Block, to: Block, length: Value) {
    let edge = &mut f[from].exit.edges[0];
    edge.to = to;
    edge.args.push(length);
}
