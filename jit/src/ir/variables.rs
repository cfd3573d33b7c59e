//! Builds SSA form for variables that are set in several blocks.
//!
//! A read that its own block cannot answer gets a placeholder. Once the graph is complete, each
//! placeholder is found by climbing the dominator tree to a definition, or to a block in the
//! iterated dominance frontier of the definitions, which then gains a parameter (Cytron et al.).
//! Only parameters that some read needs are made.

use cranelift_entity::{PrimaryMap, entity_impl};
use parva_pvm::analysis::Graph;
use parva_pvm::verifier::{FunctionId, Slot};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Function, Op, Ty, Value};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variable(u32);
entity_impl!(Variable);

struct VariableData {
    ty: Ty,
    name: Option<(FunctionId, Slot)>,
    /// The value at the end of each block that sets it.
    definitions: FxHashMap<Block, Value>,
    /// The placeholder for the value at the start of each block that reads it.
    reads: FxHashMap<Block, Value>,
}

#[derive(Default)]
pub struct Variables(PrimaryMap<Variable, VariableData>);

impl Variables {
    pub fn declare(&mut self, ty: Ty, name: Option<(FunctionId, Slot)>) -> Variable {
        let (definitions, reads) = Default::default();
        self.0.push(VariableData { ty, name, definitions, reads })
    }

    /// Within a block, sets and gets must be made in the order of the code.
    pub fn set(&mut self, f: &mut Function, variable: Variable, block: Block, value: Value) {
        f[value].name = f[value].name.or(self.0[variable].name);
        self.0[variable].definitions.insert(block, value);
    }

    pub fn get(&mut self, f: &mut Function, variable: Variable, block: Block) -> Value {
        let data = &mut self.0[variable];
        if let Some(&value) = data.definitions.get(&block) {
            return value;
        }
        *data
            .reads
            .entry(block)
            .or_insert_with(|| f.make(Op::Param, &[], data.ty, f[block].exit.site))
    }

    /// Replaces every placeholder. A variable that nothing has set is 0.
    pub fn finish(self, f: &mut Function) {
        let graph = f.graph();
        let frontiers =
            graph.frontiers(graph.order().iter().copied(), usize::MAX).unwrap_or_default();
        for data in self.0.values().filter(|data| !data.reads.is_empty()) {
            let (mut joins, mut pending): (FxHashSet<_>, Vec<_>) =
                (FxHashSet::default(), data.definitions.keys().copied().collect());
            while let Some(block) = pending.pop() {
                for &join in frontiers.get(&block).into_iter().flatten() {
                    if joins.insert(join) {
                        pending.push(join);
                    }
                }
            }
            let mut search = Search {
                data,
                graph: &graph,
                joins,
                found: FxHashMap::default(),
                unfilled: pending,
            };
            for (&block, &placeholder) in &data.reads {
                let value = search.at_start(f, block);
                f.replace(placeholder, value);
            }
            search.fill_edges(f);
        }
    }
}

struct Search<'a> {
    data: &'a VariableData,
    graph: &'a Graph,
    joins: FxHashSet<Block>,
    /// The value at the start of each block that has been asked about.
    found: FxHashMap<Block, Value>,
    /// Blocks with a new parameter that their predecessors do not yet pass.
    unfilled: Vec<Block>,
}

impl Search<'_> {
    fn at_start(&mut self, f: &mut Function, mut block: Block) -> Value {
        let mut climbed = Vec::new();
        let value = loop {
            if let Some(&value) = self.found.get(&block) {
                break value;
            }
            climbed.push(block);
            if self.joins.contains(&block) {
                self.unfilled.push(block);
                let param = f.new_param(block, self.data.ty);
                f[param].name = self.data.name;
                break param;
            }
            let Some(above) = self.graph.dominator(block) else {
                break f.constant(0, if self.data.ty == Ty::Long { Ty::Long } else { Ty::NUMBER });
            };
            match self.data.definitions.get(&above) {
                Some(&value) => break value,
                None => block = above,
            }
        };
        self.found.extend(climbed.into_iter().map(|block| (block, value)));
        value
    }

    fn fill_edges(&mut self, f: &mut Function) {
        while let Some(join) = self.unfilled.pop() {
            for same in self.graph.predecessors(join).chunk_by(|a, b| a == b) {
                let defined = self.data.definitions.get(&same[0]).copied();
                let value = defined.unwrap_or_else(|| self.at_start(f, same[0]));
                let edges = f[same[0]].exit.edges.iter_mut();
                for edge in edges.filter(|edge| edge.to == join) {
                    edge.args.push(value);
                }
            }
        }
    }
}
