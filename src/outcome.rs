//! How a run ended, and the text of a run-time error.

use std::fmt;

use parva_pvm::interpreter::CallStack;
use parva_pvm::runtime::{ErrorKind, Fault};
use parva_pvm::{INCREMENT_HELP, Opcode};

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

/// A run-time error. It displays as the command shows it, with its values and its call stack.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuntimeError {
    kind: ErrorKind,
    pub(crate) message: Message,
}

impl RuntimeError {
    pub(crate) fn new(program: &Program, fault: &Fault, call_stack: &CallStack) -> Self {
        let kind = fault.kind();
        let title = kind.to_string();
        let detail = fault.to_string();
        let increments =
            matches!(program.code.code()[call_stack.innermost()].opcode, Opcode::Inc | Opcode::Dec);
        let is_assembly = program.code.functions().is_empty();
        let increments_a_value = increments
            && is_assembly
            && matches!(fault, Fault::MemoryViolation { .. } | Fault::NullReference);
        let message = Message::of_run(
            &program.source,
            &program.code,
            "runtime error",
            title,
            detail,
            increments_a_value.then_some(INCREMENT_HELP),
            call_stack,
        );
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
