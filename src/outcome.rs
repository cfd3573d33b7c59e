//! How a run ended, and the text of a run-time error.

use std::fmt;

use annotate_snippets::Level;
use parva_pvm::runtime::Fault;
use parva_pvm::text::Diagnostic;

use crate::{Program, call_stack, snippet};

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
    line: usize,
    styled: String,
}

impl RuntimeError {
    /// `call_stack` is the instruction at fault, and then each call that led to it.
    pub(crate) fn new(program: &Program, fault: &Fault, call_stack: &[usize]) -> Self {
        let kind = ErrorKind::of(fault);
        let diagnostic = Diagnostic::error(program.code.span(call_stack[0]), kind.to_string())
            .label(fault.to_string());
        let drawn =
            snippet::draw(&program.source, Level::ERROR.with_name("runtime error"), &diagnostic);
        RuntimeError {
            kind,
            line: program.line_of(call_stack[0]),
            styled: drawn + &call_stack::describe(program, call_stack),
        }
    }

    /// Which error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The source line on which it happened, counting from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    pub(crate) fn styled(&self) -> &str {
        &self.styled
    }
}

impl fmt::Display for RuntimeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        snippet::plain(&self.styled).fmt(f)
    }
}

impl std::error::Error for RuntimeError {}
