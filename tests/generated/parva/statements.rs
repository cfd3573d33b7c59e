//! Statements other than loops.

use super::{BOOL, CHAR, Function, Generator, INT, STRING, Scalar, Type};

impl Generator {
    pub(super) fn statements(&mut self) {
        for n in 0..self.rng.u32(1..4) {
            if n == 0 || self.fuel > 0 {
                self.statement();
            }
        }
    }

    pub(super) fn statement(&mut self) {
        self.fuel = self.fuel.saturating_sub(1);
        self.work += self.repeats;
        match self.rng.u32(..42) {
            30..35 => self.idiom(),
            35 => self.neighbours(),
            36..39 => self.text_statement(),
            39.. => self.use_recursion(),
            0..9 if self.fuel > 0 => self.any_loop(),
            9..12 if self.fuel > 0 => self.choice(),
            12 if self.fuel > 0 => self.switch(),
            13 | 14 => self.kernel(),
            15..18 => match self.callee(|_| true) {
                Some(function) => self.use_call(&function, "2"),
                None => self.update(),
            },
            18 | 19 => self.declaration(),
            20 => self.leave(),
            21 => self.input_or_output(),
            22 | 23 => self.small_choice(),
            24..27 => self.update(),
            _ => {
                let ty = self.any_type();
                let value = self.expression(ty, 2);
                self.assign(ty, &value);
            }
        }
    }

    fn assign(&mut self, ty: Type, value: &str) {
        match self.place(ty, true) {
            // Without a cut, a string that is joined to itself would soon fill the heap.
            Some(place) if ty == STRING => {
                let whole = self.fresh("whole");
                self.line(format!("{{ string {whole} = {value}; {place} = substring({whole}, 0, min(length({whole}), 150)); }}"));
            }
            Some(place) => self.line(format!("{place} = {value};")),
            None => _ = self.declare(ty, value),
        }
    }

    pub(super) fn use_call(&mut self, function: &Function, depth: &str) {
        let call = self.call(function, depth);
        match function.result.filter(|_| !self.one_in(5)) {
            Some(ty) => self.assign(ty, &call),
            None => self.line(format!("{call};")),
        }
    }

    fn declaration(&mut self) {
        let ty = self.any_type();
        let name = self.fresh("v");
        let value = self.expression(ty, 2);
        let is_final = self.one_in(5);
        let is_bare =
            (ty != STRING && matches!(ty, Type::One(_)) || self.dares()) && self.one_in(3);
        self.line(match is_final {
            true => format!("final {ty} {name} = {value};"),
            false if is_bare => format!("{ty} {name};"),
            false => format!("{ty} {name} = {value};"),
        });
        self.know(&name, ty, !is_final);
    }

    fn update(&mut self) {
        let ty = Type::One(self.scalar());
        let Some(place) = self.place(ty, true) else { return };
        let text = match ty {
            STRING => {
                let short =
                    if self.rng.bool() { self.expression(CHAR, 1) } else { self.literal(STRING) };
                format!("{place} += {short};")
            }
            _ if self.one_in(6) => {
                let other = self.place(ty, true).unwrap_or_else(|| place.clone());
                format!("{place}, {other} = {other}, {};", self.expression(ty, 1))
            }
            BOOL if self.rng.bool() => {
                format!("{place} {} {};", self.pick(&["&=", "|="]), self.expression(BOOL, 1))
            }
            BOOL => format!("{place} = !{place};"),
            CHAR | Type::One(Scalar::Colour) => {
                let last = if ty == CHAR { "'ÿ'" } else { "blue" };
                if self.dares() {
                    format!("{place}--;")
                } else {
                    format!("if ({place} < {last}) {place}++;")
                }
            }
            _ => match self.rng.u32(..8) {
                0 => format!("{place}++;"),
                1 => format!("--{place};"),
                2 if self.dares() => format!("{place} *= {};", self.rng.i32(2..9)),
                2 => format!("{place} {} {};", self.pick(&["/=", "%="]), self.rng.i32(2..100)),
                _ => format!(
                    "{place} {} {};",
                    self.pick(&["+=", "+=", "-="]),
                    self.expression(INT, 2)
                ),
            },
        };
        self.line(text);
    }

