//! The templates of everyday expressions and statements.
//!
//! Every function has the same variables, so any template fits any function:
//!
//! | variables | hold |
//! |---|---|
//! | `n` | a count that rises from round to round, and is never negative |
//! | `x`, `y` | data; until the awkward rounds, `y` is odd and from -5 to 7 |
//! | `a`, `b`, `p`, `t`, `u` | results: two numbers, a truth and two strings |
//! | `s`, `row` | a string and an array that are passed in |
//! | `i` | the counter of a loop |
//!
//! In a template, `#` and a capital letter is a hole, filled afresh each time. With a small letter, it is
//! filled in the same way throughout the template. [`choices`] has the simple holes, and these are the rest:
//!
//! | hole | filled with |
//! |---|---|
//! | `#E`, `#T`, `#S` | a number, a test or a string from the function's pool |
//! | `#V` | a variable that takes a number |
//! | `#B` | a statement |
//! | `#F`, `#G` | a call as a statement; a call that has no effects and gives a number |
//! | `#P` | a call that is passed the string `part` |
//! | `#M` | a chain of `else if`, or a `switch` |
//! | `#W` | the start of a statement that writes |

/// What a hole may be filled with, if that is the same in every function.
pub fn choices(hole: char) -> &'static [&'static str] {
    match hole {
        'X' => &["x", "x", "x", "x", "y", "y", "a", "b", "total"],
        'A' => &["marks", "marks", "counts", "shelf", "row"],
        'I' => &["#K", "n % size", "y + 5", "y + 5", "(x % size + size) % size"],
        'U' => &["t", "t", "u", "u", "kept", "notes[n % 2]"],
        // Nothing is assigned to these strings, so joining them cannot make them grow without end.
        'R' => &["s", "s", "s", "title", "words[n % 4]", "words[#K % 4]"],
        'Y' => &[
            "substring(title, 0, n % 12)",
            "substring(title, n % 5, n % 5 + #K)",
            "substring(#r, 0, min(#K, length(#r)))",
            "substring(#r, length(#r) / 2, length(#r))",
        ],
        'C' => &["<", "<=", ">", ">=", "==", "!="],
        'O' => &["<", "<=", ">", ">="],
        'K' => &["1", "1", "2", "3", "5", "8"],
        'N' => &["-10", "-1", "0", "0", "0", "1", "2", "5", "12"],
        'D' => &["2", "2", "3", "4", "7", "10", "10", "100"],
        'Z' => &["y", "y", "y", "-1", "-2", "#D"],
        'L' => &["upper", "lower"],
        'H' => &["'a'", "'e'", "' '", "'0'", "'t'", "'\u{e9}'"],
        'Q' => &[
            "\"\"",
            "\"a\"",
            "\"the\"",
            "\"the quick\"",
            "\"the quick brown fox jumps\"",
            "\"item \"",
            "\"Zo\u{eb}\"",
            "\"\u{3bf}\u{3b4}\u{3cc}\u{3c2}\"",
            "\"K\u{131}rm\u{131}z\u{131}\"",
        ],
        _ => panic!("there is no hole #{hole}"),
    }
}

pub const NUMBERS: &[&str] = &[
    "x / #D",
    "x / #D",
    "x % #D",
    "#X / #D",
    "#X % #D",
    "x / #Z",
    "x % #Z",
    "x % #z + x / #z",
    "#X + #K",
    "#X - #X",
    "(x + y) / 2",
    "x * #D",
    "x * y",
    "#X % 100 * #N",
    "max(#X, #N)",
    "abs(#X % 50)",
    "#A[#I]",
    "#A[#I] / #D",
    "length(#R)",
    "#G",
    "#G",
    "#G",
];

pub const TESTS: &[&str] = &[
    "x >= 0",
    "x > 0",
    "x < 0",
    "#X #O #N",
    "#X #O #X",
    "#X + #K #O #X",
    "#E #C #N",
    "#E #O #E",
    "#X % 2 == 0",
    "n % #D == 0",
    "#x >= #N && #x <= #D",
    "#x < #N || #x > #D",
    "#S #C #R",
    "#S #C #S",
    "length(#R) > #K",
    "p",
];

