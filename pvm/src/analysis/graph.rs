//! A directed graph of blocks, with its depth-first order and dominator tree.

use cranelift_entity::{SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::dominators::immediate_dominators;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "B");

#[derive(Clone, Debug, Default)]
struct Node {
    successors: SmallVec<[Block; 2]>,
    predecessors: SmallVec<[Block; 2]>,
    /// The position in the depth-first search's preorder, once the search has arrived.
    arrival: Option<u32>,
    /// The position in reverse postorder.
    rank: u32,
    dominator: Option<Block>,
    /// The position in the dominator tree's preorder, and the size of the subtree there.
    tree_position: u32,
    tree_size: u32,
}

/// The blocks that can be reached from an entry block.
#[derive(Clone, Debug)]
pub struct Graph {
    nodes: SecondaryMap<Block, Node>,
    order: Vec<Block>,
    tree_order: Vec<Block>,
}

impl Graph {
    pub fn new<I: IntoIterator<Item = Block>>(
        entry: Block,
        successors: impl Fn(Block) -> I,
    ) -> Self {
        let mut nodes = SecondaryMap::<Block, Node>::new();
        let mut order = Vec::new();
        let mut preorder = Vec::new();
        let mut parents = Vec::new();
        let mut path = vec![(entry, 0)];
        while let Some((block, taken)) = path.pop() {
            if taken == 0 {
                parents.push(path.last().and_then(|&(above, _)| nodes[above].arrival).unwrap_or(0));
                nodes[block].arrival = Some(preorder.len() as u32);
                nodes[block].successors = successors(block).into_iter().collect();
                preorder.push(block);
            }
            // Going last to first puts the first successor earliest in the reversed order.
            match nodes[block].successors.iter().rev().nth(taken).copied() {
                Some(next) => {
                    path.push((block, taken + 1));
                    if nodes[next].arrival.is_none() {
                        path.push((next, 0));
                    }
                }
                None => order.push(block),
            }
        }
        order.reverse();
        for (rank, &block) in order.iter().enumerate() {
            nodes[block].rank = rank as u32;
            for n in 0..nodes[block].successors.len() {
                let successor = nodes[block].successors[n];
                nodes[successor].predecessors.push(block);
            }
        }
        let dominators = immediate_dominators(&parents, |n| {
            nodes[preorder[n]].predecessors.iter().filter_map(|&from| nodes[from].arrival)
        });
        for (&block, dominator) in preorder.iter().zip(dominators).skip(1) {
            nodes[block].dominator = Some(preorder[dominator]);
        }
        let mut graph = Graph { nodes, tree_order: preorder, order };
        graph.number_tree();
        graph
    }

    fn number_tree(&mut self) {
        for &block in self.order.iter().rev() {
            self.nodes[block].tree_size += 1;
            if let Some(parent) = self.dominator(block) {
                self.nodes[parent].tree_size += self.nodes[block].tree_size;
            }
        }
        let mut placed_below = SecondaryMap::<Block, u32>::new();
        for &block in &self.order {
            let Some(parent) = self.dominator(block) else { continue };
            let position = self.nodes[parent].tree_position + 1 + placed_below[parent];
            placed_below[parent] += self.nodes[block].tree_size;
            self.nodes[block].tree_position = position;
            self.tree_order[position as usize] = block;
        }
    }

    pub fn entry(&self) -> Block {
        self.order[0]
    }

    /// The blocks in reverse postorder: only an edge that closes a cycle goes backward in it.
    pub fn order(&self) -> &[Block] {
        &self.order
    }

    /// The blocks in preorder of the dominator tree, siblings in reverse postorder.
    pub fn tree_order(&self) -> &[Block] {
        &self.tree_order
    }

    /// Whether a block can be reached.
    pub fn contains(&self, block: Block) -> bool {
        self.nodes[block].arrival.is_some()
    }

    /// A block's position in [`Self::order`].
    pub fn rank(&self, block: Block) -> u32 {
        self.nodes[block].rank
    }

    pub fn successors(&self, block: Block) -> &[Block] {
        &self.nodes[block].successors
    }

    /// The source of each incoming edge, in reverse postorder.
    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.nodes[block].predecessors
    }

    /// The immediate dominator, which only the entry lacks.
    pub fn dominator(&self, block: Block) -> Option<Block> {
        self.nodes[block].dominator
    }

    /// Whether every path from the entry to `b` goes through `a`.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let a = &self.nodes[a];
        let b = &self.nodes[b];
        (a.tree_position..a.tree_position + a.tree_size).contains(&b.tree_position)
    }

    /// For each block, those of `joins` at which its dominance ends. A tangled graph has a quadratic
    /// number of such pairs, so this gives up after `most`.
    pub fn frontiers(
        &self,
        joins: impl Iterator<Item = Block>,
        mut most: usize,
    ) -> Option<FxHashMap<Block, SmallVec<[Block; 2]>>> {
        let mut frontiers = FxHashMap::<Block, SmallVec<_>>::default();
        for join in joins {
            for &predecessor in self.predecessors(join) {
                let mut runner = Some(predecessor);
                while let Some(block) = runner.filter(|_| runner != self.dominator(join)) {
                    let frontier = frontiers.entry(block).or_default();
                    if frontier.last() == Some(&join) {
                        break;
                    }
                    frontier.push(join);
                    runner = self.dominator(block);
                    most = most.checked_sub(1)?;
                }
            }
        }
        Some(frontiers)
    }

    /// Whether an edge closes a natural loop.
    pub fn is_back_edge(&self, from: Block, to: Block) -> bool {
        self.dominates(to, from)
    }

    /// Whether some edge comes back to a block, in a natural loop or not.
    pub fn heads_cycle(&self, block: Block) -> bool {
        self.predecessors(block).last().is_some_and(|&from| self.rank(from) >= self.rank(block))
    }

    /// Whether some cycle has more than one entry, and so is no natural loop.
    pub fn is_irreducible(&self) -> bool {
        self.order
            .iter()
            .any(|&from| self.successors(from).iter().any(|&to| self.is_irreducible_edge(from, to)))
    }

    /// Whether an edge closes a cycle that has more than one entry.
    pub fn is_irreducible_edge(&self, from: Block, to: Block) -> bool {
        self.rank(to) <= self.rank(from) && !self.dominates(to, from)
    }
}
