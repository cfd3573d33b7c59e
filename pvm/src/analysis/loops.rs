//! Natural loops, and the cycles that are not natural loops.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::{Block, Graph};

/// The blocks that reach a back edge without passing through the edge's target, the header.
/// Back edges to one header make one loop.
#[derive(Clone, Debug)]
pub struct Loop {
    pub header: Block,
    /// In reverse postorder, so the header comes first.
    pub blocks: Vec<Block>,
    /// 1 for an outermost loop.
    pub depth: u32,
    pub has_inner_loops: bool,
    sorted: Vec<Block>,
}

impl Loop {
    pub fn contains(&self, block: Block) -> bool {
        self.sorted.binary_search(&block).is_ok()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Loops {
    all: Vec<Loop>,
    innermost: SecondaryMap<Block, Option<u32>>,
}

impl Loops {
    pub fn new(graph: &Graph) -> Self {
        let mut loops = Loops::default();
        for &header in graph.order() {
            let latches = graph.predecessors(header).iter().copied();
            let mut pending: Vec<_> = latches.filter(|&p| graph.is_back_edge(p, header)).collect();
            if pending.is_empty() {
                continue;
            }
            let depth = loops.depth(header) + 1;
            let id = Some(loops.all.len() as u32);
            if let Some(outer) = std::mem::replace(&mut loops.innermost[header], id) {
                loops.all[outer as usize].has_inner_loops = true;
            }
            let mut sorted = vec![header];
            while let Some(block) = pending.pop() {
                if std::mem::replace(&mut loops.innermost[block], id) != id {
                    sorted.push(block);
                    pending.extend(graph.predecessors(block));
                }
            }
            let mut blocks = sorted.clone();
            blocks.sort_by_key(|&block| graph.rank(block));
            sorted.sort();
            loops.all.push(Loop { header, blocks, depth, has_inner_loops: false, sorted });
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

    /// How many loops hold `block`.
    pub fn depth(&self, block: Block) -> u32 {
        self.innermost(block).map_or(0, |found| found.depth)
    }

    /// The blocks that repeat along with `block`: its innermost loop or, if it is in none, every
    /// cycle through it. Empty if it does not repeat.
    pub fn repeating_with(&self, graph: &Graph, block: Block) -> Vec<Block> {
        if let Some(found) = self.innermost(block) {
            return found.blocks.clone();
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
