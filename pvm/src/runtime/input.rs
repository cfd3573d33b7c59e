//! The program's input: decoded as it arrives, and read no further than each item needs.
//!
//! Every method takes the output, and flushes it before waiting, so that a prompt is seen.

use std::io::{ErrorKind, Read};

use super::{Fault, Outcome, Output, Stop, numbers};
use crate::Word;
use crate::text::{Decoder, clip, quote};

pub struct Input<'a> {
    source: &'a mut dyn Read,
    decoder: Decoder,
    text: String,
    /// How much of `text` has been consumed.
    at: usize,
    ended: bool,
    /// Bounds the memory that one endless word or line can take.
    longest_look_ahead: usize,
}

fn is_space(byte: u8) -> bool {
    byte <= b' '
}

impl<'a> Input<'a> {
    pub(super) fn new(source: &'a mut dyn Read, longest_look_ahead: usize) -> Self {
        let (decoder, text) = (Decoder::default(), String::new());
        Input { source, decoder, text, at: 0, ended: false, longest_look_ahead }
    }

    fn unread(&self) -> &str {
        &self.text[self.at..]
    }

    fn fetch(&mut self, output: &mut Output) -> Outcome {
        output.flush()?;
        self.text.drain(..std::mem::take(&mut self.at));
        if self.text.len() > self.longest_look_ahead {
            return Err(Fault::HeapLimit.into());
        }
        let mut bytes = [0; 16 << 10];
        match self.source.read(&mut bytes) {
            Ok(count) => {
                self.ended = count == 0;
                self.decoder.push(&bytes[..count], self.ended, &mut self.text);
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(Stop::ReadFailed(error).into()),
        }
        Ok(())
    }

    /// How far into the unread text the first wanted byte is, if there is one.
    fn find(&mut self, output: &mut Output, wanted: impl Fn(u8) -> bool) -> Outcome<Option<usize>> {
        let mut searched = 0;
        loop {
            let rest = &self.unread().as_bytes()[searched..];
            match rest.iter().position(|&byte| wanted(byte)) {
                Some(offset) => return Ok(Some(searched + offset)),
                None if self.ended => return Ok(None),
                None => searched += rest.len(),
            }
            self.fetch(output)?;
        }
    }

    /// Consumes everything before the first wanted byte, and says whether there is one.
    fn skip_to(&mut self, output: &mut Output, wanted: impl Fn(u8) -> bool) -> Outcome<bool> {
        loop {
            let offset = self.unread().bytes().position(&wanted);
            self.at += offset.unwrap_or(self.unread().len());
            if offset.is_some() || self.ended {
                return Ok(offset.is_some());
            }
            self.fetch(output)?;
        }
    }

    /// Skips to a byte that may start an item, and takes the text up to one that ends it.
    fn item(
        &mut self,
        output: &mut Output,
        starts: impl Fn(u8) -> bool,
        ends: impl Fn(u8) -> bool,
    ) -> Outcome<&str> {
        if !self.skip_to(output, starts)? {
            return Err(Fault::NoMoreData.into());
        }
        let length = self.find(output, ends)?.unwrap_or(self.unread().len());
        self.at += length;
        Ok(&self.text[self.at - length..self.at])
    }

    fn word(&mut self, output: &mut Output) -> Outcome<&str> {
        self.item(output, |byte| !is_space(byte), is_space)
    }

    pub fn int(&mut self, output: &mut Output) -> Outcome<Word> {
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
        let c = self.unread().chars().next().ok_or(Fault::NoMoreData)?;
        self.at += c.len_utf8();
        numbers::character(c as Word)
    }

    /// The rest of the line. Its line end is consumed too.
    pub(super) fn line(&mut self, output: &mut Output) -> Outcome<String> {
        let line = self.item(output, |_| true, |byte| byte == b'\n')?.to_owned();
        self.skip_line(output).and(Ok(line))
    }

    pub fn skip_line(&mut self, output: &mut Output) -> Outcome {
        let found = self.skip_to(output, |byte| byte == b'\n')?;
        self.at += usize::from(found);
        Ok(())
    }

    /// Whether only white space is left.
    pub fn at_end(&mut self, output: &mut Output) -> Outcome<bool> {
        Ok(self.find(output, |byte| !is_space(byte))?.is_none())
    }
}

fn invalid(expected: &'static str, word: &str) -> Box<Stop> {
    Fault::InvalidData { expected, found: quote(&clip(word, 40)) }.into()
}
