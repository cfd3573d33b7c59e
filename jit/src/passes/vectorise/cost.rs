//! The cost model: how many iterations a vector loop must do to repay the work of entering it.
//! The unit is one simple instruction.

use parva_pvm::Word;

use super::plan::Plan;
use crate::ir::{Function, Induction, VectorLoop, work};
use crate::remarks::LoopObstacle;

/// The tests before the vector loop, its call and its last, partial step; and more for each of its operands.
const ENTRY: usize = 100;
const ENTRY_PER_OPERAND: usize = 4;

/// Fails if the vector loop would never pay.
pub fn fewest_iterations(
    f: &Function,
    induction: &Induction,
    plan: &Plan,
) -> Result<Word, LoopObstacle> {
    let vector_loop = &plan.vector_loop;
    if vector_loop.vectors.len() > VectorLoop::LARGEST {
        return Err(LoopObstacle::TooLarge);
    }
    // Every processor has at least half the widest vectors.
    let lanes = vector_loop.most_lanes() as usize / 2;
    let scalar_step = lanes * work::work_of_iteration(f, induction.found) as usize;
    let saving = scalar_step
        .checked_sub(vector_loop.size())
        .filter(|&saving| saving > 0)
        .ok_or(LoopObstacle::TooLarge)?;

    let operands =
        2 * plan.origins.len() + plan.inputs.len() + plan.totals.len() + plan.uniform.len();
    let entry = ENTRY + ENTRY_PER_OPERAND * operands;
    // An early exit wastes a step, and its branch is mispredicted in both loops.
    let entry = if plan.expects_exit { 2 * entry } else { entry };
    let fewest = (entry * lanes / saving).max(vector_loop.most_lanes() as usize);

    let mut trip_counts =
        induction.counters(f).map(|counter| induction.constant_trip_count(f, &counter));
    let is_too_short = trip_counts.any(|count| count.is_some_and(|count| count < fewest as u64));
    if is_too_short { Err(LoopObstacle::FewIterations) } else { Ok(fewest as Word) }
}
