//! How operations and their immediate operands are spelt: as words with dots between, such as `load.element.word.int`.
//!
//! One table serves both printing and parsing, and a new operation does not compile until it has a row.

use std::iter::Peekable;
use std::str::Split;

use parva_pvm::runtime::{Cell, Form};
use parva_pvm::verifier::{FunctionId, Slot, Type, Verified};

use crate::ir::{
    Access, Binary, Block, CharMap, Check, Claim, Condition, Fact, Frame, Helper, Lanewise, Op,
    PartShapes, Path, Place, Reduction, Sign, Slice, Stream, Ty, Unary, Vector, VectorLoopId,
    VectorStore,
};

pub struct Writer<'a> {
    words: Vec<String>,
    verified: &'a Verified,
}

pub struct Reader<'a> {
    words: Peekable<Split<'a, char>>,
    verified: &'a Verified,
}

/// `field` is the name of the field that holds the value. It is all that is written of a flag that is set.
pub trait Spelt: Sized {
    fn write(&self, field: &str, writer: &mut Writer);
    fn read(field: &str, reader: &mut Reader) -> Option<Self>;
}

pub fn spell(item: impl Spelt, verified: &Verified) -> String {
    let mut writer = Writer { words: Vec::new(), verified };
    item.write("", &mut writer);
    writer.words.join(".")
}

pub fn recognise<T: Spelt>(text: &str, verified: &Verified) -> Option<T> {
    let mut reader = Reader { words: text.split('.').peekable(), verified };
    T::read("", &mut reader).filter(|_| reader.words.next().is_none())
}

macro_rules! spell_enums {
    ($($ty:ident { $($variant:ident $(($($item:ident),*))? $({ $($field:ident),* })? = $word:literal,)* })*) => {$(
        impl Spelt for $ty {
            fn write(&self, _: &str, writer: &mut Writer) {
                match self {
                    $($ty::$variant $(($($item),*))? $({ $($field),* })? => {
                        writer.words.push($word.to_owned());
                        $($($item.write("", writer);)*)?
                        $($($field.write(stringify!($field), writer);)*)?
                    })*
                }
            }

            fn read(_: &str, reader: &mut Reader) -> Option<Self> {
                match reader.words.next()? {
                    $($word => {
                        $($(let $item = Spelt::read("", reader)?;)*)?
                        $($(let $field = Spelt::read(stringify!($field), reader)?;)*)?
                        Some($ty::$variant $(($($item),*))? $({ $($field),* })?)
                    })*
                    _ => None,
                }
            }
        }
    )*};
}

