//! The names that the language gives to faults. `parva` exports [`ErrorKind`], so it is stable.

use std::fmt;

/// The run-time errors of the language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// `/` or `%` by zero.
    DivisionByZero,
    /// A product, a character, a cast or an enumeration is out of range.
    ValueOutOfRange,
    /// A subscript or a substring is out of range.
    SubscriptOutOfRange,
    /// A null array was used.
    NullReference,
    /// An array's size is below 1, or the heap is full.
    HeapAllocation,
    /// The input is malformed.
    InvalidData,
    /// The input has ended.
    NoMoreData,
    /// PVM code used an address outside the stack and the heap, or popped an empty frame.
    MemoryViolation,
    /// PVM code went where no instruction starts.
    BadAddress,
    /// A string that was never given a value was used.
    UndefinedString,
    /// A function that has a result ran off its end.
    MissingReturnValue,
    /// The stack is full.
    StackOverflow,
}

/// The name that the language gives the error.
impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::DivisionByZero => "Division by zero",
            Self::ValueOutOfRange => "Value out of range",
            Self::SubscriptOutOfRange => "Subscript out of range",
            Self::NullReference => "Null reference",
            Self::HeapAllocation => "Heap allocation error",
            Self::InvalidData => "Invalid data",
            Self::NoMoreData => "No more data",
            Self::MemoryViolation => "Memory violation",
            Self::BadAddress => "Bad address",
            Self::UndefinedString => "Undefined string",
            Self::MissingReturnValue => "Missing return value",
            Self::StackOverflow => "Stack overflow",
        })
    }
}
