//! What each operation reads, writes and may fail with. Passes ask here, and assume nothing.
//!
//! No match in this file has a catch-all arm, so a new operation does not compile until it has a row.

use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::Type;

use super::{Access, Classes, Function, Helper, Op, Place, Value, VectorLoop};

/// How an operation may be moved, from most freely to least. One that reads memory must also stay on
/// its side of anything that writes there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Motion {
    /// It is safe wherever its arguments are available.
    Free,
    /// It is safe only after the checks and branches that come before it.
    Guarded,
    /// It may stop the program, and does nothing else.
    Failing,
    /// It has an effect.
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects {
    pub motion: Motion,
    /// Strings and lengths never change, so they are in no class.
    pub reads: Classes,
    pub writes: Classes,
    /// Whether the collector may run. The result of a helper that allocates is never null.
    pub allocates: bool,
    /// Whether it may end the program with an error. What follows it may rely on its having passed.
    pub may_fail: bool,
    /// Whether it leaves a trace that is seen even after an error: input, output or a count.
    pub is_observable: bool,
    /// Roughly how many machine instructions it runs before it ends or looks at the stop flag.
    pub work: u32,
}

/// The work of an operation that calls Rust, which itself looks at the stop flag before anything long.
const CALL_WORK: u32 = 32;

/// The work of comparing two strings in line, for as far as that goes before it calls Rust.
const COMPARISON_WORK: u32 = 1024;

/// The most work of a vector loop. Each step does at least four iterations.
const VECTOR_LOOP_WORK: u32 = VectorLoop::MOST_ITERATIONS as u32 / 4 * VectorLoop::LARGEST as u32;

impl Effects {
    pub const PURE: Effects = Effects {
        motion: Motion::Free,
        reads: Classes::NONE,
        writes: Classes::NONE,
        allocates: false,
        may_fail: false,
        is_observable: false,
        work: 1,
    };
    const GUARDED: Effects = Effects { motion: Motion::Guarded, ..Effects::PURE };
    const CHECK: Effects = Effects { motion: Motion::Failing, may_fail: true, ..Effects::PURE };
    const FIXED: Effects = Effects { motion: Motion::Fixed, ..Effects::PURE };
    /// A call that may fail, and does nothing else.
    pub const CALL: Effects = Effects { may_fail: true, work: CALL_WORK, ..Effects::FIXED };

    /// What it may read or write.
    pub fn touches(self) -> Classes {
        self.reads | self.writes
    }

    /// Whether it leaves the code that it is in, which costs far more than an instruction.
    pub fn is_call(self) -> bool {
        self.work >= CALL_WORK
    }

    /// Whether doing it a second time, with memory as it was, would only give the same result.
    pub fn is_repeatable(self) -> bool {
        self.writes.is_empty() && !self.allocates && !self.is_observable
    }

    pub fn union(self, other: Effects) -> Effects {
        Effects {
            motion: self.motion.max(other.motion),
            reads: self.reads | other.reads,
            writes: self.writes | other.writes,
            allocates: self.allocates || other.allocates,
            may_fail: self.may_fail || other.may_fail,
            is_observable: self.is_observable || other.is_observable,
            work: self.work.max(other.work),
        }
    }
}

