//! Expressions of every type.

use super::{BOOL, CHAR, Function, Generator, INT, MOST_WORK, STRING, Scalar, Type};

const EDGES: [i32; 12] = [
    i32::MAX,
    i32::MIN,
    i32::MAX - 1,
    i32::MIN + 1,
    1 << 30,
    -(1 << 30),
    46340,
    46341,
    65536,
    715827883,
    255,
    256,
];

const DIVISORS: [i32; 12] = [1, 2, 2, 3, 7, 8, 10, 1000, -2, -5, 1 << 30, i32::MAX];

pub const LONG_TEXT: &str = "a text that is long enough for an append to give it a shared buffer";

const TEXTS: [&str; 9] = [
    "",
    "a",
    "Parva",
    "parva",
    "élan ÿß",
    "a common prefix, then 1",
    "a common prefix, then 2 and on past the first chunks",
    LONG_TEXT,
    "Ωmega €",
];

const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

impl Generator {
    pub(super) fn literal(&mut self, ty: Type) -> String {
        match ty {
            Type::One(Scalar::Int) if self.one_in(6) => self.pick(&EDGES).to_string(),
            Type::One(Scalar::Int) => self.rng.i32(-3..20).to_string(),
            Type::One(Scalar::Bool) => self.rng.bool().to_string(),
            Type::One(Scalar::Char) => {
                format!("'{}'", self.pick(&['a', 'z', 'A', '7', ' ', 'é', 'ÿ', 'ß', 'ж', '€']))
            }
            Type::One(Scalar::String) => format!("\"{}\"", self.pick(&TEXTS)),
            Type::One(Scalar::Colour) => self.pick(&["red", "green", "blue"]).to_owned(),
            Type::Many(_) => {
                self.variable(ty, false).expect("an array's type comes from one in scope")
            }
        }
    }

    /// A value that depends on a number which is small and not negative.
    pub(super) fn varied(&mut self, ty: Type, number: &str) -> String {
        match ty {
            Type::One(Scalar::Bool) => format!("{number} % 3 == 0"),
            Type::One(Scalar::Char) => format!("(char) ('a' + {number} % 26)"),
            Type::One(Scalar::String) => format!("toString({number} % 11)"),
            Type::One(Scalar::Colour) => format!("cast(Colour, {number} % 3)"),
            _ => format!("{number} - 9"),
        }
    }

    /// A number that depends on a value.
    pub(super) fn digest(&mut self, ty: Type, value: &str) -> String {
        match ty {
            BOOL => format!("length(toString({value}))"),
            STRING => format!("length({value})"),
            _ => format!("(int) {value}"),
        }
    }

    pub(super) fn variable(&mut self, ty: Type, to_write: bool) -> Option<String> {
        let fitting = self
            .variables
            .iter()
            .filter(|variable| variable.ty == ty && (variable.writable || !to_write));
        let names: Vec<_> = fitting.map(|variable| variable.name.clone()).collect();
        self.rng.choice(names)
    }

    /// A variable or an element.
    pub(super) fn place(&mut self, ty: Type, to_write: bool) -> Option<String> {
        if let Type::One(scalar) = ty
            && self.rng.u32(..10) < if self.indices.is_empty() { 2 } else { 5 }
            && let Some(array) = self.variable(Type::Many(scalar), false)
        {
            return Some(format!("{array}[{}]", self.subscript()));
        }
        self.variable(ty, to_write)
    }

    pub(super) fn subscript(&mut self) -> String {
        let overstep =
            if self.dares() { self.pick(&[" + late", " - late", " + late + late"]) } else { "" };
        match self.rng.choice(self.indices.clone()).filter(|_| !self.one_in(8)) {
            Some(index) => match self.rng.i32(-index.margin..=index.margin) {
                0 if self.one_in(6) => format!("n - 1 - ({}){overstep}", index.text),
                0 => format!("{}{overstep}", index.text),
                offset => format!("{} + {offset}{overstep}", index.text),
            },
            None if self.rng.bool() => {
                format!("{}{overstep}", self.pick(&["0", "1", "7", "n - 1", "n / 2"]))
            }
            None => {
                let number = self.variable(INT, false).unwrap();
                match self.dares() {
                    true => format!("{number} % (n + late)"),
                    false => format!("abs({number} % {})", self.pick(&["n", "8"])),
                }
            }
        }
    }