spell_enums! {
    Op {
        Const(number) = "const", Param = "param", Alias = "alias",
        Add = "add", Sub = "sub", Mul = "mul", And = "and", Or = "or", Min = "min", Max = "max", Abs = "abs",
        Compare(condition) = "compare", Select = "select", Div { natural } = "div", Rem { natural } = "rem",
        Sqrt = "sqrt", CharMap(map) = "char_map", Widen = "widen", Narrow = "narrow",
        VectorLoop { id, stores } = "vector_loop", Reduced(n) = "reduced",
        Check(check) = "check", Passes(check) = "passes", Claim(claim) = "claim",
        Enter(frame) = "enter", Poll = "poll", Credit = "credit", Count(at) = "count",
        Base = "base", Length = "length", Address(access) = "address", Load(access) = "load", Store(access) = "store",
        Literal(n) = "literal", CharString = "char_string", BoolString = "bool_string",
        Text = "text", TextBase = "text_base", Position(position) = "position",
        CharAt = "char_at", NarrowCharAt = "narrow_char_at",
        Call(callee) = "call", Helper(helper) = "helper", Fast(helper, path) = "fast",
    }
    Helper {
        NewArray(cell) = "new_array", CopyArray(ty) = "copy_array",
        ArraysEqual(cell) = "arrays_equal", StringArraysEqual = "string_arrays_equal",
        Concatenate(shapes) = "concatenate", StringsEqual(shapes) = "strings_equal",
        CompareStrings(shapes) = "compare_strings", Substring = "substring", CheckSubstring = "check_substring",
        Upper = "upper", Lower = "lower", IntString = "int_string",
        ReadInt = "read_int", ReadBool = "read_bool", ReadChar = "read_char", ReadString = "read_string",
        SkipLine = "skip_line", AtEnd = "at_end",
        PrintInt = "print_int", PrintBool = "print_bool", PrintChar = "print_char",
        PrintString(shapes) = "print_string", PrintField = "print_field",
    }
    Check {
        Element = "element", Character = "character", NotNull = "not_null", Defined = "defined",
        Product = "product", Divisor = "divisor", Quotient = "quotient", Below = "below",
        Magnitude = "magnitude", Root = "root", Stack = "stack",
    }
    Fact { Passes(check) = "passes", Natural = "natural", Narrow = "narrow", InArray = "in_array", }
    Condition { Equal = "eq", NotEqual = "ne", Less = "lt", LessOrEqual = "le", Greater = "gt", GreaterOrEqual = "ge", }
    Lanewise {
        Constant(number) = "const", Input(n) = "input", Iteration = "iteration", Load(slice) = "load",
        Unary(op, a) = "unary", Binary(op, a, b) = "binary", Select(mask, a, b) = "select",
    }
    Unary {
        Abs = "abs", ShiftLeft(bits) = "shl", ShiftRight(bits) = "shr", ToFloat = "to_float", MulHigh(factor) = "mul_high",
    }
    Binary {
        Add = "add", Sub = "sub", Mul = "mul", MulFloat = "mul_float", And = "and", AndNot = "and_not", Or = "or",
        Xor = "xor", Min = "min", Max = "max", Equal = "eq", Greater = "gt",
    }
    Reduction { Sum = "sum", Least = "least", Greatest = "greatest", }
    Place {
        Global { n, escapes } = "global", Frame { offset, escapes } = "frame",
        Element(cell) = "element", Pointer = "pointer",
    }
    CharMap { Upper = "upper", Lower = "lower", IsLetter = "is_letter", }
    Form { Plain = "plain", Upper = "upper", Lower = "lower", Digits = "digits", }
    Cell { Word = "word", Byte = "byte", }
    Path { Usual = "usual", Rare = "rare", }
    Sign { Unseen = "unseen", NeverNegative = "never_negative", OftenNegative = "often_negative", }
    Slot { Local(n) = "local", Global(n) = "global", }
}

macro_rules! spell_structs {
    ($($ty:ident { $($field:ident),* })*) => {$(
        impl Spelt for $ty {
            fn write(&self, _: &str, writer: &mut Writer) {
                $(self.$field.write(stringify!($field), writer);)*
            }

            fn read(_: &str, reader: &mut Reader) -> Option<Self> {
                Some($ty { $($field: Spelt::read(stringify!($field), reader)?),* })
            }
        }
    )*};
}

spell_structs! {
    Access { place, ty, array }
    Stream { cell, is_text, is_backward }
    Slice { stream, offset }
    VectorStore { slice, vector, mask }
}

/// For what is spelt as one word. It takes a function from the item to that word, and one for the way back.
macro_rules! spell_words {
    ($($($ty:ty),+ => $to_word:expr, $from_word:expr;)*) => {$($(
        impl Spelt for $ty {
            fn write(&self, _: &str, writer: &mut Writer) {
                let to_word: fn(Self, &Verified) -> String = $to_word;
                writer.words.push(to_word(*self, writer.verified));
            }

            fn read(_: &str, reader: &mut Reader) -> Option<Self> {
                let from_word: fn(&str, &Verified) -> Option<Self> = $from_word;
                from_word(reader.words.next()?, reader.verified)
            }
        }
    )+)*};
}

