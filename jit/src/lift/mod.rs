//! Lifts verified bytecode to SSA form: a whole function, an inlined call, or one running loop.
//!
//! The operand stack is run at compile time. Variables that nothing else can reach become SSA
//! values, and the rest keep their places in the PVM's memory.

mod control;
mod instructions;
mod places;
mod region;
mod side_exits;
mod stack;

use parva_pvm::analysis::Block as BytecodeBlock;
use parva_pvm::verifier::{self, FunctionId, Operand, Slot};
use parva_pvm::{HEADER_WORDS, Word};
use rustc_hash::{FxHashMap, FxHashSet};

pub use region::Region;
pub use side_exits::LARGEST_INLINED;

use crate::facts::{ProgramFacts, RunFacts, is_derived};
use crate::ir::{
    Access, Block, Check, Edge, Exit, ExitKind, Frame, Function, Guard, Op, Site, Ty, Value,
    Values, Variable, Variables,
};

pub fn function(facts: &ProgramFacts, run: &RunFacts, id: FunctionId) -> Function {
    let bytecode = &facts.verified.functions[id];
    let mut f = Function::new(id, bytecode.cfg.entry);
    let mut variables = Variables::default();
    let entry = f.entry();
    let parameters = (HEADER_WORDS..).take(bytecode.parameters as usize);
    let arguments =
        parameters.map(|n| f.new_param(entry, Ty::Word(bytecode.locals[&n].ty))).collect();
    Lifter::new(facts, run, &mut f, &mut variables, Frame::ROOT, entry).call(arguments, None, None);
    variables.finish(&mut f);
    f.tidy();
    f
}

/// Where an inlined call is spliced in.
pub struct Splice {
    /// The body follows the end of this block.
    pub before: Block,
    /// This block takes any result as its parameter.
    pub after: Block,
    /// If only the callee's early exits are wanted: where to go when none of them is taken.
    pub otherwise: Option<Block>,
}

/// Lifts the body of an inlined call. The caller finishes `variables`.
pub fn inlined(
    facts: &ProgramFacts,
    run: &RunFacts,
    f: &mut Function,
    variables: &mut Variables,
    frame: Frame,
    arguments: Values,
    splice: Splice,
) {
    Lifter::new(facts, run, f, variables, frame, splice.before).call(
        arguments,
        Some(splice.after),
        splice.otherwise,
    );
}

/// An entry of the operand stack.
type Entry = Operand<Value>;

struct Lifter<'l> {
    facts: &'l ProgramFacts,
    run: &'l RunFacts,
    f: &'l mut Function,
    variables: &'l mut Variables,
    frame: Frame,
    /// The caller's frame, until this one's references have values.
    open_frame: Frame,
    id: FunctionId,
    bytecode: &'l verifier::Function,
    registers: FxHashMap<Slot, Variable>,
    arguments: Values,
    /// Where an inlined call returns to.
    after: Option<Block>,
    blocks: FxHashMap<BytecodeBlock, Block>,
    /// The bytecode blocks that have been reached and not yet lifted.
    pending: Vec<BytecodeBlock>,
    /// In a nest: the header of the loop at which it is entered, and the block before that.
    gate: Option<(BytecodeBlock, Block)>,
    /// In a running loop: the variables that it writes. The interpreter's frame still has the others.
    written: Option<&'l FxHashSet<Slot>>,

    block: Block,
    at: usize,
    stack: Vec<Entry>,
    /// The latest checks on which the current instruction relies.
    guard: Guard,
}

impl<'l> Lifter<'l> {
    fn new(
        facts: &'l ProgramFacts,
        run: &'l RunFacts,
        f: &'l mut Function,
        variables: &'l mut Variables,
        frame: Frame,
        block: Block,
    ) -> Self {
        let id = f.frames[frame].function;
        let bytecode = &facts.verified.functions[id];
        let registers = facts.registers(id).iter().map(|&slot| {
            let ty = Ty::Word(facts.verified.variable(bytecode, slot).ty);
            (slot, variables.declare(ty, Some((id, slot))))
        });
        Lifter {
            registers: registers.collect(),
            open_frame: f.frames[frame].call.map_or(frame, |call| call.frame),
            facts,
            run,
            f,
            variables,
            frame,
            id,
            bytecode,
            arguments: Values::new(),
            after: None,
            blocks: FxHashMap::default(),
            pending: Vec::new(),
            gate: None,
            written: None,
            block,
            at: bytecode.cfg.entry,
            stack: Vec::new(),
            guard: Guard::default(),
        }
    }

