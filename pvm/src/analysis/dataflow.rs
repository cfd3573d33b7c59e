//! The one solver for bit-vector dataflow problems.
//!
//! A block turns the facts on one side of it into `generated ∪ (facts − killed)` on the other.
//! The solver sweeps the blocks in the order that the facts flow until nothing changes, starting
//! from no facts for a union problem and from all of them for an intersection. After the first
//! sweep it visits only the blocks that a change has reached.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use fixedbitset::FixedBitSet;

use super::{Block, Graph};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Whether a fact must come along some path, or along all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meet {
    Union,
    Intersection,
}

/// What a block does to the facts, built by replaying it in the direction of the flow.
#[derive(Clone, Default)]
pub struct Transfer {
    generated: FixedBitSet,
    killed: FixedBitSet,
}

impl Transfer {
    pub fn generate(&mut self, fact: usize) {
        self.generated.insert(fact);
    }

    pub fn kill(&mut self, fact: usize) {
        self.generated.remove(fact);
        self.killed.insert(fact);
    }
}

pub struct Problem {
    pub direction: Direction,
    pub meet: Meet,
    pub fact_count: usize,
    /// The facts that hold where the flow starts: at the entry, or at each exit.
    pub boundary: Vec<usize>,
}

/// The facts that hold at the top and at the bottom of each block.
#[derive(Clone, Debug)]
pub struct Solution {
    pub on_entry: SecondaryMap<Block, FixedBitSet>,
    pub on_exit: SecondaryMap<Block, FixedBitSet>,
}

impl Problem {
    /// Solves the problem, calling `replay` once for each block to learn its effect.
    pub fn solve(&self, graph: &Graph, mut replay: impl FnMut(Block, &mut Transfer)) -> Solution {
        let none = FixedBitSet::with_capacity(self.fact_count);
        let mut identity = none.clone();
        let mut boundary = none.clone();
        identity.set_range(.., self.meet == Meet::Intersection);
        boundary.extend(self.boundary.iter().copied());

        let mut transfers = SecondaryMap::new();
        let is_forward = self.direction == Direction::Forward;
        for &block in graph.order() {
            transfers[block] = Transfer { generated: none.clone(), killed: none.clone() };
            replay(block, &mut transfers[block]);
        }

        let mut inflow = SecondaryMap::with_default(identity.clone());
        let mut outflow = inflow.clone();
        // A visit is its sweep, its turn within the sweep, and its block.
        let turn = |block| if is_forward { graph.rank(block) } else { !graph.rank(block) };
        let mut visits: BTreeSet<_> =
            graph.order().iter().map(|&block| (0, turn(block), block)).collect();
        while let Some((sweep, now, block)) = visits.pop_first() {
            let before = graph.predecessors(block);
            let after = graph.successors(block);
            let (sources, sinks, at_boundary) = match self.direction {
                Direction::Forward => (before, after, block == graph.entry()),
                Direction::Backward => (after, before, after.is_empty()),
            };
            let mut facts = if at_boundary { boundary.clone() } else { identity.clone() };
            for &source in sources {
                match self.meet {
                    Meet::Union => facts.union_with(&outflow[source]),
                    Meet::Intersection => facts.intersect_with(&outflow[source]),
                }
            }
            inflow[block].clone_from(&facts);
            facts.difference_with(&transfers[block].killed);
            facts.union_with(&transfers[block].generated);
            if outflow[block] != facts {
                outflow[block] = facts;
                for &sink in sinks {
                    visits.insert((sweep + u32::from(turn(sink) <= now), turn(sink), sink));
                }
            }
        }
        match self.direction {
            Direction::Forward => Solution { on_entry: inflow, on_exit: outflow },
            Direction::Backward => Solution { on_entry: outflow, on_exit: inflow },
        }
    }
}
