//! Builds a chain of tests before a loop, any of which sends control to a fallback.

use crate::ir::{Block, Condition, Edge, Exit, Function, Op, Site, Ty, Value};

pub struct Guards<'a> {
    pub f: &'a mut Function,
    /// Where code is being added, which is reached if all tests so far have passed.
    pub block: Block,
    pub site: Site,
    fallback: Block,
}

impl<'a> Guards<'a> {
    /// Starts at the end of a preheader, whose jump moves to a new fallback block.
    pub fn new(f: &'a mut Function, preheader: Block) -> Self {
        let fallback = f.split_edge(preheader, 0);
        Guards { site: f[preheader].exit.site, f, block: preheader, fallback }
    }

    pub fn fallback(&self) -> Block {
        self.fallback
    }

    /// The edge by which the loop is entered if a test fails.
    pub fn entry(&self) -> &Edge {
        &self.f[self.fallback].exit.edges[0]
    }

    pub fn emit(&mut self, op: Op, args: &[Value], ty: Ty) -> Value {
        self.f.append(self.block, op, args, ty, self.site)
    }

    /// Arithmetic in 64 bits, where words cannot wrap around.
    pub fn long(&mut self, op: Op, a: Value, b: Value) -> Value {
        self.emit(op, &[a, b], Ty::Long)
    }

    pub fn constant(&mut self, value: impl Into<i64>) -> Value {
        self.f.constant(value.into(), Ty::Long)
    }

    pub fn widen(&mut self, word: Value) -> Value {
        self.emit(Op::Widen, &[word], Ty::Long)
    }

    pub fn compare(&mut self, a: Value, condition: Condition, b: Value) -> Value {
        self.emit(Op::Compare(condition), &[a, b], Ty::NUMBER)
    }

    pub fn require(&mut self, test: Value) {
        let passed = self.f.block_like(self.block);
        self.f[self.block].exit =
            Exit::branch(test, [passed, self.fallback].map(Edge::to), self.site);
        self.block = passed;
    }

    pub fn require_that(&mut self, a: Value, condition: Condition, b: Value) {
        let test = self.compare(a, condition, b);
        self.require(test);
    }

    /// Ends the chain with where to go if all tests pass.
    pub fn finish(&mut self, edge: Edge) {
        self.f[self.block].exit = Exit::jump(edge, self.site);
    }
}