spell_words! {
    u8, u32, u64, i32, i64 => |number, _| number.to_string(), |word, _| word.parse().ok();
    Frame => |frame, _| frame.to_string(), |word, _| word.strip_prefix('f')?.parse().ok().map(Frame::from_u32);
    Vector => |vector, _| vector.to_string(), |word, _| word.strip_prefix('x')?.parse().ok().map(Vector::from_u32);
    VectorLoopId => |id, _| id.to_string(), |word, _| word.strip_prefix('w')?.parse().ok().map(VectorLoopId::from_u32);
    Type => |ty, _| ty.to_string().replace("ref ", "&"), |word, _| type_named(word);
    Ty => value_type_name, value_type_named;
    FunctionId => function_name, |word, verified| verified.functions.keys().find(|&id| function_name(id, verified) == word);
    PartShapes => shapes_name, shapes_named;
}

fn type_named(word: &str) -> Option<Type> {
    if let Some(pointee) = word.strip_prefix('&') {
        return type_named(pointee).map(Type::address);
    } else if let Some(element) = word.strip_suffix("[]") {
        return type_named(element).map(Type::array);
    }
    [Type::NUMBER, Type::STRING, Type::BYTES].into_iter().find(|ty| ty.to_string() == word)
}

const OTHER_TYPES: [(Ty, &str); 2] = [(Ty::None, "none"), (Ty::Long, "long")];

fn value_type_name(ty: Ty, verified: &Verified) -> String {
    match ty {
        Ty::Word(ty) => spell(ty, verified),
        _ => OTHER_TYPES.iter().filter(|(other, _)| *other == ty).map(|(_, name)| *name).collect(),
    }
}

fn value_type_named(word: &str, _: &Verified) -> Option<Ty> {
    let other = OTHER_TYPES.iter().find(|(_, name)| *name == word).map(|&(ty, _)| ty);
    other.or_else(|| type_named(word).map(Ty::Word))
}

/// A function has its own name if that is one plain word, and otherwise its number.
fn function_name(id: FunctionId, verified: &Verified) -> String {
    let name = verified.function_name(id);
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let is_first =
        verified.functions.keys().find(|&other| verified.function_name(other) == name) == Some(id);
    if is_plain && is_first { name } else { format!("#{}", id.as_u32()) }
}

/// For example, `plain+upper[]+digits`, whose second part has a range.
fn shapes_name(shapes: PartShapes, verified: &Verified) -> String {
    let parts = shapes
        .iter()
        .map(|(form, has_range)| spell(form, verified) + if has_range { "[]" } else { "" });
    Vec::from_iter(parts).join("+")
}

fn shapes_named(word: &str, verified: &Verified) -> Option<PartShapes> {
    let part = |part: &str| {
        Some((recognise(part.trim_end_matches("[]"), verified)?, part.ends_with("[]")))
    };
    let parts: Vec<_> = word.split('+').map(part).collect::<Option<_>>()?;
    (parts.len() <= PartShapes::MOST).then(|| PartShapes::new(parts.into_iter()))
}

impl Spelt for bool {
    fn write(&self, field: &str, writer: &mut Writer) {
        writer.words.extend(self.then(|| field.to_owned()));
    }

    fn read(field: &str, reader: &mut Reader) -> Option<Self> {
        Some(reader.words.next_if_eq(&field).is_some())
    }
}

impl<T: Spelt> Spelt for Option<T> {
    fn write(&self, field: &str, writer: &mut Writer) {
        self.is_some().write(field, writer);
        if let Some(item) = self {
            item.write(field, writer);
        }
    }

    fn read(field: &str, reader: &mut Reader) -> Option<Self> {
        if bool::read(field, reader)? { T::read(field, reader).map(Some) } else { Some(None) }
    }
}

/// The block is not spelt, since a claim is printed in it. The parser fills it in.
impl Spelt for Claim {
    fn write(&self, field: &str, writer: &mut Writer) {
        self.fact.write(field, writer);
    }

    fn read(field: &str, reader: &mut Reader) -> Option<Self> {
        Some(Claim { fact: Fact::read(field, reader)?, from: Block::from_u32(0) })
    }
}
