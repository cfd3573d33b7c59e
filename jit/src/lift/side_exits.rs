//! Lifts the *side exits*, by which compiled code gives the rest of a call or a loop to the interpreter.
//!
//! A side exit stores the live variables and the operands of its own frame, and of each frame that it is
//! inlined into, where the interpreter keeps them. It stands in three kinds of place.
//!
//! - It takes the place of a huge path that has never run.
//! - It stands beside any other such path that is in a loop, behind a test of the unit's credit.
//! - It stands at the top of an outer loop's body, behind the same test, so that a long run of that loop
//!   can be left once the credit is spent.
//!
//! The `expect` pass sees the loops as they are after inlining, and decides each of those tests that it can.

use parva_pvm::analysis::Block as BytecodeBlock;
use parva_pvm::verifier::{Operand, Slot, Type};

use super::{Entry, Lifter};
use crate::facts::{Weight, is_derived, is_unseen, weight_of_path};
use crate::ir::{
    Access, Condition, Edge, Exit, ExitCause, ExitKind, Frame, FrameState, Op, Place, Ty,
};

/// No function of more instructions than this is inlined.
pub const LARGEST_INLINED: usize = 200;

pub(super) fn operand_access(offset: u32, ty: Type) -> Access {
    Access::new(Place::Frame { offset, escapes: false }, ty)
}

impl Lifter<'_> {
    /// Adds any side exit that belongs at the start of a block, and says whether the block is still needed.
    pub(super) fn add_side_exit(&mut self, block: BytecodeBlock) -> bool {
        let cfg = &self.bytecode.cfg;
        let Some(profile) = &self.run.profile else { return true };
        if !self.can_leave() {
            return true;
        }
        if self.run.may_leave_out && is_unseen(self.facts, profile, cfg, block) {
            if weight_of_path(self.facts, cfg, block) == Weight::Huge {
                self.side_exit(block, ExitCause::NewPath);
                return false;
            } else if self.is_in_loop(cfg.graph.predecessors(block)[0]) {
                self.test_credit(block, ExitCause::NewPath);
            }
        } else if self.frame == Frame::ROOT && self.begins_body_of_outer_loop(block) {
            self.test_credit(block, ExitCause::NoCredit);
        }
        true
    }

    /// Whether the frame is whole from its first block on, and the state of each frame around it is known.
    fn can_leave(&self) -> bool {
        let cfg = &self.bytecode.cfg;
        let first = &cfg.blocks[cfg.graph.entry()];
        let mut calls = self.f.call_chain(self.site()).skip(1);
        self.run.may_have_side_exits
            && self.at != cfg.entry
            && self.bytecode.reservations.iter().all(|at| first.contains(at))
            && calls.all(|call| self.f.call_states.contains_key(&call))
    }

    /// An inlined frame can have side exits only if its call is in a loop.
    fn is_in_loop(&self, block: BytecodeBlock) -> bool {
        self.frame != Frame::ROOT || self.bytecode.cfg.loops.depth(block) > 0
    }

    /// An outer loop is one with a loop or a call in it. Its own test stays first, where the passes expect it.
    fn begins_body_of_outer_loop(&self, block: BytecodeBlock) -> bool {
        let cfg = &self.bytecode.cfg;
        let Some(found) = cfg.loops.innermost(block) else { return false };
        let successors = cfg.graph.successors(found.header);
        let tests_at_top = successors.iter().any(|&next| !found.contains(next));
        let first_of_body = successors.iter().copied().find(|&next| {
            let is_own = cfg.loops.innermost(next).is_some_and(|it| it.header == found.header);
            tests_at_top && is_own
        });
        let mut instructions = found.blocks().iter().flat_map(|&block| cfg.blocks[block].clone());
        block == first_of_body.unwrap_or(found.header)
            && (found.height > 1 || instructions.any(|at| self.facts.callee(at).is_some()))
    }

    fn test_credit(&mut self, block: BytecodeBlock, cause: ExitCause) {
        let credit = self.emit(Op::Credit, &[], Ty::NUMBER);
        let zero = self.f.number(0);
        let is_spent = self.emit(Op::Compare(Condition::Less), &[credit, zero], Ty::NUMBER);
        let leaving = self.f.new_block(self.site());
        let staying = self.f.new_block(self.site());
        self.f[self.block].exit =
            Exit::branch(is_spent, [leaving, staying].map(Edge::to), self.site());
        self.block = leaving;
        self.side_exit(block, cause);
        self.block = staying;
    }

    fn side_exit(&mut self, block: BytecodeBlock, cause: ExitCause) {
        self.count_before_interpreting(block);
        let live = &self.facts.liveness(self.id).on_entry[block];
        let mut stores = self.frame_state(|position, _| live.contains(position));
        for call in self.f.call_chain(self.site()).skip(1) {
            stores.extend(&self.f.call_states[&call]);
        }
        for (access, value) in stores {
            let value = self.f.resolve(value);
            self.store(access, &[], value);
        }
        self.f[self.block].cold = true;
        self.end(ExitKind::SideExit(cause), None);
    }

    /// The interpreter will count this block, so the count of the one before cannot be worked out from it.
    pub(super) fn count_before_interpreting(&mut self, block: BytecodeBlock) {
        if let &[from] = self.bytecode.cfg.graph.predecessors(block)
            && self.facts.is_counted
            && is_derived(&self.bytecode.cfg, from)
        {
            self.count_block(from);
        }
    }

    /// Keeps the state of this frame at a call, whose header and arguments have been popped.
    pub(super) fn note_state_at_call(&mut self, callee_size: usize) {
        let cfg = &self.bytecode.cfg;
        let block = cfg.block_of(self.at);
        let may_leave_out = self.run.may_have_side_exits && self.run.may_leave_out;
        if !may_leave_out || callee_size > LARGEST_INLINED || !self.is_in_loop(block) {
            return;
        }
        let verified = &self.facts.verified;
        let rest = self.at + 1..cfg.blocks[block].end;
        let live_on_exit = &self.facts.liveness(self.id).on_exit[block];
        // In a very long block, finding the next use would take quadratic time.
        let is_far_from_end = rest.len() > LARGEST_INLINED;
        let state = self.frame_state(|position, slot| {
            let mut accesses = rest.clone().map(|at| verified.access(at));
            is_far_from_end
                || match accesses.find(|access| access.slot() == Some(slot)) {
                    Some(next) => next.read().is_some(),
                    None => live_on_exit.contains(position),
                }
        });
        self.f.call_states.insert(self.site(), state);
    }

    /// `is_live` is given a variable, and its position among those in registers.
    fn frame_state(&mut self, is_live: impl Fn(usize, Slot) -> bool) -> FrameState {
        let mut state = FrameState::new();
        for (position, &slot) in self.facts.registers(self.id).iter().enumerate() {
            let access = self.access(slot);
            if self.written.is_some_and(|written| !written.contains(&slot)) {
                continue;
            } else if is_live(position, slot) {
                state.push((access, self.read(slot)));
            } else if access.ty.is_reference() {
                // The collector follows every variable of an interpreted frame.
                state.push((access, self.f.number(0)));
            }
        }
        for (&entry, (operand, slot)) in self.stack.iter().zip(self.stack_at(self.at)) {
            if let (Entry::Value(value), Operand::Value(ty)) = (entry, operand) {
                state.push((operand_access(self.frame_offset() + slot, ty), value));
            }
        }
        state
    }
}
