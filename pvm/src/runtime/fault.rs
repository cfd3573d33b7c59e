//! The ways in which a program stops.

use std::{fmt, io};

use crate::{ErrorKind, Word};

/// The result of anything that may stop the program. The box keeps the usual result small.
pub type Outcome<T = ()> = Result<T, Box<Stop>>;

#[derive(Debug)]
pub enum Stop {
    Halted,
    Fault(Fault),
    OutOfSteps,
    TooMuchOutput,
    Interrupted(Interruption),
    ReadFailed(io::Error),
    WriteFailed(io::Error),
}

/// Why a run was stopped from outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Requested,
    OutOfTime,
    /// The system has no memory for a page of the stack. Only Windows says so in time.
    OutOfMemory,
}

/// A run-time error, with the values at fault. It displays as their description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    DivisionByZero {
        dividend: Word,
    },
    Overflow {
        left: Word,
        operator: char,
        right: Word,
    },
    NoMagnitude,
    OutOfRange {
        value: Word,
        bound: Word,
    },
    NegativeRoot {
        value: Word,
    },
    Subscript {
        index: Word,
        length: Word,
    },
    Substring {
        from: Word,
        end: Word,
        length: Word,
    },
    NullReference,
    ArraySize {
        size: Word,
    },
    HeapLimit,
    /// Both are in bytes. The first is rounded, since engines keep slightly different things alive.
    HeapFull {
        live: u64,
        limit: u64,
    },
    InvalidData {
        expected: &'static str,
        found: String,
    },
    NoMoreData,
    MemoryViolation {
        address: Word,
    },
    EmptyFrame,
    BrokenFrame,
    BadAddress {
        address: Word,
    },
    NoCaller,
    UndefinedString,
    MissingReturn,
    StackOverflow,
}

/// The unit in which to speak of a heap of some bytes, and its letter in `--max-heap`.
fn unit_for(limit: u64) -> (u64, char) {
    if limit >= 4 << 20 { (1 << 20, 'M') } else { (1 << 10, 'K') }
}

impl Fault {
    pub(super) fn heap_full(live: u64, limit: u64) -> Fault {
        let (unit, _) = unit_for(limit);
        Fault::HeapFull { live: (live + unit / 2) / unit * unit, limit }
    }

    /// Whether the heap was too small. Engines may find that at different moments.
    pub fn is_lack_of_heap(&self) -> bool {
        matches!(self, Fault::HeapLimit | Fault::HeapFull { .. })
    }

    pub fn kind(&self) -> ErrorKind {
        use Fault::*;
        match self {
            DivisionByZero { .. } => ErrorKind::DivisionByZero,
            Overflow { .. } | NoMagnitude | OutOfRange { .. } | NegativeRoot { .. } => {
                ErrorKind::ValueOutOfRange
            }
            Subscript { .. } | Substring { .. } => ErrorKind::SubscriptOutOfRange,
            NullReference => ErrorKind::NullReference,
            ArraySize { .. } | HeapLimit | HeapFull { .. } => ErrorKind::HeapAllocation,
            InvalidData { .. } => ErrorKind::InvalidData,
            NoMoreData => ErrorKind::NoMoreData,
            MemoryViolation { .. } | EmptyFrame | BrokenFrame => ErrorKind::MemoryViolation,
            BadAddress { .. } | NoCaller => ErrorKind::BadAddress,
            UndefinedString => ErrorKind::UndefinedString,
            MissingReturn => ErrorKind::MissingReturnValue,
            StackOverflow => ErrorKind::StackOverflow,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use Fault::*;
        match self {
            DivisionByZero { dividend } => write!(f, "{dividend} is divided by 0"),
            Overflow { left, operator, right } => {
                write!(f, "{left} {operator} {right} does not fit in 32 bits")
            }
            NoMagnitude => write!(f, "abs({}) does not fit in 32 bits", Word::MIN),
            OutOfRange { value, bound } => {
                write!(f, "{value} is not between 0 and {}", i64::from(*bound) - 1)
            }
            NegativeRoot { value } => write!(f, "{value} has no square root"),
            Subscript { index, length } => {
                write!(f, "the subscript is {index} and the length is {length}")
            }
            Substring { from, end, length } => {
                write!(f, "the substring is from {from} to {end} and the length is {length}")
            }
            NullReference => f.write_str("null is used as an array or an address"),
            ArraySize { size } => write!(f, "the size is {size}, and must be at least 1"),
            HeapLimit => {
                f.write_str("this does not fit within the heap limit, which --max-heap sets")
            }
            HeapFull { live, limit } => {
                let (unit, name) = unit_for(*limit);
                let live = match live / unit {
                    0 => format!("less than 1{name}"),
                    units => format!("about {units}{name}"),
                };
                let limit = if limit % unit == 0 {
                    format!("{}{name}", limit / unit)
                } else {
                    limit.to_string()
                };
                write!(
                    f,
                    "this does not fit within the heap limit: {live} is live, and --max-heap is {limit}"
                )
            }
            InvalidData { expected, found } => write!(f, "expected {expected}, found {found}"),
            NoMoreData => f.write_str("the input has ended"),
            MemoryViolation { address } => {
                write!(f, "address {address} is outside the stack and the heap")
            }
            EmptyFrame => f.write_str("this pops a word from an empty frame"),
            BrokenFrame => f.write_str("the frame header is missing or has been overwritten"),
            BadAddress { address } => write!(f, "no instruction starts at address {address}"),
            NoCaller => f.write_str("there is no call to return from"),
            UndefinedString => f.write_str("the string was never given a value"),
            MissingReturn => f.write_str("the function ended without returning a value"),
            StackOverflow => f.write_str("the calls and their variables pass the stack limit"),
        }
    }
}

impl From<Fault> for Box<Stop> {
    #[cold]
    fn from(fault: Fault) -> Self {
        Box::new(Stop::Fault(fault))
    }
}
