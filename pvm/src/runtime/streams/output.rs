//! The program's output: formatted, encoded as UTF-8, and buffered.

use std::io::Write;
use std::sync::Arc;

use crate::Word;
use crate::runtime::memory::layout::SHORT_BYTES;
use crate::runtime::{Outcome, Stop, StopFlag, numbers};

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
    /// How many more bytes the sink may be given.
    allowance: u64,
    stop_flag: Arc<StopFlag>,
}

impl<'a> Output<'a> {
    pub(in crate::runtime) fn new(
        sink: &'a mut dyn Write,
        interactive: bool,
        stop_flag: Arc<StopFlag>,
    ) -> Self {
        let mut buffer = vec![0; BUFFER_BYTES + SHORT_BYTES];
        let base = buffer.as_mut_ptr().expose_provenance();
        let flush_at = if interactive { 1 } else { BUFFER_BYTES };
        let cursor = OutputCursor { base, used: 0, flush_at };
        Output { sink, buffer, cursor, allowance: u64::MAX, stop_flag }
    }

    pub fn cursor(&mut self) -> &mut OutputCursor {
        &mut self.cursor
    }

    /// The first byte beyond the allowance forces a flush, so the write that made it is the one that stops.
    pub fn allow(&mut self, bytes: u64) {
        self.allowance = bytes;
        self.cursor.flush_at = bytes.saturating_add(1).min(self.cursor.flush_at as u64) as usize;
    }

    #[cold]
    pub fn flush(&mut self) -> Outcome {
        let used = std::mem::take(&mut self.cursor.used);
        let allowed = self.allowance.min(used as u64);
        if allowed > 0 {
            self.allow(self.allowance - allowed);
            let text = &self.buffer[..allowed as usize];
            self.sink
                .write_all(text)
                .and_then(|()| self.sink.flush())
                .map_err(Stop::WriteFailed)?;
        }
        if allowed < used as u64 { Err(Stop::TooMuchOutput.into()) } else { Ok(()) }
    }

    /// Flushes on behalf of an instruction that may go on for a long time, and so heeds the stop flag.
    #[cold]
    pub(in crate::runtime) fn pause(&mut self) -> Outcome {
        self.flush().and_then(|()| self.stop_flag.check())
    }

    #[inline]
    fn flush_if_due(&mut self) -> Outcome {
        if self.cursor.used >= self.cursor.flush_at { self.pause() } else { Ok(()) }
    }

    /// Writes the first `length` bytes. Copying a fixed number is quicker than counting them out.
    #[inline]
    pub(in crate::runtime) fn short(&mut self, bytes: [u8; SHORT_BYTES], length: usize) -> Outcome {
        self.buffer[self.cursor.used..][..SHORT_BYTES].copy_from_slice(&bytes);
        self.cursor.used += length;
        self.flush_if_due()
    }

    /// Writes text that is UTF-8 already.
    #[inline]
    pub(in crate::runtime) fn encoded(&mut self, mut text: &[u8]) -> Outcome {
        while let Some((now, later)) = text.split_at_checked(self.buffer.len() - self.cursor.used) {
            self.buffer[self.cursor.used..].copy_from_slice(now);
            self.cursor.used = self.buffer.len();
            text = later;
            self.pause()?;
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

    #[inline]
    pub fn char(&mut self, value: Word) -> Outcome {
        self.chars([numbers::as_char(value)])
    }

    #[inline]
    pub(in crate::runtime) fn chars(&mut self, chars: impl IntoIterator<Item = char>) -> Outcome {
        for c in chars {
            self.cursor.used += c.encode_utf8(&mut self.buffer[self.cursor.used..]).len();
            if self.cursor.used >= BUFFER_BYTES {
                self.pause()?;
            }
        }
        self.flush_if_due()
    }

    pub(in crate::runtime) fn spaces(&mut self, count: usize) -> Outcome {
        for done in (0..count).step_by(SHORT_BYTES) {
            self.short([b' '; SHORT_BYTES], (count - done).min(SHORT_BYTES))?;
        }
        Ok(())
    }
}
