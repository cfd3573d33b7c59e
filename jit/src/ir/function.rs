//! A function or a loop in our form, and the means of building and changing one.

use std::cell::RefCell;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use parva_pvm::Word;
use parva_pvm::analysis::Graph;
use parva_pvm::verifier::{FunctionId, Slot};
use rustc_hash::FxHashMap;

use super::{
    Block, BlockData, Carried, Edge, Exit, ExitKind, Frame, FrameData, FrameState, Guard, Node, Op,
    RareAnswer, Sign, Site, Ty, Value, Values, VectorLoop, VectorLoopId,
};
use crate::remarks::Decision;
use crate::rewrites::{Rewrite, RewriteCounts};
use crate::safeguards::Safeguard;

/// A function or a loop. The entry block's parameters are the words of stack left above the limit,
/// which stands for `fp`, and then a function's arguments.
#[derive(Clone)]
pub struct Function {
    pub(super) nodes: PrimaryMap<Value, Node>,
    blocks: PrimaryMap<Block, BlockData>,
    pub frames: PrimaryMap<Frame, FrameData>,
    pub vector_loops: PrimaryMap<VectorLoopId, VectorLoop>,
    constants: FxHashMap<(i64, Ty), Value>,
    /// Each says in which block it is.
    pub claims: Vec<Value>,
    last_graph: RefCell<Option<Rc<Graph>>>,
    /// The `room` that the code takes for granted. With less, it is not run.
    pub words_needed: Word,
    /// Whether it is a loop that the interpreter hands over while it runs.
    pub is_loop: bool,
    /// Of a loop: the loads with which it starts, which give its variables as the interpreter left them.
    pub taken_over: Vec<(Slot, Value)>,
    /// The state of the caller at each call that may yet be inlined. A side exit in the callee needs it.
    pub call_states: FxHashMap<Site, FrameState>,
    /// What it expects to be rare. If there is any, its rare paths use up its credit.
    pub rare_answers: Vec<RareAnswer>,
    /// The globals that it takes and returns in registers.
    pub carried: Carried,
    /// The same for each function that it calls, unless there are none.
    pub carried_by_callees: FxHashMap<FunctionId, Carried>,
    /// How often each rewrite has been made in it.
    pub rewrites: RewriteCounts,
    /// What the passes have decided so far, if anybody has asked.
    pub remarks: Option<Vec<(Site, Decision)>>,
    pub waived: Option<Safeguard>,
}

impl Function {
    /// A function that has only an entry block, with `room` as its parameter.
    pub fn new(function: FunctionId, at: usize) -> Self {
        let root = FrameData { function, call: None, offset: 0, has_roots: false };
        let frames = [root].into_iter().collect();
        let mut f = Function {
            nodes: PrimaryMap::new(),
            blocks: PrimaryMap::new(),
            frames,
            vector_loops: PrimaryMap::new(),
            constants: FxHashMap::default(),
            claims: Vec::new(),
            remarks: None,
            waived: None,
            last_graph: RefCell::default(),
            carried_by_callees: FxHashMap::default(),
            words_needed: 0,
            is_loop: false,
            taken_over: Vec::new(),
            call_states: FxHashMap::default(),
            rare_answers: Vec::new(),
            rewrites: RewriteCounts::default(),
            carried: Carried::default(),
        };
        let entry = f.new_block(Site { at: at as u32, frame: Frame::ROOT });
        f.new_param(entry, Ty::NUMBER);
        f
    }

    /// The PVM function that it is, or is a loop of.
    pub fn root(&self) -> FunctionId {
        self.frames[Frame::ROOT].function
    }

    pub fn entry(&self) -> Block {
        Block::new(0)
    }

    pub fn room(&self) -> Value {
        self[self.entry()].params[0]
    }

    pub fn arguments(&self) -> &[Value] {
        &self[self.entry()].params[1..]
    }

    /// Most passes change no edge, so the last graph is used again for as long as it is right.
    pub fn graph(&self) -> Rc<Graph> {
        let successors = |block: Block| self[block].exit.edges.iter().map(|edge| edge.to);
        let is_current = |graph: &Rc<Graph>| {
            graph
                .order()
                .iter()
                .all(|&block| successors(block).eq(graph.successors(block).iter().copied()))
        };
        let mut last = self.last_graph.borrow_mut();
        let graph = last
            .take()
            .filter(is_current)
            .unwrap_or_else(|| Graph::new(self.entry(), successors).into());
        last.insert(graph).clone()
    }

