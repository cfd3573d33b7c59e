//! The places where compiled code may take over from the interpreter, and the state of each.

use parva_pvm::verifier::{FunctionId, Verified};

use crate::module::UnitId;
use crate::native::Entry;
use crate::pipeline::Unknowns;

const PAST_VISITS_PER_QUIET_VISIT: u64 = 16;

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
    /// The estimate for it and its callees. The program does not wait for a request that has none.
    pub cost: Option<u64>,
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

    #[inline(always)]
    pub fn state(&mut self, spot: Spot) -> &mut State {
        let position = match *self.position(spot) {
            0 => self.add(spot),
            known => known,
        };
        &mut self.states[position as usize]
    }

    #[inline(always)]
    fn position(&mut self, spot: Spot) -> &mut u32 {
        match spot {
            Spot::Function(id) => &mut self.functions[id.as_u32() as usize],
            Spot::Loop(at) => &mut self.loops[at],
        }
    }

    #[cold]
    fn add(&mut self, spot: Spot) -> u32 {
        let position = self.states.len() as u32;
        self.states.push(self.unvisited.clone());
        *self.position(spot) = position;
        position
    }
}

impl State {
    /// How many of the next visits the interpreter may keep to itself. They are few enough, beside
    /// those so far, that counting them too soon misleads nothing.
    #[inline]
    pub fn may_go_unreported(&self) -> u8 {
        if self.entry.is_some() {
            return 0;
        }
        let before_due = self.due.saturating_sub(self.visits + 1);
        before_due.min(self.visits / PAST_VISITS_PER_QUIET_VISIT).min(u8::MAX.into()) as u8
    }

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
