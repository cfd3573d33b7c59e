//! Programs that are extreme in one direction each, at any size.

use std::fmt::Write;

pub struct Shape {
    pub name: &'static str,
    /// The extension of its file.
    pub language: &'static str,
    /// The benchmark compares ten times this size with this size. Where a shape is compiled at all,
    /// the larger program is just within the limit on the size of a function.
    pub size: usize,
    pub source: fn(usize) -> String,
}

const fn parva(name: &'static str, size: usize, source: fn(usize) -> String) -> Shape {
    Shape { name, language: "pav", size, source }
}

const fn assembly(name: &'static str, size: usize, source: fn(usize) -> String) -> Shape {
    Shape { name, language: "pvm", size, source }
}

/// `pattern` for each number below `count`, with `#` as that number and `@` as the next.
fn each(count: usize, pattern: &str) -> String {
    (0..count).fold(String::new(), |mut text, n| {
        let _ = writeln!(
            text,
            "{}",
            pattern.replace('#', &n.to_string()).replace('@', &(n + 1).to_string())
        );
        text
    })
}

/// A program whose `body` runs as often as its input says, with `k` and `p` not known beforehand.
fn repeated(before: &str, body: &str) -> String {
    format!(
        "$W- {before}
        void main() {{
          int rounds, x; read(rounds); int k = rounds / 1000000; bool p = k == 0, q = k < 5;
          int[] a = new int[64]; string s = \"\";
          for (int r = 0; r < rounds; r++) {{ {body} }}
          write(x, a[7], length(s));
        }}"
    )
}

/// The same for assembly, where global 0 counts the rounds down and global 1 is printed.
fn repeated_assembly(body: &str, after: &str) -> String {
    format!(
        "DSP 2\nLDA 0\nINPI\nagain:\n{body}\nLDA 0\nDEC\nLDL 0\nNOT\nBZE again\nLDL 1\nPRNI\nHALT\n{after}"
    )
}

pub const SHAPES: &[Shape] = &[
    parva("terms of a subscript", 2400, |n| {
        repeated("", &format!("for (int i = 0; i < 2; i++) a[i{}] = 7;", "+k".repeat(n)))
    }),
    parva("arguments with branches", 600, |n| {
        let callee = format!("int f({} int last) {{ return last; }}", each(n, "bool b#,"));
        repeated(&callee, &format!("x += f({} r);", each(n, "p && q,")))
    }),
    parva("cases", 500, |n| {
        repeated("", &format!("switch (r * 37 % {n}) {{ {} }}", each(n, "case #: x += @;")))
    }),
    parva("else ifs", 300, |n| {
        repeated("", &format!("{} x++;", each(n, "if (x + r < k - #) x += @; else")))
    }),
    parva("operands of &&", 500, |n| {
        repeated("", &format!("p = {} q; if (p) x++;", each(n, "r + # != x - 1 &&")))
    }),
    parva("sums", 450, |n| repeated("", &each(n, "x = (x * 3 + r + #) % 10007;"))),
    parva("ifs", 130, |n| {
        repeated(
            "",
            &each(n, "if (x % 7 == 3) a[(r + #) % 64] = x; else x = (x + a[# % 64] + r) % 1000;"),
        )
    }),
    parva("variables", 280, |n| {
        repeated("", &(each(n, "int v# = r + #; if (v# > x) v#--;") + &each(n, "x += v#;")))
    }),
    parva("values used twice", 180, |n| {
        repeated("", &each(n, "if (p) x++; x += (r + #) / 3;").repeat(2))
    }),
    parva("strings alive at once", 300, |n| {
        repeated(
            "",
            &(each(n, "string s# = toString(#); if (p) x++;") + &each(n, "x += length(s#);")),
        )
    }),
    parva("globals", 400, |n| repeated(&each(n, "int g#;"), &each(n, "g# += r; x += g#;"))),
    parva("loops in a row", 200, |n| {
        repeated("", &each(n, "for (int i = k; i < 3; i++) a[i] += #;"))
    }),
    parva("nested loops", 90, |n| {
        repeated("", &format!("{} x++;", each(n, "for (int i# = k; i# < 1; i#++)")))
    }),
    parva("nested ifs", 90, |n| {
        repeated("", &(each(n, "if (r + # >= k) { x += #;") + &each(n, "x -= a[1]; }")))
    }),
    parva("nested brackets", 90, |n| {
        repeated("", &format!("x = {} r {};", each(n, "r + # - ("), ")".repeat(n)))
    }),
    parva("functions", 500, |n| {
        let function =
            "int f#(int x) { int s; for (int i = 0; i < 3; i++) s += x % (i + # + 2); return s; }";
        repeated(&each(n, function), &each(n, "x = f#(x + 9);"))
    }),
    parva("a chain of calls", 500, |n| {
        let chain = each(n, "int f#(int x) { return f@(x + 1) % 1000; }");
        repeated(&format!("{chain} int f{n}(int x) {{ return x; }}"), "x += f0(r);")
    }),
    parva("a cycle of calls", 500, |n| {
        let cycle = each(n, "int f#(int x) { if (x == 0) return #; return f@(x - 1) + 1; }");
        repeated(&format!("{cycle} int f{n}(int x) {{ return f0(x); }}"), &format!("x += f0({n});"))
    }),
    parva("uses of a long constant", 800, |n| {
        repeated(&format!("const text = \"{}\";", "abcde".repeat(n)), &each(n, "x += text[#];"))
    }),
    parva("parts of a string", 2000, |n| {
        repeated("", &format!("s = toString(r) {};", each(n, "+ \"#\"")))
    }),
    assembly("nested loops in assembly", 2000, |n| {
        let ends: String = (0..n).rev().map(|n| format!("LDL 0\nBZE top{n}\n")).collect();
        repeated_assembly(&(each(n, "top#: LDA 1\nINC") + &ends), "")
    }),
    assembly("a ladder with many ways in", 1000, |n| {
        let ways = each(n, "LDL 0\nLDC #\nCNE\nBZE rung#");
        let rungs = each(n, "rung#: LDA 1\nINC");
        repeated_assembly(&(ways + &rungs), "")
    }),
    assembly("paths that share a deep stack", 1000, |n| {
        let exits = each(n, &format!("exit#: DSP -{n}\nHALT"));
        repeated_assembly(
            &format!("{}{}DSP -{n}", "LDC 1\n".repeat(n), each(n, "LDL 0\nBZE exit#")),
            &exits,
        )
    }),
];
