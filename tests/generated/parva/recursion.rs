//! Recursions that branch: with and without effects, on globals, and through each other.

use super::{Generator, INT, INTS};

impl Generator {
    pub(super) fn recursion(&mut self) {
        let [name, partner, count] = ["r", "r", "count"].map(|prefix| self.fresh(prefix));
        self.line(format!("int {count};"));
        self.know(&count, INT, true);
        let array = self.literal(INTS);
        let is_mutual = self.one_in(3);
        let callee = if is_mutual { &partner } else { &name };
        let base = self.pick(&["depth == 0", "depth <= 0", "depth < 2", "depth < 1 || x == 3"]);
        let step = if base == "depth == 0" { 1 } else { self.rng.i32(1..3) };
        let risky = if self.dares() { "x * late * 400000000" } else { "x + 1" };
        let base = match self.one_in(3) {
            true => self.base_case_function(base, risky, &count),
            false => base.to_owned(),
        };
        let leaf = self.pick(&[
            "return x;".to_owned(),
            format!("return {risky};"),
            format!("return {array}[depth + 2] + {count};"),
            format!("{{ {count}++; return depth; }}"),
        ]);
        let [first, second] = [1, step]
            .map(|by| format!("{callee}(depth - {by}, x{})", self.pick(&["", "", " + 1", " - 1"])));
        let effect = self.pick(&[
            format!("{count} += x + depth;"),
            format!("{count}++; seed += {count};"),
            format!("{array}[depth] += x;"),
            "write(depth);".to_owned(),
            format!("{count} += length(toString(x) + \"ab\");"),
            String::new(),
        ]);
        let body = self.pick(&[
            format!("return {first} + {second};"),
            format!("return {first} - (x + (1 + {second}));"),
            format!("return x + (depth + {first}) - {second};"),
            format!("int a = {first}; {effect} return a + {second};"),
            format!("{first}; {effect} {second}; return {count};"),
            format!("{effect} return {callee}(depth - 1, {second} % 7);"),
            format!(
                "int sum; for (int i = 0; i < 2; i++) {{ {effect} sum += {first}; }} return sum;"
            ),
        ]);
        let before = if self.one_in(4) { &effect[..] } else { "" }.replace("[depth]", "[0]");
        self.line(format!("int {name}(int depth, int x) {{ {before} if ({base}) {leaf} {body} }}"));
        if is_mutual {
            let more = self.pick(&["", "seed++;", "string kept = toString(x); x += length(kept);"]);
            self.line(format!(
                "int {partner}(int depth, int x) {{ {more} return {name}(depth, x); }}"
            ));
        }
        self.recursions.push(name);
    }

    /// Declares a function that makes a recursion's first test, perhaps with an effect, and gives its call.
    fn base_case_function(&mut self, test: &str, risky: &str, count: &str) -> String {
        let name = self.fresh("ends");
        let first = self.pick(&[
            String::new(),
            format!("int unused = {risky};"),
            format!("if ({count} == 5) return true;"),
            format!("{count}++;"),
        ]);
        self.line(format!("bool {name}(int depth, int x) {{ {first} return {test}; }}"));
        format!("{name}(depth, x)")
    }

    pub(super) fn use_recursion(&mut self) {
        let Some(name) = self.rng.choice(self.recursions.clone()) else { return self.kernel() };
        let depth = self.rng.i32(0..if self.repeats <= 12 { 8 } else { 3 });
        self.work += self.repeats << (depth / 2);
        self.line(format!("seed += {name}({depth}, late);"));
    }
}
