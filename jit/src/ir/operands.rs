//! Gives an operation's operands their names, so that no pass counts positions.

use parva_pvm::Word;

use super::{Function, Op, Place, Value, Values};

/// An element of an array. `base` is the host address of `array`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Element {
    pub array: Value,
    pub base: Value,
    pub index: Value,
}

/// What a load, a store or an address is given to find its [`Place`].
#[derive(Clone, Copy)]
pub enum Location {
    Variable(Place),
    Pointer(Value),
    Element(Element),
}

/// A character of a string. `text` is negative if the string is wide, and `base` is the host address of its text.
#[derive(Clone, Copy)]
pub struct Character {
    pub string: Value,
    pub text: Value,
    pub base: Value,
    pub index: Value,
}

impl Function {
    /// Whether a value is worked out by an operation, and so is not a block's parameter.
    pub fn is_operation(&self, value: Value) -> bool {
        self[value].op != Op::Param
    }

    /// All the operands of an operation that is known to have `N`.
    pub fn operands<const N: usize>(&self, value: Value) -> [Value; N] {
        self[value].args[..].try_into().expect("the operation has that many operands")
    }

    /// The `x` of a value that is `known op x`, or `x op known`.
    pub fn other_operand(&self, value: Value, op: Op, known: Value) -> Option<Value> {
        if self[value].op != op {
            return None;
        }
        match self.operands(value) {
            [left, right] if left == known => Some(right),
            [left, right] if right == known => Some(left),
            _ => None,
        }
    }

    /// The operands of an operation on a value and a constant word.
    pub fn with_constant(&self, value: Value) -> Option<(Value, Word)> {
        let [left, right] = self[value].args[..] else { return None };
        Some((left, self.as_number(right)?))
    }

    /// A word as a value plus a constant, which may wrap around.
    pub fn as_offset(&self, value: Value) -> Option<(Value, Word)> {
        self.with_constant(value).filter(|_| matches!(self[value].op, Op::Add))
    }

    /// Of a load, a store or an address.
    pub fn location(&self, value: Value) -> Option<Location> {
        let (Op::Load(access) | Op::Store(access) | Op::Address(access)) = self[value].op else {
            return None;
        };
        Some(match (access.place, &self[value].args[..]) {
            (Place::Element(_), &[array, base, index, ..]) => {
                Location::Element(Element { array, base, index })
            }
            (Place::Pointer, &[pointer, ..]) => Location::Pointer(pointer),
            (place, _) => Location::Variable(place),
        })
    }

    pub fn element(&self, value: Value) -> Option<Element> {
        match self.location(value)? {
            Location::Element(element) => Some(element),
            _ => None,
        }
    }

    /// The value that a store writes.
    pub fn stored(&self, store: Value) -> Value {
        *self[store].args.last().expect("a store has a value")
    }

    pub fn character(&self, value: Value) -> Character {
        let [string, text, base, index] = self.operands(value);
        Character { string, text, base, index }
    }

    /// A call's `room`, and its arguments.
    pub fn call_operands(&self, call: Value) -> (Value, Values) {
        let (&room, arguments) = self[call].args.split_first().expect("a call takes `room`");
        (room, arguments.into())
    }
}
