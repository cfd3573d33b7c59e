//! Standard input that does not keep a stopped program waiting.
//!
//! No system call interrupts a read on every platform. So a pipe or a terminal is read by another
//! thread, and the run comes up to look at its stop flag while it waits for that thread.

use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use super::streams::may_block;
use crate::stopping::WAITING_STACK_BYTES;

const PATIENCE: Duration = Duration::from_millis(25);

#[derive(Default)]
pub struct StandardInput {
    /// Absent until the first read, and `Some(None)` if no thread is needed or can be had.
    reader: Option<Option<Reader>>,
    waiting: Arc<AtomicBool>,
}

/// A buffer goes to the thread, and comes back cut to what one read gave.
struct Reader {
    requests: Sender<Vec<u8>>,
    replies: Receiver<io::Result<Vec<u8>>>,
    spare: Vec<u8>,
}

impl StandardInput {
    pub fn new() -> Self {
        StandardInput::default()
    }

    /// True whenever the program is waiting for input.
    pub fn waiting(&self) -> Arc<AtomicBool> {
        self.waiting.clone()
    }
}

/// After [`ErrorKind::Interrupted`], the caller must ask again with a buffer that is as large.
impl Read for StandardInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let reader =
            self.reader.get_or_insert_with(|| may_block(io::stdin()).then(Reader::start)?.ok());
        let Some(reader) = reader else { return io::stdin().read(buffer) };
        if !self.waiting.swap(true, Relaxed) {
            reader.spare.resize(buffer.len(), 0);
            reader.requests.send(std::mem::take(&mut reader.spare)).map_err(io::Error::other)?;
        }
        let reply = reader.replies.recv_timeout(PATIENCE).map_err(|error| match error {
            RecvTimeoutError::Timeout => ErrorKind::Interrupted,
            RecvTimeoutError::Disconnected => ErrorKind::BrokenPipe,
        })?;
        self.waiting.store(false, Relaxed);
        reader.spare = reply?;
        buffer[..reader.spare.len()].copy_from_slice(&reader.spare);
        Ok(reader.spare.len())
    }
}

impl Reader {
    fn start() -> io::Result<Reader> {
        let (requests, asked) = mpsc::channel::<Vec<u8>>();
        let (answer, replies) = mpsc::channel();
        thread::Builder::new().stack_size(WAITING_STACK_BYTES).spawn(move || {
            asked.into_iter().try_for_each(|mut buffer| {
                answer.send(io::stdin().read(&mut buffer).map(|count| {
                    buffer.truncate(count);
                    buffer
                }))
            })
        })?;
        Ok(Reader { requests, replies, spare: Vec::new() })
    }
}
