//! Finds the variables that nothing can write for the rest of the run.
//!
//! All that can still run is what follows the current instruction, what follows each waiting call,
//! and whatever those call. A variable that none of it names in a store, and whose address is never
//! taken, is *settled*. Code that is compiled for its value needs no guard, however late it arrives.
//! If it holds a reference, the object must also be sure not to move.

use std::collections::BTreeMap;

use parva_pvm::runtime::Memory;
use parva_pvm::runtime::layout::{BUFFER, LENGTH, text_position};
use parva_pvm::verifier::{FunctionId, Slot, Type, Variable};
use parva_pvm::{Effect, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ProgramFacts;

/// What the code that can still run may do. It only ever shrinks, so an old answer is still a safe one.
#[derive(Default)]
pub struct Reachable {
    globals_written: FxHashSet<u32>,
    locals_written: FxHashSet<(FunctionId, u32)>,
    called: FxHashSet<FunctionId>,
    /// If it does not, nothing will move again.
    pub allocates: bool,
    /// How many instructions and frames were looked at.
    pub work: u64,
}

/// The values of settled variables, by their numbers.
pub type Settled = FxHashMap<u32, Constant>;

/// A word, with the parts that never change of any array or string that it refers to.
#[derive(Clone, Copy, Default)]
pub struct Constant {
    pub word: Word,
    pub length: Word,
    /// These two are a string's.
    pub buffer: Word,
    pub text_position: u64,
}

impl Reachable {
    /// `pending` are the instructions at which some frame will go on.
    pub fn from(mut pending: Vec<usize>, facts: &ProgramFacts) -> Self {
        let verified = &facts.verified;
        let mut reachable = Reachable::default();
        let mut seen = FxHashSet::default();
        while let Some(start) = pending.pop() {
            reachable.work += 1;
            if !seen.insert(start) {
                continue;
            }
            let function = verified.function_of(start);
            let cfg = &verified.functions[function].cfg;
            let block = cfg.block_of(start);
            pending.extend(cfg.graph.successors(block).iter().map(|&next| cfg.blocks[next].start));
            for at in start..cfg.blocks[block].end {
                reachable.work += 1;
                reachable.allocates |= facts.program.code()[at].opcode.has(Effect::Allocates);
                match verified.access(at).written() {
                    Some(Slot::Global(n)) => _ = reachable.globals_written.insert(n),
                    Some(Slot::Local(n)) => _ = reachable.locals_written.insert((function, n)),
                    None => {}
                }
                if let Some(callee) = facts.callee(at) {
                    reachable.add_call(callee, facts);
                }
            }
        }
        reachable.work += verified.globals.len() as u64;
        reachable
    }

    /// A function that is called may run any of its instructions, so its summary stands for them.
    fn add_call(&mut self, callee: FunctionId, facts: &ProgramFacts) {
        self.allocates |= facts.functions[callee].effects.allocates;
        let mut pending = vec![callee];
        while let Some(id) = pending.pop() {
            self.work += 1;
            if self.called.insert(id) {
                let summary = &facts.functions[id];
                self.work += summary.globals_written.len() as u64;
                self.globals_written.extend(&summary.globals_written);
                pending.extend(&summary.callees);
            }
        }
    }

    /// The number and the type of each.
    pub fn settled_globals(&self, facts: &ProgramFacts) -> Vec<(u32, Type)> {
        settled(&facts.verified.globals, |n| self.globals_written.contains(&n))
    }

    /// Those of a function that is running. There are none if another frame may come to run the same code.
    pub fn settled_locals(&self, facts: &ProgramFacts, function: FunctionId) -> Vec<(u32, Type)> {
        let is_only_frame =
            !self.called.contains(&function) && facts.functions[function].cycle.is_none();
        let is_written = |n| !is_only_frame || self.locals_written.contains(&(function, n));
        settled(&facts.verified.functions[function].locals, is_written)
    }
}

fn settled(
    variables: &BTreeMap<u32, Variable>,
    is_written: impl Fn(u32) -> bool,
) -> Vec<(u32, Type)> {
    let is_settled = |&(&n, variable): &(&u32, &Variable)| {
        !variable.escapes && !variable.ty.is_address() && !is_written(n)
    };
    variables.iter().filter(is_settled).map(|(&n, variable)| (n, variable.ty)).collect()
}

impl Constant {
    pub fn new(word: Word, ty: Type, memory: &Memory) -> Self {
        let mut constant = Constant { word, ..Constant::default() };
        if ty.is_reference() {
            let object = &memory.words()[word as usize..];
            constant.length = object[LENGTH];
            if ty == Type::STRING {
                constant.buffer = object[BUFFER];
                constant.text_position = text_position(object);
            }
        }
        constant
    }
}
