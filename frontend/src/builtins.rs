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

/// The usual spelling of each function.
pub fn usual_names<'a>() -> impl Iterator<Item = &'a str> {
    let is_first = |at: usize| SPELLINGS[..at].iter().all(|earlier| earlier.1 != SPELLINGS[at].1);
    (0..SPELLINGS.len()).filter(move |&at| is_first(at)).map(|at| SPELLINGS[at].0)
}

/// How an editor describes something that can be called.
pub struct Manual {
    pub result: &'static str,
    /// If the last ends in `…`, it may be repeated.
    pub parameters: &'static [&'static str],
    pub summary: &'static str,
}

/// Describes a built-in function, or one of the statements that look like calls.
#[rustfmt::skip]
pub fn manual(name: &str) -> Option<Manual> {
    use Builtin::*;
    let (result, parameters, summary): (_, &[_], _) = match (named(name), name) {
        (Some(Max), _) => ("int", &["int a…"], "The largest of one or more numbers. It is a `char` if they all are."),
        (Some(Min), _) => ("int", &["int a…"], "The smallest of one or more numbers. It is a `char` if they all are."),
        (Some(Length), _) => ("int", &["x"], "The length of a string or an array."),
        (Some(Upper), _) => ("T", &["T text"], "A string or a char in upper case."),
        (Some(Lower), _) => ("T", &["T text"], "A string or a char in lower case."),
        (Some(IsLetter), _) => ("bool", &["char c"], "Whether a char is a letter."),
        (Some(Substring), _) => ("string", &["string s", "int from", "int end"], "The characters from position `from` up to `end`, which is left out."),
        (Some(ToString), _) => ("string", &["x"], "The text of an int, a bool, a char or a value of an enumeration."),
        (Some(Eof), _) => ("bool", &[], "Whether only white space is left on the input."),
        (Some(Abs), _) => ("int", &["int n"], "The number without its sign."),
        (Some(Sqr), _) => ("int", &["int n"], "The square of a number."),
        (Some(Sqrt), _) => ("int", &["int n"], "The square root of a number, rounded down."),
        (Some(Copy), _) => ("T[]", &["T[] a"], "A new array with the same elements."),
        (Some(Equals), _) => ("bool", &["T[] a", "T[] b"], "Whether two arrays have the same length and equal elements."),
        (Some(Cast), _) => ("T", &["T", "value"], "Converts between int, char and enumerations, and checks the range."),
        (None, "write") => ("void", &["item…"], "Writes each item. `item : width` writes one in a field."),
        (None, "writeLine") => ("void", &["item…"], "Writes each item, and ends the line. `item : width` writes one in a field."),
        (None, "read") => ("void", &["variable…"], "Reads into each variable. A string literal among them is written as a prompt."),
        (None, "readLine") => ("void", &["variable…"], "Reads into each variable, and then skips the rest of the line."),
        (None, "halt") => ("void", &["item…"], "Writes any items, and ends the program."),
        (None, _) => return None,
    };
    Some(Manual { result, parameters, summary })
}
