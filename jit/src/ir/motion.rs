//! Moves an operation to another place. No pass does that by itself.
//!
//! Some of what an operation carries is true only where it stands: the claims on which it rests, the mark
//! that its dividend is not negative, and the inlined frames that are open around it. Moving it drops or
//! renews each of those.

use parva_pvm::analysis::Graph;

use super::{Block, Cursor, Function, Guard, Motion, Op, Sign, Value};
use crate::safeguards::Safeguard;

#[derive(Clone, Copy)]
pub enum Destination {
    /// After a block's operations, and before its exit.
    End(Block),
    /// Just before an operation of a block.
    Before(Block, Value),
}

/// When an operation runs, once it has been moved.
#[derive(Clone, Copy)]
pub enum Execution<'g> {
    /// Only on paths that would have run it in its `home`, with the same operands.
    AsBefore { home: Block },
    /// On other paths too. It keeps only the claims that hold on all of those.
    Speculative(&'g Graph),
}

impl Cursor<'_> {
    /// Emits a copy of an operation that [can be speculated](Function::can_speculate), with other operands.
    pub fn speculate(&mut self, original: Value, args: &[Value]) -> Value {
        let mut op = self.f[original].op;
        if let Op::Div { natural } | Op::Rem { natural } = &mut op {
            *natural = false;
        }
        self.emit(op, args, self.f[original].ty)
    }
}

impl Function {
    /// Whether an operation is safe on any path, once it has lost what was proved of its operands.
    pub fn can_speculate(&self, value: Value) -> bool {
        match self[value].op {
            Op::Div { .. } | Op::Rem { .. } => self.positive_divisor(value).is_some(),
            op => op.effects().motion == Motion::Free,
        }
    }

    /// Whether each claim on which an operation rests holds at the end of a block.
    pub fn claims_hold_in(&self, value: Value, block: Block, graph: &Graph) -> bool {
        let mut claims = self[value].guard.members().filter_map(|member| self.as_claim(member));
        claims.all(|claim| graph.dominates(claim.from, block))
    }

    /// Puts an operation in a new place. The caller has taken it out of its old one.
    pub fn move_to(&mut self, value: Value, destination: Destination, execution: Execution) {
        let (block, position, frame) = match destination {
            Destination::End(block) => (block, self[block].body.len(), self[block].exit.site.frame),
            Destination::Before(block, next) => {
                let position = self[block].body.iter().position(|&other| other == next);
                (block, position.expect("the operation is in its block"), self[next].frame)
            }
        };
        match execution {
            Execution::AsBefore { home } => self.take_claims_along(value, home, block),
            Execution::Speculative(graph) => {
                self.drop_local_claims(value, block, graph);
                // What was seen of a dividend's sign may have been due to the branch.
                if matches!(self[value].op, Op::Div { .. } | Op::Rem { .. }) {
                    self[value].dividend = Sign::OftenNegative;
                }
            }
        }
        if !self.waives(Safeguard::MovedAllocationTakesNewFrames) {
            self[value].frame = frame;
        }
        self[block].body.insert(position, value);
    }

    fn take_claims_along(&mut self, value: Value, home: Block, block: Block) {
        self[value].guard = self[value].guard.map(|member| match self.as_claim(member) {
            Some(claim) if claim.from == home => self.restate(member, block),
            _ => member,
        });
    }

    /// The signed division by a positive constant gives the same result where the natural one stood,
    /// and is safe anywhere.
    fn drop_local_claims(&mut self, value: Value, block: Block, graph: &Graph) {
        if self.claims_hold_in(value, block, graph)
            || self.waives(Safeguard::SpeculationDropsLocalClaims)
        {
            return;
        }
        if let Op::Div { natural } | Op::Rem { natural } = &mut self[value].op {
            *natural = false;
        }
        self[value].guard = Guard::default();
    }
}
