//! Value numbering: reuses an identical operation that dominates this one, be it a computation,
//! a check or a load.
//!
//! ```text
//! check subscript: 0 <= i < n             check subscript: 0 <= i < n
//! x = a[i]                        =>      x = a[i]
//! check subscript: 0 <= i < n             y = x * x
//! y = x * a[i]
//! ```
//!
//! This is sound because the first operation has always run by then, and a check that has passed would pass again.
//! Each class of memory has an epoch, which changes at a store that may reach it and where paths
//! with different epochs meet. A load is identical to a load or a store of the same place in the
//! same epoch.
//!
//! The submodules reuse what does not dominate its repetition: a call, by way of a flag that says whether it has been
//! made, and a stored number, by way of block parameters.

pub mod invariant_calls;
pub mod repeated_calls;
pub mod stores;

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::{Graph, Loops};
use parva_pvm::runtime::Cell;
use rustc_hash::FxHashMap;

use super::Context;
use crate::ir::{Block, Classes, Effects, Function, Motion, Op, Place, Ty, Value, Values};
use crate::remarks::Decision;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// A value is not reused after this many more operations. It would only have been spilled, and
/// thousands of values that live so long make register allocation quadratic.
const FURTHEST_REUSE: usize = 1000;

type Epochs = [u32; Classes::COUNT];

pub fn run(f: &mut Function, context: &Context) -> bool {
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let mut memory =
        Memory { epochs: [0; Classes::COUNT], latest: 0, on_exit: SecondaryMap::new() };
    let mut seen = FxHashMap::<(Op, Ty, Values, u32), (Value, Block, usize)>::default();
    seen.reserve(f.operations(graph.order()).count());
    let mut changed = false;
    let mut now = 0;
    for &block in graph.tree_order() {
        let headed = loops.headed_by(block).filter(|_| !f.waives(Safeguard::LoopWritesEndReuse));
        let in_loop = headed.map(|found| context.facts.writes_in(f, found.blocks()));
        memory.enter(&graph, block, in_loop.unwrap_or_default());
        for position in 0..f[block].body.len() {
            let value = f[block].body[position];
            let (op, mut args) = f.refresh(value);
            let effects = context.facts.effects(op);
            now += 1;
            memory.change(effects.writes);
            // A byte store keeps only the low bits of its value.
            if let Op::Store(access) = op
                && access.place != Place::Element(Cell::Byte)
            {
                let stored = args.pop().expect("a store has a value");
                let load =
                    (Op::Load(access), Ty::Word(access.ty), args, memory.epoch(effects.writes));
                seen.insert(load, (stored, block, now));
                continue;
            } else if effects.motion == Motion::Fixed || f.is_offset_address(value) {
                continue;
            }
            let key = (op, f[value].ty, args, memory.epoch(effects.reads));
            let known = seen.entry(key).or_insert((value, block, now));
            let (earlier, home, since) = *known;
            if !graph.dominates(home, block) || now - since > FURTHEST_REUSE {
                *known = (value, block, now);
            } else if earlier != value {
                f.remark_on_check(value, Decision::CheckRepeated);
                f.replace(value, earlier);
                f.note(kind_of_reuse(effects));
                changed = true;
            }
        }
        memory.on_exit[block] = Some(Box::new(memory.epochs));
    }
    changed
}

fn kind_of_reuse(effects: Effects) -> Rewrite {
    if effects.may_fail {
        Rewrite::ReuseCheck
    } else if effects.reads.is_empty() {
        Rewrite::ReuseValue
    } else {
        Rewrite::ReuseLoad
    }
}

struct Memory {
    epochs: Epochs,
    latest: u32,
    on_exit: SecondaryMap<Block, Option<Box<Epochs>>>,
}

impl Memory {
    fn change(&mut self, classes: Classes) {
        self.latest += 1;
        for class in classes.members() {
            self.epochs[class] = self.latest;
        }
    }

    /// A change to any of the classes makes this larger.
    fn epoch(&self, classes: Classes) -> u32 {
        classes.members().map(|class| self.epochs[class]).max().unwrap_or_default()
    }

    /// Starts a block. If it heads a loop, `in_loop` is what the loop may write.
    fn enter(&mut self, graph: &Graph, block: Block, mut in_loop: Classes) {
        self.latest += 1;
        let mut merged: Option<Epochs> = None;
        for &from in graph.predecessors(block) {
            match (&self.on_exit[from], &mut merged) {
                (Some(epochs), None) => merged = Some(**epochs),
                (Some(epochs), Some(merged)) => {
                    let differing = merged.iter_mut().zip(epochs.iter()).filter(|(a, b)| a != b);
                    for (epoch, _) in differing {
                        *epoch = self.latest;
                    }
                }
                (None, _) if graph.is_back_edge(from, block) => {}
                (None, _) => in_loop = Classes::ALL,
            }
        }
        self.epochs = merged.unwrap_or(self.epochs);
        self.change(in_loop);
    }
}
