//! The program's output: formatted, encoded as UTF-8, and buffered.

use std::io::Write;

use super::layout::SHORT_BYTES;
use super::{Outcome, Stop};
use crate::Word;

const BUFFER_BYTES: usize = 64 << 10;

/// The state of the buffer. Compiled code adds text to it directly, as long as `used` stays below
/// `flush_at`. There is always room for [`SHORT_BYTES`] more.
#[repr(C)]
pub struct OutputCursor {
    /// The host address of the buffer.
    pub base: usize,
    pub used: usize,
    /// The buffer is flushed whenever it holds this much.
    pub flush_at: usize,
}

pub struct Output<'a> {
    sink: &'a mut dyn Write,
    buffer: Vec<u8>,
    cursor: OutputCursor,
}

impl<'a> Output<'a> {
    pub(super) fn new(sink: &'a mut dyn Write, interactive: bool) -> Self {
        let mut buffer = vec![0; BUFFER_BYTES + SHORT_BYTES];
        let (base, flush_at) =
            (buffer.as_mut_ptr().expose_provenance(), if interactive { 1 } else { BUFFER_BYTES });
        Output { sink, buffer, cursor: OutputCursor { base, used: 0, flush_at } }
    }

    pub fn cursor(&mut self) -> &mut OutputCursor {
        &mut self.cursor
    }

    #[cold]
    pub fn flush(&mut self) -> Outcome {
        let text = &self.buffer[..std::mem::take(&mut self.cursor.used)];
        if text.is_empty() {
            return Ok(());
        }
        let written = self.sink.write_all(text).and_then(|()| self.sink.flush());
        written.map_err(|error| Stop::WriteFailed(error).into())
    }

    #[inline]
    fn flush_if_due(&mut self) -> Outcome {
        if self.cursor.used >= self.cursor.flush_at { self.flush() } else { Ok(()) }
    }

    /// Writes the first `length` bytes. Copying a fixed number is quicker than counting them out.
    #[inline]
    pub(super) fn short(&mut self, bytes: [u8; SHORT_BYTES], length: usize) -> Outcome {
        self.buffer[self.cursor.used..][..SHORT_BYTES].copy_from_slice(&bytes);
        self.cursor.used += length;
        self.flush_if_due()
    }

    /// Writes text that is UTF-8 already.
    #[inline]
    pub(super) fn encoded(&mut self, mut text: &[u8]) -> Outcome {
        while let Some((now, later)) = text.split_at_checked(self.buffer.len() - self.cursor.used) {
            self.buffer[self.cursor.used..].copy_from_slice(now);
            (self.cursor.used, text) = (self.buffer.len(), later);
            self.flush()?;
        }
        self.buffer[self.cursor.used..][..text.len()].copy_from_slice(text);
        self.cursor.used += text.len();
        self.flush_if_due()
    }

    #[inline]
    pub fn int(&mut self, value: Word) -> Outcome {
        self.buffer[self.cursor.used] = b' ';
        self.cursor.used += 1;
        self.encoded(itoa::Buffer::new().format(value).as_bytes())
    }

    #[inline]
    pub fn bool(&mut self, value: Word) -> Outcome {
        self.encoded(if value != 0 { b" true  " } else { b" false " })
    }

    /// Writes the character `abs(value) % 256`, as the course's machine does.
    #[inline]
    pub fn char(&mut self, value: Word) -> Outcome {
        self.chars([char::from(value.unsigned_abs() as u8)])
    }

    #[inline]
    pub(super) fn chars(&mut self, chars: impl IntoIterator<Item = char>) -> Outcome {
        for c in chars {
            self.cursor.used += c.encode_utf8(&mut self.buffer[self.cursor.used..]).len();
            if self.cursor.used >= BUFFER_BYTES {
                self.flush()?;
            }
        }
        self.flush_if_due()
    }

    pub(super) fn spaces(&mut self, count: usize) -> Outcome {
        for done in (0..count).step_by(SHORT_BYTES) {
            self.short([b' '; SHORT_BYTES], (count - done).min(SHORT_BYTES))?;
        }
        Ok(())
    }
}
