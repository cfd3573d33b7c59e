//! What the compiler knows of the whole program: the call graph, what each call may do, and which
//! variables live in registers.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use cranelift_entity::PrimaryMap;
use parva_pvm::analysis::{Block as BytecodeBlock, Solution};
use parva_pvm::flow::live_variables;
use parva_pvm::verifier::{self, FunctionId, Operand, Slot, Type, Verified};
use parva_pvm::{Effect, Opcode, Program, Shape};
use rustc_hash::FxHashMap;

use super::summary::Summary;
use super::{call_graph, carried, exits};
use crate::ir::{Access, Block, Carried, Classes, Effects, Frame, Function, Op, Place};
use crate::limits;

/// Keeps SSA construction and register allocation near linear. The rest stay in the PVM frame.
const MOST_REGISTER_VARIABLES: usize = 128;

pub struct ProgramFacts {
    pub program: Arc<Program>,
    pub verified: Verified,
    pub functions: PrimaryMap<FunctionId, Summary>,
    /// Whether the code must count the instructions that it stands for.
    pub is_counted: bool,
    /// The characters in each literal. A long one must not be read again at each of its uses.
    pub literal_lengths: Vec<usize>,
}

impl ProgramFacts {
    pub fn new(verified: Verified, is_counted: bool) -> Self {
        let program = verified.program.clone();
        let literal_lengths = program.strings().iter().map(|text| text.chars().count()).collect();
        let mut facts = ProgramFacts {
            program,
            verified,
            functions: PrimaryMap::new(),
            is_counted,
            literal_lengths,
        };
        facts.functions =
            facts.verified.functions.values().map(|function| facts.summarise(function)).collect();
        call_graph::spread(&mut facts.functions);
        for (id, carried) in carried::choose(&facts) {
            facts.functions[id].carried = carried;
        }
        facts
    }

    fn summarise(&self, function: &verifier::Function) -> Summary {
        let each = function.cfg.instructions().map(|at| self.instruction_effects(at));
        let call = Effects { is_observable: self.is_counted, ..Effects::CALL };
        let written = function.cfg.instructions().map(|at| self.verified.access(at).written());
        let globals = written.filter_map(|slot| match slot? {
            Slot::Global(n) => Some(n),
            Slot::Local(_) => None,
        });
        Summary {
            globals_written: Vec::from_iter(BTreeSet::from_iter(globals)),
            size: function.cfg.instructions().count(),
            callees: self.callees(function.cfg.instructions()),
            effects: each.fold(call, Effects::union),
            cycle: None,
            carried: Carried::default(),
            obstacle: limits::check_function(&self.verified, function).err(),
            registers: OnceLock::new(),
            liveness: OnceLock::new(),
            early_exits: OnceLock::new(),
        }
    }

    /// What a function's callers can see of one of its instructions, apart from what its callee does.
    pub fn instruction_effects(&self, at: usize) -> Effects {
        let mut effects = Effects::PURE;
        for effect in self.program.code()[at].opcode.effects() {
            match effect {
                Effect::ReadsLocal | Effect::ReadsPointee | Effect::ReadsElements => {
                    effects.reads |= self.memory_reached(at)
                }
                Effect::WritesLocal | Effect::WritesPointee | Effect::WritesElements => {
                    effects.writes |= self.memory_reached(at)
                }
                Effect::Allocates => effects.allocates = true,
                Effect::Io => effects.is_observable = true,
                Effect::Dumps => effects.reads = Classes::ALL,
                Effect::Fails(_) => effects.may_fail = true,
                Effect::Pure | Effect::Control | Effect::Calls => {}
            }
        }
        effects
    }

    /// The memory outside its own frame that an instruction reads or writes.
    fn memory_reached(&self, at: usize) -> Classes {
        let instruction = self.program.code()[at];
        let function = &self.verified.functions[self.verified.function_of(at)];
        let access = self.verified.access(at);
        match access.slot() {
            Some(Slot::Local(_)) => Classes::NONE,
            Some(global @ Slot::Global(_)) => self.access(function, global, 0).classes(),
            None if access == verifier::Access::None => Classes::NONE,
            None if instruction.opcode == Opcode::Ston => {
                let count = instruction.operand as usize;
                let addresses = (count..2 * count).map(|depth| self.pointer_access(at, depth));
                addresses.fold(Classes::NONE, |all, access| all | access.classes())
            }
            None => self.indirect_access(at).classes(),
        }
    }

    pub fn has_loop(&self, function: FunctionId) -> bool {
        !self.verified.functions[function].cfg.loops.all().is_empty()
    }

    /// The function that an instruction calls, if it is a `CALL`.
    pub fn callee(&self, at: usize) -> Option<FunctionId> {
        (self.program.code()[at].opcode == Opcode::Call)
            .then(|| self.verified.callee(&self.program, at))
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
        Access::new(place, ty)
    }

    /// What an instruction reaches through its first operand, which is an address or an array.
    pub fn indirect_access(&self, at: usize) -> Access {
        let inputs = self.program.code()[at].opcode.inputs();
        let depth = inputs.len() - 1;
        match inputs[0] {
            Shape::Addr | Shape::NumAddr => self.pointer_access(at, depth),
            Shape::Array | Shape::NumArray | Shape::StrArray | Shape::Bytes => {
                Access::elements_of(self.operand_type(at, depth))
            }
            Shape::Num | Shape::Str | Shape::T => unreachable!("the operand leads to no memory"),
        }
    }

    /// What the pointer reaches that is `depth` below the top of the stack before an instruction.
    pub fn pointer_access(&self, index: usize, depth: usize) -> Access {
        let pointee = self.operand_type(index, depth).inner();
        Access::new(Place::Pointer, pointee.expect("the verifier found an address"))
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
                &self.program,
                &self.verified,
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

    /// The references that a frame, and those it is inlined into, keep in memory, by their offsets from the root's `fp`.
    pub fn references_in_frames(
        &self,
        f: &Function,
        frame: Frame,
    ) -> impl Iterator<Item = (u32, Type)> {
        let frames =
            std::iter::successors(Some(f.frames[frame]), |inner| Some(f.frames[inner.call?.frame]));
        let locals = frames.flat_map(|frame| {
            self.locals_in_memory(frame.function).map(move |(n, ty)| (frame.offset + n, ty))
        });
        locals.filter(|(_, ty)| ty.is_reference())
    }

    /// What an operation may do. For a call, that is what its callee may.
    #[inline(always)]
    pub fn effects(&self, op: Op) -> Effects {
        match op {
            Op::Call(callee) => self.functions[callee].effects,
            other => other.effects(),
        }
    }

    /// The memory that any operation of some blocks may write.
    pub fn writes_in(&self, f: &Function, blocks: &[Block]) -> Classes {
        f.operations(blocks)
            .fold(Classes::NONE, |all, value| all | self.effects(f[value].op).writes)
    }
}
