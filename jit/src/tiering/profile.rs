//! What the interpreter has been seen to do: how often each function was called and each loop went
//! round, and by which calls a recursion goes deeper.

use cranelift_entity::SecondaryMap;
use parva_pvm::interpreter::Machine;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use crate::native::Entry;

/// Only so many calls are traced to their call sites, since that slows the interpreter.
const MOST_SAMPLES: u32 = 1500;

/// Where compiled code may take over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spot {
    Function(FunctionId),
    /// The target of a backward branch.
    Loop(usize),
}

#[derive(Clone, Copy, Default)]
pub struct Heat {
    pub visits: u32,
    /// The visit at which to consider compiling again, or 0 for the usual threshold.
    pub due: u32,
    /// How often it has waited for something around it to be compiled instead.
    pub deferrals: u8,
    pub is_given_up: bool,
    pub entry: Option<Entry>,
}

pub struct Profile {
    functions: SecondaryMap<FunctionId, Heat>,
    /// For each instruction, its position in `loops`, or 0. Pages that stay zero take no memory.
    positions: Vec<u32>,
    loops: Vec<Heat>,
    /// For each `CALL`, how many calls were made by the frames that it started.
    calls_under: FxHashMap<usize, u32>,
    samples: u32,
}

impl Profile {
    pub fn new(instructions: usize) -> Self {
        Profile {
            functions: SecondaryMap::new(),
            positions: vec![0; instructions],
            loops: vec![Heat::default()],
            calls_under: FxHashMap::default(),
            samples: 0,
        }
    }

    #[inline]
    pub fn heat(&mut self, spot: Spot) -> &mut Heat {
        match spot {
            Spot::Function(id) => &mut self.functions[id],
            Spot::Loop(at) => {
                if self.positions[at] == 0 {
                    self.positions[at] = self.loops.len() as u32;
                    self.loops.push(Heat::default());
                }
                &mut self.loops[self.positions[at] as usize]
            }
        }
    }

    /// Notes the call that the machine has just made.
    #[inline]
    pub fn sample_call(&mut self, machine: &Machine) {
        if self.samples < MOST_SAMPLES
            && let Some(callers_call) = machine.waiting_calls().nth(1)
        {
            self.samples += 1;
            *self.calls_under.entry(callers_call).or_default() += 1;
        }
    }

    pub fn calls_of(&self, function: FunctionId) -> u32 {
        self.functions[function].visits
    }

    pub fn calls_made_under(&self, call: usize) -> u32 {
        self.calls_under.get(&call).copied().unwrap_or(0)
    }
}
