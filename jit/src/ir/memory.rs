//! Places in memory, and which of them may overlap.

use std::ops::{BitOr, BitOrAssign};

use parva_pvm::runtime::Cell;
use parva_pvm::verifier::Type;

use super::{Function, Op, Value, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Global {
        n: u32,
        escapes: bool,
    },
    /// A variable of the root frame or of an inlined one, counted from the root's `fp`.
    Frame {
        offset: u32,
        escapes: bool,
    },
    /// Takes `array, base, index`.
    Element(Cell),
    /// Takes the address of a variable or of an element.
    Pointer,
}

/// A place, and the type of what it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub place: Place,
    pub ty: Type,
}

/// A set of the 64 classes into which memory is divided. Places in no common class do not overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Classes(u64);

impl Classes {
    pub const NONE: Classes = Classes(0);
    pub const ALL: Classes = Classes(!0);
    pub const COUNT: usize = u64::BITS as usize;

    // The first two have a class for numbers, one for strings and one for the rest.
    const ELEMENTS: u32 = 0;
    const ESCAPING: u32 = 3;
    const BYTES: u32 = 6;
    const PRIVATE_LOCALS: u32 = 7;
    const PRIVATE_GLOBALS: u32 = 24;

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn overlaps(self, other: Classes) -> bool {
        self.0 & other.0 != 0
    }

    pub fn members(self) -> impl Iterator<Item = usize> {
        let rest = |bits: &u64| Some(bits & bits.wrapping_sub(1));
        let bits = std::iter::successors(Some(self.0), rest).take_while(|&bits| bits != 0);
        bits.map(|bits| bits.trailing_zeros() as usize)
    }
}

impl BitOr for Classes {
    type Output = Classes;
    fn bitor(self, other: Classes) -> Classes {
        Classes(self.0 | other.0)
    }
}

impl BitOrAssign for Classes {
    fn bitor_assign(&mut self, other: Classes) {
        self.0 |= other.0;
    }
}

impl Access {
    /// The elements of an array of some type.
    pub fn elements_of(array: Type) -> Access {
        match array.inner() {
            Some(ty) => Access { place: Place::Element(Cell::Word), ty },
            None => Access::numbers(Cell::Byte),
        }
    }

    /// The elements of an array of numbers.
    pub fn numbers(cell: Cell) -> Access {
        Access { place: Place::Element(cell), ty: Type::NUMBER }
    }

    pub fn classes(self) -> Classes {
        let kind =
            [Type::NUMBER, Type::STRING].iter().position(|&ty| ty == self.ty).unwrap_or(2) as u32;
        let spread = |n: u32, first: u32, end: u32| 1 << (first + n % (end - first));
        Classes(match self.place {
            Place::Element(Cell::Word) => 1 << (Classes::ELEMENTS + kind),
            Place::Element(Cell::Byte) => 1 << Classes::BYTES,
            Place::Pointer => 1 << (Classes::ELEMENTS + kind) | 1 << (Classes::ESCAPING + kind),
            Place::Global { escapes: true, .. } | Place::Frame { escapes: true, .. } => {
                1 << (Classes::ESCAPING + kind)
            }
            Place::Frame { offset, .. } => {
                spread(offset, Classes::PRIVATE_LOCALS, Classes::PRIVATE_GLOBALS)
            }
            Place::Global { n, .. } => spread(n, Classes::PRIVATE_GLOBALS, u64::BITS),
        })
    }
}

impl Function {
    /// The place that a pointer was made from, if that is known, with the place's arguments.
    pub fn pointee(&self, pointer: Value) -> Option<(Access, Values)> {
        match self[pointer].op {
            Op::Address(access) => Some((access, self[pointer].args.clone())),
            _ => None,
        }
    }
}
