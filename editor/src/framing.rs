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
    let mut length = None;
    let mut has_headers = false;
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
    let parsed = serde_json::from_slice(&body)
        .or_else(|_| serde_json::from_str(&without_lone_surrogates(&body)));
    Ok(Some(parsed.map_err(|error| format!("this is not JSON: {error}"))))
}

/// An editor's text may have half of a UTF-16 pair, which Rust's cannot. The replacement takes one unit too.
fn without_lone_surrogates(body: &[u8]) -> String {
    const ESCAPE_BYTES: usize = "\\u0000".len();
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let text = String::from_utf8_lossy(body);
    let mut mended = String::new();
    let mut rest = &*text;
    while let Some(backslash) = rest.find('\\') {
        mended += &rest[..backslash];
        rest = &rest[backslash..];
        let length = match unit(rest) {
            Some(0xD800..0xDC00) if matches!(unit(&rest[ESCAPE_BYTES..]), Some(0xDC00..0xE000)) => {
                2 * ESCAPE_BYTES
            }
            Some(0xD800..0xE000) => {
                mended.push(char::REPLACEMENT_CHARACTER);
                rest = &rest[ESCAPE_BYTES..];
                continue;
            }
            _ if rest.starts_with("\\\\") => 2,
            _ => 1,
        };
        mended += &rest[..length];
        rest = &rest[length..];
    }
    mended + rest
}

pub fn write(output: &mut dyn Write, message: &impl Serialize) -> io::Result<()> {
    let body = serde_json::to_string(message)?;
    output.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    output.flush()
}
