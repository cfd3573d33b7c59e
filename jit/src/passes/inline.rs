//! Inlines calls, by lifting the callee's bytecode in place of the call.
//!
//! ```text
//! t = call square(room - 6, x)     =>     check stack: room >= 11
//!                                         check product: x * x fits
//!                                         t = x * x
//! ```
//!
//! The call that saves most for its size goes first, and the calls in its body then join the queue,
//! until a budget of instructions is spent. A function is inlined into itself along the paths that the
//! interpreter has seen it recurse by. This is sound because the inlined frame keeps its stack check and
//! its place in the call chain, so call stacks and the depth of an overflow stay exact.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parva_pvm::verifier::FunctionId;

use super::Context;
use super::calls::{Call, Splicer};
use crate::facts::ProgramFacts;
use crate::ir::Function;
use crate::lift::LARGEST_INLINED;
use crate::remarks::{CallObstacle, Decision};
use crate::rewrites::Rewrite;

/// The sizes of callee, in PVM instructions, that are worth inlining: where the call has never been
/// made, where it has, and where it is made often.
const TINY: usize = 16;
const SMALL: usize = 40;
const LARGEST: usize = LARGEST_INLINED;

/// A call costs little beside a loop, and the loop gets more registers in a function of its own.
const LARGEST_WITH_LOOP: usize = 80;

/// A call is no small cost beside loops that go round only this often in all, as those over a cell's neighbours do.
const FEW_ITERATIONS: u64 = 16;

/// A call that has not been made yet may well be made later, if other calls of its callee have been made this often.
const CALLS_OF_A_BUSY_FUNCTION: u32 = 100;

/// How many instructions inlining may add to a unit, and how far copies of the function itself may go on.
const BUDGET: usize = 1200;
const RECURSION_BUDGET: usize = 300;

/// Once this many instructions have been added, a call must save at least this part of what the earlier
/// ones saved for their size. Otherwise it would add more to compiling than it took from running.
const BEFORE_BEING_SPARING: usize = 400;
const LEAST_RELATIVE_WORTH: f32 = 0.25;

/// A function is not inlined into itself where less of its recursion than this is gained.
const LEAST_RECURSION: f32 = 0.04;

/// The first level of another function's recursion is inlined where the call is made this often.
const LEAST_IN_EACH_ITERATION: f32 = 0.9;
const LEAST_IN_EACH_CALL: f32 = 2.0;

/// The start of a run is only a rough guide to the rest, so this much is shared among the calls evenly.
const SHARED_EVENLY: f32 = 0.3;

/// What inlining may still add to the whole program. Without it, a chain of small functions would
/// have each compiled into a hundred of its callers.
pub struct InliningBudget(AtomicUsize);

impl InliningBudget {
    const FOR_ANY_PROGRAM: usize = 12 * BUDGET;

    /// No unit takes more than one part in this many, so that later ones still get some.
    const SHARE: usize = 4;

    pub fn new(facts: &ProgramFacts) -> Self {
        InliningBudget(AtomicUsize::new(Self::FOR_ANY_PROGRAM + facts.program.code().len()))
    }

    fn for_one_unit(&self) -> usize {
        (self.0.load(Relaxed) / Self::SHARE).clamp(SMALL, BUDGET)
    }

    fn spend(&self, instructions: usize) {
        let _ =
            self.0.fetch_update(Relaxed, Relaxed, |left| Some(left.saturating_sub(instructions)));
    }
}

pub fn run(f: &mut Function, context: &Context) -> bool {
    let (mut splicer, mut uncovered) = Splicer::new(f, context);
    let allowance = context.inlining.for_one_unit();
    let mut queue = BinaryHeap::new();
    let mut candidates = Vec::new();
    let mut spent = 0;
    let mut calls_saved = 0.0;
    // The part of the unit's recursion that reaches the calls which have just been uncovered.
    let mut outer_share = 1.0;
    loop {
        for call in uncovered.drain(..) {
            let share = outer_share * recursion_share(f, context, call);
            let is_other = call.callee != f.root();
            let size = context.facts.functions[call.callee].size;
            let worth = if is_other { call.frequency(f, context) / size as f32 } else { share };
            // Floats that are not negative are ordered as their bits are.
            queue.push((is_other, worth.to_bits(), Reverse(candidates.len())));
            candidates.push((call, share));
        }
        let Some((_, _, Reverse(position))) = queue.pop() else { break };
        let (call, share) = candidates[position];
        let size = context.facts.functions[call.callee].size;
        let frequency = call.frequency(f, context);
        let is_marginal = spent > BEFORE_BEING_SPARING
            && frequency / (size as f32) < LEAST_RELATIVE_WORTH * calls_saved / spent as f32;
        let obstacle = match budget(f, context, call, share) {
            Ok(budget) if !is_marginal && spent + size <= allowance.min(budget) => None,
            Ok(_) if call.callee == f.root() => Some(CallObstacle::Recursion),
            Ok(_) => Some(CallObstacle::NoBudget),
            Err(obstacle) => Some(obstacle),
        };
        f.remark(f[call.value].site, obstacle.map_or(Decision::Inlined, Decision::NotInlined));
        if obstacle.is_none() {
            calls_saved += frequency;
            spent += size;
            f.note(if call.callee == f.root() {
                Rewrite::InlineRecursion
            } else {
                Rewrite::InlineCall
            });
            uncovered = splicer.splice(f, call, false);
            outer_share = share;
        }
    }
    if spent > 0 {
        // New code takes the place of the old, which has been paid for.
        context.inlining.spend(if context.run.is_recompilation { 0 } else { spent });
        splicer.finish(f);
    }
    spent > 0
}

