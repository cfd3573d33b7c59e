//! Inlines calls, by lifting the callee's bytecode in place of the call.
//!
//! The call that is expected to be made most often goes first, and the calls in its body then join
//! the queue, until a budget of instructions is spent. A function is inlined into itself along the
//! paths that the interpreter has seen it recurse by. The inlined frame keeps its stack check and
//! its place in the call chain, so call stacks and the depth of an overflow stay exact.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Context;
use super::calls::{Call, Splicer};
use crate::ir::{Frame, Function};

/// The sizes of callee, in PVM instructions, that are worth inlining anywhere and where it is hot.
const SMALL: usize = 40;
const LARGEST: usize = 200;

/// A call costs little beside a loop, and the loop gets more registers in a function of its own.
const LARGEST_WITH_LOOP: usize = 80;

/// How many instructions inlining may add, and how far copies of the function itself may go on.
const BUDGET: usize = 1200;
const RECURSION_BUDGET: usize = 300;

/// How often a call is made, for each thousand times that the unit is entered.
type Frequency = u32;
const ALWAYS: Frequency = 1000;

/// A function is not inlined into itself where less than this is gained.
const LEAST_RECURSION: Frequency = 40;

/// The start of a run is only a rough guide to the rest, so this much is shared among the calls evenly.
const SHARED_EVENLY: Frequency = 300;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let (mut splicer, mut uncovered) = Splicer::new(f, context.known);
    let (mut queue, mut calls) = (BinaryHeap::new(), Vec::new());
    let (mut spent, mut frequency) = (0, ALWAYS);
    loop {
        for call in uncovered.drain(..) {
            let frequency = frequency.min(ALWAYS) * recursion_share(f, context, call) / ALWAYS;
            let is_other = call.callee != f.frames[Frame::ROOT].function;
            queue.push((
                is_other,
                call.loop_depth(f, context.known),
                frequency,
                Reverse(calls.len()),
            ));
            calls.push(call);
        }
        let Some((_, _, next_frequency, Reverse(position))) = queue.pop() else { break };
        let (call, size) = (calls[position], context.known.functions[calls[position].callee].size);
        frequency = next_frequency;
        if spent + size <= budget(f, context, call, frequency) {
            spent += size;
            uncovered = splicer.splice(f, call, false);
        }
    }
    if spent > 0 {
        splicer.finish(f);
    }
    spent > 0
}

/// The part of a function's further recursion that goes through one of its calls to itself.
fn recursion_share(f: &Function, context: &Context, call: Call) -> Frequency {
    let (known, site) = (context.known, f[call.value].site);
    if f.frames[site.frame].function != call.callee || known.functions[call.callee].size > LARGEST {
        return ALWAYS;
    }
    let weight = |at| 1 + context.profile.map_or(0, |profile| profile.calls_made_under(at));
    let instructions = known.verified.functions[call.callee].cfg.instructions();
    let recursions = instructions.filter(|&at| known.callee(at) == Some(call.callee));
    let (count, total) =
        recursions.fold((0, 0), |(count, total), at| (count + 1, total + weight(at)));
    (ALWAYS - SHARED_EVENLY) * weight(site.at as usize) / total + SHARED_EVENLY / count
}

/// How many instructions inlining may have added once this call is inlined too.
fn budget(f: &Function, context: &Context, call: Call, frequency: Frequency) -> usize {
    let (known, root) = (context.known, f.frames[Frame::ROOT].function);
    let (callee, cycle) = (&known.functions[call.callee], known.functions[root].cycle);
    let has_loop = !known.verified.functions[call.callee].cfg.loops.all().is_empty();
    let is_open =
        f.call_chain(f[call.value].site).any(|site| f.frames[site.frame].function == call.callee);
    let (largest, budget) = match () {
        _ if call.callee == root && !has_loop && frequency >= LEAST_RECURSION => {
            (LARGEST, RECURSION_BUDGET)
        }
        // Of a cycle, the other functions are inlined once round, so that only the root is called.
        _ if is_open || callee.cycle.is_some_and(|_| callee.cycle != cycle) => return 0,
        _ if callee.callees.contains(&call.callee) => return 0,
        _ if !context.is_hot(f, call) => (SMALL, BUDGET),
        _ if has_loop => (LARGEST_WITH_LOOP, BUDGET),
        _ => (LARGEST, BUDGET),
    };
    if callee.size <= largest { budget } else { 0 }
}
