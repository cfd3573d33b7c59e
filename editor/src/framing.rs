//! The envelope that both protocols use: a `Content-Length` header, an empty line, and that much JSON.
//!
//! The protocol crates' own readers give up at the first bad message. This one reports it, and picks
//! up again at the next `Content-Length`.

use std::io::{self, BufRead, Read, Write};

use parva_pvm::text::Source;
use serde::Serialize;
use serde_json::Value;

const LENGTH_HEADER: &str = "content-length:";
const LONGEST_HEADER: u64 = 1 << 20;

/// The largest source file fits, even if every character of it has to be escaped.
const LONGEST_MESSAGE: u64 = 8 * Source::MAX_BYTES as u64;

/// A message, or what was wrong with it.
pub type Received = Result<Value, String>;

/// Gives nothing once the input has ended.
pub fn read(input: &mut dyn BufRead) -> io::Result<Option<Received>> {
    let (mut length, mut has_headers) = (None, false);
    loop {
        let mut line = Vec::new();
        if input.take(LONGEST_HEADER).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).trim().to_ascii_lowercase();
        if line.is_empty() && has_headers {
            break;
        }
        has_headers |= !line.is_empty();
        // What is left of a bad message may come before the header, on the same line.
        if let Some((_, number)) = line.rsplit_once(LENGTH_HEADER) {
            length = number.trim().parse::<u64>().ok();
        }
    }
    let Some(length) = length.filter(|&length| length <= LONGEST_MESSAGE) else {
        let problem = format!("a message needs a `Content-Length` of at most {LONGEST_MESSAGE}");
        return Ok(Some(Err(problem)));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    Ok(Some(serde_json::from_slice(&body).map_err(|error| format!("this is not JSON: {error}"))))
}

pub fn write(output: &mut dyn Write, message: &impl Serialize) -> io::Result<()> {
    let body = serde_json::to_string(message)?;
    output.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    output.flush()
}
