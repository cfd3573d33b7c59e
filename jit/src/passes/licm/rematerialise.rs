//! Rematerialisation: loads an array's length again at each check, in a loop that has too few registers to keep it.
//!
//! ```text
//!        n = length(a)                      L1(i): n = length(a)
//! L1(i): check subscript: 0 <= i < n   =>          check subscript: 0 <= i < n
//! ```
//!
//! The length would otherwise be spilled, and loading it from the array costs no more than loading it from
//! the stack. This undoes some of `licm`, once the passes that need invariant lengths have run. It is sound
//! because a length never changes.

use parva_pvm::analysis::Loop;
use rustc_hash::FxHashSet;

use crate::ir::{Block, Check, Function, Op, Structure, Ty, Value};
use crate::passes::Context;
use crate::passes::budgets::SPARE_REGISTERS;
use crate::rewrites::Rewrite;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let shape = Structure::new(f);
    let mut changed = false;
    for found in shape.loops.all() {
        // What a loop keeps is spilled around the loops inside it.
        if found.height == 1 && !is_crowded(f, &shape, found) {
            continue;
        }
        let is_own = |&block: &Block| {
            shape.loops.innermost(block).is_some_and(|inner| inner.header == found.header)
        };
        for block in found.blocks().iter().copied().filter(is_own) {
            // The length may be that of another array, which must not be kept alive for its sake.
            let reached = f[block].body.iter().filter_map(|&value| f.element(value));
            let arrays = FxHashSet::from_iter(reached.map(|element| element.array));
            for value in std::mem::take(&mut f[block].body) {
                if let (Op::Check(Check::Element), &[_, length]) = (f[value].op, &f[value].args[..])
                    && f[length].op == Op::Length
                    && shape.is_invariant(length, found)
                    && arrays.contains(&f[length].args[0])
                {
                    let operands: [Value; 2] = f.operands(length);
                    f[value].args[1] =
                        f.append(block, Op::Length, &operands, Ty::NUMBER, f[value].site);
                    f.note(Rewrite::ReloadLength);
                    changed = true;
                }
                f[block].body.push(value);
            }
        }
    }
    changed
}

/// Whether a loop makes a call, or keeps more values from one iteration to the next than there are registers.
fn is_crowded(f: &Function, shape: &Structure, found: &Loop) -> bool {
    // An array is reached through its host address, which takes no register if the array is a constant.
    let is_constant = |value: Value| matches!(f[value].op, Op::Const(_));
    let takes_register = |&value: &Value| match f[value].op {
        Op::Base => !is_constant(f[value].args[0]),
        _ => !is_constant(value) && f[value].ty.reference().is_none(),
    };
    let uses = found.blocks().iter().flat_map(|&block| f.uses(block));
    let invariants = FxHashSet::from_iter(
        uses.filter(|&value| shape.is_invariant(value, found)).filter(takes_register),
    );
    let makes_call = f.calls_function_in(found.blocks());
    makes_call || invariants.len() + f[found.header].params.len() > SPARE_REGISTERS
}
