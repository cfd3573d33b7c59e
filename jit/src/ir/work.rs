//! The rule for stopping, as it applies to our form: how much may be done between two looks at the
//! stop flag. [`missing_polls`] states it once, for the pass that keeps it and for the verifier.
//!
//! A poll is a look, and so is a call, since every function starts with one.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Loop;

use super::{Block, ExitKind, Function, Induction, Op, Structure, Value};

/// The most work on any path from one look to the next, or to the end of an iteration.
const MOST_BETWEEN_LOOKS: u64 = 1 << 21;

/// The most work from a function's last look to its return. Frames can return one after another with
/// no look between them, but only as many as fit in one segment of the native stack. A function that
/// makes no call can only be the first of those, so it is exempt.
const MOST_BEFORE_RETURN: u64 = 256;

/// Where polls are needed, each as a block and a position among its operations, in their order.
pub fn missing_polls(f: &Function, shape: &Structure) -> Vec<(Block, usize)> {
    let graph = &shape.graph;
    let mut missing = Vec::new();
    let makes_call = f.calls_function_in(graph.order());
    let mut work_at_exit = SecondaryMap::<Block, u64>::new();
    for &block in graph.order() {
        let incoming = graph.predecessors(block).iter().map(|&from| work_at_exit[from]);
        let mut work = incoming.max().unwrap_or(0);
        match work_of_cycles(f, shape, block) {
            Some(repeated) if work + repeated <= MOST_BETWEEN_LOOKS => work += repeated,
            _ => {
                if !f[block].body.first().is_some_and(|&first| is_look(f, first)) {
                    missing.push((block, 0));
                }
                work = 0;
            }
        }
        for (position, &value) in f[block].body.iter().enumerate() {
            if is_look(f, value) {
                work = 0;
                continue;
            } else if work > MOST_BETWEEN_LOOKS {
                missing.push((block, position));
                work = 0;
            }
            work += u64::from(f[value].op.effects().work);
        }
        // Rust looks at the flag when a loop returns to it.
        let returns_to_compiled_code = f[block].exit.kind == ExitKind::Return && !f.is_loop;
        if returns_to_compiled_code && makes_call && work > MOST_BEFORE_RETURN {
            missing.push((block, f[block].body.len()));
        }
        work_at_exit[block] = work + 1;
    }
    missing
}

fn is_look(f: &Function, value: Value) -> bool {
    matches!(f[value].op, Op::Poll | Op::Call(_))
}

/// The work that cycles through a block may add without a look, if that has a bound.
pub fn work_of_cycles(f: &Function, shape: &Structure, block: Block) -> Option<u64> {
    let graph = &shape.graph;
    if graph.predecessors(block).iter().any(|&from| graph.is_irreducible_edge(from, block)) {
        return None;
    }
    let Some(found) = shape.loops.headed_by(block) else { return Some(0) };
    let always_looks = |&block: &Block| {
        f[block].body.iter().any(|&value| is_look(f, value)) && shape.always_runs(block, found)
    };
    if found.blocks().iter().any(always_looks) {
        return Some(0);
    } else if found.height > 1 || !shape.has_preheader(f, found) {
        return None;
    }
    let iterations = most_iterations(f, shape, found)?;
    let work = iterations * work_of_iteration(f, found);
    (work <= MOST_BETWEEN_LOOKS / 2).then_some(work)
}

pub fn work_of_iteration(f: &Function, found: &Loop) -> u64 {
    let operations: u64 =
        f.operations(found.blocks()).map(|value| u64::from(f[value].op.effects().work)).sum();
    operations + found.blocks().len() as u64
}

fn most_iterations(f: &Function, shape: &Structure, found: &Loop) -> Option<u64> {
    let by_counter = Induction::of(f, shape, found)
        .and_then(|induction| induction.constant_trip_count(f, &induction.counter(f)?))
        .map(|repeats| repeats + 1);
    by_counter.into_iter().chain(f[found.header].most_iterations.map(u64::from)).min()
}
