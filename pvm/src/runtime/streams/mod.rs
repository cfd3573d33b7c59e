//! A program's input and output.

mod input;
mod output;

use std::io::{Read, Write};

pub use input::{Input, InputCursor, Unread};
pub use output::{Output, OutputCursor};

/// Where a run reads and writes.
pub struct Streams<'a> {
    pub input: &'a mut dyn Read,
    pub output: &'a mut dyn Write,
    /// Takes dumps and the trace.
    pub log: &'a mut dyn Write,
    /// Whether someone is watching the output, which is then not held back.
    pub interactive: bool,
}
