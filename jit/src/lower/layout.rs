//! Decides the order of the blocks, so that the usual path takes few jumps.
//!
//! Cranelift has two means to that end. It puts a branch's second target next where it can, and it
//! moves cold blocks to the end of the function.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::{Graph, Loop, Loops};

use crate::ir::{Block, Function, RARE_ODDS};

/// An arm costs two jumps out of line, and going past it in line costs one. So the two are even when
/// it is taken a third of the time.
const UNLIKELY_ODDS: u8 = 30;

/// A loop that is left this often in a hundred tests is no more than an arm.
const SHORT_LOOP_ODDS: u8 = 50;

pub struct Layout<'a> {
    f: &'a Function,
    graph: &'a Graph,
    loops: &'a Loops,
    out_of_line: SecondaryMap<Block, bool>,
}

/// How to lay out a two-way branch.
pub struct Fork {
    /// The edge that should fall through.
    pub usual: usize,
    /// Whether the other edge needs a block of its own. Cranelift would put any moves that it needs
    /// straight after the branch, in the way of the usual one.
    pub needs_block: bool,
    pub is_other_out_of_line: bool,
    /// Whether the other edge is guessed to be rare, and so spends the unit's credit.
    pub is_other_rare: bool,
}

impl<'a> Layout<'a> {
    pub fn new(f: &'a Function, graph: &'a Graph, loops: &'a Loops) -> Self {
        let mut layout = Layout { f, graph, loops, out_of_line: SecondaryMap::new() };
        for &block in &graph.order()[1..] {
            let mut entries =
                graph.predecessors(block).iter().filter(|&&from| !graph.is_back_edge(from, block));
            let is_seldom_reached = entries.all(|&from| layout.is_rare_way(from, block));
            let may_be_hot = loops.headed_by(block).is_some_and(|found| !layout.is_short(found));
            layout.out_of_line[block] = f[block].cold || is_seldom_reached && !may_be_hot;
        }
        layout
    }

    pub fn is_out_of_line(&self, block: Block) -> bool {
        self.out_of_line[block]
    }

    /// The innermost loop around a block, if an edge from that block leaves it.
    fn loop_left(&self, from: Block, to: Block) -> Option<&Loop> {
        self.loops.innermost(from).filter(|found| !found.contains(to))
    }

    fn odds(&self, from: Block, to: Block) -> Option<u8> {
        let exit = &self.f[from].exit;
        let mut positions = (0..exit.edges.len()).filter(|&n| exit.edges[n].to == to);
        let only = positions.next().filter(|_| positions.next().is_none())?;
        exit.odds_of(only)
    }

    /// A loop is left as often as it is entered, however seldom each iteration leaves it.
    fn is_rare_way(&self, from: Block, to: Block) -> bool {
        match self.loop_left(from, to) {
            Some(found) => self.out_of_line[found.header],
            None => {
                self.out_of_line[from]
                    || self.odds(from, to).is_some_and(|odds| odds <= UNLIKELY_ODDS)
            }
        }
    }

    fn is_short(&self, found: &Loop) -> bool {
        let often_leaves = |&from: &Block| {
            let mut exits = self.graph.successors(from).iter().filter(|&&to| !found.contains(to));
            exits.any(|&to| self.odds(from, to).is_some_and(|odds| odds >= SHORT_LOOP_ODDS))
        };
        found.height == 1 && found.blocks().iter().any(often_leaves)
    }

    pub fn fork(&self, block: Block) -> Fork {
        let exit = &self.f[block].exit;
        let merit = |n: usize| {
            let to = exit.edges[n].to;
            (!self.f[to].cold, self.loop_left(block, to).is_none(), exit.odds_of(n))
        };
        let usual = usize::from(merit(1) >= merit(0));
        let other = exit.edges[1 - usual].to;
        let is_other_out_of_line = self.out_of_line[other] || self.is_rare_way(block, other);
        let is_aside = is_other_out_of_line || self.loop_left(block, other).is_some();
        let is_join = self.graph.predecessors(other).len() > 1;
        let goes_round = self.graph.is_back_edge(block, other);
        let is_other_rare = !self.f.rare_answers.is_empty()
            && exit.odds_of(1 - usual).is_some_and(|odds| odds <= RARE_ODDS)
            && self.loop_left(block, other).is_none()
            && !self.f[other].cold;
        let needs_block = is_other_rare || is_aside && is_join && !goes_round;
        Fork { usual, needs_block, is_other_out_of_line, is_other_rare }
    }
}
