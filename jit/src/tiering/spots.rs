//! The places where compiled code may take over from the interpreter, and the state of each.

use parva_pvm::verifier::{FunctionId, Verified};

use crate::module::UnitId;
use crate::native::Entry;
use crate::pipeline::Unknowns;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spot {
    Function(FunctionId),
    /// The target of a backward branch.
    Loop(usize),
}

#[derive(Clone, Default)]
pub struct State {
    pub visits: u64,
    /// The visit at which to think about this spot again.
    pub due: u64,
    pub entry: Option<Entry>,
    /// The code that is being compiled for it.
    pub request: Option<Request>,
    /// How often it has waited for something around it to be compiled instead.
    pub deferrals: u8,
    /// How many times it has been compiled.
    pub versions: u8,
    pub is_given_up: bool,
    /// What its code does without.
    pub unknowns: Unknowns,
    /// Of a loop: where its code leaves when something unexpected happens, and how often it has.
    pub side_exits: Vec<usize>,
    pub side_exits_taken: u32,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub unit: UnitId,
    /// How many instructions had been interpreted when it was made.
    pub made_at: u64,
    /// What waiting for it is estimated to cost.
    pub cost: u64,
}

pub struct Spots {
    unvisited: State,
    /// For each function and for each instruction, its position in `states`, or 0. Pages that stay
    /// zero take no memory.
    functions: Vec<u32>,
    loops: Vec<u32>,
    states: Vec<State>,
}

impl Spots {
    pub fn new(verified: &Verified, threshold: u32) -> Self {
        Spots {
            unvisited: State { due: threshold.into(), ..State::default() },
            functions: vec![0; verified.functions.len()],
            loops: vec![0; verified.program.code().len()],
            states: vec![State::default()],
        }
    }

    #[inline]
    pub fn state(&mut self, spot: Spot) -> &mut State {
        let position = match spot {
            Spot::Function(id) => &mut self.functions[id.as_u32() as usize],
            Spot::Loop(at) => &mut self.loops[at],
        };
        if *position == 0 {
            *position = self.states.len() as u32;
            self.states.push(self.unvisited.clone());
        }
        &mut self.states[*position as usize]
    }
}

impl State {
    pub fn wait_for_visits(&mut self, visits: u64) {
        self.due = self.visits + visits;
    }

    /// It keeps any code that it has.
    pub fn give_up(&mut self) {
        self.is_given_up = true;
        self.request = None;
        self.due = u64::MAX;
    }
}
