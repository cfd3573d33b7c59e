//! The program's input: decoded as it arrives, and read no further than each item needs.
//!
//! Every method takes the output, and flushes it before waiting, so that a prompt is seen.

use std::io::{ErrorKind, Read};
use std::ops::Range;

use super::Output;
use crate::Word;
use crate::runtime::{Activity, Fault, Interruption, Outcome, Stop, Timeline};
use crate::text::{Decoder, clip, quote};

const FETCH_BYTES: usize = 64 << 10;

/// The state of the decoded text. Compiled code takes ASCII characters from it directly.
#[derive(Default)]
#[repr(C)]
pub struct InputCursor {
    /// The host address of the text.
    pub base: usize,
    /// How much of it has been consumed.
    pub at: usize,
    pub length: usize,
    /// Only white space follows this much of it.
    pub solid_length: usize,
}

pub struct Input<'a> {
    source: &'a mut dyn Read,
    bytes: Vec<u8>,
    decoder: Decoder,
    pub(in crate::runtime) text: String,
    cursor: InputCursor,
    ended: bool,
    /// Bounds the memory that one endless word or line can take.
    longest_look_ahead: usize,
    pub(in crate::runtime) timeline: Timeline,
}

/// What has been taken from the source, and not yet read by the program.
pub struct Unread {
    decoder: Decoder,
    text: String,
    solid_length: usize,
    ended: bool,
}

impl Unread {
    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}

fn is_space(byte: u8) -> bool {
    byte <= b' '
}

impl<'a> Input<'a> {
    pub(in crate::runtime) fn new(source: &'a mut dyn Read, longest_look_ahead: usize) -> Self {
        Input {
            source,
            bytes: Vec::new(),
            decoder: Decoder::default(),
            text: String::new(),
            cursor: InputCursor::default(),
            ended: false,
            longest_look_ahead,
            timeline: Timeline::default(),
        }
    }

    pub fn cursor(&mut self) -> &mut InputCursor {
        &mut self.cursor
    }

    pub(in crate::runtime) fn save(&self) -> Option<Unread> {
        Some(Unread {
            decoder: self.decoder.try_clone()?,
            text: self.text[self.cursor.at..].to_owned(),
            solid_length: self.cursor.solid_length.saturating_sub(self.cursor.at),
            ended: self.ended,
        })
    }

    pub(in crate::runtime) fn restore(&mut self, saved: &Unread) {
        self.decoder = saved.decoder.try_clone().expect("it is itself a copy");
        self.text = saved.text.clone();
        self.ended = saved.ended;
        let base = self.text.as_ptr().expose_provenance();
        let length = self.text.len();
        self.cursor = InputCursor { base, at: 0, length, solid_length: saved.solid_length };
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        &self.text.as_bytes()[self.cursor.at..]
    }

    #[cold]
    fn fetch(&mut self, output: &mut Output) -> Outcome {
        output.pause()?;
        if self.unread().len() > self.longest_look_ahead {
            return Err(Fault::HeapLimit.into());
        } else if self.bytes.is_empty() {
            self.bytes = vec![0; FETCH_BYTES];
        }
        let read =
            self.timeline.during(Activity::WaitingForInput, || self.source.read(&mut self.bytes));
        let count = match read {
            Ok(count) => count,
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            Err(error) => return Err(Stop::ReadFailed(error).into()),
        };
        self.text.drain(..self.cursor.at);
        // No byte becomes more than three. A long line must not end the process if memory is short.
        if self.text.try_reserve(3 * count + FETCH_BYTES).is_err() {
            return Err(Stop::Interrupted(Interruption::OutOfMemory).into());
        }
        let kept = self.text.len();
        let solid = self.cursor.solid_length.saturating_sub(self.cursor.at);
        self.ended = count == 0;
        self.decoder.push(&self.bytes[..count], self.ended, &mut self.text);
        let last_solid = self.text.as_bytes()[kept..].iter().rposition(|&byte| !is_space(byte));
        self.cursor = InputCursor {
            base: self.text.as_ptr().expose_provenance(),
            at: 0,
            length: self.text.len(),
            solid_length: last_solid.map_or(solid, |last| kept + last + 1),
        };
        Ok(())
    }

    /// Takes the text up to where `search` finds its end, or else all that is left.
    #[inline]
    fn take_until(
        &mut self,
        output: &mut Output,
        search: impl Fn(&[u8]) -> Option<usize>,
    ) -> Outcome<Range<usize>> {
        let mut length = 0;
        loop {
            let rest = &self.unread()[length..];
            let found = search(rest);
            length += found.unwrap_or(rest.len());
            if found.is_some() || self.ended {
                self.cursor.at += length;
                return Ok(self.cursor.at - length..self.cursor.at);
            }
            self.fetch(output)?;
        }
    }

