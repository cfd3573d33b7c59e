//! A vector loop, and how its operands and its results relate to the values of the original loop.

use std::ops::RangeInclusive;

use parva_pvm::Word;
use parva_pvm::runtime::Cell;

use crate::ir::{Classes, Op, Slice, Stride, Value, VectorLoop};
use crate::rewrites::Rewrite;

pub struct Plan {
    pub vector_loop: VectorLoop,
    pub origins: Vec<Origin>,
    pub inputs: Vec<Input>,
    /// For each of the vector loop's reductions, what it is added to.
    pub totals: Vec<Total>,
    /// The profile's counts that every iteration adds 1 to.
    pub certain_counts: Vec<Op>,
    /// In the order in which an iteration makes them.
    pub accesses: Vec<StreamAccess>,
    /// The loop's operations whose results stay the same while the vector loop runs, in their order.
    pub uniform: Vec<Value>,
    /// The checks of a subscript that steps by one against a uniform length, each with its stride.
    pub subscript_checks: Vec<(Value, Word)>,
    /// Whether a lane may load what its iteration would not have loaded.
    pub speculates: bool,
    /// Whether the exit mask is expected to be set sooner or later, and not just by an error.
    pub expects_exit: bool,
    pub rewrites: Vec<Rewrite>,
}

/// The access of the original loop that a stream follows.
#[derive(Clone, Copy)]
pub struct Origin {
    pub object: Value,
    pub base: Value,
    pub index: Value,
    /// Of a string: the word that is negative if it is wide.
    pub text: Option<Value>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Input {
    /// What a value is in the first iteration.
    First(Value),
    Stride(Stride),
}

#[derive(Clone, Copy)]
pub enum Total {
    /// The header's parameter at this position.
    Param(usize),
    Count(Op),
}

#[derive(Clone, Copy)]
pub struct StreamAccess {
    pub slice: Slice,
    pub is_store: bool,
    pub classes: Classes,
}

impl Plan {
    pub fn new(lane: Cell) -> Self {
        Plan {
            vector_loop: VectorLoop::new(lane),
            origins: Vec::new(),
            inputs: Vec::new(),
            totals: Vec::new(),
            certain_counts: Vec::new(),
            accesses: Vec::new(),
            uniform: Vec::new(),
            subscript_checks: Vec::new(),
            speculates: false,
            expects_exit: false,
            rewrites: Vec::new(),
        }
    }

    pub fn stores(&self) -> impl Iterator<Item = StreamAccess> {
        self.accesses.iter().copied().filter(|access| access.is_store)
    }

    /// Each earlier and later access that may reach the same element, if either is a store.
    pub fn dependences(&self) -> impl Iterator<Item = (StreamAccess, StreamAccess)> {
        let pairs = self.accesses.iter().enumerate().flat_map(|(position, &later)| {
            self.accesses[..position].iter().map(move |&earlier| (earlier, later))
        });
        pairs.filter(|(a, b)| (a.is_store || b.is_store) && a.classes.overlaps(b.classes))
    }
}

impl StreamAccess {
    /// For two accesses that go the same way through one array: the distances by which the stream of the
    /// later must not be ahead of the stream of this one, in their direction.
    ///
    /// A step makes all its loads, and then each store for every lane. So a store must not reach what a later
    /// iteration of the step loads, or stores sooner; nor what its own iteration goes on to load.
    pub fn forbidden_leads(
        self,
        later: StreamAccess,
        vector_loop: &VectorLoop,
    ) -> RangeInclusive<Word> {
        let furthest = vector_loop.most_lanes() - 1;
        let (least, greatest) = if later.is_store { (1, furthest) } else { (-furthest, 0) };
        let apart = later.slice.offset - self.slice.offset;
        let lead = if vector_loop.stream(self.slice).is_backward { -apart } else { apart };
        least - lead..=greatest - lead
    }
}
