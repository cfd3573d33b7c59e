//! Builds a chain of tests before a loop, any of which sends control to a fallback.

use std::ops::{Deref, DerefMut};

use crate::ir::{Block, Check, Condition, Cursor, Edge, Function, Op, Value};

/// A cursor in the block that is reached if all the tests so far have passed.
pub struct Guards<'f> {
    cursor: Cursor<'f>,
    fallback: Block,
}

impl<'f> Guards<'f> {
    /// Starts at the end of a preheader, whose jump moves to a new fallback block.
    pub fn new(f: &'f mut Function, preheader: Block) -> Self {
        let fallback = f.split_edge(preheader, 0);
        Guards { cursor: Cursor::at_end(f, preheader), fallback }
    }

    pub fn fallback(&self) -> Block {
        self.fallback
    }

    /// The edge by which the loop is entered if a test fails.
    pub fn entry(&self) -> &Edge {
        &self.f[self.fallback].exit.edges[0]
    }

    pub fn require(&mut self, test: Value) {
        let passed = self.new_block();
        self.cursor.branch(test, Edge::to(passed), Edge::to(self.fallback));
        self.block = passed;
    }

    pub fn require_that(&mut self, a: Value, condition: Condition, b: Value) {
        let test = self.compare(a, condition, b);
        self.require(test);
    }

    pub fn require_passing(&mut self, check: Check, a: Value, b: Value) {
        let passes = self.word(Op::Passes(check), a, b);
        self.require(passes);
    }
}

impl<'f> Deref for Guards<'f> {
    type Target = Cursor<'f>;

    fn deref(&self) -> &Cursor<'f> {
        &self.cursor
    }
}

impl DerefMut for Guards<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.cursor
    }
}
