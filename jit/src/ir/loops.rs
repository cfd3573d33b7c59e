//! What the loop passes need to know of a function's shape.

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::{Graph, Loop, Loops};

use super::{Block, Edge, Exit, ExitKind, Function, Op, Value};

/// A function's graph and loops, where every loop has a preheader: the one block outside it that
/// leads to its header, and leads nowhere else.
pub struct Structure {
    pub graph: Rc<Graph>,
    pub loops: Loops,
    pub homes: SecondaryMap<Value, Option<Block>>,
}

impl Structure {
    /// Adds the preheaders that are missing.
    pub fn new(f: &mut Function) -> Self {
        let mut graph = f.graph();
        let mut added = false;
        for &header in graph.order() {
            let (back, entries): (Vec<Block>, Vec<Block>) = graph
                .predecessors(header)
                .iter()
                .partition(|&&from| graph.is_back_edge(from, header));
            if back.is_empty()
                || matches!(entries[..], [only] if f[only].exit.kind == ExitKind::Jump)
            {
                continue;
            }
            added = true;
            if let [only] = entries[..] {
                let position = f[only].exit.edges.iter().position(|edge| edge.to == header);
                f.split_edge(only, position.expect("it is a predecessor"));
                continue;
            }
            let preheader = f.block_like(header);
            let params = f[header].params.clone();
            let args =
                params.into_iter().map(|param| f.new_param(preheader, f[param].ty)).collect();
            f[preheader].exit = Exit::jump(Edge { to: header, args }, f[header].exit.site);
            for from in entries {
                f[from].exit.redirect(header, preheader);
            }
        }
        if added {
            graph = f.graph();
        }
        Structure::with_graph(f, graph)
    }

    /// Adds no preheaders, so a loop may lack one.
    pub(super) fn with_graph(f: &Function, graph: Rc<Graph>) -> Self {
        Structure { loops: Loops::new(&graph), homes: f.homes(&graph), graph }
    }

    pub(super) fn has_preheader(&self, f: &Function, of: &Loop) -> bool {
        let has_one_entry = self.latches(of).iter().all(|&latch| of.contains(latch));
        has_one_entry && f[self.preheader(of)].exit.kind == ExitKind::Jump
    }

    /// The loops that are worth copying, the most deeply nested first. Only so many are, so that a
    /// function with thousands of loops does not take several times as long to compile.
    pub fn innermost_loops<'s>(&'s self, f: &Function) -> impl Iterator<Item = &'s Loop> + use<'s> {
        const MOST: usize = 32;
        let all = self.loops.all().iter();
        let mut loops: Vec<_> =
            all.filter(|found| found.height == 1 && !f[found.header].cold).collect();
        loops.sort_by_key(|found| std::cmp::Reverse(found.depth));
        loops.into_iter().take(MOST)
    }

    pub fn preheader(&self, of: &Loop) -> Block {
        self.graph.predecessors(of.header)[0]
    }

    /// The sources of a loop's back edges.
    pub fn latches(&self, of: &Loop) -> &[Block] {
        &self.graph.predecessors(of.header)[1..]
    }

    /// Whether a block is on every way round a loop.
    pub fn always_runs(&self, block: Block, within: &Loop) -> bool {
        self.latches(within).iter().all(|&latch| self.graph.dominates(block, latch))
    }

    /// Whether a value is defined outside a loop.
    pub fn is_invariant(&self, value: Value, within: &Loop) -> bool {
        self.homes[value].is_none_or(|home| !within.contains(home))
    }
}

impl Function {
    /// The operations of some blocks.
    pub fn operations<'a>(&'a self, blocks: &'a [Block]) -> impl Iterator<Item = Value> + 'a {
        blocks.iter().flat_map(|&block| &self[block].body).copied()
    }

    /// Whether any of some blocks calls a function of the program. A call of a helper does not count.
    pub fn calls_function_in(&self, blocks: &[Block]) -> bool {
        self.operations(blocks).any(|value| matches!(self[value].op, Op::Call(_)))
    }
}
