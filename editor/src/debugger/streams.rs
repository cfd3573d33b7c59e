//! The program's streams, made so that it can be run over the same stretch again.
//!
//! Input is kept, and is read again as often as need be. Output is passed on only the first time.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind, Read, Write};

use dap_types::types::OutputEventCategory;

use super::console::Console;

/// The interpreter reads from and writes to shared references, so the debugger can seek in them meanwhile.
pub struct RecordedStreams<'a> {
    pub input: RecordedInput,
    pub output: RecordedOutput<'a>,
    /// Takes the dumps.
    pub log: RecordedOutput<'a>,
}

/// How far along each stream a run has got.
#[derive(Clone, Copy)]
pub struct Positions([usize; 3]);

impl<'a> RecordedStreams<'a> {
    /// Without a `file`, the input is yet to be typed.
    pub fn new(console: &'a Console<'a>, file: Option<Vec<u8>>) -> Self {
        let output = |category| RecordedOutput {
            console,
            category,
            position: 0.into(),
            shown: 0.into(),
            unfinished: RefCell::default(),
        };
        let input = RecordedInput {
            is_typed: file.is_none(),
            has_ended: file.is_some().into(),
            bytes: file.unwrap_or_default().into(),
            position: 0.into(),
            furthest: 0.into(),
            withdrawn: RefCell::default(),
        };
        RecordedStreams {
            input,
            output: output(OutputEventCategory::Stdout),
            log: output(OutputEventCategory::Stderr),
        }
    }

    pub fn positions(&self) -> Positions {
        Positions([&self.input.position, &self.output.position, &self.log.position].map(Cell::get))
    }

    pub fn seek(&self, Positions([input, output, log]): Positions) {
        self.input.position.set(input);
        self.output.position.set(output);
        self.log.position.set(log);
    }

    /// If the run has gone back over a read of typed input, takes back all that it has yet to read.
    /// The run may then go another way, so its output will be shown again. Says whether it did so.
    pub fn withdraw_input(&self) -> bool {
        let input = &self.input;
        let position = input.position.get();
        if !input.is_typed || position >= input.furthest.get() {
            return false;
        }
        input.furthest.set(position);
        input.withdrawn.replace(Withdrawn {
            bytes: input.bytes.borrow_mut().split_off(position),
            has_ended: input.has_ended.take(),
        });
        for output in [&self.output, &self.log] {
            output.shown.set(output.position.get());
        }
        true
    }
}

#[derive(Clone, Default)]
struct Withdrawn {
    bytes: Vec<u8>,
    has_ended: bool,
}

pub struct RecordedInput {
    is_typed: bool,
    bytes: RefCell<Vec<u8>>,
    has_ended: Cell<bool>,
    /// Finding the end of the input counts as reading one more byte.
    position: Cell<usize>,
    /// The furthest that the position has been.
    furthest: Cell<usize>,
    withdrawn: RefCell<Withdrawn>,
}

impl RecordedInput {
    /// Adds a line that was typed. The debug console has no control keys, so they are spelt out.
    pub fn type_line(&self, line: &str) {
        match line {
            "^D" | "^d" | "^Z" | "^z" => self.has_ended.set(true),
            "^R" | "^r" => {
                let withdrawn = self.withdrawn.take();
                self.bytes.borrow_mut().extend(withdrawn.bytes);
                self.has_ended.set(withdrawn.has_ended);
            }
            _ => self.bytes.borrow_mut().extend(line.bytes().chain([b'\n'])),
        }
    }
}

/// Fails with `WouldBlock` when more must be typed.
impl Read for &RecordedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.bytes.borrow();
        let mut unread = bytes.get(self.position.get()..).unwrap_or_default();
        // Typed text is handed over a word at a time, so that the position says which words have been read.
        if self.is_typed {
            unread = unread.split_inclusive(u8::is_ascii_whitespace).next().unwrap_or_default();
        }
        let count = unread.read(buffer)?;
        if count == 0 && !self.has_ended.get() {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.position.update(|position| position + count.max(1));
        self.furthest.update(|furthest| furthest.max(self.position.get()));
        Ok(count)
    }
}

pub struct RecordedOutput<'a> {
    console: &'a Console<'a>,
    category: OutputEventCategory,
    position: Cell<usize>,
    /// The furthest that the position has been.
    shown: Cell<usize>,
    /// The first bytes of a character that a full buffer has cut in two.
    unfinished: RefCell<Vec<u8>>,
}

impl Write for &RecordedOutput<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut new = self.unfinished.borrow_mut();
        new.extend(bytes.iter().skip(self.shown.get().saturating_sub(self.position.get())));
        self.position.update(|position| position + bytes.len());
        self.shown.update(|shown| shown.max(self.position.get()));
        let text = new.utf8_chunks().next().map_or("", |chunk| chunk.valid()).to_owned();
        new.drain(..text.len());
        self.console.print(self.category.clone(), &text)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
