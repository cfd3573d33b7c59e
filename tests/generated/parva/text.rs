//! Strings that are only looked at, strings that grow at either end, and characters in and out.

use super::{CHAR, Generator, INT, STRING};

impl Generator {
    /// A string that need never be made.
    fn temporary(&mut self, text: &str) -> String {
        let from = self.rng.i32(0..50);
        let length = self.pick(&[0, 1, 2, 7, 8, 9, 16, 17]);
        let end = match self.dares() {
            true => self.pick(&[format!("{from} - late"), format!("length({text}) + late")]),
            false => self.pick(&[format!("{from} + {length}"), format!("length({text})")]),
        };
        let slice = format!("substring({text}, {from}, {end})");
        let case = self.pick(&["upper", "lower"]);
        match self.rng.u32(..8) {
            0..4 => slice,
            4 => format!("{case}({slice})"),
            5 => format!("upper({case}({}))", self.expression(STRING, 0)),
            6 => format!(
                "{case}({} + {slice} + toString({}))",
                self.expression(STRING, 0),
                self.expression(INT, 0)
            ),
            _ => self.expression(STRING, 0),
        }
    }

    pub(super) fn text_statement(&mut self) {
        let [text, grown, earlier] = ["t"; 3].map(|prefix| self.fresh(prefix));
        let value = self.long_text();
        let [a, b] = [0; 2].map(|_| self.temporary(&text));
        let c = self.expression(CHAR, 0);
        let start = self.expression(STRING, 0);
        let is = self.pick(&["==", "!=", "<", ">="]);
        let growths = [
            format!("{c} + {grown}"),
            format!("{grown} + {c}"),
            format!("{a} + {grown}"),
            format!("{grown} + {b}"),
            format!("{grown} + \", \" + {c} + {start}"),
            format!("'(' + {grown} + toString(seed % 100)"),
        ];
        let [growth, other] = [0; 2].map(|_| self.pick(&growths));
        let times = if self.repeats <= 12 { 40 } else { 3 };
        let statements = [
            format!("if ({a} {is} {b}) seed++;"),
            format!(
                "if ({a} {is} \"{}\") seed++;",
                self.pick(&["a text", "t", "is long enough f"])
            ),
            format!("write({a}, '|', {b} + {c}, \"a short literal\");"),
            format!(
                "string part = {a}; seed += length(part); if (length(part) > 1) seed += part[1]; write(part);"
            ),
            format!(
                "string {grown} = {start}, {earlier} = {grown}; for (int k = 0; k < {times}; k++) {{ if (k % 7 == 5) {{ {earlier} = {grown}; {grown} = {other}; }} else {grown} = {growth}; }} write({grown}); {grown} = {earlier}; write({growth}, {other}, {earlier});"
            ),
            format!(
                "string {grown} = {text}; for (int k = 0; k < {times}; k++) {{ string {earlier} = {grown} + 'x'; {grown} += 'y'; seed += {earlier}[length({earlier}) - 1]; if (k == 30) {text} = {earlier}; }} write({text});"
            ),
            format!(
                "char c; for (int k = 0; k < {times} && !eof(); k++) {{ read(c); write(upper(c)); }}"
            ),
        ];
        let statement = self.pick(&statements);
        self.work += 4 * self.repeats;
        self.line(format!("{{ string {text} = {value}; {statement} }}"));
    }
}
