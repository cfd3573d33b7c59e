//! Where a load or a store reaches, in a form that shows when two reach the same place, or surely do not.

use parva_pvm::Word;
use parva_pvm::verifier::Type;
use smallvec::SmallVec;

use crate::ir::DEEPEST_EXPRESSION;
use crate::ir::{Access, Cursor, Fact, Function, Location, Op, Ty, Value};

/// A variable, or an element whose subscript is the sum of some terms and an offset. Sums wrap around,
/// so their order does not matter.
#[derive(Clone)]
pub struct Address {
    pub access: Access,
    /// Of an element: the array, and its host address.
    pub array: Option<[Value; 2]>,
    /// Sorted.
    pub terms: SmallVec<[Value; 4]>,
    offset: Word,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    Same,
    Apart,
    Unknown,
}

impl Address {
    /// Of a load or a store of one number, unless it goes through a pointer.
    pub fn of(f: &Function, value: Value) -> Option<Address> {
        let (access, moved) = match f[value].op {
            Op::Load(access) => (access, value),
            Op::Store(access) => (access, f.stored(value)),
            _ => return None,
        };
        if access.ty != Type::NUMBER || f[moved].ty != Ty::NUMBER {
            return None;
        }
        let mut address = Address { access, array: None, terms: SmallVec::new(), offset: 0 };
        match f.location(value)? {
            Location::Pointer(_) => return None,
            Location::Variable(_) => {}
            Location::Element(element) => {
                address.array = Some([element.array, element.base]);
                address.add(f, element.index, DEEPEST_EXPRESSION);
                address.terms.sort_unstable();
            }
        }
        Some(address)
    }

    fn add(&mut self, f: &Function, term: Value, depth: usize) {
        if let Some(number) = f.as_number(term) {
            self.offset = self.offset.wrapping_add(number);
        } else if f[term].op == Op::Add && depth > 0 {
            for operand in f.operands::<2>(term) {
                self.add(f, operand, depth - 1);
            }
        } else {
            self.terms.push(term);
        }
    }

    /// The same address with other values for its terms, if each has one.
    pub fn substituted(
        &self,
        f: &Function,
        substitute: impl Fn(Value) -> Option<Value>,
    ) -> Option<Address> {
        let mut address = Address { terms: SmallVec::new(), ..*self };
        for &term in &self.terms {
            address.add(f, substitute(term)?, DEEPEST_EXPRESSION);
        }
        address.terms.sort_unstable();
        Some(address)
    }

    pub fn overlap(&self, other: &Address) -> Overlap {
        let array = |address: &Address| address.array.map(|[array, _]| array);
        let is_alike = self.access.place == other.access.place
            && array(self) == array(other)
            && self.terms == other.terms;
        match (is_alike, self.offset == other.offset) {
            (true, true) => Overlap::Same,
            (true, false) => Overlap::Apart,
            (false, _) => Overlap::Unknown,
        }
    }

    /// Emits a load from here, which the caller knows to be safe.
    pub fn load(&self, cursor: &mut Cursor) -> Value {
        let op = Op::Load(self.access);
        let Some([array, base]) = self.array else { return cursor.emit(op, &[], Ty::NUMBER) };
        let offset = cursor.number(self.offset);
        let index = self.terms.iter().fold(offset, |sum, &term| cursor.add(term, sum));
        cursor.emit_claimed(Fact::InArray, op, &[array, base, index], Ty::NUMBER)
    }
}
