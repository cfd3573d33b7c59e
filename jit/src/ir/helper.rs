//! The functions of the runtime that compiled code calls, and the pieces of text that some take.

use parva_pvm::runtime::{Cell, Form};
use parva_pvm::verifier::Type;
use smallvec::SmallVec;

use super::{Function, Op, Value, Values};

/// A function of the runtime. Its string operands have been checked to be defined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    NewArray(Cell),
    CopyArray(Type),
    ArraysEqual(Cell),
    StringArraysEqual,
    Concatenate(Pieces),
    StringsEqual(Pieces),
    CompareStrings(Pieces),
    Substring,
    /// Fails if [`Helper::Substring`] would, and makes nothing.
    CheckSubstring,
    Upper,
    Lower,
    IntString,
    ReadInt,
    ReadBool,
    ReadChar,
    ReadString,
    SkipLine,
    AtEnd,
    PrintInt,
    PrintBool,
    PrintChar,
    PrintString(Pieces),
    PrintField,
}

impl Helper {
    /// Whether it may collect. Its result is then a reference that is not null.
    pub fn allocates(self) -> bool {
        use Helper::*;
        matches!(
            self,
            NewArray(_)
                | CopyArray(_)
                | Concatenate(_)
                | Substring
                | Upper
                | Lower
                | IntString
                | ReadString
        )
    }

    /// Whether it cannot fail, and depends on nothing that changes.
    pub fn is_pure(self) -> bool {
        matches!(self, Helper::StringsEqual(_) | Helper::CompareStrings(_))
    }

    /// The pieces, if they are passed in memory. Whole strings are passed as words where they can be.
    pub fn pieces_in_memory(self) -> Option<Pieces> {
        use Helper::*;
        match self {
            StringsEqual(Pieces::TWO) | CompareStrings(Pieces::TWO) | PrintString(Pieces::ONE) => {
                None
            }
            _ => self.pieces(),
        }
    }

    pub fn pieces(self) -> Option<Pieces> {
        use Helper::*;
        match self {
            Concatenate(pieces)
            | StringsEqual(pieces)
            | CompareStrings(pieces)
            | PrintString(pieces) => Some(pieces),
            _ => None,
        }
    }
}

/// A [`parva_pvm::runtime::Piece`], as operands.
#[derive(Clone, Copy)]
pub struct Part {
    pub word: Value,
    /// `from` and `end`, unless the whole string is meant.
    pub range: Option<[Value; 2]>,
    pub form: Form,
}

pub type Parts = SmallVec<[Part; 2]>;

/// Says how a helper's operands divide into [`Part`]s. Each has four bits, the first part's lowest:
/// one that is always set, one for having a range, and two for the form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pieces(u64);

const FORMS: [Form; 4] = [Form::Plain, Form::Upper, Form::Lower, Form::Digits];

impl Pieces {
    pub const MOST: usize = 16;
    /// One and two whole strings.
    pub const ONE: Pieces = Pieces(0x8);
    pub const TWO: Pieces = Pieces(0x88);

    /// The form of each part, and whether it has a range.
    pub fn shapes(self) -> impl Iterator<Item = (Form, bool)> {
        let digits = (0..Pieces::MOST).map(move |n| (self.0 >> (4 * n) & 0xF) as usize);
        digits.take_while(|&digit| digit != 0).map(|digit| (FORMS[digit & 3], digit & 4 != 0))
    }
}

impl Function {
    /// The parts that an operation joins, compares or writes, or else that make up the string it gives.
    pub fn parts(&self, value: Value) -> Option<Parts> {
        let (Op::Helper(helper) | Op::Fast(helper)) = self[value].op else { return None };
        let only = |word, range, form| Some([Part { word, range, form }][..].into());
        match (helper, &self[value].args[..]) {
            (Helper::Substring, &[string, from, end]) => {
                only(string, Some([from, end]), Form::Plain)
            }
            (Helper::Upper, &[string]) => only(string, None, Form::Upper),
            (Helper::Lower, &[string]) => only(string, None, Form::Lower),
            (Helper::IntString, &[number]) => only(number, None, Form::Digits),
            (_, args) => {
                let mut args = args.iter().copied();
                let parts = helper.pieces()?.shapes().map(|(form, has_range)| {
                    let word = args.next()?;
                    let range = if has_range { Some([args.next()?, args.next()?]) } else { None };
                    Some(Part { word, range, form })
                });
                parts.collect()
            }
        }
    }

    /// Gives an operation other parts. One that makes a string becomes a concatenation.
    pub fn set_parts(&mut self, value: Value, parts: &[Part]) {
        assert!(parts.len() <= Pieces::MOST, "a helper takes only so many pieces");
        let digit = |part: &Part| 8 | u64::from(part.range.is_some()) << 2 | part.form as u64;
        let pieces = Pieces(parts.iter().rev().fold(0, |digits, part| digits << 4 | digit(part)));
        let helper = match self[value].op {
            Op::Helper(Helper::StringsEqual(_)) => Helper::StringsEqual(pieces),
            Op::Helper(Helper::CompareStrings(_)) => Helper::CompareStrings(pieces),
            Op::Helper(Helper::PrintString(_)) => Helper::PrintString(pieces),
            _ => Helper::Concatenate(pieces),
        };
        let operands =
            |part: &Part| [part.word].into_iter().chain(part.range.into_iter().flatten());
        self.rewrite(
            value,
            Op::Helper(helper),
            &parts.iter().flat_map(operands).collect::<Values>(),
        );
    }
}