    /// Consumes everything before the first wanted byte, and says whether there is one.
    #[inline]
    fn skip_to(&mut self, output: &mut Output, wanted: impl Fn(u8) -> bool) -> Outcome<bool> {
        loop {
            let offset = self.unread().iter().position(|&byte| wanted(byte));
            self.cursor.at += offset.unwrap_or(self.unread().len());
            if offset.is_some() || self.ended {
                return Ok(offset.is_some());
            }
            self.fetch(output)?;
        }
    }

    /// Skips to the byte that starts an item. It is an error if there is none.
    #[inline]
    fn begin_item(&mut self, output: &mut Output, starts: impl Fn(u8) -> bool) -> Outcome {
        if self.skip_to(output, starts)? { Ok(()) } else { Err(Fault::NoMoreData.into()) }
    }

    fn word(&mut self, output: &mut Output) -> Outcome<&str> {
        self.begin_item(output, |byte| !is_space(byte))?;
        let word = self.take_until(output, |rest| rest.iter().position(|&byte| is_space(byte)))?;
        Ok(&self.text[word])
    }

    #[inline]
    pub fn int(&mut self, output: &mut Output) -> Outcome<Word> {
        self.begin_item(output, |byte| !is_space(byte))?;
        if let Some((count, value)) = self.unread().first_chunk().and_then(short_number) {
            self.cursor.at += count;
            return Ok(value);
        }
        let word = self.word(output)?;
        word.parse().map_err(|_| invalid("a number that fits in 32 bits", word))
    }

    pub fn bool(&mut self, output: &mut Output) -> Outcome<Word> {
        let word = self.word(output)?;
        match word.as_bytes()[0].to_ascii_lowercase() {
            b't' | b'y' => Ok(1),
            b'f' | b'n' => Ok(0),
            _ => Err(invalid("true, false, yes or no", word)),
        }
    }

    pub fn char(&mut self, output: &mut Output) -> Outcome<Word> {
        self.skip_to(output, |_| true)?;
        let c = self.text[self.cursor.at..].chars().next().ok_or(Fault::NoMoreData)?;
        self.cursor.at += c.len_utf8();
        Ok(c as Word)
    }

    /// Where in the text the rest of the line is. Its line end is consumed too.
    pub(in crate::runtime) fn line(&mut self, output: &mut Output) -> Outcome<Range<usize>> {
        self.begin_item(output, |_| true)?;
        let line = self.take_until(output, |rest| memchr::memchr(b'\n', rest))?;
        self.cursor.at += usize::from(line.end < self.text.len());
        Ok(line)
    }

    pub fn skip_line(&mut self, output: &mut Output) -> Outcome {
        let found = self.skip_to(output, |byte| byte == b'\n')?;
        self.cursor.at += usize::from(found);
        Ok(())
    }

    /// Whether only white space is left.
    pub fn at_end(&mut self, output: &mut Output) -> Outcome<bool> {
        while self.cursor.at >= self.cursor.solid_length && !self.ended {
            self.fetch(output)?;
        }
        Ok(self.cursor.at >= self.cursor.solid_length)
    }
}

/// The length and the value of up to eight digits that white space follows. All eight bytes are worked on
/// at once, since a loop over digits ends at a place that the processor cannot predict.
#[inline]
fn short_number(text: &[u8; 9]) -> Option<(usize, Word)> {
    const EACH_BYTE: u64 = u64::MAX / 0xFF;
    let values = u64::from_le_bytes(*text.first_chunk()?) ^ (u64::from(b'0') * EACH_BYTE);
    let above_nine =
        (values | ((values & (0x7F * EACH_BYTE)) + 0x76 * EACH_BYTE)) & (0x80 * EACH_BYTE);
    let count = above_nine.trailing_zeros() as usize / 8;
    if count == 0 || !is_space(text[count]) {
        return None;
    }
    // Each step joins neighbours: digits into pairs, pairs into fours, and fours into the number.
    let digits = values << (8 * (8 - count));
    let pairs = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    Some((count, ((fours & 0xFFFF) * 10_000 + (fours >> 32)) as Word))
}

#[test]
fn a_short_number_is_what_parsing_gives() {
    for word in [
        "0",
        "7",
        "09",
        "10",
        "999",
        "4096",
        "12345",
        "900001",
        "7654321",
        "99999999",
        "123456789",
        "-1",
        "1:",
        "/1",
        "1é",
    ] {
        let text = format!("{word}\n98765432");
        let expected = word.parse().ok().filter(|&number| (0..100_000_000).contains(&number));
        assert_eq!(
            short_number(text.as_bytes().first_chunk().unwrap()),
            expected.map(|number| (word.len(), number))
        );
    }
}

fn invalid(expected: &'static str, word: &str) -> Box<Stop> {
    Fault::InvalidData { expected, found: quote(&clip(word, 40)) }.into()
}
