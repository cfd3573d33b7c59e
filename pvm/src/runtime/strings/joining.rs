//! Makes one string of some fragments, in three steps: *measure* them, *place* the result, and *copy* them there.
//!
//! This file measures and copies. [`super::placing`] chooses the place, so that growing a string takes linear time.

use std::num::NonZeroUsize;

use super::fragments::{Form, Fragment, HIGH_BITS, ascii_in_case, count_digits, digits, in_case};
use super::placing::{Measure, Place};
use super::text::{Text, needs_wide};
use crate::Word;
use crate::runtime::memory::bulk;
use crate::runtime::memory::layout::{
    BUFFER, LENGTH, SLACK_BYTES, STRING_WORDS, WORD_BYTES, text_position,
};
use crate::runtime::numbers::Case;
use crate::runtime::{Fault, Outcome, Roots, Runtime, StopFlag};

/// What measuring has found of a fragment. It holds until the next collection.
#[derive(Clone, Copy, Default)]
struct Piece {
    /// The position of its text, if that is simple: narrow, not very long, and short ASCII if its case changes.
    simple_at: Option<NonZeroUsize>,
    length: usize,
}

impl Runtime<'_> {
    /// Takes up to `MOST` fragments. A collection may change them, as it does any reference.
    #[inline(always)]
    pub fn join<const MOST: usize>(
        &mut self,
        fragments: &mut [Fragment],
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let pieces = &mut [Piece::default(); MOST][..fragments.len()];
        let measure = self.measure(fragments, pieces)?;
        let Some(place) = self.place_at_once(measure) else {
            return self.place_and_copy(measure, fragments, pieces, roots);
        };
        self.copy(fragments, pieces, place.text)?;
        Ok(place.string)
    }

    /// The rest of a join that may collect, or may leave its stem where it is.
    #[inline(never)]
    fn place_and_copy(
        &mut self,
        measure: Measure,
        fragments: &mut [Fragment],
        pieces: &mut [Piece],
        roots: &dyn Roots,
    ) -> Outcome<Word> {
        let is_stem = |(fragment, piece): (&Fragment, &Piece)| {
            fragment.is_string() && piece.length == measure.stem
        };
        let stem = fragments.iter().zip(&*pieces).position(is_stem).unwrap_or(0);
        let before = pieces[..stem].iter().map(|piece| piece.length).sum();
        let collections = self.heap.collections();
        let Place { string, text, holds_stem } =
            self.place(measure, before, fragments, stem, roots)?;
        if self.heap.collections() != collections {
            self.measure(fragments, pieces)?;
        }
        if !holds_stem {
            return self.copy(fragments, pieces, text).map(|()| string);
        }
        // What goes before the stem must not reach into it.
        let mut done = 0;
        for (&fragment, piece) in fragments.iter().zip(&pieces[..stem]) {
            self.copy_exactly(fragment, text.part(done, done + piece.length))?;
            done += piece.length;
        }
        let rest = text.part(before + measure.stem, text.length);
        // There is slack only after an end that has grown. A longer string may cover one that has not.
        if rest.length == 0 {
            return Ok(string);
        }
        self.copy(&fragments[stem + 1..], &pieces[stem + 1..], rest).map(|()| string)
    }

    #[inline(always)]
    fn measure(&self, fragments: &[Fragment], pieces: &mut [Piece]) -> Outcome<Measure> {
        let memory = self.memory.bytes();
        let mut measure = Measure { length: 0, wide: false, stem: 0 };
        for (fragment, piece) in fragments.iter().zip(pieces) {
            *piece = match simple_piece(memory, fragment) {
                Some(piece) => piece,
                None => self.measure_any(fragment, &mut measure.wide)?,
            };
            measure.length += piece.length;
            measure.stem = measure.stem.max(if fragment.is_string() { piece.length } else { 0 });
        }
        Word::try_from(measure.length).map_err(|_| Fault::HeapLimit)?;
        Ok(measure)
    }

    /// Sets `wide` if the fragment has a character above 255.
    #[inline(never)]
    fn measure_any(&self, fragment: &Fragment, wide: &mut bool) -> Outcome<Piece> {
        let source = self.source(*fragment)?;
        let memory = self.memory.bytes();
        let is_wide = |n| needs_wide(in_case(source.get(memory, n), fragment.case()));
        *wide |= match fragment.case() {
            None if fragment.is_string() || !source.wide => source.wide,
            _ if !source.wide && bulk::is_ascii(&memory[source.bytes()], &self.stop_flag)? => false,
            _ => bulk::find(source.length, &self.stop_flag, is_wide)?.is_some(),
        };
        Ok(Piece { simple_at: None, length: source.length })
    }

    /// Short text is copied in one piece, which may reach past its end. The next fragment overwrites that, and
    /// every place has slack after it.
    #[inline(always)]
    fn copy(&mut self, fragments: &[Fragment], pieces: &[Piece], to: Text) -> Outcome {
        let mut done = 0;
        for (fragment, &piece) in fragments.iter().zip(pieces) {
            if to.wide
                || copy_simply(self.memory.bytes_mut(), fragment, piece, to.start + done).is_none()
            {
                self.copy_exactly(*fragment, to.part(done, done + piece.length))?;
            }
            done += piece.length;
        }
        Ok(())
    }

    /// Copies a fragment of any width and any form, and writes nothing else.
    #[inline(never)]
    fn copy_exactly(&mut self, fragment: Fragment, to: Text) -> Outcome {
        if let Some((_, text)) = self.short_fragment(fragment) {
            for (n, byte) in text.to_le_bytes().into_iter().enumerate().take(to.length) {
                to.set(self.memory.bytes_mut(), n, byte.into());
            }
            return Ok(());
        }
        let source = self.source(fragment)?;
        // Only a string that unverified code has forged can have changed since it was measured.
        if source.length != to.length {
            return Err(Fault::MemoryViolation { address: fragment.word }.into());
        }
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
        Ok(())
    }
}