    fn call(mut self, arguments: Values, after: Option<Block>, otherwise: Option<Block>) {
        self.arguments = arguments;
        self.after = after;
        let entry = self.bytecode.cfg.entry;
        // A `DSP` at the entry makes a stronger check, and fails in the same place.
        if !self.bytecode.is_top_level() && self.bytecode.reservations.first() != Some(&entry) {
            self.check_stack(HEADER_WORDS + self.bytecode.parameters);
        }
        for &slot in self.facts.registers(self.id) {
            let value = self.initial_value(slot);
            self.write(slot, value);
        }
        if self.bytecode.reservations.is_empty() {
            self.fill_frame();
        }
        self.jump(entry);
        while let Some(block) = self.pending.pop() {
            match otherwise.filter(|_| !self.facts.early_exits(self.id).contains(&block)) {
                Some(otherwise) => {
                    self.enter(block);
                    self.jump_to_caller(Edge::to(otherwise));
                }
                None => self.lift_block(block),
            }
        }
    }

    fn initial_value(&mut self, slot: Slot) -> Value {
        let position = match slot {
            Slot::Local(n) => n.checked_sub(HEADER_WORDS),
            Slot::Global(_) => None,
        };
        let argument = position.and_then(|n| self.arguments.get(n as usize).copied());
        argument.unwrap_or_else(|| self.f.number(0))
    }

    /// Gives the locals that stay in memory their first values, once the frame is known to fit.
    fn fill_frame(&mut self) {
        self.open_frame();
        for (n, _) in self.facts.locals_in_memory(self.id) {
            let value = self.initial_value(Slot::Local(n));
            self.write(Slot::Local(n), value);
        }
    }

    /// An inlined frame's references become roots all at once. They are null by then, since a pass may put
    /// the making of an argument just before its store.
    fn open_frame(&mut self) {
        if self.f.frames[self.frame].has_roots {
            let null = self.f.number(0);
            for (n, _) in self.facts.locals_in_memory(self.id).filter(|(_, ty)| ty.is_reference()) {
                self.write(Slot::Local(n), null);
            }
            self.emit(Op::Enter(self.frame), &[], Ty::None);
        }
        self.open_frame = self.frame;
    }

    /// The operand stack before an instruction, from the bottom up, with each entry's slot.
    fn stack_at(&self, at: usize) -> Vec<(Operand, u32)> {
        let mut stack: Vec<_> = self.facts.verified.stack_with_slots(at).collect();
        stack.reverse();
        stack
    }

    /// Sets the state to that at the start of a block.
    fn enter(&mut self, block: BytecodeBlock) {
        self.block = self.blocks[&block];
        self.at = self.bytecode.cfg.blocks[block].start;
        let entries = self.stack_at(self.at).into_iter().map(|(operand, _)| match operand {
            Operand::Value(ty) => Entry::Value(self.f.new_param(self.block, Ty::Word(ty))),
            Operand::Place(slot) => Entry::Place(slot),
            Operand::Header => Entry::Header,
        });
        self.stack = entries.collect();
    }

    fn lift_block(&mut self, block: BytecodeBlock) {
        self.enter(block);
        if !self.add_side_exit(block) {
            return;
        }
        if self.facts.is_counted && !is_derived(&self.bytecode.cfg, block) {
            self.count_block(block);
        }
        for at in self.bytecode.cfg.blocks[block].clone() {
            self.at = at;
            self.guard = Guard::default();
            self.instruction();
        }
        let has_successor = !self.bytecode.cfg.graph.successors(block).is_empty();
        if has_successor && self.f[self.block].exit.kind == ExitKind::Unreachable {
            self.jump(self.at + 1);
        }
    }

