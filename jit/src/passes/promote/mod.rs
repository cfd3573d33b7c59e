//! Register promotion: keeps a variable that lives in memory in a register for the length of a loop.
//!
//! ```text
//! L1: t = global sum                         goto L1(global sum)
//!     global sum = t + x          =>     L1(t): if more goto L1(t + x)
//!     if more goto L1                        global sum = t + x
//! ```
//!
//! It is loaded before the loop and stored on each way out. This is sound because it holds a number,
//! which the collector does not look at, and no call or pointer in the loop may reach it.
//!
//! [`recursions`] does the same for the globals of a recursion.

pub mod recursions;

use parva_pvm::analysis::Loop;
use parva_pvm::verifier::{self, Slot, Type};

use super::Context;
use crate::ir::{Access, Classes, Function, Location, Op, Place, Structure, Ty, Variables};
use crate::passes::budgets::SPARE_REGISTERS;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// A variable costs time in proportion to the nesting, which for hundreds of levels is too much.
const DEEPEST: u32 = 8;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let mut variables = Variables::default();
    let mut exits = Vec::new();
    let mut changed = false;
    for found in shape.loops.all().iter().filter(|found| found.depth <= DEEPEST) {
        for (access, slot) in candidates(f, context, found) {
            changed = true;
            f.note(Rewrite::PromoteVariable);
            let name = (f.root(), slot);
            let variable = variables.declare(Ty::NUMBER, Some(name));
            let preheader = shape.preheader(found);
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
    let root = &context.facts.verified.functions[f.root()];
    let mut reached = Classes::default();
    let mut stored = Vec::new();
    for value in f.operations(found.blocks()) {
        let op = f[value].op;
        let named = match op {
            Op::Load(access) | Op::Store(access) => {
                variable_of(root, access).map(|slot| (access, slot))
            }
            _ => None,
        };
        let Some((access, slot)) = named else {
            let is_other_variable = matches!(f.location(value), Some(Location::Variable(_)));
            if !is_other_variable {
                reached |= context.facts.effects(op).touches();
            }
            continue;
        };
        let stores_number = op == Op::Store(access) && access.ty == Type::NUMBER;
        if stores_number && stored.len() < SPARE_REGISTERS && !stored.contains(&(access, slot)) {
            stored.push((access, slot));
        }
    }
    if !f.waives(Safeguard::PromotedVariableIsUnreached) {
        stored.retain(|(access, _)| !access.classes().overlaps(reached));
    }
    stored
}

fn variable_of(root: &verifier::Function, access: Access) -> Option<Slot> {
    match access.place {
        Place::Global { n, .. } => Some(Slot::Global(n)),
        Place::Frame { offset, .. } => {
            root.locals.contains_key(&offset).then_some(Slot::Local(offset))
        }
        Place::Element(_) | Place::Pointer => None,
    }
}
