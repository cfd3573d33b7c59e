//! Decides whether bytecode is safe to compile and to collect, and records what it learns.
//!
//! The PVM is untyped. The verifier finds the operand stack before every instruction, and infers
//! one type for each variable and stack word by unification. Verified code
//!
//! - never treats a number as an array, a string or an address, nor the reverse;
//! - touches only its own frame's variables, the globals, and elements reached by `LDXA`;
//! - keeps no address in a place that outlives the frame that made it;
//! - has the same stack on every path to an instruction, and never leaves its function by a branch.

mod frames;
mod infer;
mod types;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};

pub use types::Type;

use crate::analysis::Cfg;
use crate::{Effect, HEADER_WORDS, Opcode, Program};

/// The most words that one instruction may push in verified code. It bounds the operand stack by
/// the length of the program, so that only calls and `DSP` need to check for overflow.
pub const MOST_WORDS_PUSHED: u32 = HEADER_WORDS;

/// Verifies a program, or says why it can only be interpreted.
pub fn verify(program: &Arc<Program>) -> Result<Verified, Unverifiable> {
    let functions = frames::find_functions(program)?;
    let proof = infer::infer(program, functions)?;
    Ok(Verified(Arc::new(proof)))
}

/// A program together with the proof that it is safe.
///
/// The JIT's machine code is safe only if the proof is true of the program. So only [`verify`] makes
/// one of these, and nothing can change it afterwards. A clone shares both.
///
/// ```compile_fail,E0596
/// fn forge(verified: &mut parva_pvm::verifier::Verified) {
///     verified.globals.clear();
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Verified(Arc<Proof>);

impl Deref for Verified {
    type Target = Proof;

    fn deref(&self) -> &Proof {
        &self.0
    }
}

/// The first thing found wrong with a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unverifiable {
    /// The index of the instruction.
    pub at: usize,
    pub reason: &'static str,
    pub slip: Option<Slip>,
}

/// A reason that is almost always a mistake, rather than a trick that the verifier cannot follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slip {
    AddressAsValue,
    ValueIncremented,
    UnreservedVariable,
    StackGrows,
    StackRunsDry,
    NoEnd,
}

impl Unverifiable {
    pub fn new(at: usize, reason: &'static str) -> Self {
        Unverifiable { at, reason, slip: None }
    }
}

impl fmt::Display for Unverifiable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.reason)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

impl FunctionId {
    pub const TOP_LEVEL: FunctionId = FunctionId(0);
}

/// Where a variable lives. The top level's locals are the globals, and are always called so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    Local(u32),
    Global(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Variable<T = Type> {
    pub ty: T,
    /// Whether its address is passed or stored, so that a pointer may reach it.
    pub escapes: bool,
    /// Whether it is a global that some function uses.
    pub shared: bool,
}

impl<T> Variable<T> {
    /// Whether other functions may see the variable, which must then stay in memory.
    pub fn exposed(&self) -> bool {
        self.escapes || self.shared
    }
}

/// One entry of the operand stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand<T = Type> {
    Value(T),
    /// The address of a known variable.
    Place(Slot),
    /// The words of a frame header, waiting for a call.
    Header,
}

/// Stacks are linked lists that share their tails, so that one for each instruction is cheap.
#[derive(Clone, Copy, Debug)]
struct StackNode<T = Type> {
    operand: Operand<T>,
    below: Stack,
    /// The words in the stack up to and including this entry.
    words: u32,
}

/// The index of the top node, or `None` for an empty stack.
type Stack = Option<u32>;

/// What an instruction does to variables and elements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    #[default]
    None,
    Read(Slot),
    Write(Slot),
    Update(Slot),
    /// Loads elements, or loads through a pointer.
    ReadMemory,
    /// Stores to an element or through a pointer, perhaps after loading it.
    WriteMemory,
    Call,
}

impl Access {
    /// What an opcode's declared effects come to, given the variable that it is known to name.
    fn of(opcode: Opcode, named: Option<Slot>) -> Access {
        let mut reads = false;
        let mut writes = false;
        for effect in opcode.effects() {
            match effect {
                Effect::ReadsLocal | Effect::ReadsPointee | Effect::ReadsElements => reads = true,
                Effect::WritesLocal | Effect::WritesPointee | Effect::WritesElements => {
                    writes = true
                }
                Effect::Calls => return Access::Call,
                // A dump shows words, but a program cannot act on what it shows.
                Effect::Dumps => {}
                Effect::Pure
                | Effect::Allocates
                | Effect::Io
                | Effect::Control
                | Effect::Fails(_) => {}
            }
        }
        match (named, reads, writes) {
            (_, false, false) => Access::None,
            (Some(slot), true, false) => Access::Read(slot),
            (Some(slot), false, true) => Access::Write(slot),
            (Some(slot), true, true) => Access::Update(slot),
            (None, true, false) => Access::ReadMemory,
            (None, _, true) => Access::WriteMemory,
        }
    }

    pub fn read(self) -> Option<Slot> {
        match self {
            Access::Read(slot) | Access::Update(slot) => Some(slot),
            _ => None,
        }
    }

    pub fn written(self) -> Option<Slot> {
        match self {
            Access::Write(slot) | Access::Update(slot) => Some(slot),
            _ => None,
        }
    }

    pub fn slot(self) -> Option<Slot> {
        self.read().or(self.written())
    }

    pub fn may_write_memory(self) -> bool {
        matches!(self, Access::WriteMemory | Access::Call)
    }
}

