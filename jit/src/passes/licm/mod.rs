//! Loop-invariant code motion: moves out of a loop what is the same on every iteration, inner loops first.
//!
//! ```text
//! L1(i): check defined: a                     check defined: a
//!        n = length(a)              =>        n = length(a)
//!        if i < n goto L2 else L3      L1(i): if i < n goto L2 else L3
//! ```
//!
//! What is safe anywhere moves from any block. The rest moves only from the header, which is sure
//! to run: a guarded operation if no check before it has stayed, and a check if nothing before it
//! can fail or be seen. So a hoisted check fails only when it would have been the first to.

pub mod rematerialise;

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{Destination, Execution, Function, Motion, Structure};
use crate::remarks::Decision;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// More would only be spilled, and would slow register allocation down.
const MOST_PER_LOOP: usize = 64;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut shape = Structure::new(f);
    let loops = std::mem::take(&mut shape.loops);
    let mut changed = false;
    for found in loops.all().iter().rev() {
        changed |= hoist(f, context, &mut shape, found);
    }
    changed
}

fn hoist(f: &mut Function, context: &Context, shape: &mut Structure, found: &Loop) -> bool {
    let written = context.facts.writes_in(f, found.blocks());
    let preheader = shape.preheader(found);
    let mut usual = found.blocks().iter().filter(|&&block| !f[block].cold);
    let makes_call = usual.any(|&block| f.calls_function_in(&[block]));
    let mut moved = 0;
    for &block in found.blocks() {
        if f[block].cold && !f[found.header].cold {
            continue;
        }
        let mut allowed = if block == found.header { Motion::Failing } else { Motion::Free };
        for value in std::mem::take(&mut f[block].body) {
            let effects = context.facts.effects(f[value].op);
            let has_invariant_operands =
                f[value].args.iter().all(|&arg| shape.is_invariant(arg, found));
            // Across a call the result would be spilled, and loading it again is no quicker than adding.
            let is_worth_moving = !makes_call || f.as_offset(value).is_none();
            let is_invariant =
                has_invariant_operands && !effects.reads.overlaps(written) && is_worth_moving;
            let execution = match allowed {
                Motion::Free => {
                    f.can_speculate(value).then_some(Execution::Speculative(&shape.graph))
                }
                _ => (f.motion(value) <= allowed).then_some(Execution::AsBefore { home: block }),
            };
            if let Some(execution) = execution.filter(|_| is_invariant && moved < MOST_PER_LOOP) {
                f.move_to(value, Destination::End(preheader), execution);
                f[value].hoisted = true;
                f.remark_on_check(value, Decision::CheckHoisted);
                f.note(if effects.may_fail { Rewrite::HoistCheck } else { Rewrite::HoistValue });
                shape.homes[value] = Some(preheader);
                moved += 1;
                continue;
            }
            f[block].body.push(value);
            if effects.may_fail && !f.waives(Safeguard::HoistedCheckFailsFirst) {
                allowed = Motion::Free;
            } else if effects.is_observable {
                allowed = allowed.min(Motion::Guarded);
            }
        }
    }
    moved > 0
}
