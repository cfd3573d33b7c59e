//! Loops over arrays, spelt in every way, with bodies for the vectoriser and bodies that it must refuse.
//!
//! Each program calls one such loop many times, with different lengths, and with arrays that are sometimes one and the same.

use fastrand::Rng;

use crate::case::Case;

/// Each goes through `i` from 4 to `n - 1`, or the other way. `#` stands for the body.
const SPELLINGS: [&str; 20] = [
    "for (i = 4; i < n; i++) { # }",
    "for (i = 4; n - 1 >= i; i++) { # }",
    "for (i = 4; i + 1 <= n; i += 1) { # }",
    "for (i = 4; i != n; i++) { # }",
    "for (i = n - 1; i >= 4; i--) { # }",
    "for (i = n - 1; i != 3; i--) { # }",
    "for i = 4 to n - 1 { # }",
    "for i = n - 1 downto 4 { # }",
    "i = 3; repeat i++; # until (i == n - 1);",
    "i = n; do { i--; # } while (i > 4);",
    "i = 4; while (true) { if (i >= n) break; { # } i++; }",
    "i = 3; while (true) { i++; { # } if (i + 1 >= n) break; count++; }",
    "for (g = 4; g < n; g++) { i = g; # }",
    "for (int left = n - 4; left > 0; left--) { i = n - left; # }",
    "for (int twice = 8; twice != 2 * n + odd; twice += 2) { # i++; }",
    "for (int far = 0; far < 3 * (n - 4); far += 3) { # i++; }",
    "for (i = 4; a[i] != 77 && i < n; i++) { # }",
    "i = 4; while (i < length(a) - 4 && i < n + 30) { { # } i++; }",
    "for (i = 4; i < j; i++) { # }",
    "for (i = 4; i < n; i += step) { # }",
];

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];
const DIVISORS: [i32; 10] = [2, 3, 4, 5, 7, 10, 64, 641, 1_000_003, i32::MAX];
const SPIKES: [i32; 9] = [77, -1, 255, 256, 46_341, -65_536, 1 << 30, i32::MAX, i32::MIN];

