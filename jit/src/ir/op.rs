//! The operations. [`super::effects`] says what each may do.

use parva_pvm::Word;
use parva_pvm::runtime::numbers::{self, Case};
use parva_pvm::runtime::{Fault, Outcome};
use parva_pvm::verifier::FunctionId;

use super::{Access, Claim, Frame, Helper, VectorLoopId};

/// An operation that reads through a host address also takes the object that the address is in,
/// which keeps that object alive. See [`super::addresses`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Const(i64),
    Param,
    /// Stands for its argument, until the next tidying.
    Alias,

    // These wrap around, and work on words and longs alike.
    Add,
    Sub,
    Mul,
    And,
    Or,
    Min,
    Max,
    Abs,
    /// Gives 1 or 0.
    Compare(Condition),
    /// `test, if true, if false`
    Select,
    /// `natural` promises a dividend that is not negative and a divisor that is positive.
    Div {
        natural: bool,
    },
    Rem {
        natural: bool,
    },
    Sqrt,
    CharMap(CharMap),
    /// A word as a long.
    Widen,
    /// The low word of a long.
    Narrow,
    /// See [`super::VectorLoop`].
    VectorLoop {
        id: VectorLoopId,
        stores: bool,
    },
    /// The result of one of the reductions of the vector loop that is its operand.
    Reduced(u8),

    /// Stops the program unless its two arguments pass.
    Check(Check),
    /// 1 if the check would pass, and else 0.
    Passes(Check),
    /// Stands in for a check. It takes no code, and is in no block's body.
    Claim(Claim),
    /// Marks where an inlined frame that has references in memory is entered or left, with the frame that
    /// is innermost from there on. It takes no code.
    Enter(Frame),
    /// Stops the program if the run's stop flag has been raised.
    Poll,
    /// The unit's credit, which its rare paths use up. A unit whose credit is negative should be left.
    Credit,
    /// Adds its argument, taken as unsigned, to the count of the bytecode block that starts there.
    Count(u32),

    /// The host address of a word.
    Base,
    /// `object, base`: the length of an array or a string, or 0 for null.
    Length,
    Address(Access),
    Load(Access),
    /// Takes the place's arguments, and then the value.
    Store(Access),

    Literal(Word),
    CharString,
    BoolString,
    /// `string, base`: a word that is negative if the text is wide.
    Text,
    /// `string, base`: the host address of the text.
    TextBase,
    /// The host address of a byte of memory.
    Position(u64),
    /// `string, text, text's base, index`
    CharAt,
    /// As [`Op::CharAt`], for a string that is known not to be wide.
    NarrowCharAt,

    /// `room, arguments…`
    Call(FunctionId),
    Helper(Helper),
    /// Does what the helper does, calling it only when the usual case does not hold.
    Fast(Helper, Path),
}

/// How a routine is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Path {
    Usual,
    /// With every register preserved, since this path is seldom taken and then rejoins a usual one.
    Rare,
}

impl Op {
    /// The helper that defines it, whether or not that is always called.
    pub fn helper(self) -> Option<Helper> {
        match self {
            Op::Helper(helper) | Op::Fast(helper, _) => Some(helper),
            _ => None,
        }
    }

    /// Whether the result is one of the strings that are never collected.
    pub fn gives_static_string(self) -> bool {
        matches!(self, Op::Literal(_) | Op::CharString | Op::BoolString)
    }

    /// Whether the result is a reference that cannot be null.
    pub fn is_never_null(self) -> bool {
        match self {
            Op::Helper(helper) => helper.effects().allocates,
            other => other.gives_static_string() || matches!(other, Op::Address(_)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Condition {
    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    /// The same test, with its operands exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    pub fn holds(self, a: i64, b: i64) -> bool {
        match self {
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Greater => a > b,
            Self::GreaterOrEqual => a >= b,
        }
    }
}

/// A check of two words. One that needs only one is given 0 as the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Check {
    /// `index, length`. Only null has length 0, so this is the null check too.
    Element,
    /// `index, length` of a string.
    Character,
    NotNull,
    Defined,
    Product,
    /// `dividend, divisor`
    Divisor,
    Quotient,
    /// `value, bound`
    Below,
    Magnitude,
    Root,
    /// `room, words needed`
    Stack,
}

impl Check {
    /// What the interpreter makes of these operands.
    pub fn apply(self, a: Word, b: Word) -> Outcome {
        let unless = |fails: bool, fault: Fault| if fails { Err(fault.into()) } else { Ok(()) };
        match self {
            Check::Element if b == 0 => Err(Fault::NullReference.into()),
            Check::Element | Check::Character => numbers::subscript(a, b).map(drop),
            Check::NotNull => unless(a == 0, Fault::NullReference),
            Check::Defined => unless(a == 0, Fault::UndefinedString),
            Check::Product => numbers::multiply(a, b).map(drop),
            Check::Divisor => numbers::remainder(a, b).map(drop),
            Check::Quotient if b == 0 => Ok(()),
            Check::Quotient => numbers::divide(a, b).map(drop),
            Check::Below => numbers::below(a, b).map(drop),
            Check::Magnitude => numbers::magnitude(a).map(drop),
            Check::Root => numbers::square_root(a).map(drop),
            Check::Stack => unless(a < b, Fault::StackOverflow),
        }
    }

    /// Whether the check is that `0 <= a < b`.
    pub fn is_bounds(self) -> bool {
        matches!(self, Check::Element | Check::Character | Check::Below)
    }

    pub fn name(self) -> &'static str {
        match self {
            Check::Element | Check::Character => "subscript",
            Check::NotNull => "not null",
            Check::Defined => "defined",
            Check::Product => "product",
            Check::Divisor => "divisor",
            Check::Quotient => "quotient",
            Check::Below => "range",
            Check::Magnitude => "magnitude",
            Check::Root => "root",
            Check::Stack => "stack",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CharMap {
    Upper,
    Lower,
    IsLetter,
}

impl CharMap {
    pub const ALL: [CharMap; 3] = [CharMap::Upper, CharMap::Lower, CharMap::IsLetter];

    pub fn apply(self, value: Word) -> Word {
        match self {
            CharMap::Upper => Case::Upper.of_char(value),
            CharMap::Lower => Case::Lower.of_char(value),
            CharMap::IsLetter => numbers::is_letter(value).into(),
        }
    }
}
