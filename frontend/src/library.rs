//! Functions that other languages have built in and Parva has not, each with what to write instead.

/// What takes the place of such a function.
#[derive(Clone, Copy)]
pub enum Substitute {
    /// The same call of one of our own built-in functions.
    Builtin(&'static str),
    /// A condition on a char called `c`.
    CharTest(&'static str),
    /// A function to declare, in which `NAME` stands for its name.
    Function(&'static str),
    /// Only words.
    Advice(&'static str),
}

use Substitute::*;

/// The names are in lower case, and without underscores.
#[rustfmt::skip]
const SUBSTITUTES: &[(&str, Substitute)] = &[
    ("isdigit isnumber isnumeric isnum isdecimal", CharTest("c >= '0' && c <= '9'")),
    ("isxdigit ishexdigit ishex", CharTest("c >= '0' && c <= '9' || lower(c) >= 'a' && lower(c) <= 'f'")),
    ("isalpha isalphabetic isletter", CharTest("isLetter(c)")),
    ("isalnum isalphanum isalphanumeric isletterordigit", CharTest("isLetter(c) || c >= '0' && c <= '9'")),
    ("isspace iswhitespace iswhite isblank", CharTest(r"c == ' ' || c == '\t' || c == '\n' || c == '\r'")),
    ("isupper isuppercase iscapital", CharTest("c != lower(c)")),
    ("islower islowercase", CharTest("c != upper(c)")),
    ("ispunct ispunctuation", CharTest("c > ' ' && c <= '~' && !isLetter(c) && (c < '0' || c > '9')")),
    ("toupper touppercase uppercase upcase ucase", Builtin("upper")),
    ("tolower tolowercase lowercase lcase", Builtin("lower")),
    ("string tostr inttostr inttostring chartostring itoa", Builtin("toString")),
    ("square", Builtin("sqr")),
    ("clone copyof", Builtin("copy")),
    ("iseven even", Function("bool NAME(int n) { return n % 2 == 0; }")),
    ("isodd odd", Function("bool NAME(int n) { return n % 2 != 0; }")),
    ("isempty", Function("bool NAME(string s) { return length(s) == 0; }")),
    ("charat", Function("char NAME(string s, int i) { return s[i]; }")),
    ("getnumericvalue digitvalue todigit", Function("int NAME(char c) { return c - '0'; }")),
    ("power", Function("int NAME(int x, int n) { int p = 1; for (int i = 0; i < n; i++) p *= x; return p; }")),
    ("parseint atoi stoi toint tointeger strtoint stringtoint", Function(
        "int NAME(string s) { int n = 0; for (int i = 0; i < length(s); i++) if (s[i] >= '0' && s[i] <= '9') n = 10 * n + (s[i] - '0'); if (s[0] == '-') return -n; return n; }")),
    ("indexof", Advice("search in a loop, as in `int i = 0; while (i < length(s) && s[i] != c) i++;`")),
    ("concat strcat", Advice("join strings with `+`, as in `s = s + t;`")),
    ("strcmp compareto", Advice("compare strings with `<`, `==` and `>`")),
    ("strcpy", Advice("assign the string, as in `s = t;`")),
    ("substr", Advice("write `substring(s, from, from + count)`: its last argument is a position, and not a count")),
    ("swap", Advice("exchange two values with `a, b = b, a;`")),
];

pub fn substitute_for(name: &str) -> Option<Substitute> {
    const LONGEST: usize = 20;
    let plain = (name.len() <= LONGEST).then(|| name.replace('_', "").to_ascii_lowercase())?;
    let row = SUBSTITUTES.iter().find(|(names, _)| names.split(' ').any(|name| name == plain));
    row.map(|&(_, substitute)| substitute)
}

/// The condition for a test of a character, such as `isDigit`.
pub fn char_test(name: &str) -> Option<&'static str> {
    match substitute_for(name)? {
        CharTest(condition) => Some(condition),
        _ => None,
    }
}