/// Digits are simple too, though they have no position.
#[inline(always)]
fn simple_piece(memory: &[u8], fragment: &Fragment) -> Option<Piece> {
    if fragment.form == Form::Digits {
        return Some(Piece { simple_at: None, length: count_digits(fragment.word) });
    }
    let at = fragment.word as u32 as usize * WORD_BYTES;
    let words: [Word; STRING_WORDS] =
        bytemuck::pod_read_unaligned(memory.get(at..at + STRING_WORDS * WORD_BYTES)?);
    let end = if fragment.end == Fragment::WHOLE { words[LENGTH] } else { fragment.end };
    let length = end.wrapping_sub(fragment.from) as u32 as usize;
    let start = (text_position(&words) as usize).wrapping_add(fragment.from as usize);
    let mut longest = StopFlag::CHUNK;
    if fragment.form != Form::Plain {
        let high_bits = u128::from_le_bytes(*memory.get(start..)?.first_chunk()?) & HIGH_BITS;
        longest = high_bits.trailing_zeros() as usize / 8;
    }
    let is_simple = fragment.word != 0 && words[BUFFER] >= 0 && length <= longest;
    is_simple.then_some(Piece { simple_at: NonZeroUsize::new(start), length })
}

/// Gives nothing unless the piece is simple, and is in memory. Unverified code may have forged its position.
#[inline(always)]
fn copy_simply(memory: &mut [u8], fragment: &Fragment, piece: Piece, to: usize) -> Option<()> {
    if fragment.form == Form::Digits {
        *memory.get_mut(to..)?.first_chunk_mut()? = digits(fragment.word).1.to_le_bytes();
        return Some(());
    }
    let from = piece.simple_at?.get();
    let source = memory.get(from..)?;
    if let Some(case) = fragment.case() {
        let letters = ascii_in_case(u128::from_le_bytes(*source.first_chunk()?), case);
        *memory.get_mut(to..)?.first_chunk_mut()? = letters.to_le_bytes();
    } else if piece.length <= SLACK_BYTES {
        let bytes: [u8; SLACK_BYTES] = *source.first_chunk()?;
        *memory.get_mut(to..)?.first_chunk_mut()? = bytes;
    } else {
        source.get(..piece.length)?;
        memory.copy_within(from..from + piece.length, to);
    }
    Some(())
}
