//! Text that is described rather than made: a part of a string, a string in another case, or the
//! digits of a number.
//!
//! Joining, comparing and writing all take such pieces. The interpreter gives them one at a time to
//! make each string. Compiled code hands over the description of a temporary string instead of
//! making it.

use std::cmp::Ordering;

use super::numbers::Case;
use super::text::{Text, needs_wide};
use super::{Outcome, Roots, Runtime};
use crate::Word;
use crate::verifier::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum Form {
    Plain,
    Upper,
    Lower,
    /// The piece's word is a number.
    Digits,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Piece {
    pub word: Word,
    /// The characters that are meant, which have been checked to be there.
    pub from: Word,
    /// Or else [`Piece::WHOLE`].
    pub end: Word,
    pub form: Form,
}

impl Piece {
    pub const WHOLE: Word = -1;

    #[inline]
    pub fn whole(string: Word) -> Piece {
        Piece { word: string, from: 0, end: Piece::WHOLE, form: Form::Plain }
    }

    /// Whether it is just a string.
    #[inline]
    pub(super) fn is_string(self) -> bool {
        self.end == Piece::WHOLE && self.form == Form::Plain
    }

    #[inline]
    fn case(self) -> Option<Case> {
        match self.form {
            Form::Upper => Some(Case::Upper),
            Form::Lower => Some(Case::Lower),
            Form::Plain | Form::Digits => None,
        }
    }
}

/// Roots, and the pieces that are being joined.
pub struct HoldingPieces<'a>(pub &'a dyn Roots, pub &'a [Piece]);

impl Roots for HoldingPieces<'_> {
    fn trace(&self, words: &[Word], visit: &mut dyn FnMut(Word, Type)) {
        for piece in self.1.iter().filter(|piece| piece.form != Form::Digits) {
            visit(piece.word, Type::STRING);
        }
        self.0.trace(words, visit);
    }
}

const EACH_BYTE: u128 = u128::MAX / 0xFF;
const HIGH_BITS: u128 = 0x80 * EACH_BYTE;

/// Changes the case of sixteen ASCII characters at once. Adding to a byte sets its high bit if it is
/// at least some letter, and a letter's two cases differ in the bit two places below that.
#[inline]
fn ascii_in_case(text: u128, case: Case) -> u128 {
    let (first, last) = if case == Case::Upper { (b'a', b'z') } else { (b'A', b'Z') };
    let at_least = |c: u8| text + u128::from(0x80 - c) * EACH_BYTE;
    text ^ (at_least(first) & !at_least(last + 1) & HIGH_BITS) >> 2
}

/// The length and the text of a number. It is built in registers, which is where it is wanted.
#[inline]
fn digits(number: Word) -> (usize, u128) {
    let (mut rest, mut length, mut text) = (number.unsigned_abs(), 0, 0);
    while rest > 0 || length == 0 {
        (text, length, rest) =
            (text << 8 | u128::from(b'0' + (rest % 10) as u8), length + 1, rest / 10);
    }
    if number < 0 { (length + 1, text << 8 | u128::from(b'-')) } else { (length, text) }
}

fn in_case(c: char, case: Option<Case>) -> char {
    case.map_or(c, |case| case.of(c))
}

