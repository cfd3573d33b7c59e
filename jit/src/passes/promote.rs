//! Keeps a variable that lives in memory in a register for the length of a loop.
//!
//! It must hold a number, which the collector does not look at, and no call or pointer in the loop
//! may reach it. It is loaded before the loop and stored on each way out.

use parva_pvm::analysis::Loop;
use parva_pvm::verifier::{Slot, Type};

use super::Context;
use crate::ir::{Access, Classes, Frame, Function, Op, Place, Structure, Ty, Variables};

/// More would only be spilled.
const MOST_PER_LOOP: usize = 10;

/// A variable costs time in proportion to the nesting, which for hundreds of levels is too much.
const DEEPEST: u32 = 8;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let (shape, mut variables) = (Structure::new(f), Variables::default());
    let (mut exits, mut changed) = (Vec::new(), false);
    for found in shape.loops.all().iter().filter(|found| found.depth <= DEEPEST) {
        for (access, slot) in candidates(f, context, found) {
            changed = true;
            let name = (f.frames[Frame::ROOT].function, slot);
            let (variable, preheader) =
                (variables.declare(Ty::NUMBER, Some(name)), shape.preheader(found));
            let initial =
                f.append(preheader, Op::Load(access), &[], Ty::NUMBER, f[found.header].exit.site);
            variables.set(f, variable, preheader, initial);
            for &block in found.blocks() {
                for value in f[block].body.clone() {
                    if f[value].op == Op::Load(access) {
                        let current = variables.get(f, variable, block);
                        f.replace(value, current);
                    } else if f[value].op == Op::Store(access) {
                        variables.set(f, variable, block, f.stored(value));
                        f.remove(value);
                    }
                }
                let leaves = |&n: &usize| !found.contains(f[block].exit.edges[n].to);
                exits.extend(
                    (0..f[block].exit.edges.len())
                        .filter(leaves)
                        .map(|n| (block, n, variable, access)),
                );
            }
        }
    }
    exits.sort_by_key(|&(block, n, ..)| (block, n));
    for same_edge in exits.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let middle = f.split_edge(same_edge[0].0, same_edge[0].1);
        for &(_, _, variable, access) in same_edge {
            let last = variables.get(f, variable, middle);
            f.append(middle, Op::Store(access), &[last], Ty::None, f[middle].exit.site);
        }
    }
    variables.finish(f);
    changed
}

/// The variables that a loop stores to, and that nothing in it reaches in another way.
fn candidates(f: &Function, context: &Context, found: &Loop) -> Vec<(Access, Slot)> {
    let root = &context.known.verified.functions[f.frames[Frame::ROOT].function];
    let (mut reached, mut stored) = (Classes::default(), Vec::new());
    for value in f.operations(found.blocks()) {
        match f[value].op {
            Op::Call(callee) => reached |= context.known.functions[callee].effects.touches,
            Op::Load(access) | Op::Store(access) if access.place == Place::Pointer => {
                reached |= access.classes()
            }
            Op::Store(access) if access.ty == Type::NUMBER && stored.len() < MOST_PER_LOOP => {
                let slot = match access.place {
                    Place::Global { n, .. } => Slot::Global(n),
                    Place::Frame { offset, .. } if root.locals.contains_key(&offset) => {
                        Slot::Local(offset)
                    }
                    _ => continue,
                };
                if !stored.contains(&(access, slot)) {
                    stored.push((access, slot));
                }
            }
            _ => {}
        }
    }
    stored.retain(|(access, _)| !access.classes().overlaps(reached));
    stored
}
