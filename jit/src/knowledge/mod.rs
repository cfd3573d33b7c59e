//! What the compiler knows of the whole program: the call graph, what each call may do, and which
//! variables live in registers.

mod call_graph;
mod carried;
mod counting;
mod exits;

pub use counting::is_derived;

use std::cell::OnceCell;
use std::cmp::Reverse;

use cranelift_entity::PrimaryMap;
use parva_pvm::analysis::{Block as BytecodeBlock, Solution, live_variables};
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::{self, FunctionId, Operand, Slot, Type, Unverifiable, Verified};
use parva_pvm::{Opcode, Program};
use rustc_hash::FxHashMap;

use crate::ir::{Access, Block, Classes, Function, Op, Place, Value};
use crate::kernels::{Kernel, Task};
use crate::limits;
pub use carried::Carried;

/// Keeps SSA construction and register allocation near linear. The rest stay in the PVM frame.
const MOST_REGISTER_VARIABLES: usize = 64;

/// What a call to a function may do, through any further calls too.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Effects {
    /// What it may read or write.
    pub touches: Classes,
    pub writes: Classes,
    pub allocates: bool,
    pub does_io: bool,
}

#[derive(Default)]
pub struct Summary {
    /// In instructions.
    pub size: usize,
    pub callees: Vec<FunctionId>,
    pub effects: Effects,
    /// Whether all its cycles are natural loops.
    pub is_reducible: bool,
    /// If it can come to call itself: one function of those that can all reach each other.
    pub cycle: Option<FunctionId>,
    /// The globals that its cycle may pass from call to call in registers.
    pub carried: Carried,
    /// What keeps it, or something that it calls, from being compiled.
    pub obstacle: Option<Unverifiable>,
    registers: OnceCell<Vec<Slot>>,
    liveness: OnceCell<Solution>,
    early_exits: OnceCell<Vec<BytecodeBlock>>,
}

pub struct Knowledge<'a> {
    pub program: &'a Program,
    pub verified: &'a Verified,
    pub functions: PrimaryMap<FunctionId, Summary>,
    /// Whether the code must count the instructions that it stands for.
    pub is_counted: bool,
    /// The characters in each literal. A long one must not be read again at each of its uses.
    pub literal_lengths: Vec<usize>,
}

impl<'a> Knowledge<'a> {
    pub fn new(program: &'a Program, verified: &'a Verified) -> Self {
        let mut known = Knowledge {
            program,
            verified,
            functions: PrimaryMap::new(),
            is_counted: false,
            literal_lengths: program.strings().iter().map(|text| text.chars().count()).collect(),
        };
        known.functions =
            verified.functions.values().map(|function| known.summarise(function)).collect();
        call_graph::spread(&mut known.functions);
        carried::choose(&mut known);
        known
    }

    fn summarise(&self, function: &verifier::Function) -> Summary {
        let mut effects = Effects::default();
        for index in function.cfg.instructions() {
            let (opcode, access) = (self.program.code()[index].opcode, self.verified.access(index));
            let classes = match access.slot() {
                Some(slot @ Slot::Global(_)) => self.access(function, slot, 0).classes(),
                None if opcode == Opcode::Ston => {
                    let count = self.program.code()[index].operand as usize;
                    let addresses =
                        (count..2 * count).map(|depth| self.pointer_access(index, depth));
                    addresses.fold(Classes::default(), |all, access| all | access.classes())
                }
                None if matches!(
                    access,
                    verifier::Access::ReadMemory | verifier::Access::WriteMemory
                ) =>
                {
                    self.indirect_access(index).classes()
                }
                _ => Classes::default(),
            };
            effects.touches |= classes;
            if access.written().is_some() || access.may_write_memory() {
                effects.writes |= classes;
            }
            effects.allocates |= opcode.allocates();
            effects.does_io |= opcode.does_io();
        }
        let callees = self.callees(function.cfg.instructions());
        Summary {
            size: function.cfg.instructions().count(),
            callees,
            effects,
            is_reducible: !function.cfg.graph.is_irreducible(),
            obstacle: limits::check_function(self.verified, function).err(),
            ..Summary::default()
        }
    }

    /// The function that an instruction calls, if it is a `CALL`.
    pub fn callee(&self, at: usize) -> Option<FunctionId> {
        (self.program.code()[at].opcode == Opcode::Call)
            .then(|| self.verified.callee(self.program, at))
    }

    /// The functions that some instructions call, sorted.
    pub fn callees(&self, instructions: impl Iterator<Item = usize>) -> Vec<FunctionId> {
        let mut callees: Vec<_> = instructions.filter_map(|at| self.callee(at)).collect();
        callees.sort();
        callees.dedup();
        callees
    }

