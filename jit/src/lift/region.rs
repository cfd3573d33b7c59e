//! On-stack replacement: lifts a loop that the interpreter is already running.
//!
//! The code takes its variables and operands from the interpreter's frame. Where control leaves
//! the loop it puts back those that have changed and are live, and returns where to go on from.
//!
//! A region may be a whole nest that is entered at an inner loop. Every way into that loop then goes
//! through one new block, which heads what is left of the nest. So the inner loop is still a loop of
//! its own, and no cycle has two entries.

use parva_pvm::Word;
use parva_pvm::analysis::{Block as BytecodeBlock, Loop};
use parva_pvm::verifier::{FunctionId, Operand, Slot, Unverifiable};
use rustc_hash::FxHashSet;

use super::side_exits::operand_access;
use super::{Entry, Lifter};
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Block, Exit, ExitKind, Frame, Function, Variables};
use crate::limits;

/// The most instructions in a nest that is compiled because one loop inside it is hot.
const LARGEST_NEST: usize = 300;

/// The blocks that repeat along with the target of a backward branch.
pub struct Region {
    pub function: FunctionId,
    /// The instruction at which the interpreter hands over.
    pub start: usize,
    /// In the order of the flow.
    pub blocks: Vec<BytecodeBlock>,
    members: FxHashSet<BytecodeBlock>,
    /// Whether it holds loops around the one at which it is entered.
    is_nest: bool,
}

impl Region {
    /// The region, unless the branch is not part of any cycle. It takes in the loops
    /// around, as long as they are small and call nothing new.
    pub fn around(facts: &ProgramFacts, start: usize) -> Result<Option<Region>, Unverifiable> {
        let function = facts.verified.function_of(start);
        let bytecode = &facts.verified.functions[function];
        let cfg = &bytecode.cfg;
        let block = bytecode.cfg.block_of(start);
        if let Some(found) = cfg.loops.innermost(block) {
            limits::check_nest(bytecode, found)?;
        }
        let instructions = |found: &Loop| {
            Vec::from_iter(
                found
                    .blocks()
                    .iter()
                    .flat_map(|&block| cfg.blocks[block].clone())
                    .take(LARGEST_NEST + 1),
            )
        };
        let inner =
            cfg.loops.headed_by(block).filter(|_| facts.verified.stack(start).next().is_none());
        let widest = inner.and_then(|inner| {
            let callees = facts.callees(instructions(inner).into_iter());
            let is_modest = |outer: &&Loop| {
                let instructions = instructions(outer);
                instructions.len() <= LARGEST_NEST
                    && outer.height <= limits::DEEPEST_NEST
                    && facts.callees(instructions.into_iter()) == callees
            };
            cfg.loops.around(block).skip(1).take_while(is_modest).last()
        });
        let blocks = widest.map_or_else(
            || cfg.loops.repeating_with(&cfg.graph, block),
            |nest| nest.blocks().to_vec(),
        );
        let members = blocks.iter().copied().collect();
        let is_nest = widest.is_some();
        Ok((!blocks.is_empty()).then_some(Region { function, start, blocks, members, is_nest }))
    }

    /// Says what keeps the region from being compiled.
    pub fn check(&self, facts: &ProgramFacts) -> Result<(), Unverifiable> {
        limits::check_blocks(
            &facts.verified,
            &facts.verified.functions[self.function],
            &self.blocks,
        )?;
        if self.cuts_a_call(facts) {
            return Err(Unverifiable::new(
                self.start,
                "the loop lies between an FHDR and its CALL",
            ));
        }
        Ok(())
    }

    pub fn instructions(&self, facts: &ProgramFacts) -> impl Iterator<Item = usize> {
        let cfg = &facts.verified.functions[self.function].cfg;
        self.blocks.iter().flat_map(|&block| cfg.blocks[block].clone())
    }

