//! Chooses the globals that the functions of a recursion pass to each other in registers.
//!
//! Such a global holds a number, its address is never taken, the recursion writes it, and nothing
//! that the recursion calls outside itself can see it. So memory need not have its value until the
//! outermost call returns.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use parva_pvm::verifier::{FunctionId, Slot, Type};

use super::ProgramFacts;
use crate::ir::{Carried, Classes};

#[derive(Default)]
struct Cycle {
    members: Vec<FunctionId>,
    /// How many of its instructions write each global.
    writes: BTreeMap<u32, u32>,
    seen_outside: Classes,
}

pub fn choose(facts: &ProgramFacts) -> Vec<(FunctionId, Carried)> {
    let verified = &facts.verified;
    let mut cycles = BTreeMap::<FunctionId, Cycle>::new();
    for (id, summary) in &facts.functions {
        let Some(cycle) = summary.cycle.map(|name| cycles.entry(name).or_default()) else {
            continue;
        };
        cycle.members.push(id);
        for at in verified.functions[id].cfg.instructions() {
            if let Some(Slot::Global(n)) = verified.access(at).written() {
                *cycle.writes.entry(n).or_default() += 1;
            }
        }
        for callee in summary.callees.iter().map(|&callee| &facts.functions[callee]) {
            if callee.cycle != summary.cycle {
                cycle.seen_outside |= callee.effects.touches();
            }
        }
    }
    let mut chosen = Vec::new();
    for Cycle { members, writes, seen_outside } in cycles.into_values() {
        let mut globals: Vec<_> = writes.keys().copied().collect();
        globals.retain(|&n| {
            let variable = verified.globals[&n];
            let access = facts.access(&verified.functions[members[0]], Slot::Global(n), 0);
            variable.ty == Type::NUMBER
                && !variable.escapes
                && !access.classes().overlaps(seen_outside)
        });
        globals.sort_by_key(|n| Reverse(writes[n]));
        chosen.extend(members.into_iter().map(|id| (id, Carried::first_of(&globals))));
    }
    chosen
}
