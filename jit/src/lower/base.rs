//! Keeps the host address of the PVM's memory in a register.
//!
//! Globals, settled arrays and the context are all at fixed distances from it, so each is then reached
//! by one instruction. The address is a constant. It is made again after a call rather than saved
//! across it, and is otherwise handed on from block to block.

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::FunctionBuilder;
use parva_pvm::analysis::{Graph, Loops};

use super::{Environment, Lowerer};
use crate::ir::{Block, Function, Op, Path};
use crate::module::POINTER;

/// The cast takes no code. It hides the constant, which Cranelift would make again for some accesses.
pub fn make(b: &mut FunctionBuilder, environment: &Environment) -> clif::Value {
    let address = b.ins().iconst(POINTER, environment.memory as i64);
    b.ins().bitcast(POINTER, MemFlagsData::new(), address)
}

/// A rare path keeps every register, even when it has to call its helper, and so does a vector loop.
pub fn is_lost_by(op: Op) -> bool {
    op.effects().is_call() && !matches!(op, Op::Fast(_, Path::Rare) | Op::VectorLoop { .. })
}

pub struct Bases<'a> {
    f: &'a Function,
    graph: &'a Graph,
    loops: &'a Loops,
    at_end: SecondaryMap<Block, Option<clif::Value>>,
}

impl<'a> Bases<'a> {
    pub fn new(f: &'a Function, graph: &'a Graph, loops: &'a Loops) -> Self {
        Bases { f, graph, loops, at_end: SecondaryMap::new() }
    }

    pub fn set_at_end(&mut self, block: Block, base: clif::Value) {
        self.at_end[block] = Some(base);
    }

    /// The value that every way into a block brings with it, if they all bring the same.
    pub fn at_start(&self, block: Block) -> Option<clif::Value> {
        let loop_blocks = self.loops.headed_by(block).map_or(&[][..], |found| found.blocks());
        if self.f.operations(loop_blocks).any(|value| is_lost_by(self.f[value].op)) {
            return None;
        }
        let predecessors = self.graph.predecessors(block).iter();
        let entries = predecessors.filter(|&&from| !self.graph.is_back_edge(from, block));
        let mut bases = entries.map(|&from| self.at_end[from]);
        let first = bases.next()?;
        first.filter(|_| bases.all(|other| other == first))
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn new_base(&mut self) -> clif::Value {
        make(self.b, self.link.environment)
    }

    /// A host address as a value and an offset, which is from the base if that is near enough.
    pub(super) fn reach(&mut self, address: usize) -> (clif::Value, i32) {
        match i32::try_from(address.wrapping_sub(self.link.environment.memory) as isize) {
            Ok(offset) => (self.base, offset),
            Err(_) => (self.pointer(address), 0),
        }
    }

    /// The same as one value. Cranelift folds the addition into the access.
    pub(super) fn fixed_address(&mut self, address: usize) -> clif::Value {
        let (base, offset) = self.reach(address);
        self.b.ins().iadd_imm_s(base, i64::from(offset))
    }
}
