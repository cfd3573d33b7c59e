//! Loops: over the arrays, in two dimensions, and with counters at the ends of the 32-bit range.

use super::{BOOL, Generator, INT, INTS, Index, MOST_WORK, Type};

impl Generator {
    pub(super) fn any_loop(&mut self) {
        let i = self.fresh("i");
        match self.rng.u32(..10) {
            _ if self.repeats * 4 > MOST_WORK => self.statement(),
            0..6 if self.repeats * 30 <= MOST_WORK => self.over_arrays(&i),
            6 | 7 => self.near_the_limits(&i),
            _ => self.short_loop(&i),
        }
    }

    /// A loop whose body starts with `first`, and in which `index` is a safe subscript.
    fn repeat(
        &mut self,
        [head, first, tail]: [&str; 3],
        counter: &str,
        trips: u32,
        index: Option<Index>,
    ) {
        let outer = (self.repeats, self.in_loop);
        self.repeats *= trips;
        self.in_loop = true;
        self.block(head, tail, |this| {
            if !first.is_empty() {
                this.line(first);
            }
            this.know(counter, INT, false);
            this.indices.extend(index);
            this.statements();
        });
        (self.repeats, self.in_loop) = outer;
    }

    fn over_arrays(&mut self, i: &str) {
        let margin = self.pick(&[0, 0, 1, 2]);
        let array = self.literal(INTS);
        let low = margin.to_string();
        let size = if self.rng.bool() { "n".to_owned() } else { format!("length({array})") };
        let overstep = if self.dares() { self.pick(&[" + late", " + 1"]) } else { "" };
        let end = format!("{size} - {margin}{overstep}");
        let last = format!("{size} - {}{overstep}", margin + 1);
        let step = self.pick(&["1", "1", "1", "2", "3", "1 + late", "n / 4"]);
        let mut first = String::new();
        let mut tail = String::new();
        let kind = self.rng.u32(..9);
        if kind >= 4 {
            self.line(format!("int {i} = {};", if kind < 6 { 77 } else { margin - 1 }));
        }
        let head = match kind {
            0 | 1 => format!("for (int {i} = {low}; {i} < {end}; {i} += {step})"),
            2 => format!("for (int {i} = {low}; {last} >= {i}; {i}++)"),
            3 => format!(
                "for (int {i} = {last}; {i} {}; {i} -= {step})",
                self.pick(&[format!(">= {low}"), format!("> {low}")])
            ),
            4 => format!("for {i} = {low} to {last}"),
            5 => format!("for {i} = {last} downto {low} do"),
            6 => format!("while ({i} < {last})"),
            7 => format!("while ({i} < {last} && ({i} < 5 || {}))", self.expression(BOOL, 1)),
            _ => {
                tail = format!(" while ({i} < {last});");
                "do".to_owned()
            }
        };
        if kind >= 6 {
            first = format!("{i}++;");
        }
        self.repeat([&head, &first, &tail], i, 25, Some(Index { text: i.to_owned(), margin }));
        if kind >= 4 {
            self.line(format!("seed += {i};"));
        }
    }

    fn near_the_limits(&mut self, i: &str) {
        let max = i32::MAX;
        let min = i32::MIN;
        let start = self.pick(&[
            format!("{}", max - 5),
            format!("{} + late - late", max - 5),
            format!("{} + n / 99", max - 5),
        ]);
        let mut first = String::new();
        let mut text = format!("{i} - {}", max - 5);
        let head = match self.rng.u32(..6) {
            // Wraps around and carries on, until the subscript stops it.
            0 if self.risk > 0 => {
                first = format!("seed += {}[{text}];", self.literal(INTS));
                format!("for (int {i} = {start}; {i} < {} + late + late; {i} += 4)", max - 2)
            }
            0 | 1 => format!("for (int {i} = {start}; {i} > 0; {i} += 2)"),
            2 => format!("for (int {i} = {start}; {i} != {}; {i}++)", min + 1),
            3 => {
                self.line(format!("int {i};"));
                format!("for {i} = {start} to {max}")
            }
            4 => {
                self.line(format!("int {i};"));
                text = format!("{i} - {min}");
                self.pick(&[
                    format!("for {i} = {min} to {}", min + 4),
                    format!("for {i} = {} downto {min}", min + 4),
                ])
            }
            _ => {
                text = format!("{i} - {min}");
                format!("for (int {i} = {}; {i} < 0; {i}--)", min + 4)
            }
        };
        self.repeat([&head, &first, ""], i, 5, Some(Index { text, margin: 0 }));
    }

    fn short_loop(&mut self, i: &str) {
        match self.rng.u32(..4) {
            0 => {
                let ty = Type::One(self.scalar());
                let each = self.fresh("each");
                let values = [0; 3].map(|_| self.expression(ty, 1));
                self.line(format!("{ty} {each}; int {i};"));
                self.know(&each, ty, false);
                self.repeat(
                    [&format!("for {each} in ({})", values.join(", ")), &format!("{i}++;"), ""],
                    i,
                    3,
                    None,
                );
            }
            1 => {
                self.line(format!("int {i} = 4;"));
                let index = Index { text: i.to_owned(), margin: 0 };
                self.repeat(
                    ["repeat", &format!("{i}--;"), &format!(" until ({i} <= 0);")],
                    i,
                    4,
                    Some(index),
                );
            }
            _ => {
                // A subscript into rows of two, or a product that grows until it may not fit.
                let row = self.pick(&["late", "3", "n / 8"]);
                let scale = if self.dares() { "late * 800000000" } else { "n" };
                let text = self.pick(&[
                    format!("{i} * 2 + late"),
                    format!("{row} + {i}"),
                    format!("{i} * (n / 4)"),
                ]);
                let first = if self.one_in(3) {
                    format!("seed += {i} * ({scale});")
                } else {
                    String::new()
                };
                self.repeat(
                    [&format!("for (int {i} = 0; {i} < 4; {i}++)"), &first, ""],
                    i,
                    4,
                    Some(Index { text, margin: 0 }),
                );
            }
        }
    }
}
