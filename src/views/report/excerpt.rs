//! Keeps the beginning and the end of a run's output as it goes by.

use std::collections::VecDeque;
use std::io::{self, Write};

const BYTES_AT_EACH_END: usize = 4000;

pub struct Excerpt<W> {
    sink: W,
    head: Vec<u8>,
    tail: VecDeque<u8>,
    total: u64,
}

impl<W> Excerpt<W> {
    pub fn of(sink: W) -> Self {
        Excerpt { sink, head: Vec::new(), tail: VecDeque::new(), total: 0 }
    }

    pub fn is_mid_line(&self) -> bool {
        self.tail.back().or(self.head.last()).is_some_and(|&last| last != b'\n')
    }

    pub fn text(&self) -> String {
        let left_out = self.total - (self.head.len() + self.tail.len()) as u64;
        let gap = if left_out > 0 {
            format!("\n[{left_out} bytes are left out here]\n")
        } else {
            String::new()
        };
        let bytes =
            Vec::from_iter(self.head.iter().chain(gap.as_bytes()).chain(&self.tail).copied());
        String::from_utf8_lossy(&bytes)
            .replace(|c: char| c.is_control() && !c.is_ascii_whitespace(), "\u{fffd}")
    }
}

impl<W: Write> Write for Excerpt<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = &bytes[..self.sink.write(bytes)?];
        let (first, rest) =
            written.split_at(written.len().min(BYTES_AT_EACH_END - self.head.len()));
        self.head.extend(first);
        self.tail.extend(&rest[rest.len().saturating_sub(BYTES_AT_EACH_END)..]);
        self.tail.drain(..self.tail.len().saturating_sub(BYTES_AT_EACH_END));
        self.total += written.len() as u64;
        Ok(written.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
