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
    /// For an element of an array that is a constant: a number that is always the same for that array.
    pub array: Option<u8>,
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
    /// Each array of numbers that is a constant has one of these. Any other may be in all of them.
    const KNOWN_ARRAYS: u32 = 20;
    const PRIVATE_GLOBALS: u32 = 32;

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
    pub fn new(place: Place, ty: Type) -> Access {
        Access { place, ty, array: None }
    }

    /// The elements of an array of some type.
    pub fn elements_of(array: Type) -> Access {
        match array.inner() {
            Some(ty) => Access::new(Place::Element(Cell::Word), ty),
            None => Access::numbers(Cell::Byte),
        }
    }

    /// The elements of an array of numbers.
    pub fn numbers(cell: Cell) -> Access {
        Access::new(Place::Element(cell), Type::NUMBER)
    }

    pub fn classes(self) -> Classes {
        let kind =
            [Type::NUMBER, Type::STRING].iter().position(|&ty| ty == self.ty).unwrap_or(2) as u32;
        let spread = |n: u32, first: u32, end: u32| 1 << (first + n % (end - first));
        let known_arrays = (1 << Classes::PRIVATE_GLOBALS) - (1 << Classes::KNOWN_ARRAYS);
        let any_element = 1 << (Classes::ELEMENTS + kind)
            | if self.ty == Type::NUMBER { known_arrays } else { 0 };
        Classes(match self.place {
            Place::Element(Cell::Word) if let (Some(n), Type::NUMBER) = (self.array, self.ty) => {
                spread(n.into(), Classes::KNOWN_ARRAYS, Classes::PRIVATE_GLOBALS)
            }
            Place::Element(Cell::Word) => any_element,
            Place::Element(Cell::Byte) => 1 << Classes::BYTES,
            Place::Pointer => any_element | 1 << (Classes::ESCAPING + kind),
            Place::Global { escapes: true, .. } | Place::Frame { escapes: true, .. } => {
                1 << (Classes::ESCAPING + kind)
            }
            Place::Frame { offset, .. } => {
                spread(offset, Classes::PRIVATE_LOCALS, Classes::KNOWN_ARRAYS)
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
