//! Text that is described rather than made: a part of a string, a string in another case, or the
//! digits of a number.
//!
//! Joining, comparing and writing all take such fragments. The interpreter gives them one at a time to
//! make each string. Compiled code hands over the description of a temporary string instead of
//! making it.

use std::cmp::Ordering;

use super::text::Text;
use crate::Word;
use crate::runtime::memory::bulk;
use crate::runtime::numbers::Case;
use crate::runtime::{Outcome, Runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum Form {
    Plain,
    Upper,
    Lower,
    /// The fragment's word is a number.
    Digits,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Fragment {
    pub word: Word,
    /// The characters that are meant, which have been checked to be there.
    pub from: Word,
    /// Or else [`Fragment::WHOLE`].
    pub end: Word,
    pub form: Form,
}

impl Fragment {
    pub const WHOLE: Word = -1;

    #[inline]
    pub fn whole(string: Word) -> Fragment {
        Fragment { word: string, from: 0, end: Fragment::WHOLE, form: Form::Plain }
    }

    /// Whether it is just a string.
    #[inline]
    pub(super) fn is_string(self) -> bool {
        self.end == Fragment::WHOLE && self.form == Form::Plain
    }

    #[inline]
    pub(super) fn case(self) -> Option<Case> {
        match self.form {
            Form::Upper => Some(Case::Upper),
            Form::Lower => Some(Case::Lower),
            Form::Plain | Form::Digits => None,
        }
    }
}

const EACH_BYTE: u128 = u128::MAX / 0xFF;
pub(super) const HIGH_BITS: u128 = 0x80 * EACH_BYTE;

/// Changes the case of sixteen ASCII characters at once. Adding to a byte sets its high bit if it is
/// at least some letter, and a letter's two cases differ in the bit two places below that. Other bytes
/// may follow the characters, and become anything.
#[inline]
pub(super) fn ascii_in_case(text: u128, case: Case) -> u128 {
    let (first, last) = if case == Case::Upper { (b'a', b'z') } else { (b'A', b'Z') };
    let at_least = |c: u8| text.wrapping_add(u128::from(0x80 - c) * EACH_BYTE);
    text ^ (at_least(first) & !at_least(last + 1) & HIGH_BITS) >> 2
}

/// The length and the text of a number. It is built in registers, which is where it is wanted.
#[inline]
pub(super) fn digits(number: Word) -> (usize, u128) {
    let mut rest = number.unsigned_abs();
    let mut length = 0;
    let mut text = 0;
    while rest > 0 || length == 0 {
        text = text << 8 | u128::from(b'0' + (rest % 10) as u8);
        length += 1;
        rest /= 10;
    }
    if number < 0 { (length + 1, text << 8 | u128::from(b'-')) } else { (length, text) }
}

#[inline]
pub(super) fn count_digits(number: Word) -> usize {
    let after_the_first = number.unsigned_abs().checked_ilog10().unwrap_or(0);
    usize::from(number < 0) + 1 + after_the_first as usize
}

pub(super) fn in_case(c: char, case: Option<Case>) -> char {
    case.map_or(c, |case| case.of(c))
}

impl Runtime<'_> {
    /// The characters of a fragment that is not digits, before any change of case.
    #[inline(always)]
    pub(super) fn source(&self, fragment: Fragment) -> Outcome<Text> {
        let text = self.text(fragment.word)?;
        Ok(if fragment.end == Fragment::WHOLE {
            text
        } else {
            text.part(fragment.from as usize, fragment.end as usize)
        })
    }

    /// The length and the text of a fragment that is short and narrow, and ASCII if its case changes.
    #[inline(always)]
    pub(super) fn short_fragment(&self, fragment: Fragment) -> Option<(usize, u128)> {
        if fragment.form == Form::Digits {
            return Some(digits(fragment.word));
        }
        let source = self.source(fragment).ok()?;
        let text = source.short(self.memory.bytes())?;
        match fragment.case() {
            None => Some((source.length, text)),
            Some(case) => {
                (text & HIGH_BITS == 0).then(|| (source.length, ascii_in_case(text, case)))
            }
        }
    }

    /// Orders two fragments, neither of which is digits.
    #[inline]
    pub fn compare_fragments(&self, fragments: [Fragment; 2]) -> Outcome<Ordering> {
        if let [Some((a_length, a)), Some((b_length, b))] =
            fragments.map(|fragment| self.short_fragment(fragment))
        {
            return Ok((a.swap_bytes(), a_length).cmp(&(b.swap_bytes(), b_length)));
        }
        self.compare_long_fragments(fragments)
    }

    #[inline]
    pub(super) fn compare_long_fragments(&self, fragments: [Fragment; 2]) -> Outcome<Ordering> {
        let a = self.source(fragments[0])?;
        let b = self.source(fragments[1])?;
        if a.wide != b.wide || fragments.iter().any(|fragment| fragment.form != Form::Plain) {
            return self.compare_characters([a, b], fragments.map(Fragment::case));
        }
        // Big-endian units make the order of bytes that of code points.
        let memory = self.memory.bytes();
        bulk::compare(&memory[a.bytes()], &memory[b.bytes()], &self.stop_flag)
    }

    #[inline(never)]
    fn compare_characters(&self, [a, b]: [Text; 2], cases: [Option<Case>; 2]) -> Outcome<Ordering> {
        let memory = self.memory.bytes();
        let order_at =
            |n| in_case(a.get(memory, n), cases[0]).cmp(&in_case(b.get(memory, n), cases[1]));
        let difference =
            bulk::find(a.length.min(b.length), &self.stop_flag, |n| order_at(n).is_ne())?;
        Ok(difference.map_or(a.length.cmp(&b.length), order_at))
    }

    #[inline(always)]
    pub fn print_fragment(&mut self, fragment: Fragment) -> Outcome {
        match self.short_fragment(fragment) {
            Some((length, text)) if text & HIGH_BITS == 0 => {
                self.output.short(text.to_le_bytes(), length)
            }
            _ => self.print_long_fragment(fragment),
        }
    }

    #[inline(never)]
    fn print_long_fragment(&mut self, fragment: Fragment) -> Outcome {
        let source = self.source(fragment)?;
        let memory = self.memory.bytes();
        match fragment.case() {
            None if !source.wide && bulk::is_ascii(&memory[source.bytes()], &self.stop_flag)? => {
                self.output.encoded(&memory[source.bytes()])
            }
            case => self.output.chars(source.chars(memory).map(|c| in_case(c, case))),
        }
    }
}