/// The part of a function's further recursion that goes through one of its calls to itself.
fn recursion_share(f: &Function, context: &Context, call: Call) -> f32 {
    let facts = context.facts;
    let site = f[call.value].site;
    let is_recursion = f.frames[site.frame].function == call.callee;
    if !is_recursion || facts.functions[call.callee].size > LARGEST {
        return 1.0;
    }
    let profile = context.run.profile.as_ref();
    let weight = |at| 1.0 + profile.map_or(0.0, |profile| profile.calls_made_under(at) as f32);
    let instructions = facts.verified.functions[call.callee].cfg.instructions();
    let weights: Vec<_> =
        instructions.filter(|&at| facts.callee(at) == Some(call.callee)).map(weight).collect();
    let observed = weight(site.at as usize) / weights.iter().sum::<f32>();
    (1.0 - SHARED_EVENLY) * observed.min(1.0) + SHARED_EVENLY / weights.len() as f32
}

/// How many instructions inlining may have added once this call is inlined too.
fn budget(f: &Function, context: &Context, call: Call, share: f32) -> Result<usize, CallObstacle> {
    let facts = context.facts;
    let callee = &facts.functions[call.callee];
    let has_loop = facts.has_loop(call.callee);
    if callee.obstacle.is_some() {
        return Err(CallObstacle::NotCompilable);
    } else if call.callee == f.root() && !has_loop && share >= LEAST_RECURSION {
        return if callee.size <= LARGEST {
            Ok(RECURSION_BUDGET)
        } else {
            Err(CallObstacle::TooLarge)
        };
    }
    // Of a cycle, the other functions are inlined once round, so that only the root is called.
    let is_open =
        f.call_chain(f[call.value].site).any(|site| f.frames[site.frame].function == call.callee);
    let is_in_other_cycle =
        callee.cycle.is_some() && callee.cycle != facts.functions[f.root()].cycle;
    let calls_itself = callee.callees.contains(&call.callee);
    if calls_itself && !is_open && call.callee != f.root() {
        // Many such calls go no deeper, and the first level's tests may be the same for the whole loop.
        let least = if f.is_loop { LEAST_IN_EACH_ITERATION } else { LEAST_IN_EACH_CALL };
        let is_repeated = context.run.profile.is_some() && call.frequency(f, context) >= least;
        return if is_repeated && callee.size <= LARGEST {
            Ok(BUDGET)
        } else {
            Err(CallObstacle::Recursion)
        };
    } else if is_open || is_in_other_cycle || calls_itself {
        return Err(CallObstacle::Recursion);
    }
    let has_nested_loops = has_nested_loops(facts, call.callee);
    if has_nested_loops && !has_few_iterations(context, call.callee) {
        return Err(CallObstacle::NestedLoops);
    }
    let (largest, obstacle) = if call.frequency(f, context) == 0.0 {
        let profile = context.run.profile.as_ref();
        let calls = profile.map_or(0, |profile| profile.calls_of(call.callee));
        (
            if calls >= CALLS_OF_A_BUSY_FUNCTION && !has_loop { SMALL } else { TINY },
            CallObstacle::NeverMade,
        )
    } else if !call.is_hot(f, context) {
        (SMALL, CallObstacle::SeldomMade)
    } else if has_loop && !has_nested_loops {
        (LARGEST_WITH_LOOP, CallObstacle::TooLarge)
    } else {
        (LARGEST, CallObstacle::TooLarge)
    };
    if callee.size <= largest { Ok(BUDGET) } else { Err(obstacle) }
}

/// Whether a function has a loop within a loop, in itself or by a call. Beside that, calling it costs nothing.
fn has_nested_loops(facts: &ProgramFacts, function: FunctionId) -> bool {
    let own = &facts.verified.functions[function].cfg;
    let calls_a_loop = |at| facts.callee(at).is_some_and(|callee| facts.has_loop(callee));
    facts.functions[function].size <= LARGEST
        && own.loops.all().iter().any(|found| {
            found.height > 1
                || found
                    .blocks()
                    .iter()
                    .flat_map(|&block| own.blocks[block].clone())
                    .any(calls_a_loop)
        })
}

/// Whether a function makes no call, and its loops have gone round only a few times in each of its own.
fn has_few_iterations(context: &Context, function: FunctionId) -> bool {
    let Some(profile) = &context.run.profile else { return false };
    let cfg = &context.facts.verified.functions[function].cfg;
    let headers = cfg.loops.all().iter().map(|found| cfg.blocks[found.header].start);
    let iterations: u64 = headers.map(|header| u64::from(profile.iterations_of(header))).sum();
    context.facts.functions[function].callees.is_empty()
        && iterations < FEW_ITERATIONS * u64::from(profile.calls_of(function))
}
