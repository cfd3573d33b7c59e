//! The arithmetic that can fail, and the operations on single characters.

use super::{Fault, Outcome};
use crate::Word;

/// One more than the largest character that a cast or a step may give, and that a byte can hold.
pub const CHAR_BOUND: Word = 256;

/// One more than the largest character that text may have.
pub const UNICODE_BOUND: Word = char::MAX as Word + 1;

#[inline]
pub fn multiply(left: Word, right: Word) -> Outcome<Word> {
    left.checked_mul(right).ok_or_else(|| Fault::Overflow { left, operator: '*', right }.into())
}

#[inline]
pub fn divide(left: Word, right: Word) -> Outcome<Word> {
    check_divisor(left, right)?;
    left.checked_div(right).ok_or_else(|| Fault::Overflow { left, operator: '/', right }.into())
}

#[inline]
pub fn remainder(left: Word, right: Word) -> Outcome<Word> {
    check_divisor(left, right).map(|()| left.wrapping_rem(right))
}

#[inline]
fn check_divisor(dividend: Word, divisor: Word) -> Outcome {
    if divisor == 0 { Err(Fault::DivisionByZero { dividend }.into()) } else { Ok(()) }
}

pub fn magnitude(value: Word) -> Outcome<Word> {
    value.checked_abs().ok_or_else(|| Fault::NoMagnitude.into())
}

pub fn square_root(value: Word) -> Outcome<Word> {
    value.checked_isqrt().ok_or_else(|| Fault::NegativeRoot { value }.into())
}

#[inline]
pub fn below(value: Word, bound: Word) -> Outcome<Word> {
    let fits = (0..bound).contains(&value);
    if fits { Ok(value) } else { Err(Fault::OutOfRange { value, bound }.into()) }
}

#[inline]
pub fn character(value: Word) -> Outcome<Word> {
    below(value, CHAR_BOUND)
}

#[inline]
pub fn subscript(index: Word, length: Word) -> Outcome<usize> {
    let fits = (0..length).contains(&index);
    if fits { Ok(index as usize) } else { Err(Fault::Subscript { index, length }.into()) }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Upper,
    Lower,
}

impl Case {
    /// A character in this case, unless that would be several characters.
    pub fn of(self, c: char) -> char {
        fn single(mut mapped: impl ExactSizeIterator<Item = char>) -> Option<char> {
            if mapped.len() == 1 { mapped.next() } else { None }
        }
        match self {
            Case::Upper => single(c.to_uppercase()),
            Case::Lower => single(c.to_lowercase()),
        }
        .unwrap_or(c)
    }

    /// As [`Self::of`], leaving any word that is no character. One of the course's 256 characters
    /// never leaves that range.
    pub fn of_char(self, value: Word) -> Word {
        let mapped = char::from_u32(value as u32).map_or(value, |c| self.of(c) as Word);
        if is_narrow(value) && !is_narrow(mapped) { value } else { mapped }
    }
}

#[inline]
pub fn is_narrow(value: Word) -> bool {
    (0..CHAR_BOUND).contains(&value)
}

pub fn is_letter(value: Word) -> bool {
    char::from_u32(value as u32).is_some_and(char::is_alphabetic)
}

/// The character that a word stands for when it is written.
#[inline]
pub fn as_char(value: Word) -> char {
    char::from_u32(value as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
}