    fn count_block(&mut self, block: BytecodeBlock) {
        let one = self.f.number(1);
        self.emit(Op::Count(self.bytecode.cfg.blocks[block].start as u32), &[one], Ty::None);
    }

    /// An edge that carries the stack to an instruction.
    fn edge(&mut self, to: usize) -> Edge {
        let block = self.bytecode.cfg.block_of(to);
        if let Some(gate) = self.gate_before(block) {
            return Edge::to(gate);
        }
        let to = *self.blocks.entry(block).or_insert_with(|| {
            self.pending.push(block);
            self.f.new_block(Site { at: to as u32, frame: self.frame })
        });
        let values = self.stack.iter().filter_map(|entry| match entry {
            Entry::Value(value) => Some(*value),
            _ => None,
        });
        Edge { to, args: values.collect() }
    }

    fn jump(&mut self, to: usize) {
        self.f[self.block].exit = Exit::jump(self.edge(to), self.site());
    }

    /// Leaves an inlined frame.
    fn jump_to_caller(&mut self, edge: Edge) {
        let frame = self.f.frames[self.frame];
        if let Some(call) = frame.call.filter(|_| frame.has_roots) {
            self.emit(Op::Enter(call.frame), &[], Ty::None);
        }
        self.f[self.block].exit = Exit::jump(edge, self.site());
    }

    fn end(&mut self, kind: ExitKind, value: Option<Value>) {
        self.f[self.block].exit = Exit::end(kind, value, self.site());
    }

    fn site(&self) -> Site {
        Site { at: self.at as u32, frame: self.frame }
    }

    fn emit(&mut self, op: Op, args: &[Value], ty: Ty) -> Value {
        let value = self.f.append(self.block, op, args, ty, self.site());
        self.f[value].frame = self.open_frame;
        if self.f.needs_guard(value) {
            self.f[value].guard = self.guard;
        }
        value
    }

    fn check(&mut self, check: Check, a: Value, b: Value) {
        let check = self.emit(Op::Check(check), &[a, b], Ty::None);
        self.guard = self.guard.and(check);
    }

    fn check_one(&mut self, check: Check, a: Value) {
        let unused = self.f.number(0);
        self.check(check, a, unused);
    }

    fn frame_offset(&self) -> u32 {
        self.f.frames[self.frame].offset
    }

    /// Checks that this frame has room for `words`.
    fn check_stack(&mut self, words: u32) {
        let needed = self.f.number((self.frame_offset() + words) as Word);
        self.check(Check::Stack, self.f.room(), needed);
    }

    fn access(&self, slot: Slot) -> Access {
        self.facts.access(self.bytecode, slot, self.frame_offset())
    }

    fn load(&mut self, access: Access, args: &[Value]) -> Value {
        self.emit(Op::Load(access), args, Ty::Word(access.ty))
    }

    fn store(&mut self, access: Access, args: &[Value], value: Value) {
        self.emit(Op::Store(access), &[args, &[value]].concat(), Ty::None);
    }

    fn read(&mut self, slot: Slot) -> Value {
        match self.registers.get(&slot) {
            Some(&variable) => self.variables.get(self.f, variable, self.block),
            None => self.load(self.access(slot), &[]),
        }
    }

    fn write(&mut self, slot: Slot, value: Value) {
        match self.registers.get(&slot) {
            Some(&variable) => self.variables.set(self.f, variable, self.block, value),
            None => self.store(self.access(slot), &[], value),
        }
    }

    /// An entry as a word, which for a variable's place is its address.
    fn value_of(&mut self, entry: Entry) -> Value {
        match entry {
            Entry::Value(value) => value,
            Entry::Place(slot) => {
                let access = self.access(slot);
                self.emit(Op::Address(access), &[], Ty::Word(access.ty.address()))
            }
            Entry::Header => unreachable!("verified code does not pop a header"),
        }
    }
}
