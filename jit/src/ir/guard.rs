//! Records what makes an operation safe, so that the verifier can see that it still is.
//!
//! A load of an element is safe only after its subscript has been checked. The lifter notes that
//! check on the load. If a pass proves that the check cannot fail, the load is from then on safe
//! where it stands and nowhere else, since the proof may rest on any branch before it. A pass that
//! moves such an operation to another block must vouch for it there.

use super::{Block, Function, Motion, Op, Value};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Guard {
    /// The checks that must have passed.
    pub checks: [Option<Value>; 2],
    /// The block in which a pass has shown the operation to be safe without some check.
    pub proved_in: Option<Block>,
}

impl Guard {
    pub fn is_absent(self) -> bool {
        self == Guard::default()
    }

    /// The guard of an operation in `block` that uses the result of one with this guard.
    pub fn behind(self, block: Block) -> Guard {
        Guard { proved_in: self.proved_in.and(Some(block)), ..self }
    }
}

impl Function {
    /// Whether an operation would do harm, or give nonsense, if its operands had not been checked.
    pub fn needs_guard(&self, value: Value) -> bool {
        self.motion(value) == Motion::Guarded || self.element(value).is_some()
    }

    /// Says that an operation is safe in `block`, given whatever checks it still has.
    pub fn vouch(&mut self, value: Value, block: Block) {
        self[value].guard.proved_in = Some(block);
    }

    /// Says that what was safe in one block is safe in another, which runs whenever that one does.
    pub fn carry_proof(&mut self, value: Value, from: Block, to: Block) {
        if self[value].guard.proved_in == Some(from) {
            self.vouch(value, to);
        }
    }

    /// Follows the checks of an operation in `block` that have been replaced or removed.
    pub(super) fn refresh_guard(&mut self, value: Value, block: Block) {
        for (n, check) in self[value].guard.checks.into_iter().enumerate() {
            let Some(check) = check.map(|check| self.resolve(check)) else { continue };
            let remains = matches!(self[check].op, Op::Check(_));
            self[value].guard.checks[n] = remains.then_some(check);
            if !remains {
                self.vouch(value, block);
            }
        }
    }
}