struct Writer {
    rng: Rng,
    /// Whether the body keeps to characters and truth values, so that its lanes can be bytes.
    is_narrow: bool,
}

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn subscript(&mut self) -> String {
        match self.rng.u32(..40) {
            0..22 => "i".to_owned(),
            22..28 => format!("i + {}", self.rng.i32(-4..=4)),
            28..31 => "i + shift".to_owned(),
            31..33 => "n + 3 - i".to_owned(),
            33..35 => "j".to_owned(),
            35..38 => self.pick(&["fixed", "at", "9"]).to_owned(),
            38 => "i + 9".to_owned(),
            _ => "i / 2".to_owned(),
        }
    }

    fn element(&mut self, arrays: &[&str]) -> String {
        format!("{}[{}]", self.pick(arrays), self.subscript())
    }

    fn character(&mut self) -> String {
        match self.rng.u32(..12) {
            0..7 => self.element(&["t", "t", "u", "text"]),
            7 | 8 => self.pick(&["'a'", "'m'", "'\u{e9}'", "letter"]).to_owned(),
            9 if !self.is_narrow => {
                format!("{}({})", self.pick(&["upper", "lower"]), self.character())
            }
            10 if !self.is_narrow => format!("(char) ({} + 100)", self.number(1)),
            _ => "letter".to_owned(),
        }
    }

    fn number(&mut self, depth: u32) -> String {
        let mut operand = || self.number(depth.saturating_sub(1));
        if depth == 0 {
            return match self.rng.u32(..16) {
                0..9 => self.element(&["a", "a", "b", "c"]),
                9 => self.element(&["t", "text"]),
                10..13 => self.pick(&["x", "x", "i", "j", "g"]).to_owned(),
                _ => self.rng.i32(-3..40).to_string(),
            };
        }
        let (left, right) = (operand(), operand());
        match self.rng.u32(..14) {
            0..3 => format!("({left} + {right})"),
            3 | 4 => format!("({left} - {right})"),
            5 | 6 => format!("({left} * {right})"),
            7 => format!("({left} / {})", self.pick(&DIVISORS)),
            8 => format!("({left} % {})", self.pick(&DIVISORS)),
            9 => format!("{}({left}, {right})", self.pick(&["min", "max"])),
            10 => format!("abs({left})"),
            _ => left,
        }
    }

    fn test(&mut self, depth: u32) -> String {
        let is = self.pick(&COMPARISONS);
        match self.rng.u32(..14) {
            0 | 1 if depth > 0 => {
                format!("({} {} {})", self.test(depth - 1), self.pick(&["&&", "||"]), self.test(0))
            }
            2 => self.element(&["flags", "!flags"]),
            3 => self.pick(&["on", "mode == 1", "g < 9"]).to_owned(),
            4 if !self.is_narrow => format!("isLet({})", self.character()),
            5 if !self.is_narrow => format!("i {is} {}", self.pick(&["fixed", "20"])),
            6..12 if !self.is_narrow => format!("{} {is} {}", self.number(depth), self.number(0)),
            _ => format!("{} {is} {}", self.character(), self.character()),
        }
    }

    /// A test that is seldom true.
    fn rare_test(&mut self) -> String {
        match self.is_narrow {
            true => format!("{} == '!'", self.element(&["t", "text"])),
            false => {
                format!("{} {}", self.element(&["a", "b"]), self.pick(&["== 77", "> 60", "< -20"]))
            }
        }
    }

    fn statement(&mut self, depth: u32) -> String {
        match self.rng.u32(..if self.is_narrow { 13 } else { 33 }) {
            0..3 if depth > 0 => {
                format!("if ({}) {{ {} }}", self.test(1), self.statements(depth - 1))
            }
            3 | 4 if depth > 0 => {
                format!(
                    "if ({}) {{ {} }} else {{ {} }}",
                    self.test(1),
                    self.statement(depth - 1),
                    self.statement(0)
                )
            }
            5 => {
                let rare = [
                    "break;",
                    "return i;",
                    "write(i);",
                    "g++;",
                    "fixed = i;",
                    "a = b;",
                    "t[i + 1] = 'z';",
                ];
                format!("if ({}) {}", self.rare_test(), self.pick(&rare))
            }
            6 | 7 => format!("{} = {};", self.element(&["t", "u"]), self.character()),
            8 => format!("{} = {};", self.element(&["flags"]), self.test(0)),
            9 => format!("if ({}) found = true;", self.test(0)),
            10 => format!("sum += {};", self.element(&["t", "text"])),
            0..13 => format!("if ({}) count++;", self.test(1)),
            13..19 => format!(
                "{} {} {};",
                self.element(&["a", "b", "c", "c"]),
                self.pick(&["=", "=", "+="]),
                self.number(2)
            ),
            19..22 => format!("sum {} {};", self.pick(&["+=", "+=", "-="]), self.number(2)),
            22 => format!("best = {}(best, {});", self.pick(&["min", "max"]), self.number(1)),
            23 => {
                let (element, beats) = (self.element(&["a", "b"]), self.pick(&COMPARISONS[..4]));
                format!(
                    "if ({element} {beats} best) {{ best = {element}; {} }}",
                    self.pick(&["", "at = i;", "count++;"])
                )
            }
            24 => format!("if (a[i] {} a[at]) at = i;", self.pick(&COMPARISONS[..4])),
            25 => {
                let (left, right) = (self.element(&["a"]), self.element(&["a", "b"]));
                format!("{{ int old = {left}; {left} = {right}; {right} = old; }}")
            }
            26 => format!(
                "switch (mode) {{ case 0: {} case 1: {} }}",
                self.statement(0),
                self.statement(0)
            ),
            27 => format!("{} = {};", self.element(&["c"]), self.pick(&["sum", "best", "count"])),
            29..32 => "if (flags[i]) best = a[j]; else best = b[j];".to_owned(),
            28 => self
                .pick(&["g = 12 - g;", "sum = sum + sum + 1;", "mode = 1 - mode;", "x++;"])
                .to_owned(),
            _ => {
                format!("if ({}) {} = {};", self.test(0), self.element(&["a", "c"]), self.number(1))
            }
        }
    }

    fn statements(&mut self, depth: u32) -> String {
        let count = self.pick(&[1, 1, 1, 2, 2, 3]);
        Vec::from_iter((0..count).map(|_| self.statement(depth))).join("\n    ")
    }

    /// Sets the scene for one call, and makes it.
    fn call(&mut self, size: i32, dares: bool) -> String {
        let n = if self.rng.bool() { size - 13 } else { self.rng.i32(5..=size - 13) };
        let n = n + if dares { self.pick(&[0, 0, 9, 14, -n]) } else { 0 };
        let spike = self.pick(if dares { &SPIKES } else { &SPIKES[..1] });
        let [at, other] = [(); 2].map(|()| self.rng.i32(0..size));
        let arrays = self.pick(&["a, b, c", "a, b, c", "a, b, a", "a, a, a", "c, a, a", "b, c, c"]);
        let bytes = self.pick(&["t, u", "u, t", "t, t"]);
        let text = self.pick(&["text", "text", "text", "text + \"\u{3a9}\""]);
        let letter = self.pick(&["'e'", "'q'", "'\u{ff}'"]);
        let x = if dares { self.pick(&[3, -2, 46_000, 1 << 26]) } else { self.rng.i32(-3..9) };
        let (shift, fixed, mode) =
            (self.rng.i32(-4..=9), self.rng.i32(0..size), self.rng.i32(0..3));
        let (step, odd) = (self.pick(&[1, 1, 2, 5]), i32::from(dares && self.rng.bool()));
        format!(
            "  fill({}); a[{at}] = {spike}; t[{other}] = '!'; mode = {mode};\n  \
             write(run({arrays}, {bytes}, {text}, {letter}, {n}, {x}, {shift}, {fixed}, {step}, {odd}, {})); show();\n",
            self.rng.u32(1..999),
            self.rng.bool(),
        )
    }
}

