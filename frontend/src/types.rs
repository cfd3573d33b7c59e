//! Parva's types, and which may stand for which.

use parva_pvm::text::clip;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Int,
    Bool,
    Char,
    String,
    /// `id` numbers the enumerations in the order of their declarations.
    Enum {
        id: u32,
        members: u32,
    },
    Null,
    Void,
    /// The type of anything in error. It fits everywhere, so that one mistake is reported once.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    pub base: Base,
    pub array: bool,
}

impl Type {
    pub const INT: Type = Type::of(Base::Int);
    pub const BOOL: Type = Type::of(Base::Bool);
    pub const CHAR: Type = Type::of(Base::Char);
    pub const STRING: Type = Type::of(Base::String);
    pub const NULL: Type = Type::of(Base::Null);
    pub const VOID: Type = Type::of(Base::Void);
    pub const UNKNOWN: Type = Type::of(Base::Unknown);

    pub const fn of(base: Base) -> Type {
        Type { base, array: false }
    }

    /// As the program would write it, given the name of each enumeration.
    pub(crate) fn spell<'a>(self, enumeration: impl FnOnce(usize) -> &'a str) -> String {
        let base = match self.base {
            Base::Int => "int",
            Base::Bool => "bool",
            Base::Char => "char",
            Base::String => "string",
            Base::Enum { id, .. } => enumeration(id as usize),
            Base::Null => "null",
            Base::Void => "void",
            Base::Unknown => "?",
        };
        format!("{}{}", clip(base, 40), if self.array { "[]" } else { "" })
    }

    pub fn is_unknown(self) -> bool {
        self.base == Base::Unknown
    }

    pub fn is_number(self) -> bool {
        self == Type::INT || self == Type::CHAR
    }

    /// How many values an enumeration has.
    pub fn members(self) -> Option<u32> {
        match self {
            Type { base: Base::Enum { members, .. }, array: false } => Some(members),
            _ => None,
        }
    }

    /// Whether values can be counted through: numbers and enumerations.
    pub fn is_ordinal(self) -> bool {
        self.is_number() || self.members().is_some()
    }

    /// Whether values are single words that are not references.
    pub fn is_scalar(self) -> bool {
        self.is_ordinal() || self == Type::BOOL
    }

    pub fn is_reference(self) -> bool {
        self.array || self == Type::STRING
    }

    /// Whether a value of type `found` may stand where this type is wanted.
    pub fn accepts(self, found: Type) -> bool {
        self == found
            || (self, found) == (Type::INT, Type::CHAR)
            || (found == Type::NULL && self.is_reference())
            || self.is_unknown()
            || found.is_unknown()
    }
}