    /// A map with an entry for each value, which therefore need never grow.
    pub fn map_of_values<T: Clone + Default>(&self) -> SecondaryMap<Value, T> {
        let mut map = SecondaryMap::new();
        map.resize(self.nodes.len());
        map
    }

    pub fn value_count(&self) -> usize {
        self.nodes.len()
    }

    /// Every block, even those that can no longer be reached.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> + use<> {
        self.blocks.keys()
    }

    pub(super) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub fn new_block(&mut self, site: Site) -> Block {
        let exit = Exit::end(ExitKind::Unreachable, None, site);
        self.blocks.push(BlockData {
            params: Vec::new(),
            body: Vec::new(),
            exit,
            cold: false,
            most_iterations: None,
        })
    }

    /// The blocks that were made after `block`.
    pub fn blocks_after(&self, block: Block) -> impl Iterator<Item = Block> + use<> {
        (block.index() + 1..self.blocks.len()).map(Block::new)
    }

    /// Takes an operation out of its block, and moves what followed it to a new block, which it gives.
    /// The old block is left without an exit.
    pub fn split_at(&mut self, block: Block, value: Value) -> Block {
        let position = self[block].body.iter().position(|&other| other == value);
        let rest = self[block].body.split_off(position.expect("the operation is in the block") + 1);
        self[block].body.pop();
        let after = self.block_like(block);
        self.divide_claims(block, after);
        let no_exit = Exit::end(ExitKind::Unreachable, None, self[value].site);
        self[after].body = rest;
        self[after].exit = std::mem::replace(&mut self[block].exit, no_exit);
        after
    }

    /// A new block that is where `other` is in the source, and as cold.
    pub fn block_like(&mut self, other: Block) -> Block {
        let block = self.new_block(self[other].exit.site);
        self[block].cold = self[other].cold;
        block
    }

    /// Gives a block one new parameter for each of another's, of the same type.
    pub fn new_params_like(&mut self, block: Block, other: Block) -> Values {
        let models = self[other].params.clone();
        models.into_iter().map(|model| self.new_param(block, self[model].ty)).collect()
    }

    pub fn new_param(&mut self, block: Block, ty: Ty) -> Value {
        let param = self.make(Op::Param, &[], ty, self[block].exit.site);
        self[block].params.push(param);
        param
    }

    /// An operation that is not yet in any block.
    pub fn make(&mut self, op: Op, args: &[Value], ty: Ty, site: Site) -> Value {
        let args = Values::from_slice(args);
        let guard = Guard::default();
        let dividend = Sign::Unseen;
        let frame = site.frame;
        let name = None;
        self.nodes.push(Node { op, args, ty, site, frame, guard, name, hoisted: false, dividend })
    }

    /// A copy of an operation, which is not yet in any block.
    pub fn duplicate(&mut self, value: Value) -> Value {
        self.nodes.push(self[value].clone())
    }

    pub fn append(&mut self, block: Block, op: Op, args: &[Value], ty: Ty, site: Site) -> Value {
        let value = self.make(op, args, ty, site);
        self[block].body.push(value);
        value
    }

    pub fn constant(&mut self, value: i64, ty: Ty) -> Value {
        if let Some(&known) = self.constants.get(&(value, ty)) {
            return known;
        }
        let made = self.make(Op::Const(value), &[], ty, self[self.entry()].exit.site);
        self.constants.insert((value, ty), made);
        made
    }

    pub fn number(&mut self, value: impl Into<Word>) -> Value {
        self.constant(value.into().into(), Ty::NUMBER)
    }

    /// The value of a constant word.
    pub fn as_number(&self, value: Value) -> Option<Word> {
        match self[value] {
            Node { op: Op::Const(number), ty: Ty::NUMBER, .. } => Some(number as Word),
            _ => None,
        }
    }

    pub fn note(&mut self, rewrite: Rewrite) {
        self.rewrites.add(rewrite);
    }

    /// Whether a test has asked for the fault of doing without a safeguard.
    #[inline(always)]
    pub fn waives(&self, safeguard: Safeguard) -> bool {
        cfg!(feature = "testing") && self.waived == Some(safeguard)
    }

    /// Makes every use of `old` a use of `new`.
    pub fn replace(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if new != old {
            self.rewrite(old, Op::Alias, &[new]);
        }
    }

    /// Takes out an operation whose value, if it has one, nothing uses. A check is [proved](Self::prove) instead.
    pub fn remove(&mut self, value: Value) {
        let zero = self.number(0);
        self.replace(value, zero);
    }

    pub fn rewrite(&mut self, value: Value, op: Op, args: &[Value]) {
        self[value].op = op;
        self[value].args = Values::from_slice(args);
    }

    /// What a value has been replaced by, or else itself.
    #[inline]
    pub fn resolve(&mut self, value: Value) -> Value {
        if matches!(self[value].op, Op::Alias) { self.resolve_alias(value) } else { value }
    }

    fn resolve_alias(&mut self, mut value: Value) -> Value {
        let mut root = value;
        while matches!(self[root].op, Op::Alias) {
            [root] = self.operands(root);
        }
        while value != root {
            let [next] = self.operands(value);
            self.rewrite(value, Op::Alias, &[root]);
            value = next;
        }
        root
    }

    /// Brings an operation's arguments up to date, and gives it and them.
    pub fn refresh(&mut self, value: Value) -> (Op, Values) {
        for n in 0..self[value].args.len() {
            self[value].args[n] = self.resolve(self[value].args[n]);
        }
        (self[value].op, Values::from_slice(&self[value].args))
    }

    /// Changes each value that a block's operations and its exit use.
    pub fn map_uses(&mut self, block: Block, mut change: impl FnMut(&mut Self, Value) -> Value) {
        for position in 0..self[block].body.len() {
            let user = self[block].body[position];
            for n in 0..self[user].args.len() {
                self[user].args[n] = change(self, self[user].args[n]);
            }
        }
        for edge in 0..self[block].exit.edges.len() {
            for n in 0..self[block].exit.edges[edge].args.len() {
                self[block].exit.edges[edge].args[n] =
                    change(self, self[block].exit.edges[edge].args[n]);
            }
        }
        self[block].exit.value = self[block].exit.value.map(|value| change(self, value));
    }

    /// Every use in a block's operations and its exit.
    pub fn uses(&self, block: Block) -> impl Iterator<Item = Value> {
        let operands = self[block].body.iter().flat_map(|&user| &self[user].args).copied();
        operands.chain(self[block].exit.uses())
    }

    /// How often each value is used.
    pub fn use_counts(&self, graph: &Graph) -> SecondaryMap<Value, u32> {
        let mut counts = self.map_of_values();
        for used in graph.order().iter().flat_map(|&block| self.uses(block)) {
            counts[used] += 1;
        }
        counts
    }

    /// The block that defines each value.
    pub fn homes(&self, graph: &Graph) -> SecondaryMap<Value, Option<Block>> {
        let mut homes = self.map_of_values();
        for &block in graph.order() {
            for value in self[block].definitions() {
                homes[value] = Some(block);
            }
        }
        homes
    }

    /// Puts a new block on one of a block's edges.
    pub fn split_edge(&mut self, from: Block, n: usize) -> Block {
        let middle = self.block_like(from);
        let edge = std::mem::replace(&mut self[from].exit.edges[n], Edge::to(middle));
        self[middle].exit = Exit::jump(edge, self[from].exit.site);
        middle
    }

    /// A site, and then each inlined call that leads to it.
    pub fn call_chain(&self, site: Site) -> impl Iterator<Item = Site> {
        std::iter::successors(Some(site), |site| self.frames[site.frame].call)
    }
}

macro_rules! indexed_by {
    ($key:ty, $field:ident, $output:ty) => {
        impl Index<$key> for Function {
            type Output = $output;
            fn index(&self, key: $key) -> &$output {
                &self.$field[key]
            }
        }

        impl IndexMut<$key> for Function {
            fn index_mut(&mut self, key: $key) -> &mut $output {
                &mut self.$field[key]
            }
        }
    };
}

indexed_by!(Value, nodes, Node);
indexed_by!(Block, blocks, BlockData);
