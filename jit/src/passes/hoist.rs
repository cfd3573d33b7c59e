//! Moves out of a loop what is the same on every iteration, inner loops first.
//!
//! What is safe anywhere moves from any block. The rest moves only from the header, which is sure
//! to run: a guarded operation if no check before it has stayed, and a check if nothing before it
//! can fail or be seen. So a hoisted check fails only when it would have been the first to.

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{Function, Motion, Op, Structure};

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
    let written = context.known.writes_in(f, found.blocks());
    let (preheader, mut moved) = (shape.preheader(found), 0);
    for &block in found.blocks() {
        if f[block].cold && !f[found.header].cold {
            continue;
        }
        let mut allowed = if block == found.header { Motion::Failing } else { Motion::Free };
        for value in std::mem::take(&mut f[block].body) {
            let (op, motion) = (f[value].op, f.motion(value));
            let is_invariant = f[value].args.iter().all(|&arg| shape.is_invariant(arg, found))
                && !matches!(op, Op::Load(access) if access.classes().overlaps(written));
            if is_invariant && motion <= allowed && moved < MOST_PER_LOOP {
                f[preheader].body.push(value);
                f.carry_proof(value, found.header, preheader);
                f[value].hoisted = true;
                shape.homes[value] = Some(preheader);
                moved += 1;
                continue;
            }
            f[block].body.push(value);
            allowed = allowed.min(match op {
                Op::Check(_) => Motion::Free,
                // A helper that has returned has checked the size of a new array, say.
                Op::Helper(_) | Op::Call(_) if motion == Motion::Fixed => Motion::Free,
                Op::Count(_) => Motion::Guarded,
                _ => allowed,
            });
        }
    }
    moved > 0
}
