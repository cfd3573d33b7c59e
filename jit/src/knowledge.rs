//! What the compiler knows of the whole program: the call graph, what each call may do, and which
//! variables live in registers.

use std::cell::OnceCell;
use std::cmp::Reverse;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use parva_pvm::analysis::{Solution, live_variables};
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::{self, FunctionId, Operand, Slot, Type, Unverifiable, Verified};
use parva_pvm::{Opcode, Program};
use rustc_hash::FxHashMap;

use crate::ir::{Access, Block, Classes, Function, Op, Place, Value};
use crate::limits;

/// Keeps SSA construction and register allocation near linear. The rest stay in the PVM frame.
const MOST_REGISTER_VARIABLES: usize = 64;

/// What a call to a function may do, through any further calls too.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Effects {
    /// What it may read or write.
    pub touches: Classes,
    pub writes: Classes,
    pub allocates: bool,
}

#[derive(Default)]
pub struct Summary {
    /// In instructions.
    pub size: usize,
    pub callees: Vec<FunctionId>,
    pub effects: Effects,
    /// Whether the depth of the calls that it makes has no bound.
    pub may_recurse: bool,
    /// What keeps it, or something that it calls, from being compiled.
    pub obstacle: Option<Unverifiable>,
    registers: OnceCell<Vec<Slot>>,
    liveness: OnceCell<Solution>,
}

pub struct Knowledge<'a> {
    pub program: &'a Program,
    pub verified: &'a Verified,
    pub functions: PrimaryMap<FunctionId, Summary>,
}

impl<'a> Knowledge<'a> {
    pub fn new(program: &'a Program, verified: &'a Verified) -> Self {
        let mut known = Knowledge { program, verified, functions: PrimaryMap::new() };
        known.functions =
            verified.functions.values().map(|function| known.summarise(function)).collect();
        let mut callers = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        for (id, summary) in &known.functions {
            for &callee in &summary.callees {
                callers[callee].push(id);
            }
        }
        known.spread_effects(&callers);
        known.spread_obstacles(&callers);
        known.find_recursion(&callers);
        known
    }

    fn summarise(&self, function: &verifier::Function) -> Summary {
        let mut effects = Effects::default();
        for index in function.cfg.instructions() {
            let (opcode, access) = (self.program.code()[index].opcode, self.verified.access(index));
            let classes = match access.slot() {
                Some(slot @ Slot::Global(_)) => self.access(function, slot, 0).classes(),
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
        }
        let callees = self.callees(function.cfg.instructions());
        Summary {
            size: function.cfg.instructions().count(),
            callees,
            effects,
            obstacle: limits::check_function(self.verified, function).err(),
            ..Summary::default()
        }
    }

    /// The functions that some instructions call, sorted.
    pub fn callees(&self, instructions: impl Iterator<Item = usize>) -> Vec<FunctionId> {
        let calls = instructions.filter(|&index| self.program.code()[index].opcode == Opcode::Call);
        let mut callees: Vec<_> =
            calls.map(|call| self.verified.callee(self.program, call)).collect();
        callees.sort();
        callees.dedup();
        callees
    }

    fn spread_effects(&mut self, callers: &SecondaryMap<FunctionId, Vec<FunctionId>>) {
        let mut pending: Vec<_> = self.functions.keys().collect();
        while let Some(callee) = pending.pop() {
            let inner = self.functions[callee].effects;
            for &caller in &callers[callee] {
                let effects = &mut self.functions[caller].effects;
                let (touches, writes) =
                    (effects.touches | inner.touches, effects.writes | inner.writes);
                let joined =
                    Effects { touches, writes, allocates: effects.allocates || inner.allocates };
                if std::mem::replace(effects, joined) != joined {
                    pending.push(caller);
                }
            }
        }
    }

    fn spread_obstacles(&mut self, callers: &SecondaryMap<FunctionId, Vec<FunctionId>>) {
        let mut pending: Vec<_> =
            self.functions.keys().filter(|&id| self.functions[id].obstacle.is_some()).collect();
        while let Some(callee) = pending.pop() {
            for &caller in &callers[callee] {
                if self.functions[caller].obstacle.is_none() {
                    self.functions[caller].obstacle = self.functions[callee].obstacle.clone();
                    pending.push(caller);
                }
            }
        }
    }

    /// Peels the call graph from its leaves. What is left can reach a cycle.
    fn find_recursion(&mut self, callers: &SecondaryMap<FunctionId, Vec<FunctionId>>) {
        let mut unsettled: PrimaryMap<FunctionId, _> =
            self.functions.values().map(|f| f.callees.len()).collect();
        let mut settled: Vec<_> = unsettled.keys().filter(|&id| unsettled[id] == 0).collect();
        while let Some(callee) = settled.pop() {
            for &caller in &callers[callee] {
                unsettled[caller] -= 1;
                if unsettled[caller] == 0 {
                    settled.push(caller);
                }
            }
        }
        for (id, summary) in &mut self.functions {
            summary.may_recurse = unsettled[id] > 0;
        }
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
            _ => 0,
        };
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
