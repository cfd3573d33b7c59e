//! How a run ended, and the text of a run-time error.

use std::fmt::{self, Write};

use annotate_snippets::Level;
use parva_pvm::runtime::Fault;
use parva_pvm::text::{Diagnostic, clip};

use crate::{Program, snippet};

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
            styled: drawn + &describe_calls(program, call_stack),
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

/// One line for each run of equal frames, leaving out the middle of a long list.
fn describe_calls(program: &Program, call_stack: &[usize]) -> String {
    const INNERMOST_SHOWN: usize = 8;
    const OUTERMOST_SHOWN: usize = 4;
    // The call of `main` is the compiler's, and has the span of the function's own name.
    let code = &program.code;
    let is_start = |at| {
        code.target(at)
            .and_then(|main| code.function_holding(main))
            .is_some_and(|main| main.span == code.span(at))
    };
    let calls = match call_stack {
        [_] => return String::new(),
        [calls @ .., start] if is_start(*start) => calls,
        _ => call_stack,
    };
    let runs = || calls.chunk_by(|a, b| a == b);
    let left_out = INNERMOST_SHOWN..runs().count().saturating_sub(OUTERMOST_SHOWN);
    let (mut text, mut passed, mut skipped) =
        (String::from("\ncall stack, innermost first:"), 0, 0);
    for (n, run) in runs().enumerate() {
        passed += run.len();
        if left_out.contains(&n) {
            skipped += run.len();
            continue;
        } else if skipped > 0 {
            let _ = write!(text, "\n  ... {} more", std::mem::take(&mut skipped));
        }
        let entry = call_stack.get(passed).and_then(|&call| code.target(call)).unwrap_or(0);
        let (name, span) = (code.function_name(entry), code.span(run[0]));
        let (file, line, column) =
            (program.source.name(), program.source.line_of(span), program.source.column_of(span));
        let _ = write!(text, "\n  {} at {file}:{line}:{column}", clip(&name, 40));
        if run.len() > 1 {
            let _ = write!(text, " ({} times)", run.len());
        }
    }
    text
}
