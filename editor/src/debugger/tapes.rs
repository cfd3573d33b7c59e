//! The program's streams, made so that it can be run over the same stretch again.
//!
//! All input is kept, and is read again as often as need be. Output is passed on only the first time.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind, Read, Write};

use dap_types::types::OutputEventCategory;

use super::client::Client;

/// The interpreter reads from and writes to shared references, so the debugger can wind them meanwhile.
pub struct Tapes<'a> {
    pub input: InputTape,
    pub output: OutputTape<'a>,
    /// Takes the dumps.
    pub log: OutputTape<'a>,
}

/// How far along each tape a run has got.
#[derive(Clone, Copy)]
pub struct Positions([usize; 3]);

impl<'a> Tapes<'a> {
    /// Without a `file`, the input is yet to be typed.
    pub fn new(client: &'a Client<'a>, file: Option<Vec<u8>>) -> Self {
        let output = |category| OutputTape {
            client,
            category,
            position: 0.into(),
            shown: 0.into(),
            unfinished: RefCell::default(),
        };
        let input = InputTape {
            has_ended: file.is_some().into(),
            bytes: file.unwrap_or_default().into(),
            position: 0.into(),
        };
        Tapes {
            input,
            output: output(OutputEventCategory::Stdout),
            log: output(OutputEventCategory::Stderr),
        }
    }

    pub fn positions(&self) -> Positions {
        Positions([&self.input.position, &self.output.position, &self.log.position].map(Cell::get))
    }

    pub fn wind(&self, Positions([input, output, log]): Positions) {
        self.input.position.set(input);
        self.output.position.set(output);
        self.log.position.set(log);
    }
}

pub struct InputTape {
    bytes: RefCell<Vec<u8>>,
    has_ended: Cell<bool>,
    position: Cell<usize>,
}

impl InputTape {
    pub fn has_ended(&self) -> bool {
        self.has_ended.get()
    }

    /// Adds a line that was typed. The debug console has no keys for the end of the input, so they are spelt out.
    pub fn type_line(&self, line: &str) {
        match line {
            "^D" | "^d" | "^Z" | "^z" => self.has_ended.set(true),
            _ => self.bytes.borrow_mut().extend(line.bytes().chain([b'\n'])),
        }
    }
}

/// Fails with `WouldBlock` when more must be typed.
impl Read for &InputTape {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (&self.bytes.borrow()[self.position.get()..]).read(buffer)?;
        self.position.update(|position| position + count);
        if count == 0 && !self.has_ended() { Err(ErrorKind::WouldBlock.into()) } else { Ok(count) }
    }
}

pub struct OutputTape<'a> {
    client: &'a Client<'a>,
    category: OutputEventCategory,
    position: Cell<usize>,
    /// The furthest that the position has been.
    shown: Cell<usize>,
    /// The first bytes of a character that a full buffer has cut in two.
    unfinished: RefCell<Vec<u8>>,
}

impl Write for &OutputTape<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut new = self.unfinished.borrow_mut();
        new.extend(bytes.iter().skip(self.shown.get() - self.position.get()));
        self.position.update(|position| position + bytes.len());
        self.shown.update(|shown| shown.max(self.position.get()));
        let text = new.utf8_chunks().next().map_or("", |chunk| chunk.valid()).to_owned();
        new.drain(..text.len());
        if !text.is_empty() {
            self.client.print(self.category.clone(), text)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
