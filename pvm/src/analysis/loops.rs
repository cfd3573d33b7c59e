//! Natural loops, and the cycles that are not natural loops.
//!
//! Inner loops are found first, and each then counts as a single block of the loop around it. The
//! blocks are laid out so that every loop is one run of them. Both take about linear time and
//! memory, however deep the nesting.

use std::ops::Range;
use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::{Block, Graph};

/// The blocks that reach a back edge without passing through the edge's target, the header.
/// Back edges to one header make one loop.
#[derive(Clone, Debug)]
pub struct Loop {
    pub header: Block,
    /// The header of the loop around this one.
    pub outer: Option<Block>,
    /// 1 for an outermost loop.
    pub depth: u32,
    /// 1 for a loop with none inside it.
    pub height: u32,
    layout: Arc<Layout>,
    positions: Range<usize>,
}

#[derive(Debug, Default)]
struct Layout {
    blocks: Vec<Block>,
    positions: SecondaryMap<Block, Option<u32>>,
}

impl Loop {
    /// The header comes first, and every block comes after those that dominate it.
    pub fn blocks(&self) -> &[Block] {
        &self.layout.blocks[self.positions.clone()]
    }

    pub fn contains(&self, block: Block) -> bool {
        self.layout.positions[block].is_some_and(|at| self.positions.contains(&(at as usize)))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Loops {
    all: Vec<Loop>,
    innermost: SecondaryMap<Block, Option<u32>>,
}

/// A block's place in the tree of loops, in which a header stands for its whole loop.
#[derive(Clone, Copy, Default)]
struct Nesting {
    /// The header of the loop that directly holds it.
    holder: Option<Block>,
    /// A header further out, by which the outermost one so far is found quickly.
    shortcut: Option<Block>,
    /// These two are 0 unless it is a header.
    height: u32,
    blocks_held: u32,
}

fn nest(graph: &Graph) -> SecondaryMap<Block, Nesting> {
    let mut nesting = SecondaryMap::<Block, Nesting>::new();
    let mut pending = Vec::new();
    for &header in graph.order().iter().rev() {
        pending
            .extend(graph.predecessors(header).iter().filter(|&&p| graph.is_back_edge(p, header)));
        while let Some(mut block) = pending.pop() {
            while let Some(above) = nesting[block].shortcut {
                nesting[block].shortcut = nesting[above].shortcut.or(Some(above));
                block = above;
            }
            let mut height = 1;
            if block != header {
                nesting[block].holder = Some(header);
                nesting[block].shortcut = Some(header);
                nesting[header].blocks_held += 1 + nesting[block].blocks_held;
                height += nesting[block].height;
                pending.extend(graph.predecessors(block));
            }
            nesting[header].height = nesting[header].height.max(height);
        }
    }
    nesting
}

fn lay_out(graph: &Graph, nesting: &SecondaryMap<Block, Nesting>) -> Layout {
    let mut layout = Layout { blocks: graph.order().to_vec(), positions: SecondaryMap::new() };
    let mut next_outside = 0;
    let mut next_inside = SecondaryMap::<Block, u32>::new();
    for &block in graph.order() {
        let next = nesting[block].holder.map_or(&mut next_outside, |at| &mut next_inside[at]);
        let position = *next;
        *next += 1 + nesting[block].blocks_held;
        next_inside[block] = position + 1;
        layout.positions[block] = Some(position);
        layout.blocks[position as usize] = block;
    }
    layout
}

impl Loops {
    pub fn new(graph: &Graph) -> Self {
        let nesting = nest(graph);
        let mut loops = Loops::default();
        if nesting.values().all(|place| place.height == 0) {
            return loops;
        }
        let layout = Arc::new(lay_out(graph, &nesting));
        for &block in graph.order() {
            let Nesting { holder, height, blocks_held, .. } = nesting[block];
            loops.innermost[block] = holder.and_then(|header| loops.innermost[header]);
            if height > 0 {
                let start = layout.positions[block].unwrap_or_default() as usize;
                let depth = loops.depth(block) + 1;
                let positions = start..start + 1 + blocks_held as usize;
                loops.innermost[block] = Some(loops.all.len() as u32);
                let header = block;
                let layout = layout.clone();
                loops.all.push(Loop { header, outer: holder, depth, height, layout, positions });
            }
        }
        loops
    }

    /// Every loop, each before the loops inside it.
    pub fn all(&self) -> &[Loop] {
        &self.all
    }

    pub fn innermost(&self, block: Block) -> Option<&Loop> {
        self.innermost[block].map(|id| &self.all[id as usize])
    }

    /// The loop of which `block` is the header.
    pub fn headed_by(&self, block: Block) -> Option<&Loop> {
        self.innermost(block).filter(|found| found.header == block)
    }

    /// The loops that hold `block`, innermost first.
    pub fn around(&self, block: Block) -> impl Iterator<Item = &Loop> {
        std::iter::successors(self.innermost(block), |inner| self.innermost(inner.outer?))
    }

    /// How many loops hold `block`.
    pub fn depth(&self, block: Block) -> u32 {
        self.innermost(block).map_or(0, |found| found.depth)
    }

    /// The blocks that repeat along with `block`: its innermost loop or, if it is in none, every
    /// cycle through it. Empty if it does not repeat.
    pub fn repeating_with(&self, graph: &Graph, block: Block) -> Vec<Block> {
        if let Some(found) = self.innermost(block) {
            return found.blocks().to_vec();
        }
        let after = reached(block, |b| graph.successors(b));
        let before = reached(block, |b| graph.predecessors(b));
        graph.order().iter().copied().filter(|b| after.contains(b) && before.contains(b)).collect()
    }
}

/// The blocks that one or more steps lead to from `start`.
fn reached<'a>(start: Block, step: impl Fn(Block) -> &'a [Block]) -> FxHashSet<Block> {
    let mut seen = FxHashSet::default();
    let mut pending = step(start).to_vec();
    while let Some(block) = pending.pop() {
        if seen.insert(block) {
            pending.extend(step(block));
        }
    }
    seen
}
