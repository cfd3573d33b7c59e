//! The loops that become vector code, and those that are written out in full.

use super::{Generator, INT, INTS, Index, STRING, Scalar, Type};

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

impl Generator {
    /// An element near the counter `k`, of arrays that may be one and the same.
    fn near(&mut self, ty: Type, margin: i32) -> String {
        format!("{}[k + {}]", self.literal(ty), self.rng.i32(-margin..=margin))
    }

    fn sweep(&mut self, margin: i32, body: &str) {
        let overstep = if self.dares() { " + late" } else { "" };
        self.work += 8 * self.repeats;
        if self.repeats <= 40 {
            let head = match self.rng.u32(..3) {
                0 => format!("int k; for k = {margin} to n - {}{overstep}", margin + 1),
                1 => format!("for (int k = {margin}; k <= n - {}{overstep}; k++)", margin + 1),
                _ => format!("for (int k = {margin}; k < n - {margin}{overstep}; k++)"),
            };
            self.line(format!("{{ {head} {body} }}"));
        }
    }

    /// A loop that works element by element.
    pub(super) fn kernel(&mut self) {
        let ty = self.array_type();
        let margin = self.rng.i32(0..5);
        let [to, a, b] = [0; 3].map(|_| self.near(ty, margin));
        let int = self.near(INTS, margin);
        let (Type::Many(scalar), total) = (ty, self.variable(INT, true).unwrap()) else { return };
        let value = self
            .variable(Type::One(scalar), false)
            .unwrap_or_else(|| self.literal(Type::One(scalar)));
        let mut bodies = vec![
            format!("{to} = {value};"),
            format!("{to} = {a};"),
            format!("{total} -= {int};"),
            format!("{total} = {}({total}, {int} + k);", self.pick(&["min", "max"])),
        ];
        if ty == INTS {
            let is = self.pick(&COMPARISONS);
            let factor = self.factor();
            bodies.extend([
                format!("{to} = {a} + {b};"),
                format!("{to} = k - {value};"),
                format!("{to} = max({a} - 1, {to});"),
                format!("{to} += {b};"),
                format!("{to} += {a} * ({factor});"),
                format!("{to} = min({a}, {value} - {b});"),
                format!("{{ {to} = {a} - {value}; {total} += {b}; }}"),
                format!("if ({a} + 1 {is} {to}) {to} = {a} + 1;"),
                format!("if ({a} {is} 30) {total} += {b};"),
                format!("{{ int x = {a}, y = {b}; if (x {is} y) x = y - 7; else x++; {to} = x; }}"),
                format!("{{ int factor = {factor}; {to} = {a} * factor - {a} * (factor - 1); }}"),
                format!("{{ int x = {a} + late * 46300; {total} += x * (x - k); }}"),
            ]);
        }
        let body = self.pick(&bodies);
        self.sweep(margin, &body);
    }

    /// A factor by which only the larger elements overflow, if it dares.
    fn factor(&mut self) -> String {
        if self.dares() {
            format!("late * {}", self.pick(&[40_000_000, -40_000_000, i32::MAX]))
        } else {
            "late + 2".to_owned()
        }
    }

    /// A loop that only looks at its elements.
    pub(super) fn idiom(&mut self) {
        let margin = self.rng.i32(0..2);
        let array = self.literal(INTS);
        let [a, b] = [0; 2].map(|_| self.near(INTS, margin));
        let is = self.pick(&COMPARISONS);
        let beats = self.pick(&COMPARISONS[..4]);
        let sought = self.rng.i32(-2..63);
        let other_type = self.array_type();
        let start = self.pick(&["0", "n / 2", "n - 1"]);
        let other = match other_type {
            Type::Many(Scalar::Bool) => self.near(other_type, margin),
            Type::Many(Scalar::Char) => format!(
                "{} {is} {}",
                self.near(other_type, margin),
                self.pick(&[-1, 100, 120, 300])
            ),
            _ => format!("text[k] {is} 'r'"),
        };
        let odd = self.pick(&["99", "-5", "60", "50000 * late", "2147483647 * late"]);
        let at = self.subscript();
        let start = if self.dares() { "late * n" } else { start };
        let bodies = [
            format!("x += {a};"),
            format!("if ({a} {beats} x) x = {a};"),
            format!("if ({a} {is} {sought}) x++;"),
            format!("if ({other}) x++;"),
            format!("x += {a} * {b};"),
            format!("if ({array}[k] {beats} {array}[at]) at = k;"),
            format!("if ({a} {beats} x) {{ x = {a}; at = k; }}"),
            format!("{{ x += {a}; at = max(at, {b}); }}"),
            format!("if ({a} == {sought} || {b} > 60) {{ at = k; break; }}"),
            format!("{{ if ({a} {beats} {}) break; x += {b}; }}", self.pick(&[0, 60, 61])),
            format!("if ({array}[k] != twin[k]) {{ at = k; break; }}"),
            format!(
                "if (text[k] == {}) {{ at = k; break; }}",
                self.pick(&["'r'", "'b'", "'f'", "'!'"])
            ),
        ];
        let body = self.pick(&bodies);
        let text = self.long_text();
        self.block("", "", |this| {
            this.line(format!("int[] twin = copy({array}); string text = {text};"));
            if this.rng.bool() {
                this.line(format!("{array}[{at}] = {odd};"));
            }
            this.line(format!("int x = {sought}, at = {start};"));
            this.sweep(margin, &body);
            this.line("seed += x + at + at;");
        });
    }

    /// A string with at least `n` characters.
    pub(super) fn long_text(&mut self) -> String {
        format!("\"{}\" + {}", super::expressions::LONG_TEXT, self.expression(STRING, 0))
    }

    /// A small nest of loops with constant bounds.
    pub(super) fn neighbours(&mut self) {
        let [i, j] = ["i", "j"].map(|prefix| self.fresh(prefix));
        let outer = match self.rng.u32(..3) {
            0 => format!("for (int {i} = -1; {i} <= 1; {i}++)"),
            1 => format!("for (int {i} = 1; {i} > -2; {i} -= {})", self.rng.i32(1..4)),
            _ => format!("int {i}; for {i} = -1 to {}", self.rng.i32(-2..2)),
        };
        let array = self.literal(INTS);
        let leaves = self.pick(&["continue", "break", "seed++"]);
        self.block(&outer, "", |this| {
            let count = this.rng.i32(0..4);
            this.block(&format!("for (int {j} = 0; {j} != {count}; {j}++)"), "", |this| {
                this.indices.push(Index { text: format!("{i} + {j} + 2"), margin: 1 });
                let element = format!("{array}[{}]", this.subscript());
                this.line(format!("if ({i} == {j} || {element} % 5 == 0) {leaves};"));
                this.line(format!("seed += seed + {element} + {i};"));
            });
        });
    }
}
