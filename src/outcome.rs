//! How a run ended, and the text of a run-time error.

use std::fmt;

use parva_pvm::runtime::Fault;

use crate::{Message, Program};

/// How a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The program ended or halted.
    Finished,
    /// The program stopped with a run-time error.
    Failed(RuntimeError),
    /// The program was stopped by [`Options::max_steps`](crate::Options::max_steps).
    OutOfSteps,
    /// The program was stopped by [`Options::max_time`](crate::Options::max_time).
    OutOfTime,
    /// The program was stopped by [`Options::max_output`](crate::Options::max_output).
    TooMuchOutput,
    /// The program was stopped by a [`StopHandle`](crate::StopHandle).
    Stopped,
}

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

impl ErrorKind {
    fn of(fault: &Fault) -> Self {
        use Fault::*;
        match fault {
            DivisionByZero { .. } => Self::DivisionByZero,
            Overflow { .. } | NoMagnitude | OutOfRange { .. } | NegativeRoot { .. } => {
                Self::ValueOutOfRange
            }
            Subscript { .. } | Substring { .. } => Self::SubscriptOutOfRange,
            NullReference => Self::NullReference,
            ArraySize { .. } | HeapLimit => Self::HeapAllocation,
            InvalidData { .. } => Self::InvalidData,
            NoMoreData => Self::NoMoreData,
            MemoryViolation { .. } | EmptyFrame | BrokenFrame => Self::MemoryViolation,
            BadAddress { .. } | NoCaller => Self::BadAddress,
            UndefinedString => Self::UndefinedString,
            MissingReturn => Self::MissingReturnValue,
            StackOverflow => Self::StackOverflow,
        }
    }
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

/// A run-time error. It displays as the command shows it, with its values and its call stack.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuntimeError {
    kind: ErrorKind,
    pub(crate) message: Message,
}

impl RuntimeError {
    /// `call_stack` is the instruction at fault, and then each call that led to it.
    pub(crate) fn new(program: &Program, fault: &Fault, call_stack: &[usize]) -> Self {
        let kind = ErrorKind::of(fault);
        let (title, detail) = (kind.to_string(), fault.to_string());
        let message = Message::of_run(program, "runtime error", title, detail, call_stack);
        RuntimeError { kind, message }
    }

    /// Which error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The source line on which it happened, counting from 1.
    pub fn line(&self) -> usize {
        self.message.line()
    }
}

impl fmt::Display for RuntimeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl std::error::Error for RuntimeError {}
