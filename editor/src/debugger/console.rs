//! What the program prints, on its way to the debug console.
//!
//! An editor is swamped by an endless loop that prints. So between two stops only the start and the end are shown.

use std::cell::{Cell, RefCell};
use std::io;

use dap_types::types::OutputEventCategory;

use super::client::Client;

const HEAD_BYTES: usize = 256 << 10;
const TAIL_BYTES: usize = 4 << 10;

pub struct Console<'a> {
    pub client: &'a Client<'a>,
    /// How much has been printed since the last stop.
    printed: Cell<usize>,
    /// The end of what has not been shown.
    tail: RefCell<String>,
    hidden: Cell<usize>,
}

impl<'a> Console<'a> {
    pub fn new(client: &'a Client<'a>) -> Self {
        Console { client, printed: 0.into(), tail: RefCell::default(), hidden: 0.into() }
    }

    /// Says something on the debugger's own account, which is never left out.
    pub fn note(&self, line: &str) -> io::Result<()> {
        self.client.print(OutputEventCategory::Console, format!("{line}\n"))
    }

    pub fn print(&self, category: OutputEventCategory, text: &str) -> io::Result<()> {
        let room = HEAD_BYTES.saturating_sub(self.printed.get());
        let (shown, hidden) = text.split_at(text.floor_char_boundary(room));
        self.printed.update(|printed| printed + text.len());
        if !shown.is_empty() {
            self.client.print(category, shown.to_owned())?;
        }
        if self.hidden.get() == 0 && !hidden.is_empty() {
            self.note("\nThe program is printing a great deal. The end of it will be shown when it stops.")?;
        }
        self.hidden.update(|count| count + hidden.len());
        let mut tail = self.tail.borrow_mut();
        tail.push_str(hidden);
        let excess = tail.ceil_char_boundary(tail.len().saturating_sub(TAIL_BYTES));
        tail.drain(..excess);
        Ok(())
    }

    /// To be called when the program stops, waits or ends.
    pub fn catch_up(&self) -> io::Result<()> {
        self.printed.set(0);
        let tail = self.tail.take();
        let left_out = self.hidden.take() - tail.len();
        if left_out > 0 {
            self.note(&format!("{left_out} bytes of output are left out here."))?;
        }
        if tail.is_empty() { Ok(()) } else { self.client.print(OutputEventCategory::Stdout, tail) }
    }
}
