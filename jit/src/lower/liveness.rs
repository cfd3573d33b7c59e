//! Finds the references that must survive each operation during which the collector may run, and the host
//! addresses that must be worked out from them again.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;
use rustc_hash::FxHashMap;

use crate::facts::ProgramFacts;
use crate::ir::{Block, Function, Op, Value};

/// An operation's own operands are left out unless they are used again: it holds them itself.
pub fn at_safepoints(
    f: &Function,
    graph: &Graph,
    facts: &ProgramFacts,
) -> FxHashMap<Value, Vec<Value>> {
    let mut found = FxHashMap::default();
    let collects = |&value: &Value| facts.effects(f[value].op).allocates;
    if !f.operations(graph.order()).any(|value| collects(&value)) {
        return found;
    }
    let live_on_exit = live_on_exit(f, graph);
    for &block in graph.order().iter().filter(|&&block| f[block].body.iter().any(collects)) {
        let mut live: BTreeSet<_> = live_on_exit[block].iter().copied().collect();
        live.extend(f[block].exit.uses().flat_map(|used| kept_for(f, used)));
        for value in f[block].body.iter().rev() {
            live.remove(value);
            if collects(value) {
                found.insert(*value, live.iter().copied().collect());
            }
            live.extend(f[*value].args.iter().flat_map(|&used| kept_for(f, used)));
        }
    }
    found
}

/// What the use of a value keeps alive: a root, and the value itself if it is a host address in that root's object.
fn kept_for(f: &Function, used: Value) -> impl Iterator<Item = Value> {
    let root = Some(f.object_of(used).unwrap_or(used)).filter(|&object| is_root(f, object));
    root.into_iter().chain(root.filter(|&root| root != used).map(|_| used))
}

/// A constant reference comes from a variable that never changes, and that is a root itself.
pub fn is_root(f: &Function, value: Value) -> bool {
    f[value].ty.reference().is_some()
        && !f[value].op.gives_static_string()
        && !matches!(f[value].op, Op::Const(_))
}

/// Walks back from each use of a reference to its definition.
fn live_on_exit(f: &Function, graph: &Graph) -> SecondaryMap<Block, Vec<Value>> {
    let homes = f.homes(graph);
    let mut uses = Vec::new();
    for &block in graph.order() {
        let kept = f.uses(block).flat_map(|used| kept_for(f, used));
        uses.extend(kept.filter(|&value| homes[value] != Some(block)).map(|value| (value, block)));
    }
    uses.sort();
    uses.dedup();
    let mut live = SecondaryMap::<Block, Vec<Value>>::new();
    for (value, user) in uses {
        let mut pending = graph.predecessors(user).to_vec();
        while let Some(block) = pending.pop() {
            if live[block].last() != Some(&value) {
                live[block].push(value);
                pending.extend(
                    graph.predecessors(block).iter().filter(|_| homes[value] != Some(block)),
                );
            }
        }
    }
    live
}