impl Op {
    /// A call may do anything, as far as the form can tell. The facts about the program know better.
    #[inline(always)]
    pub fn effects(self) -> Effects {
        match self {
            Op::Const(_) | Op::Param | Op::Alias | Op::Claim(_) => Effects::PURE,
            Op::Add | Op::Sub | Op::Mul | Op::And | Op::Or | Op::Min | Op::Max | Op::Abs => {
                Effects::PURE
            }
            Op::Compare(_) | Op::Select | Op::Passes(_) | Op::CharMap(_) => Effects::PURE,
            Op::Widen | Op::Narrow | Op::Reduced(_) => Effects::PURE,
            Op::Base | Op::Length | Op::Position(_) => Effects::PURE,
            Op::Literal(_) | Op::BoolString | Op::Text | Op::TextBase => Effects::PURE,
            Op::Div { .. } | Op::Rem { .. } | Op::Sqrt => Effects::GUARDED,
            Op::CharString | Op::CharAt | Op::NarrowCharAt => Effects::GUARDED,
            Op::Check(_) => Effects::CHECK,
            Op::Poll | Op::Credit => Effects::FIXED,
            Op::Enter(_) => Effects { work: 0, ..Effects::FIXED },
            // It is left out of the work so that being counted does not change how code is compiled.
            Op::Count(_) => Effects { is_observable: true, work: 0, ..Effects::FIXED },
            Op::Address(access) => access.reaching(),
            Op::Load(access) => Effects { reads: access.classes(), ..access.reaching() },
            Op::Store(access) => Effects { writes: access.classes(), ..Effects::FIXED },
            Op::VectorLoop { stores, .. } => {
                let reads =
                    Access::numbers(Cell::Word).classes() | Access::numbers(Cell::Byte).classes();
                let writes = if stores { reads } else { Classes::NONE };
                Effects { reads, writes, work: VECTOR_LOOP_WORK, ..Effects::FIXED }
            }
            Op::Fast(helper @ (Helper::StringsEqual(_) | Helper::CompareStrings(_)), _) => {
                Effects { work: COMPARISON_WORK, ..helper.effects() }
            }
            Op::Helper(helper) | Op::Fast(helper, _) => helper.effects(),
            Op::Call(_) => Effects {
                reads: Classes::ALL,
                writes: Classes::ALL,
                allocates: true,
                is_observable: true,
                ..Effects::CALL
            },
        }
    }

    /// Whether an operation with an effect has none when one of its operands is 0. Such an operation
    /// can be made conditional without a branch.
    pub fn is_disabled_by_zero(self) -> bool {
        matches!(self, Op::Check(super::Check::Product) | Op::Count(_))
    }
}

impl Access {
    fn reaching(self) -> Effects {
        match self.place {
            // A pointer is null or else valid, and the words at null can be read.
            Place::Global { .. } | Place::Frame { .. } | Place::Pointer => Effects::PURE,
            Place::Element(_) => Effects::GUARDED,
        }
    }
}

impl Helper {
    pub fn effects(self) -> Effects {
        use Helper::*;
        let allocating = Effects { allocates: true, ..Effects::CALL };
        let streaming = Effects { is_observable: true, ..Effects::CALL };
        match self {
            StringsEqual(_) | CompareStrings(_) => Effects { work: CALL_WORK, ..Effects::GUARDED },
            CheckSubstring => Effects::CALL,
            NewArray(_) | Concatenate(_) | Substring | Upper | Lower | IntString => allocating,
            CopyArray(array) => {
                Effects { reads: Access::elements_of(array).classes(), ..allocating }
            }
            ArraysEqual(cell) => {
                Effects { reads: Access::numbers(cell).classes(), ..Effects::CALL }
            }
            StringArraysEqual => Effects {
                reads: Access::elements_of(Type::STRING.array()).classes(),
                ..Effects::CALL
            },
            ReadString => allocating.union(streaming),
            ReadInt | ReadBool | ReadChar | SkipLine | AtEnd => streaming,
            PrintInt | PrintBool | PrintChar | PrintString(_) | PrintField => streaming,
        }
    }
}

impl Function {
    /// An operation's declared motion, or a freer one if its operands allow.
    pub fn motion(&self, value: Value) -> Motion {
        match self[value].op {
            Op::Div { natural: false } | Op::Rem { natural: false }
                if self.positive_divisor(value).is_some() =>
            {
                Motion::Free
            }
            op => op.effects().motion,
        }
    }

    /// The divisor of a division or a remainder, if it is a constant by which dividing cannot trap.
    pub fn positive_divisor(&self, value: Value) -> Option<Word> {
        self.with_constant(value).map(|(_, divisor)| divisor).filter(|&divisor| divisor > 0)
    }
}