    /// Where a variable is in memory, if its frame is `frame_offset` words below the root.
    pub fn access(&self, function: &verifier::Function, slot: Slot, frame_offset: u32) -> Access {
        let verifier::Variable { ty, escapes, .. } = self.verified.variable(function, slot);
        let place = match slot {
            Slot::Global(n) => Place::Global { n, escapes },
            Slot::Local(n) => Place::Frame { offset: frame_offset + n, escapes },
        };
        Access { place, ty }
    }

    /// What an instruction that goes through a pointer or a byte array reaches.
    pub fn indirect_access(&self, index: usize) -> Access {
        let depth = match self.program.code()[index].opcode {
            Opcode::BytesGet | Opcode::BytesPeek | Opcode::BytesSet => {
                return Access { place: Place::Element(Cell::Byte), ty: Type::NUMBER };
            }
            Opcode::Sto | Opcode::Stoc => 1,
            opcode if opcode.counts() => 2,
            _ => 0,
        };
        self.pointer_access(index, depth)
    }

    /// What the pointer reaches that is `depth` below the top of the stack before an instruction.
    pub fn pointer_access(&self, index: usize, depth: usize) -> Access {
        let pointee = self.operand_type(index, depth).inner();
        Access { place: Place::Pointer, ty: pointee.expect("the verifier found an address") }
    }

    /// The type of the word that is `depth` below the top of the stack before an instruction.
    pub fn operand_type(&self, index: usize, depth: usize) -> Type {
        match self.verified.stack(index).nth(depth) {
            Some(Operand::Value(ty)) => ty,
            Some(Operand::Place(slot)) => {
                let function = &self.verified.functions[self.verified.function_of(index)];
                self.verified.variable(function, slot).ty.address()
            }
            _ => unreachable!("the verifier found an operand there"),
        }
    }

    /// The variables of a function that are kept in registers, sorted.
    pub fn registers(&self, id: FunctionId) -> &[Slot] {
        self.functions[id].registers.get_or_init(|| {
            let function = &self.verified.functions[id];
            let private = function.locals.iter().filter(|(_, variable)| !variable.exposed());
            let mut weights: FxHashMap<_, u64> =
                private.map(|(&n, _)| (Slot::Local(n), 0)).collect();
            for (block, instructions) in &function.cfg.blocks {
                let slots =
                    instructions.clone().filter_map(|index| self.verified.access(index).slot());
                for slot in slots.filter(|&slot| !self.verified.variable(function, slot).exposed())
                {
                    *weights.entry(slot).or_default() +=
                        1 << (3 * function.cfg.loops.depth(block).min(8));
                }
            }
            let mut slots: Vec<_> = weights.keys().copied().collect();
            slots.sort_by_key(|slot| (Reverse(weights[slot]), *slot));
            slots.truncate(MOST_REGISTER_VARIABLES);
            slots.sort();
            slots
        })
    }

    /// Where each of [`Self::registers`] is live.
    pub fn liveness(&self, id: FunctionId) -> &Solution {
        let solve = || {
            live_variables(
                self.program,
                self.verified,
                &self.verified.functions[id],
                self.registers(id),
            )
        };
        self.functions[id].liveness.get_or_init(solve)
    }

    /// The blocks by which a call may return almost at once, with the tests that lead to them.
    pub fn early_exits(&self, id: FunctionId) -> &[BytecodeBlock] {
        self.functions[id]
            .early_exits
            .get_or_init(|| exits::find(self, &self.verified.functions[id]))
    }

    /// The locals that stay in memory.
    pub fn locals_in_memory(&self, id: FunctionId) -> impl Iterator<Item = (u32, Type)> {
        let registers = self.registers(id);
        let locals =
            self.verified.functions[id].locals.iter().map(|(&n, variable)| (n, variable.ty));
        locals.filter(move |&(n, _)| registers.binary_search(&Slot::Local(n)).is_err())
    }

    /// The memory that an operation may write.
    pub fn writes(&self, f: &Function, value: Value) -> Classes {
        match f[value].op {
            Op::Store(access) => access.classes(),
            Op::Kernel(Kernel { task: Task::Update(_), cell }) => {
                Access { place: Place::Element(cell), ty: Type::NUMBER }.classes()
            }
            Op::Call(callee) => self.functions[callee].effects.writes,
            _ => Classes::default(),
        }
    }

    /// The memory that any operation of some blocks may write.
    pub fn writes_in(&self, f: &Function, blocks: &[Block]) -> Classes {
        f.operations(blocks).fold(Classes::default(), |all, value| all | self.writes(f, value))
    }

    /// Whether the collector may run during an operation.
    pub fn may_collect(&self, op: Op) -> bool {
        match op {
            Op::Call(callee) => self.functions[callee].effects.allocates,
            Op::Helper(helper) | Op::Fast(helper) => helper.allocates(),
            _ => false,
        }
    }

    pub fn function_name(&self, id: FunctionId) -> String {
        self.program.function_name(self.verified.functions[id].cfg.entry)
    }

    pub fn variable_name(&self, id: FunctionId, slot: Slot) -> String {
        self.verified.functions[id].variable_name(self.program, slot)
    }
}