pub const STRINGS: &[&str] = &[
    "#R",
    "#R + #Q",
    "#Q + toString(#X)",
    "toString(#X) + #H",
    "#L(#R)",
    "#L(#R) + #Q",
    "#Y",
    "#Y",
    "#Y",
];

/// Statements that change only numbers and truths, and have no loop.
pub const ARITHMETIC: &[&str] = &[
    "#V = #E;",
    "#V += #E;",
    "#V -= #E;",
    "#V += #E + #E;",
    "#V = #x % #z; #V += #x / #z;",
    "#V += #x / #z; #V = #x % #z;",
    "if (#T) #V += #E;",
    "if (#T) #V++;",
    "if (#T) #V += #e; #V += #e;",
    "if (#T) #v = #e; else #v = #e - 1;",
    "if (#T) #v = #E; else #v = #E;",
    "if (#e #O #v) #v = #e;",
    "if (#x > -1000 && #x < 1000) { #V += #x * 1000000; }",
    "if (#x #O #N) #V = #x * #D;",
    "if (x >= 0 && x + #K < length(#a)) #V += #a[x];",
    "if (#x + #K #O y) { if (#x #O y) #V++; }",
    "if (#T) {\n#B\n}",
    "if (#T) {\n#B\n} else {\n#B\n}",
    "if (#t) {\n#B\n}\n#B\nif (#t) {\n#B\n}",
    "if (#T || #T) {\n#B\n}",
    "p = #T;",
    "p = #T;\nif (#T) {\nif (p) {\n#B\n}\n} else if (p) {\n#B\n}",
    "if (#x < #N) #v = #N; else if (#x > #D) #v = #K; else {\n#B\n}",
    "#v = 0;\nif (#x >= #N) {\n#v = 1;\nif (#x <= #D) {\n#B\n}\n}",
    "#M",
    "#M",
    "#V += #G - #G;",
];

/// Loops that change only numbers, apart from what their `#B` does.
pub const LOOPS: &[&str] = &[
    "for (int i = 0; i < #K; i++) {\n#B\n}",
    "for (int i = #K; i > 0; i--) {\n#B\n#B\n}",
    "for (int i = 0; i < length(#a); i++) #V += #a[i];",
    "for (int i = 0; i < size; i++) if (#A[i] #C #E) #V++;",
    "for (int i = 0; i < size; i++) if (#a[i] #O #v) #v = #a[i];",
    "for (int i = 0; i < size; i++) { if (#a[i] > 0) #V += #a[i] / #d; #V += #a[i] / #d; }",
    "for (int i = #I; i < size; i += max(#X, 1)) #V += #A[i];",
    "for (int i = #K; i <= size - 1; i += max(y, 2)) #V += #A[i] % #D;",
    "for (int i = #i; i < #i + #K; i++) #V += #A[i] + #E;",
    "{ int i = #I; do { #V += #A[i] - #E; i--; } while (i > 0 && #T); }",
    "{ int i = 0; while (i < size && #A[i] != #E) i++; #V = i; }",
    "for (int i = #X; i != 0; i /= 10) #V += i % 10;",
    "for (int i = 0; i < length(#r); i++) if (#r[i] >= 'a' && #r[i] <= 'z') #V++;",
];

/// Loops that store elements or call functions.
pub const UPDATING_LOOPS: &[&str] = &[
    "for (int i = 0; i < size; i++) #A[i] = #A[i] + #E;",
    "for (int i = 0; i < #K; i++) #A[i] += #G % #D + 1;",
    "for (int i = 0; i < #K; i++) { #V += #G; total++; }",
    "for (int i = 0; i < #K; i++) { #V += #G; #A[#I] -= #X; }",
    "for (int i = #k; i < size; i++) #A[i] = #A[i - #k] + #N;",
    "for (int i = 1; i < size; i++) { #a[i] = #a[i - 1] / 2 + i; #A[#I] = #X; }",
    "for (int i = 1; i < size; i++) if (#a[i - 1] > #a[i]) #a[i - 1], #a[i] = #a[i], #a[i - 1];",
    "for (int i = 0; i < #K; i++) { total += i; #F }",
];