    fn choice(&mut self) {
        // A test of the counter makes a subscript safe that is not safe on every iteration.
        if let Some(index) = self.rng.choice(self.indices.clone()).filter(|_| self.one_in(3)) {
            let slack = i32::from(self.dares());
            let i = index.text;
            let (test, text) = match self.rng.u32(..3) {
                0 => (format!("{i} > {}", 2 - slack), format!("{i} - 3")),
                1 => (format!("{i} + 3 < n + {slack}"), format!("{i} + 3")),
                _ => (format!("({i}) * 2 <= n - {}", 1 - slack), format!("({i}) * 2")),
            };
            return self.block(&format!("if ({test})"), "", |this| {
                this.indices.push(super::Index { text, margin: 0 });
                this.statements();
            });
        }
        let mut keyword = "if";
        while self.rng.bool() || keyword == "if" {
            let head = format!("{keyword} ({})", self.expression(BOOL, 2));
            self.block(&head, "", Self::statement);
            keyword = self.pick(&["else if", "elsif"]);
        }
        if self.rng.bool() {
            self.block("else", "", Self::statement);
        }
    }

    /// The kind of branch that becomes a `select`.
    fn small_choice(&mut self) {
        let [x, y] = [true, false].map(|to_write| self.variable(INT, to_write).unwrap());
        let value = self.expression(INT, 0);
        let tame = if self.dares() { "" } else { " % 99999" };
        let choices = [
            format!("if ({value} > {x}) {x} = {value};"),
            format!("if ({y} % 2 == 0) {x} = {x} / 2; else {x} = 3 * ({x}{tame}) + 1;"),
            format!("if ({x} < 700000000 && {x} > -9) {x} = {x} * 3; else {x} = {y};"),
            format!("if ({value} != {y}) {x}++;"),
        ];
        let chosen = self.pick(&choices);
        self.line(chosen);
    }

    fn switch(&mut self) {
        let head = format!("switch ({} % 7)", self.expression(INT, 1));
        let mut labels: Vec<_> =
            (-2..7).chain([100, i32::MIN]).map(|label| format!("case {label}:")).collect();
        labels.push("default:".to_owned());
        self.rng.shuffle(&mut labels);
        labels.truncate(self.rng.usize(2..16));
        self.block(&head, "", |this| {
            for arm in labels.chunks(this.rng.usize(2..6)) {
                let ending = this.pick(&["", " break;"]);
                this.block(&arm.join(" "), ending, Self::update);
            }
        });
    }

    fn leave(&mut self) {
        let test = self.expression(BOOL, 1);
        let current = self.current.clone();
        let text = match current.map(|function| function.result) {
            _ if self.in_loop && !self.one_in(4) => {
                format!("if ({test}) {};", self.pick(&["break", "continue"]))
            }
            Some(Some(ty)) if !self.one_in(8) => {
                format!("if ({test}) return {};", self.expression(ty, 1))
            }
            Some(None) if !self.one_in(8) => format!("if ({test}) return;"),
            _ => format!("if (late > 0 && {test}) halt(\"halted\", seed);"),
        };
        self.line(text);
    }

    fn input_or_output(&mut self) {
        let ty = Type::One(self.scalar());
        let value = self.expression(ty, 1);
        let place = self.place(ty, true);
        let guard = if self.dares() { "" } else { "if (!eof()) " };
        let text = match (self.rng.u32(..4), place) {
            (0, Some(place))
                if matches!(ty, CHAR | STRING)
                    || ty != Type::One(Scalar::Colour) && self.dares() =>
            {
                format!("{guard}{}({place});", self.pick(&["read", "readLine"]))
            }
            (1, _) => format!("write({value} : {});", self.rng.i32(-6..6)),
            _ => format!("write({value}, ';');"),
        };
        self.line(text);
    }
}
