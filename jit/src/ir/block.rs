//! Blocks, and the exits and edges that join them.

use parva_pvm::Word;
use smallvec::SmallVec;

use super::{Block, Site, Value, Values};

#[derive(Clone)]
pub struct Edge {
    pub to: Block,
    pub args: Values,
}

#[derive(Clone, PartialEq, Eq)]
pub enum ExitKind {
    Jump,
    /// Takes the first edge if the value is not 0, and otherwise the second.
    Branch,
    /// Takes the edge of the case that equals the value, or else the last edge.
    Switch(Vec<Word>),
    /// Returns the value, if there is one. A loop returns the instruction to go on from.
    Return,
    Halt,
    /// Fails with "Missing return value".
    Trap,
    Unreachable,
}

#[derive(Clone)]
pub struct Exit {
    pub kind: ExitKind,
    pub value: Option<Value>,
    pub edges: SmallVec<[Edge; 2]>,
    pub site: Site,
}

#[derive(Clone)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub body: Vec<Value>,
    pub exit: Exit,
    /// Whether the block is expected to run rarely, if ever.
    pub cold: bool,
    /// Whether it heads a loop that only finishes what quicker code before it has begun.
    pub is_remainder: bool,
}

impl BlockData {
    pub fn definitions(&self) -> impl Iterator<Item = Value> {
        self.params.iter().chain(&self.body).copied()
    }
}

impl Edge {
    pub fn to(to: Block) -> Edge {
        Edge { to, args: Values::new() }
    }
}

impl Exit {
    pub fn jump(edge: Edge, site: Site) -> Exit {
        Exit { kind: ExitKind::Jump, value: None, edges: [edge].into_iter().collect(), site }
    }

    pub fn branch(test: Value, edges: [Edge; 2], site: Site) -> Exit {
        Exit { kind: ExitKind::Branch, value: Some(test), edges: edges.into(), site }
    }

    pub fn end(kind: ExitKind, value: Option<Value>, site: Site) -> Exit {
        Exit { kind, value, edges: SmallVec::new(), site }
    }

    /// The value that a two-way branch tests.
    pub fn test(&self) -> Option<Value> {
        self.value.filter(|_| self.kind == ExitKind::Branch)
    }

    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.value.into_iter().chain(self.edges.iter().flat_map(|edge| &edge.args).copied())
    }

    /// Sends every edge that goes to `old` to `new`, with the same arguments.
    pub fn redirect(&mut self, old: Block, new: Block) {
        for edge in self.edges.iter_mut().filter(|edge| edge.to == old) {
            edge.to = new;
        }
    }
}