    /// Whether control enters or leaves between an `FHDR` and its `CALL`. Compiled code keeps no
    /// frame headers, so it cannot hand such a stack back.
    fn cuts_a_call(&self, facts: &ProgramFacts) -> bool {
        let cfg = &facts.verified.functions[self.function].cfg;
        let successors = self.blocks.iter().flat_map(|&block| cfg.graph.successors(block));
        let exits = successors
            .filter(|block| !self.members.contains(block))
            .map(|&block| cfg.blocks[block].start);
        exits
            .chain([self.start])
            .any(|at| facts.verified.stack(at).any(|operand| operand == Operand::Header))
    }

    pub fn lift(&self, facts: &ProgramFacts, run: &RunFacts) -> Function {
        let mut f = Function::new(self.function, self.start);
        let mut variables = Variables::default();
        let written =
            self.instructions(facts).filter_map(|at| facts.verified.access(at).written()).collect();
        f.is_loop = true;
        let entry = f.entry();
        let mut lifter = Lifter::new(facts, run, &mut f, &mut variables, Frame::ROOT, entry);
        lifter.written = Some(&written);
        if self.is_nest {
            lifter.open_gate(self.start);
        }
        lifter.take_over(self.start, &written);
        while let Some(block) = lifter.pending.pop() {
            match self.members.contains(&block) {
                true => lifter.lift_block(block),
                false => lifter.hand_back(block, &written),
            }
        }
        variables.finish(&mut f);
        f.tidy();
        f
    }
}

impl Lifter<'_> {
    fn open_gate(&mut self, start: usize) {
        let header = self.bytecode.cfg.block_of(start);
        let edge = self.edge(start);
        let site = self.f[edge.to].exit.site;
        let gate = self.f.new_block(site);
        self.f[gate].exit = Exit::jump(edge, site);
        self.gate = Some((header, gate));
    }

    /// The block to go to instead, if an edge enters the loop at which a nest is taken over.
    pub(super) fn gate_before(&self, to: BytecodeBlock) -> Option<Block> {
        let cfg = &self.bytecode.cfg;
        let (header, gate) = self.gate?;
        let is_inside =
            self.block != self.f.entry() && cfg.graph.is_back_edge(cfg.block_of(self.at), header);
        (to == header && !is_inside).then_some(gate)
    }

    fn take_over(&mut self, start: usize, written: &FxHashSet<Slot>) {
        self.at = start;
        let registers = self.facts.registers(self.id);
        for &slot in registers {
            let value = self.load(self.access(slot), &[]);
            self.write(slot, value);
            self.f.taken_over.push((slot, value));
        }
        // The frame's copy would keep the old object alive for as long as the loop runs.
        for &slot in registers.iter().filter(|slot| written.contains(slot)) {
            let access = self.access(slot);
            if access.ty.is_reference() {
                let null = self.f.number(0);
                self.store(access, &[], null);
            }
        }
        for (operand, slot) in self.stack_at(start) {
            if let Operand::Value(ty) = operand {
                let value = self.load(operand_access(slot, ty), &[]);
                self.stack.push(Entry::Value(value));
            }
        }
        self.jump(start);
    }

    fn hand_back(&mut self, block: BytecodeBlock, written: &FxHashSet<Slot>) {
        self.enter(block);
        self.count_before_interpreting(block);
        let registers = self.facts.registers(self.id);
        let live = self.facts.liveness(self.id).on_entry[block].ones().map(|n| registers[n]);
        for slot in live.filter(|slot| written.contains(slot)) {
            let value = self.read(slot);
            self.store(self.access(slot), &[], value);
        }
        for (entry, (operand, slot)) in self.stack.clone().into_iter().zip(self.stack_at(self.at)) {
            let value = self.value_of(entry);
            let ty = match operand {
                Operand::Value(ty) => ty,
                _ => self.f[value].ty.reference().expect("a place is handed back as an address"),
            };
            self.store(operand_access(slot, ty), &[], value);
        }
        let next = self.f.number(self.at as Word);
        self.end(ExitKind::Return, Some(next));
    }
}