#[derive(Debug)]
pub struct Function {
    pub cfg: Cfg,
    pub parameters: u32,
    /// The words from `fp` down to the operand stack: header, parameters and other locals.
    pub frame_words: u32,
    /// The `DSP` instructions that reserve the frame, in the order that they run.
    pub reservations: Vec<usize>,
    /// Whether the function has a `RET` or a `RETV`.
    pub returns: bool,
    pub result: Option<Type>,
    /// The parameters, the result (local 0) and every other local that the code mentions.
    pub locals: BTreeMap<u32, Variable>,
}

impl Function {
    pub fn is_top_level(&self) -> bool {
        self.cfg.entry == 0
    }

    /// The program's name for a variable, or else one made from its slot.
    pub fn variable_name(&self, program: &Program, slot: Slot) -> String {
        let (owner, n, prefix) = match slot {
            Slot::Local(0) => return "result".to_owned(),
            Slot::Local(n) => (self.cfg.entry, n, "v"),
            Slot::Global(n) => (0, n, "g"),
        };
        let name = program.function_holding(owner).and_then(|f| f.variables.get(n as usize));
        name.filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("{prefix}{n}"))
    }
}

/// What is known about one instruction that can be reached.
#[derive(Clone, Copy, Debug)]
struct Facts {
    function: FunctionId,
    stack: Stack,
    access: Access,
}

/// The facts about a program that the JIT and the collector rely on.
#[derive(Debug)]
pub struct Proof {
    pub program: Arc<Program>,
    /// In the order of their addresses, so the top level is first.
    pub functions: PrimaryMap<FunctionId, Function>,
    pub globals: BTreeMap<u32, Variable>,
    facts: Vec<Option<Facts>>,
    nodes: Vec<StackNode>,
}

impl Proof {
    #[inline]
    fn facts(&self, index: usize) -> &Facts {
        self.facts[index].as_ref().expect("only reachable instructions are asked about")
    }

    #[inline]
    pub fn function_of(&self, index: usize) -> FunctionId {
        self.facts(index).function
    }

    pub fn function_name(&self, id: FunctionId) -> String {
        self.program.function_name(self.functions[id].cfg.entry)
    }

    pub fn variable_name(&self, id: FunctionId, slot: Slot) -> String {
        self.functions[id].variable_name(&self.program, slot)
    }

    /// The function that a `CALL` goes to.
    pub fn callee(&self, program: &Program, call: usize) -> FunctionId {
        self.function_of(program.target(call).expect("a verified call has a target"))
    }

    pub fn access(&self, index: usize) -> Access {
        self.facts(index).access
    }

    pub fn variable(&self, function: &Function, slot: Slot) -> Variable {
        match slot {
            Slot::Local(n) => function.locals[&n],
            Slot::Global(n) => self.globals[&n],
        }
    }

    /// The variables that a function's instructions use by name, sorted.
    pub fn variables_used(&self, function: &Function) -> Vec<Slot> {
        let used = function.cfg.instructions().filter_map(|index| self.access(index).slot());
        let mut slots: Vec<_> = used.collect();
        slots.sort();
        slots.dedup();
        slots
    }

    /// Whether an instruction may reach a variable that it does not name: a call may reach any
    /// that is exposed, and a pointer from elsewhere any that escapes.
    pub fn may_reach(&self, program: &Program, index: usize, slot: Slot) -> bool {
        let function = &self.functions[self.function_of(index)];
        let variable = self.variable(function, slot);
        match (self.access(index), slot) {
            (Access::Call, Slot::Global(_)) => variable.exposed(),
            (Access::Call, Slot::Local(_)) => variable.escapes,
            (Access::ReadMemory | Access::WriteMemory, _) => {
                let holds_pointer = |local: &Variable| local.ty.is_address();
                let names = if function.is_top_level() { &self.globals } else { &function.locals };
                let by_address = program.code()[index].opcode.dereferences();
                let stores_many = program.code()[index].opcode == Opcode::Ston;
                variable.escapes && by_address && (stores_many || names.values().any(holds_pointer))
            }
            (Access::None | Access::Read(_) | Access::Write(_) | Access::Update(_), _) => false,
        }
    }

    /// Whether an instruction may write a variable that it does not name.
    pub fn may_overwrite(&self, program: &Program, index: usize, slot: Slot) -> bool {
        self.access(index).may_write_memory() && self.may_reach(program, index, slot)
    }

    /// The operand stack before an instruction, from the top down.
    pub fn stack(&self, index: usize) -> impl Iterator<Item = Operand> {
        self.stack_with_slots(index).map(|(operand, _)| operand)
    }

    /// As [`Self::stack`], with the slot in the frame of each entry's last word.
    pub fn stack_with_slots(&self, index: usize) -> impl Iterator<Item = (Operand, u32)> {
        let Facts { function, stack, .. } = *self.facts(index);
        let frame_words = self.functions[function].frame_words;
        let node = |stack: Stack| stack.map(|top| &self.nodes[top as usize]);
        std::iter::successors(node(stack), move |above| node(above.below))
            .map(move |node| (node.operand, frame_words + node.words - 1))
    }

    /// The words from `fp` down to `sp` before an instruction.
    pub fn depth(&self, index: usize) -> u32 {
        let frame_words = self.functions[self.function_of(index)].frame_words;
        self.stack_with_slots(index).next().map_or(frame_words, |(_, slot)| slot + 1)
    }
}
