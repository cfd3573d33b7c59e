//! Values, their types, and the PVM instructions that they come from.

use cranelift_entity::entity_impl;
use parva_pvm::verifier::{FunctionId, Slot, Type};
use smallvec::SmallVec;

use super::{Guard, Op};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

pub type Values = SmallVec<[Value; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    /// Of an operation that makes no value.
    None,
    Word(Type),
    /// A 64-bit number or a host address.
    Long,
}

impl Ty {
    pub const NUMBER: Ty = Ty::Word(Type::NUMBER);
    pub const STRING: Ty = Ty::Word(Type::STRING);

    /// The type of a value that the collector must know of.
    pub fn reference(self) -> Option<Type> {
        match self {
            Ty::Word(ty) if ty.is_reference() => Some(ty),
            _ => None,
        }
    }
}

/// A PVM frame: that of the code being compiled, or of a call inlined into it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame(u32);
entity_impl!(Frame, "f");

impl Frame {
    pub const ROOT: Frame = Frame(0);
}

#[derive(Clone, Copy)]
pub struct FrameData {
    pub function: FunctionId,
    /// The call that was inlined.
    pub call: Option<Site>,
    /// How many words this frame's `fp` is below the root's.
    pub offset: u32,
    /// Whether it is inlined and keeps references in memory, which are roots while it is open.
    pub has_roots: bool,
}

/// The PVM instruction that an operation came from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub at: u32,
    pub frame: Frame,
}

#[derive(Clone)]
pub struct Node {
    pub op: Op,
    pub args: Values,
    pub ty: Ty,
    /// Where an error in it is reported.
    pub site: Site,
    /// The innermost frame that is open where it stands. The variables of that frame, and of those around
    /// it, are roots if it collects.
    pub frame: Frame,
    pub guard: Guard,
    /// The variable that first held the value, for printing.
    pub name: Option<(FunctionId, Slot)>,
    /// For the report: whether it has been taken out of a loop, or out of its usual path.
    pub hoisted: bool,
    /// Of a division or a remainder.
    pub dividend: Sign,
}

/// What the sign of a number has been seen to be. It promises nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Unseen,
    NeverNegative,
    OftenNegative,
}
