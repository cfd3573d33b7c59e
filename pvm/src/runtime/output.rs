//! The program's output: formatted, encoded as UTF-8, and buffered.

use std::io::Write;

use super::{Outcome, Stop};
use crate::Word;

const BUFFER_BYTES: usize = 32 << 10;

pub struct Output<'a> {
    sink: &'a mut dyn Write,
    buffer: Vec<u8>,
    /// The buffer is flushed whenever it holds this much.
    flush_at: usize,
}

impl<'a> Output<'a> {
    pub(super) fn new(sink: &'a mut dyn Write, interactive: bool) -> Self {
        Output { sink, buffer: Vec::new(), flush_at: if interactive { 1 } else { BUFFER_BYTES } }
    }

    pub fn flush(&mut self) -> Outcome {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let written = self.sink.write_all(&self.buffer).and_then(|()| self.sink.flush());
        self.buffer.clear();
        written.map_err(|error| Stop::WriteFailed(error).into())
    }

    #[inline]
    fn flush_if_due(&mut self) -> Outcome {
        if self.buffer.len() >= self.flush_at { self.flush() } else { Ok(()) }
    }

    #[inline]
    fn ascii(&mut self, text: &[u8]) -> Outcome {
        self.buffer.extend_from_slice(text);
        self.flush_if_due()
    }

    #[inline]
    pub fn int(&mut self, value: Word) -> Outcome {
        self.buffer.push(b' ');
        self.ascii(itoa::Buffer::new().format(value).as_bytes())
    }

    #[inline]
    pub fn bool(&mut self, value: Word) -> Outcome {
        self.ascii(if value != 0 { b" true  " } else { b" false " })
    }

    /// Writes the character `abs(value) % 256`, as the course's machine does.
    #[inline]
    pub fn char(&mut self, value: Word) -> Outcome {
        match value.unsigned_abs() as u8 {
            byte @ 0..=127 => self.ascii(&[byte]),
            byte => self.chars([char::from(byte)]),
        }
    }

    #[inline]
    pub(super) fn latin1(&mut self, text: &[u8]) -> Outcome {
        text.chunks(BUFFER_BYTES).try_for_each(|chunk| match chunk.is_ascii() {
            true => self.ascii(chunk),
            false => self.chars(chunk.iter().map(|&byte| byte.into())),
        })
    }

    pub(super) fn chars(&mut self, chars: impl IntoIterator<Item = char>) -> Outcome {
        for c in chars {
            self.buffer.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
            if self.buffer.len() >= BUFFER_BYTES {
                self.flush()?;
            }
        }
        self.flush_if_due()
    }

    pub(super) fn spaces(&mut self, count: usize) -> Outcome {
        (0..count).step_by(BUFFER_BYTES).try_for_each(|done| {
            self.buffer.resize(self.buffer.len() + (count - done).min(BUFFER_BYTES), b' ');
            self.flush_if_due()
        })
    }
}
