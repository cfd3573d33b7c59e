//! Makes one string of some fragments, in three steps: *measure* them, *place* the result, and *copy* them there.
//!
//! This file measures and copies. [`super::placing`] chooses the place, so that growing a string takes linear time.

use super::fragments::{Form, Fragment, count_digits, in_case};
use super::placing::{Measure, Place, Stem};
use super::text::{Text, needs_wide};
use crate::Word;
use crate::runtime::memory::bulk;
use crate::runtime::memory::layout::SHORT_BYTES;
use crate::runtime::numbers::Case;
use crate::runtime::{Fault, Outcome, Roots, Runtime};

impl Runtime<'_> {
    /// A collection may change the fragments, as it does any reference.
    #[inline(always)]
    pub fn join(&mut self, fragments: &mut [Fragment], roots: &dyn Roots) -> Outcome<Word> {
        let measure = self.measure(fragments)?;
        let place = self.place(measure, fragments, roots)?;
        self.copy(fragments, place)?;
        Ok(place.string)
    }

    #[inline(always)]
    fn measure(&self, fragments: &[Fragment]) -> Outcome<Measure> {
        let mut measure = Measure { length: 0, wide: false, stem: Stem::NONE };
        for (position, &fragment) in fragments.iter().enumerate() {
            if fragment.form == Form::Digits {
                measure.length += count_digits(fragment.word);
                continue;
            }
            let source = self.source(fragment)?;
            if fragment.is_string() && source.length > measure.stem.length {
                measure.stem = Stem { position, before: measure.length, length: source.length };
            }
            measure.length += source.length;
            measure.wide |= match fragment.case() {
                None if !source.wide || fragment.is_string() => source.wide,
                case => self.has_wide_character(source, case)?,
            };
        }
        Word::try_from(measure.length).map_err(|_| Fault::HeapLimit)?;
        Ok(measure)
    }

    #[inline(never)]
    fn has_wide_character(&self, text: Text, case: Option<Case>) -> Outcome<bool> {
        let memory = self.memory.bytes();
        if !text.wide && bulk::is_ascii(&memory[text.bytes()], &self.stop_flag)? {
            return Ok(false);
        }
        let is_wide = |n| needs_wide(in_case(text.get(memory, n), case));
        Ok(bulk::find(text.length, &self.stop_flag, is_wide)?.is_some())
    }

    /// Short text is copied in one move, which may write past its end. The next fragment overwrites that, and
    /// every place has slack after it. Only what goes before a stem that stays in its place must be exact.
    #[inline(always)]
    fn copy(&mut self, fragments: &[Fragment], Place { text, kept, .. }: Place) -> Outcome {
        let mut done = 0;
        for (position, &fragment) in fragments.iter().enumerate() {
            let rest = text.part(done, text.length);
            done += match kept {
                Some(stem) if position == stem.position => stem.length,
                Some(stem) if position < stem.position => self.copy_exactly(fragment, rest)?,
                _ => self.copy_with_excess(fragment, rest)?,
            };
        }
        Ok(())
    }

    /// Copies a fragment to the start of some text, and gives its length.
    #[inline(always)]
    fn copy_with_excess(&mut self, fragment: Fragment, to: Text) -> Outcome<usize> {
        if to.wide {
            return self.copy_exactly(fragment, to);
        } else if fragment.form != Form::Plain {
            let short = self.short_fragment(fragment).filter(|&(length, _)| length <= to.length);
            let Some((length, text)) = short else { return self.copy_exactly(fragment, to) };
            self.memory.bytes_mut()[to.start..][..SHORT_BYTES].copy_from_slice(&text.to_le_bytes());
            return Ok(length);
        }
        let source = self.source(fragment)?;
        if source.wide || source.length > to.length {
            return self.copy_exactly(fragment, to);
        }
        let memory = self.memory.bytes_mut();
        if source.length <= SHORT_BYTES {
            memory.copy_within(source.start..source.start + SHORT_BYTES, to.start);
        } else {
            bulk::copy(memory, source.bytes(), to.start, &self.stop_flag)?;
        }
        Ok(source.length)
    }

    /// The same for any widths and any form, writing nothing else.
    #[inline(never)]
    fn copy_exactly(&mut self, fragment: Fragment, to: Text) -> Outcome<usize> {
        // Only a string that unverified code has forged can have grown since it was measured.
        let forged = Fault::MemoryViolation { address: fragment.word };
        if let Some((length, text)) = self.short_fragment(fragment) {
            if length > to.length {
                return Err(forged.into());
            }
            for (n, byte) in text.to_le_bytes().into_iter().enumerate().take(length) {
                to.set(self.memory.bytes_mut(), n, byte.into());
            }
            return Ok(length);
        }
        let source = self.source(fragment)?;
        if source.length > to.length {
            return Err(forged.into());
        }
        let to = to.part(0, source.length);
        let memory = self.memory.bytes_mut();
        let stop = &self.stop_flag;
        match fragment.case() {
            None if source.wide == to.wide => bulk::copy(memory, source.bytes(), to.start, stop)?,
            Some(case)
                if !source.wide && !to.wide && bulk::is_ascii(&memory[source.bytes()], stop)? =>
            {
                bulk::copy(memory, source.bytes(), to.start, stop)?;
                for chunk in stop.chunks(to.length) {
                    let letters = &mut memory[to.bytes()][chunk?];
                    match case {
                        Case::Upper => letters.make_ascii_uppercase(),
                        Case::Lower => letters.make_ascii_lowercase(),
                    }
                }
            }
            case => {
                for chunk in stop.chunks(source.length) {
                    for n in chunk? {
                        to.set(memory, n, in_case(source.get(memory, n), case));
                    }
                }
            }
        }
        Ok(source.length)
    }
}
