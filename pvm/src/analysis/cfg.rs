//! Divides bytecode into functions and basic blocks. This needs no verification.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashSet;

use super::{Block, Graph, Loops};
use crate::{Opcode, Program};

/// The control-flow graph of the code that one entry point reaches without following calls.
#[derive(Clone, Debug)]
pub struct Cfg {
    /// The index of the first instruction.
    pub entry: usize,
    /// The instructions of each block. Blocks are numbered in the order of their addresses.
    pub blocks: PrimaryMap<Block, Range<usize>>,
    pub graph: Graph,
    pub loops: Loops,
}

impl Cfg {
    /// `returns` says whether a call to the function at an entry can come back. A branch that
    /// misses every instruction gives no edge.
    pub fn new(program: &Program, entry: usize, returns: impl Fn(usize) -> bool) -> Self {
        let code = program.code();
        let next = |index: usize| {
            let opcode = code[index].opcode;
            let comes_back = opcode != Opcode::Call || program.target(index).is_some_and(&returns);
            (opcode.falls_through() && comes_back && index + 1 < code.len()).then_some(index + 1)
        };
        let taken = |index: usize| program.target(index).filter(|_| code[index].opcode.is_branch());

        let mut leaders = BTreeSet::from([entry]);
        let mut seen = FxHashSet::default();
        let mut pending = vec![entry];
        while let Some(index) = pending.pop() {
            if seen.insert(index) {
                let successors = [next(index), taken(index)].into_iter().flatten();
                if code[index].opcode.is_branch() {
                    leaders.extend(successors.clone());
                }
                pending.extend(successors);
            }
        }
        let blocks: PrimaryMap<Block, _> = leaders
            .iter()
            .map(|&first| {
                let limit = leaders.range(first + 1..).next().copied().unwrap_or(code.len());
                let last = (first..limit).find(|&index| next(index).is_none());
                first..last.map_or(limit, |last| last + 1)
            })
            .collect();
        let graph = Graph::new(block_holding(&blocks, entry), |block| {
            let last = blocks[block].end - 1;
            [next(last), taken(last)].into_iter().flatten().map(|i| block_holding(&blocks, i))
        });
        Cfg { entry, loops: Loops::new(&graph), blocks, graph }
    }

    /// The graphs of the top level, of every function that the program describes, and of whatever
    /// those call, in the order of their addresses. Every call is taken to return.
    ///
    /// Functions that share code could take quadratic time, so the search stops once much is shared.
    pub fn of_each_function(program: &Program) -> Vec<Cfg> {
        let mut found = BTreeMap::new();
        let mut pending: Vec<_> = program.functions().iter().map(|f| f.entry).chain([0]).collect();
        let mut covered = 0;
        while let Some(entry) = pending.pop().filter(|_| covered <= 8 * program.code().len()) {
            found.entry(entry).or_insert_with(|| {
                let cfg = Cfg::new(program, entry, |_| true);
                covered += cfg.instructions().count();
                let calls =
                    cfg.instructions().filter(|&i| program.code()[i].opcode == Opcode::Call);
                pending.extend(calls.filter_map(|call| program.target(call)));
                cfg
            });
        }
        found.into_values().collect()
    }

    /// The block that holds one of this function's instructions.
    pub fn block_of(&self, index: usize) -> Block {
        block_holding(&self.blocks, index)
    }

    /// Every instruction, in the order of addresses.
    pub fn instructions(&self) -> impl Iterator<Item = usize> {
        self.blocks.values().cloned().flatten()
    }
}

fn block_holding(blocks: &PrimaryMap<Block, Range<usize>>, index: usize) -> Block {
    Block::new(blocks.as_values_slice().partition_point(|range| range.end <= index))
}
