//! The types of verified code, and the unifier that infers them.

use std::fmt;

use cranelift_entity::{PrimaryMap, entity_impl};

/// Deeper nesting of arrays is refused, which also refuses a type that contains itself.
const MOST_DIMENSIONS: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Number,
    String,
    Bytes,
}

/// A number, a string or a byte array; arrays of these; or the address of any of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    base: Base,
    dimensions: u8,
    address: bool,
}

impl Type {
    pub const NUMBER: Type = Type { base: Base::Number, dimensions: 0, address: false };
    pub const STRING: Type = Type { base: Base::String, ..Type::NUMBER };
    pub const BYTES: Type = Type { base: Base::Bytes, ..Type::NUMBER };

    /// Whether the collector must know of a word of this type.
    pub fn is_reference(self) -> bool {
        self != Type::NUMBER
    }

    pub fn is_address(self) -> bool {
        self.address
    }

    pub fn address(self) -> Type {
        Type { address: true, ..self }
    }

    /// An array of words that each have this type.
    pub fn array(self) -> Type {
        Type { dimensions: self.dimensions + 1, ..self }
    }

    /// The type that an address points to, or that an array of words holds.
    pub fn inner(self) -> Option<Type> {
        match self.address {
            true => Some(Type { address: false, ..self }),
            false => Some(Type { dimensions: self.dimensions.checked_sub(1)?, ..self }),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let base = match self.base {
            Base::Number => "int",
            Base::String => "string",
            Base::Bytes => "bytes",
        };
        let prefix = if self.address { "ref " } else { "" };
        write!(f, "{prefix}{base}{}", "[]".repeat(self.dimensions.into()))
    }
}

/// A type that is still being inferred.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TypeVar(u32);
entity_impl!(TypeVar);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Unknown,
    Base(Base),
    Array(TypeVar),
    Address(TypeVar),
}

#[derive(Clone, Copy)]
enum Link {
    SameAs(TypeVar),
    Root(Form),
}

#[derive(Default)]
pub struct Unifier {
    links: PrimaryMap<TypeVar, Link>,
}

impl Unifier {
    pub fn make(&mut self, form: Form) -> TypeVar {
        self.links.push(Link::Root(form))
    }

    fn find(&mut self, var: TypeVar) -> (TypeVar, Form) {
        let mut root = var;
        let form = loop {
            match self.links[root] {
                Link::SameAs(next) => root = next,
                Link::Root(form) => break form,
            }
        };
        let mut passed = var;
        while let Link::SameAs(next) = self.links[passed] {
            self.links[passed] = Link::SameAs(root);
            passed = next;
        }
        (root, form)
    }

    pub fn form(&mut self, var: TypeVar) -> Form {
        self.find(var).1
    }

    /// Makes two types equal, or gives the two forms within them that clash.
    pub fn unify(&mut self, mut a: TypeVar, mut b: TypeVar) -> Result<(), [Form; 2]> {
        loop {
            let (root_a, form_a) = self.find(a);
            let (root_b, form_b) = self.find(b);
            if root_a == root_b {
                return Ok(());
            } else if form_a == Form::Unknown {
                self.links[root_a] = Link::SameAs(root_b);
                return Ok(());
            }
            self.links[root_b] = Link::SameAs(root_a);
            match (form_a, form_b) {
                (Form::Array(x), Form::Array(y)) | (Form::Address(x), Form::Address(y)) => {
                    a = x;
                    b = y;
                }
                _ if form_b == Form::Unknown || form_a == form_b => return Ok(()),
                _ => return Err([form_a, form_b]),
            }
        }
    }

    /// The inferred type, unless it keeps an address in memory or nests too deeply.
    /// A word that nothing constrains only ever holds zero, and counts as a number.
    pub fn resolve(&mut self, mut var: TypeVar) -> Option<Type> {
        let mut ty = Type::NUMBER;
        loop {
            match self.form(var) {
                Form::Unknown => return Some(ty),
                Form::Base(base) => return Some(Type { base, ..ty }),
                Form::Address(inner) if ty == Type::NUMBER => (ty.address, var) = (true, inner),
                Form::Array(inner) if ty.dimensions < MOST_DIMENSIONS => {
                    ty.dimensions += 1;
                    var = inner;
                }
                Form::Address(_) | Form::Array(_) => return None,
            }
        }
    }
}
