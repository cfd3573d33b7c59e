//! Output that does not keep a program waiting past its time limit.
//!
//! No system call interrupts a write on every platform. So under a time limit, a pipe or a terminal is
//! written by another thread, which the run gives up on if the reader has stopped reading.

use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use crate::stopping::WAITING_STACK_BYTES;

/// A write that starts after the limit has this long, so that output is not lost to a reader that is
/// keeping up.
const GRACE: Duration = Duration::from_millis(80);

pub struct TimedOutput<W> {
    open: fn() -> W,
    /// Absent if writes are made directly.
    deadline: Option<Instant>,
    /// Started by the first write.
    writer: Option<Writer>,
    has_timed_out: bool,
}

/// A buffer goes to the thread, and comes back once it has been written.
struct Writer {
    requests: Sender<Vec<u8>>,
    replies: Receiver<io::Result<Vec<u8>>>,
    spare: Vec<u8>,
}

impl<W: Write + 'static> TimedOutput<W> {
    pub fn new(open: fn() -> W, deadline: Option<Instant>) -> Self {
        TimedOutput { open, deadline, writer: None, has_timed_out: false }
    }
}

impl<W: Write + 'static> Write for TimedOutput<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.has_timed_out {
            return Err(ErrorKind::TimedOut.into());
        } else if self.deadline.is_some() && self.writer.is_none() {
            self.writer = Writer::start(self.open).ok();
        }
        let (Some(writer), Some(deadline)) = (&mut self.writer, self.deadline) else {
            return (self.open)().write(bytes);
        };
        let written =
            writer.write_all(bytes, deadline.saturating_duration_since(Instant::now()) + GRACE);
        self.has_timed_out =
            written.as_ref().is_err_and(|error| error.kind() == ErrorKind::TimedOut);
        written.map(|()| bytes.len())
    }

    /// The thread flushes each write itself.
    fn flush(&mut self) -> io::Result<()> {
        if self.writer.is_some() { Ok(()) } else { (self.open)().flush() }
    }
}

impl Writer {
    fn start<W: Write + 'static>(open: fn() -> W) -> io::Result<Writer> {
        let (requests, asked) = mpsc::channel::<Vec<u8>>();
        let (answer, replies) = mpsc::channel();
        thread::Builder::new().stack_size(WAITING_STACK_BYTES).spawn(move || {
            asked.into_iter().try_for_each(|buffer| {
                let mut stream = open();
                let written = stream.write_all(&buffer).and_then(|()| stream.flush());
                answer.send(written.map(|()| buffer))
            })
        })?;
        Ok(Writer { requests, replies, spare: Vec::new() })
    }

    fn write_all(&mut self, bytes: &[u8], patience: Duration) -> io::Result<()> {
        let mut buffer = std::mem::take(&mut self.spare);
        buffer.clear();
        buffer.extend_from_slice(bytes);
        self.requests.send(buffer).map_err(io::Error::other)?;
        self.spare = self.replies.recv_timeout(patience).map_err(|error| match error {
            RecvTimeoutError::Timeout => ErrorKind::TimedOut,
            RecvTimeoutError::Disconnected => ErrorKind::BrokenPipe,
        })??;
        Ok(())
    }
}

/// Does something that writes, and waits for it unless it blocks until after the deadline.
pub fn unless_blocked(deadline: Option<Instant>, write: impl FnOnce() + Clone + Send + 'static) {
    let Some(deadline) = deadline else { return write() };
    let (running, ended) = mpsc::channel::<()>();
    let on_thread = write.clone();
    let spawned = thread::Builder::new().spawn(move || {
        on_thread();
        drop(running);
    });
    match spawned {
        Ok(_) => _ = ended.recv_timeout(deadline.saturating_duration_since(Instant::now()) + GRACE),
        Err(_) => write(),
    }
}