    pub(super) fn expression(&mut self, ty: Type, depth: u32) -> String {
        if depth == 0 || self.one_in(6) {
            let place = self.place(ty, false).filter(|_| !self.one_in(4));
            return place.unwrap_or_else(|| self.literal(ty));
        } else if let Some(function) =
            self.callee(|function| function.result == Some(ty)).filter(|_| self.one_in(3))
        {
            return self.call(&function, "2");
        }
        match ty {
            Type::One(Scalar::Int) => self.number(depth - 1),
            Type::One(Scalar::Bool) => self.condition(depth - 1),
            Type::One(Scalar::Char) => self.character(depth - 1),
            Type::One(Scalar::String) => self.string(depth - 1),
            Type::One(Scalar::Colour) => format!("cast(Colour, {})", self.below(3, depth - 1)),
            Type::Many(_) if self.dares() && self.one_in(3) => "null".to_owned(),
            Type::Many(Scalar::String) => format!("copy({})", self.literal(ty)),
            Type::Many(element) => match self.rng.bool() {
                true => format!(
                    "new {}[n{}]",
                    Type::One(element),
                    if self.dares() { " - late" } else { "" }
                ),
                false => format!("copy({})", self.literal(ty)),
            },
        }
    }

    /// A number from 0 up to a bound, unless it dares.
    fn below(&mut self, bound: i32, depth: u32) -> String {
        let overstep = if self.dares() { " + late" } else { "" };
        format!("abs({} % {bound}){overstep}", self.expression(INT, depth))
    }

