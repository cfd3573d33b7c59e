//! The built-in functions. Their names are not reserved: a declaration hides them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Max,
    Min,
    Length,
    Upper,
    Lower,
    IsLetter,
    Substring,
    ToString,
    Eof,
    Abs,
    Sqr,
    Sqrt,
    Copy,
    Equals,
    Cast,
}

const SPELLINGS: [(&str, Builtin); 24] = [
    ("max", Builtin::Max),
    ("min", Builtin::Min),
    ("length", Builtin::Length),
    ("upper", Builtin::Upper),
    ("lower", Builtin::Lower),
    ("isLetter", Builtin::IsLetter),
    ("substring", Builtin::Substring),
    ("toString", Builtin::ToString),
    ("eof", Builtin::Eof),
    ("abs", Builtin::Abs),
    ("sqr", Builtin::Sqr),
    ("sqrt", Builtin::Sqrt),
    ("copy", Builtin::Copy),
    ("equals", Builtin::Equals),
    ("cast", Builtin::Cast),
    ("Length", Builtin::Length),
    ("Max", Builtin::Max),
    ("Min", Builtin::Min),
    ("Sqr", Builtin::Sqr),
    ("Copy", Builtin::Copy),
    ("Equals", Builtin::Equals),
    ("cap", Builtin::Upper),
    ("low", Builtin::Lower),
    ("isLet", Builtin::IsLetter),
];

pub fn names<'a>() -> impl Iterator<Item = &'a str> {
    SPELLINGS.iter().map(|&(name, _)| name)
}

pub fn named(name: &str) -> Option<Builtin> {
    SPELLINGS.iter().find(|(spelling, _)| *spelling == name).map(|&(_, builtin)| builtin)
}
