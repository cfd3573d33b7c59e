//! The functions of the runtime that compiled code calls, and the parts of text that some take.

use parva_pvm::runtime::{Cell, Form};
use parva_pvm::verifier::Type;
use smallvec::SmallVec;

use super::{Function, Motion, Op, Value, Values};

/// A function of the runtime. Its string operands have been checked to be defined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    NewArray(Cell),
    CopyArray(Type),
    ArraysEqual(Cell),
    StringArraysEqual,
    Concatenate(PartShapes),
    StringsEqual(PartShapes),
    CompareStrings(PartShapes),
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
    PrintString(PartShapes),
    PrintField,
}

impl Helper {
    /// Whether it cannot fail, and depends on nothing that changes.
    pub fn is_pure(self) -> bool {
        self.effects().motion < Motion::Failing
    }

    /// The parts, if they are passed in memory. Whole strings are passed as words where they can be.
    pub fn parts_in_memory(self) -> Option<PartShapes> {
        use Helper::*;
        match self {
            StringsEqual(PartShapes::TWO)
            | CompareStrings(PartShapes::TWO)
            | Concatenate(PartShapes::TWO | PartShapes::THREE)
            | PrintString(PartShapes::ONE) => None,
            _ => self.part_shapes(),
        }
    }

    pub fn part_shapes(self) -> Option<PartShapes> {
        use Helper::*;
        match self {
            Concatenate(shapes)
            | StringsEqual(shapes)
            | CompareStrings(shapes)
            | PrintString(shapes) => Some(shapes),
            _ => None,
        }
    }
}

/// A [`parva_pvm::runtime::Fragment`], as operands.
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
pub struct PartShapes(u64);

const FORMS: [Form; 4] = [Form::Plain, Form::Upper, Form::Lower, Form::Digits];

impl PartShapes {
    pub const MOST: usize = 16;
    /// One, two and three whole strings.
    pub const ONE: PartShapes = PartShapes(0x8);
    pub const TWO: PartShapes = PartShapes(0x88);
    pub const THREE: PartShapes = PartShapes(0x888);

    /// The opposite of [`Self::iter`].
    pub fn new(parts: impl DoubleEndedIterator<Item = (Form, bool)>) -> Self {
        let digits = parts.map(|(form, has_range)| 8 | u64::from(has_range) << 2 | form as u64);
        PartShapes(digits.rfold(0, |later, digit| later << 4 | digit))
    }

    /// The form of each part, and whether it has a range.
    pub fn iter(self) -> impl Iterator<Item = (Form, bool)> {
        let digits = (0..PartShapes::MOST).map(move |n| (self.0 >> (4 * n) & 0xF) as usize);
        digits.take_while(|&digit| digit != 0).map(|digit| (FORMS[digit & 3], digit & 4 != 0))
    }
}

impl Function {
    /// The parts that an operation joins, compares or writes, or else that make up the string it gives.
    pub fn parts(&self, value: Value) -> Option<Parts> {
        let helper = self[value].op.helper()?;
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
                let parts = helper.part_shapes()?.iter().map(|(form, has_range)| {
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
        assert!(parts.len() <= PartShapes::MOST, "a helper takes only so many parts");
        let shapes = PartShapes::new(parts.iter().map(|part| (part.form, part.range.is_some())));
        let helper = match self[value].op {
            Op::Helper(Helper::StringsEqual(_)) => Helper::StringsEqual(shapes),
            Op::Helper(Helper::CompareStrings(_)) => Helper::CompareStrings(shapes),
            Op::Helper(Helper::PrintString(_)) => Helper::PrintString(shapes),
            _ => Helper::Concatenate(shapes),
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