impl Runtime<'_> {
    /// The characters of a piece that is not digits, before any change of case.
    #[inline(always)]
    fn source(&self, piece: Piece) -> Outcome<Text> {
        let text = self.text(piece.word)?;
        Ok(if piece.end == Piece::WHOLE {
            text
        } else {
            text.part(piece.from as usize, piece.end as usize)
        })
    }

    /// The length and the text of a piece that is short and narrow, and ASCII if its case changes.
    #[inline(always)]
    pub(super) fn short_piece(&self, piece: Piece) -> Option<(usize, u128)> {
        if piece.form == Form::Digits {
            return Some(digits(piece.word));
        }
        let source = self.source(piece).ok()?;
        let text = source.short(self.memory.bytes())?;
        match piece.case() {
            None => Some((source.length, text)),
            Some(case) => {
                (text & HIGH_BITS == 0).then(|| (source.length, ascii_in_case(text, case)))
            }
        }
    }

    /// The length of a piece, and whether it has a character above 255.
    #[inline(always)]
    pub(super) fn measure(&self, piece: Piece) -> Outcome<(usize, bool)> {
        if piece.form == Form::Digits {
            return Ok((digits(piece.word).0, false));
        }
        let (source, memory) = (self.source(piece)?, self.memory.bytes());
        let wide = match piece.case() {
            _ if piece.is_string() => source.wide,
            None if !source.wide => false,
            _ if !source.wide && memory[source.bytes()].is_ascii() => false,
            case => source.chars(memory).any(|c| needs_wide(in_case(c, case))),
        };
        Ok((source.length, wide))
    }

    /// Writes a piece at position `at` of `to`, unless it would not fit, and gives its length.
    #[inline(always)]
    pub(super) fn put_piece(
        &mut self,
        piece: Piece,
        to: Text,
        at: usize,
    ) -> Outcome<Option<usize>> {
        if piece.form == Form::Digits {
            let (length, text) = digits(piece.word);
            for (n, digit) in text.to_le_bytes().into_iter().enumerate().take(length) {
                to.set(self.memory.bytes_mut(), at + n, digit.into());
            }
            return Ok(Some(length));
        }
        let (source, memory) = (self.source(piece)?, self.memory.bytes_mut());
        if at + source.length > to.length {
            return Ok(None);
        }
        let to = to.part(at, at + source.length);
        match piece.case() {
            None if source.wide == to.wide => memory.copy_within(source.bytes(), to.start),
            Some(case) if !source.wide && !to.wide && memory[source.bytes()].is_ascii() => {
                memory.copy_within(source.bytes(), to.start);
                match case {
                    Case::Upper => memory[to.bytes()].make_ascii_uppercase(),
                    Case::Lower => memory[to.bytes()].make_ascii_lowercase(),
                }
            }
            case => {
                for n in 0..source.length {
                    to.set(memory, n, in_case(source.get(memory, n), case));
                }
            }
        }
        Ok(Some(source.length))
    }

    /// Orders two pieces, neither of which is digits.
    #[inline]
    pub fn compare_pieces(&self, pieces: [Piece; 2]) -> Outcome<Ordering> {
        if let [Some((a_length, a)), Some((b_length, b))] =
            pieces.map(|piece| self.short_piece(piece))
        {
            return Ok((a.swap_bytes(), a_length).cmp(&(b.swap_bytes(), b_length)));
        }
        let ([first, second], memory) = (pieces, self.memory.bytes());
        let (a, b) = (self.source(first)?, self.source(second)?);
        if a.wide == b.wide && pieces.iter().all(|piece| piece.form == Form::Plain) {
            return Ok(memory[a.bytes()].cmp(&memory[b.bytes()]));
        }
        let chars =
            |text: Text, piece: Piece| text.chars(memory).map(move |c| in_case(c, piece.case()));
        Ok(chars(a, first).cmp(chars(b, second)))
    }

    #[inline(always)]
    pub fn print_piece(&mut self, piece: Piece) -> Outcome {
        match self.short_piece(piece) {
            Some((length, text)) if text & HIGH_BITS == 0 => {
                self.output.short(text.to_le_bytes(), length)
            }
            _ => self.print_long_piece(piece),
        }
    }

    #[inline(never)]
    fn print_long_piece(&mut self, piece: Piece) -> Outcome {
        let (source, memory) = (self.source(piece)?, self.memory.bytes());
        match piece.case() {
            None if !source.wide && memory[source.bytes()].is_ascii() => {
                self.output.encoded(&memory[source.bytes()])
            }
            case => self.output.chars(source.chars(memory).map(|c| in_case(c, case))),
        }
    }
}