    fn number(&mut self, depth: u32) -> String {
        let a = self.expression(INT, depth);
        let b = self.expression(INT, depth);
        let dares = self.dares();
        match self.rng.u32(..18) {
            0..3 => format!("({a} + {b})"),
            3..5 => format!("({a} - {b})"),
            5 if dares => format!("({a} * ({b} * late))"),
            5 => format!("({a} % 46341 * ({b} % 46341))"),
            6 if dares => {
                format!("({a} % 1000 * late * {})", self.pick(&[2147484, 3000000, -2147484]))
            }
            6 => format!(
                "({a} % 100000 * {})",
                self.pick(&[2, 3, 5, 7, 16, 31, 2039, -1, -9, 21474])
            ),
            7 | 8 => format!("({a} {} {})", self.pick(&["/", "%"]), self.pick(&DIVISORS)),
            9 if dares => format!("({a} {} ({b} % 2 + 2 - late - late))", self.pick(&["/", "%"])),
            9 => {
                format!("({a} {} ({b} % 7 {}))", self.pick(&["/", "%"]), self.pick(&["+ 7", "- 8"]))
            }
            10 | 11 => {
                format!("{}({a}, {b}{})", self.pick(&["max", "min"]), self.pick(&["", "", ", 5"]))
            }
            12 => format!("(- {a})"),
            13 if dares => format!("{}({a})", self.pick(&["abs", "sqr", "sqrt"])),
            13 => match self.rng.u32(..3) {
                0 => format!("abs({a} / 2)"),
                1 => format!("sqr({a} % 46341)"),
                _ => format!("sqrt(max({a}, 0))"),
            },
            14 => {
                let array = self.array_type();
                format!("length({})", self.literal(array))
            }
            _ => {
                let ty = Type::One(self.scalar());
                let value = self.expression(ty, depth);
                self.digest(ty, &value)
            }
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        match self.rng.u32(..12) {
            0..3 => format!(
                "({} {} {})",
                self.expression(BOOL, depth + 1),
                self.pick(&["&&", "||"]),
                self.expression(BOOL, depth)
            ),
            3 => format!("!{}", self.expression(BOOL, depth)),
            4 => format!("({} % {} == 0)", self.expression(INT, depth), self.pick(&[2, 3, 4])),
            5 => {
                let ty = self.array_type();
                let a = self.literal(ty);
                let b = self.literal(ty);
                self.pick(&[
                    format!("({a} == {b})"),
                    format!("equals({a}, {b})"),
                    format!("({a} != null)"),
                ])
            }
            6 if self.one_in(3) => {
                let c = self.expression(CHAR, depth);
                let s = self.expression(STRING, 0);
                self.pick(&[
                    "eof()".to_owned(),
                    format!("isLetter({c})"),
                    format!("isLet({c})"),
                    format!("({s} == null)"),
                    format!("(null != {s})"),
                ])
            }
            _ => {
                let ty = Type::One(self.scalar());
                let comparison =
                    self.pick(if ty == BOOL { &COMPARISONS[..2] } else { &COMPARISONS });
                format!(
                    "({} {comparison} {})",
                    self.expression(ty, depth),
                    self.expression(ty, depth)
                )
            }
        }
    }

    fn character(&mut self, depth: u32) -> String {
        match self.rng.u32(..4) {
            0 => format!(
                "{}({})",
                self.pick(&["upper", "lower", "cap"]),
                self.expression(CHAR, depth)
            ),
            1 => format!("(char) ({})", self.below(256, depth)),
            2 => format!("max({}, {})", self.expression(CHAR, depth), self.expression(CHAR, depth)),
            _ if self.dares() => format!("{}[{}]", self.expression(STRING, 0), self.below(9, 0)),
            _ => format!(
                "(\"{}\" + {})[{}]",
                LONG_TEXT,
                self.expression(STRING, depth),
                self.subscript()
            ),
        }
    }

    fn string(&mut self, depth: u32) -> String {
        match self.rng.u32(..8) {
            0..3 => {
                format!("({} + {})", self.expression(STRING, depth), self.expression(STRING, depth))
            }
            3 => format!(
                "({} + {} + {})",
                self.expression(CHAR, 0),
                self.expression(STRING, depth),
                self.expression(CHAR, 0)
            ),
            4 => format!("{}({})", self.pick(&["upper", "lower"]), self.expression(STRING, depth)),
            5 => {
                let padding = if self.dares() { "" } else { " + \"padding\"" };
                format!(
                    "substring({}{padding}, {}, {})",
                    self.expression(STRING, depth),
                    self.rng.u32(..3),
                    self.rng.u32(2..8)
                )
            }
            _ => {
                let ty = self.pick(&[INT, INT, BOOL, CHAR, Type::One(Scalar::Colour)]);
                format!("toString({})", self.expression(ty, depth))
            }
        }
    }

    /// A function that is cheap enough to call here, and whose `ref` arguments can be found.
    pub(super) fn callee(&mut self, wanted: impl Fn(&Function) -> bool) -> Option<Function> {
        let has = |ty| self.variables.iter().any(|variable| variable.ty == ty && variable.writable);
        let fitting = self.functions.iter().filter(|function| {
            wanted(function)
                && function.work * self.repeats <= MOST_WORK
                && function.parameters.iter().all(|&(ty, by_ref)| !by_ref || has(ty))
        });
        let functions: Vec<_> = fitting.cloned().collect();
        self.rng.choice(functions)
    }

    pub(super) fn call(&mut self, function: &Function, depth: &str) -> String {
        self.work += function.work * self.repeats;
        let mut arguments = Vec::from_iter(function.recursive.then(|| depth.to_owned()));
        for &(ty, by_ref) in &function.parameters {
            let depth = self.rng.u32(..2);
            let argument = match by_ref {
                true => format!("ref {}", self.place(ty, true).expect("the callee was chosen so")),
                false => self.expression(ty, depth),
            };
            arguments.push(argument);
        }
        format!("{}({})", function.name, arguments.join(", "))
    }
}