pub fn generate(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let thresholds = [rng.u32(1..3), rng.u32(3..60), rng.u32(200..700)];
    let mut writer = Writer { is_narrow: rng.u32(..4) == 0, rng };
    let size = writer.rng.i32(if writer.is_narrow { 90..210 } else { 50..130 });
    let body = writer.statements(2) + " j--;";
    let code = writer.pick(&SPELLINGS).replace('#', &body);
    let dares = writer.rng.u32(..3) == 0;
    let calls: String = (0..7).map(|call| writer.call(size, dares && call > 3)).collect();
    let source = format!(
        "int g, mode;
int[] a = new int[{size}], b = new int[{size}], c = new int[{size}];
char[] t = new char[{size}], u = new char[{size}];
bool[] flags = new bool[{size}];
string text = \"\";
void fill(int seed) {{
  for (int k = 0; k < {size}; k++) {{
    seed = (seed * 421 + 1663) % 7875;
    a[k] = seed % 50 - 9; b[k] = seed % 13; c[k] = c[k] % 31; flags[k] = seed % 5 < 2; t[k] = (char) (90 + seed % 40);
  }}
  u[seed % {size}] = '\u{e9}';
}}
void show() {{
  int hash = g;
  for (int k = 0; k < {size}; k++) {{
    hash += hash + hash + a[k] + b[k] - c[k] + t[k] - u[k];
    if (flags[k]) hash++;
  }}
  writeLine(hash);
}}
int run(int[] a, int[] b, int[] c, char[] t, char[] u, string text, char letter,
        int n, int x, int shift, int fixed, int step, int odd, bool on) {{
  int i = 4, j = n + 3, sum = 5, count, best = 7, at = fixed;
  bool found;
  {code}
  write(i, j, sum, count, best, at, found, x);
  return -1;
}}
void main() {{
  for (int k = 0; k < {size}; k++) text += (char) (33 + k * 37 % 223);
{calls}}}
"
    );
    Case {
        source,
        is_assembly: false,
        is_long: false,
        input: String::new(),
        max_stack: 1 << 14,
        thresholds,
    }
}