pub const EFFECTS: &[&str] = &[
    "#F",
    "#F",
    "#F",
    "if (#T) #F",
    "#A[#I] = #E;",
    "#A[#I]++;",
    "#a[#i] = #E; #A[#I] += #K; #V += #a[#i];",
    "#W(#E, #X);",
    "if (#T) return #E;",
];

/// Statements that make, pass and compare strings.
pub const TEXT: &[&str] = &[
    "#U = #S;",
    "#U = s;",
    "#V += measured(#S);",
    "{ string part = #Y; if (length(part) > #K) #V += measured(part); }",
    "extend(ref notes[n % 2], #S);",
    "#U = #S + #S;",
    "if (#T) #U = #S;",
    "if (length(#u) < 40) #u += #S; else #u = #Q;",
    "#W(#S, #U);",
    "#W(#L(#S), #S);",
    "{ string plain = #L(#S); #U = #L(plain); }",
    "{ string plain = #L(#R); if (#L(plain) == #L(#R)) #V++; else #W(#L(#S)); }",
    "if (#S #C #U) #V++;",
    "if (#s #O #u) #u = #s;",
    "#V += length(#S + #U);",
    "#F kept = s;",
    "#F #U = s; #V += length(u);",
    "{\n#u = #S + #S;\nint[] fresh = new int[#K + 1];\nfresh[n % 2]++;\nfor (int i = 0; i < length(fresh); i++) #V += fresh[i];\n}",
    "{ int[] fresh = new int[#K]; #U = #S + #H; #V += fresh[0] + length(fresh); }",
    "{ int[] fresh = new int[#K], other = fresh; if (#T) other = #A; p = fresh == other; #U = #S + #S; if (p) #V += other[0] + 1; }",
    "{ string[] shelved = new string[#K + 1]; shelved[n % 2] = #S + #S; #U = #S + #H; #W(shelved[n % 2]); }",
    "{ string line = title + #S; for (int i = 0; i < #K; i++) { if (#T) line += #H; else line = #Q + line; if (i == #K) #U = line; } #V += line[length(line) - 1] + line[0]; }",
    "{ string copied = #S + s; for (int i = 0; i < length(copied); i += 3) #U = copied[i] + #Q; }",
    "{ string stem = title + #H; stem += #H; stem += #H; string longer = stem + #S, other = #Q + stem + #S; #U = stem + #Q; #W(longer, other); }",
    "{ string stem = title + #H; for (int i = 0; i < #K; i++) stem += #H; string longer = stem + #S; #U = stem + substring(title, 0, n % 2); #W(longer); }",
    "if (title + #S #C title + #U) #V++;",
    "{ string long = title + title + #S; kept = title + title + #S; if (long #C kept) #V++; }",
    "{\nstring part = #Y;\nif (length(part) > #K) #P\n}",
    "{\nstring part = #Y;\nif (part #C #R) #P\n}",
    "{\nstring part = #Y;\n#V += length(part);\nif (#T) #P\n}",
];

/// How a recursion ends. `@` is the function's own name, and `$` the rest of its arguments.
pub const RECURSIONS: &[&str] = &[
    "return @(n - 1$) + #E;",
    "return @(n - 1$) + a;",
    "b += @(n - 1$); return a + b;",
    "if (#T) return @(n - 1$) + b; return @(n / 2$) - a;",
    "if (n > 4) return @(n - 1$); return @(n - 1$) + @(n / 2$) + a;",
    "if (n > 4) return @(n - 1$) + b; return @(max(n - 2, 0)$) + @(n - 1$);",
    "if (n > 4) return @(n - 1$); if (n == 1) return b; return @(n - 2$) + @(n - 1$);",
    "p = #T;\nif (#T) { if (p) return @(n - 1$) + a; } else if (p) return #E;\nreturn @(n - 1$) - b;",
    "p = #X #O #N;\nif (n % #D == 0) { if (p) return #E; } else if (p) b += #K;\nreturn @(n - 1$) + b;",
];
