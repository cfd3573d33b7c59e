//! Moves an operation to another place. No pass does that by itself.
//!
//! Some of what an operation carries is true only where it stands: that its dividend is not negative, and
//! which inlined frames are open around it. Moving it drops or renews each of those.

use super::{Block, Function, Guard, Op, Value};

#[derive(Clone, Copy)]
pub enum Destination {
    /// After a block's operations, and before its exit.
    End(Block),
    /// Just before an operation of a block.
    Before(Block, Value),
}

/// When an operation runs, once it has been moved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Execution {
    /// Only on paths that would have run it, with the same operands, where it was.
    AsBefore { home: Block },
    /// On other paths too.
    Speculative,
}

impl Function {
    /// Whether an operation is safe on any path, once it has lost what was proved of its operands.
    pub fn can_speculate(&self, value: Value) -> bool {
        match self[value].op {
            Op::Div { .. } | Op::Rem { .. } => self.positive_divisor(value).is_some(),
            op => op.effects().motion == super::Motion::Free,
        }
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
            Execution::AsBefore { home } => self.carry_proof(value, home, block),
            Execution::Speculative => {
                if let Op::Div { natural } | Op::Rem { natural } = &mut self[value].op {
                    *natural = false;
                }
                self[value].guard = Guard::default();
            }
        }
        self[value].frame = frame;
        self[block].body.insert(position, value);
    }
}
