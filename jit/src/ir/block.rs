//! Blocks, and the exits and edges that join them.

use parva_pvm::Word;
use smallvec::SmallVec;

use super::{Block, ExitCause, Site, Value, Values};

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
    /// Has the interpreter go on from the exit's site. It may then read any memory, the frames included.
    SideExit(ExitCause),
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
    /// Of a two-way branch: how many times in a hundred it is expected to take its first edge.
    pub odds: Option<u8>,
}

#[derive(Clone)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub body: Vec<Value>,
    pub exit: Exit,
    /// Whether the block is expected to run rarely, if ever.
    pub cold: bool,
    /// Of a loop's header: a bound on its iterations, which a pass has made sure of.
    pub most_iterations: Option<u32>,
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
        Exit { edges: [edge].into_iter().collect(), ..Exit::end(ExitKind::Jump, None, site) }
    }

    pub fn branch(test: Value, edges: [Edge; 2], site: Site) -> Exit {
        Exit { edges: edges.into(), ..Exit::end(ExitKind::Branch, Some(test), site) }
    }

    pub fn end(kind: ExitKind, value: Option<Value>, site: Site) -> Exit {
        Exit { kind, value, edges: SmallVec::new(), site, odds: None }
    }

    /// The value that a two-way branch tests.
    pub fn test(&self) -> Option<Value> {
        self.value.filter(|_| self.kind == ExitKind::Branch)
    }

    /// How many times in a hundred a two-way branch is expected to take an edge.
    pub fn odds_of(&self, edge: usize) -> Option<u8> {
        self.odds.map(|first| if edge == 0 { first } else { 100 - first })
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
