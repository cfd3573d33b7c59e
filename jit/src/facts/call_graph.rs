//! Finds the cycles of the call graph, and passes what each function does on to its callers.
//!
//! This is Kosaraju's algorithm. A search of the callers orders the functions so that a search of
//! the callees then finds one cycle at a time, each after all that it calls.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use parva_pvm::verifier::FunctionId;

use super::summary::Summary;
use crate::ir::Effects;

type Summaries = PrimaryMap<FunctionId, Summary>;

pub fn spread(functions: &mut Summaries) {
    let mut is_taken = SecondaryMap::<FunctionId, bool>::new();
    for first in postorder_of_callers(functions).into_iter().rev() {
        let mut members = Vec::new();
        let mut pending = vec![first];
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut is_taken[id], true) {
                members.push(id);
                pending.extend(&functions[id].callees);
            }
        }
        let is_cycle =
            members.len() > 1 || members.iter().any(|id| functions[*id].callees.contains(id));
        let mut effects = Effects::PURE;
        for &id in members.iter().flat_map(|id| [id].into_iter().chain(&functions[*id].callees)) {
            effects = effects.union(functions[id].effects);
        }
        for id in members {
            let summary = &mut functions[id];
            summary.effects = effects;
            summary.cycle = is_cycle.then_some(first);
        }
    }
}

fn postorder_of_callers(functions: &Summaries) -> Vec<FunctionId> {
    let mut callers = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
    for (id, summary) in functions {
        for &callee in &summary.callees {
            callers[callee].push(id);
        }
    }
    let mut order = Vec::new();
    let mut is_seen = SecondaryMap::<FunctionId, bool>::new();
    let mut path = Vec::new();
    for root in functions.keys() {
        let mut next = Some(root);
        loop {
            match next {
                Some(id) if !std::mem::replace(&mut is_seen[id], true) => path.push(id),
                Some(_) => {}
                None => order.extend(path.pop()),
            }
            let Some(&current) = path.last() else { break };
            next = callers[current].pop();
        }
    }
    order
}
