//! Fills the holes in templates, for one function at a time.

use std::collections::HashMap;

use fastrand::Rng;

use super::phases;
use super::phrases::{self, ARITHMETIC, EFFECTS, LOOPS, TEXT, UPDATING_LOOPS};

/// A function that has been written. Each gives a number.
#[derive(Clone)]
pub struct Callee {
    pub name: String,
    /// Those of the usual variables that are parameters, in order. `a` and `t` are passed by `ref`.
    pub parameters: Vec<&'static str>,
    pub is_pure: bool,
}

/// The few expressions from which one function is made.
#[derive(Default)]
struct Pool {
    numbers: Vec<String>,
    tests: Vec<String>,
    strings: Vec<String>,
}

pub struct Writer<'a> {
    pub rng: &'a mut Rng,
    pub callees: Vec<Callee>,
    pub has_phases: bool,
    is_quiet: bool,
    /// How many in ten of the program's statements with effects are about strings.
    text_share: u32,
    /// Whether the current function is to change nothing but its own variables.
    is_pure: bool,
    pool: Pool,
    /// Whether the current statement is inside another. It then holds no more, to keep functions small.
    is_nested: bool,
}

impl<'a> Writer<'a> {
    pub fn new(rng: &'a mut Rng, is_quiet: bool) -> Self {
        let text_share = rng.choice([0, 2, 7]).unwrap();
        let pool = Pool::default();
        Writer {
            rng,
            callees: Vec::new(),
            has_phases: false,
            is_quiet,
            text_share,
            is_pure: false,
            pool,
            is_nested: false,
        }
    }

    pub fn pick<'t>(&mut self, choices: &[&'t str]) -> &'t str {
        self.rng.choice(choices).unwrap()
    }

    pub fn one_of(&mut self, templates: &[&str]) -> String {
        let template = self.pick(templates);
        self.expand(template)
    }

    /// Starts a function, with a new pool.
    pub fn begin(&mut self, is_pure: bool) {
        self.is_pure = is_pure;
        self.pool.strings = self.a_few(phrases::STRINGS);
        self.pool.numbers = self.a_few(phrases::NUMBERS);
        self.pool.tests = self.a_few(phrases::TESTS);
    }

    fn a_few(&mut self, templates: &[&str]) -> Vec<String> {
        (0..self.rng.u32(1..=3)).map(|_| self.one_of(templates)).collect()
    }

    pub fn expand(&mut self, template: &str) -> String {
        let mut pieces = template.split('#');
        let mut text = pieces.next().unwrap().to_owned();
        let mut repeated = HashMap::new();
        for piece in pieces {
            let (hole, rest) = piece.split_at(1);
            let hole = char::from(hole.as_bytes()[0]);
            if hole.is_ascii_uppercase() {
                text += &self.fill(hole);
            } else {
                text +=
                    repeated.entry(hole).or_insert_with(|| self.fill(hole.to_ascii_uppercase()));
            }
            text += rest;
        }
        text
    }

    fn fill(&mut self, hole: char) -> String {
        match hole {
            'E' => self.rng.choice(&self.pool.numbers).unwrap().clone(),
            'T' => self.rng.choice(&self.pool.tests).unwrap().clone(),
            'S' => self.rng.choice(&self.pool.strings).unwrap().clone(),
            'V' if self.is_pure => self.one_of(&["a", "b"]),
            'V' => self.one_of(&["a", "a", "b", "b", "total"]),
            'B' => self.statement(),
            'F' => self.call_statement(None),
            'P' => self.call_statement(Some("part")),
            'G' => self.pure_call(),
            'M' => self.many_ways(),
            'W' if self.is_quiet => "if (round % 499 == 0) writeLine".to_owned(),
            'W' => "writeLine".to_owned(),
            _ => self.one_of(phrases::choices(hole)),
        }
    }

    fn statement(&mut self) -> String {
        let templates = match self.rng.u32(..10) {
            _ if self.has_phases && !self.is_pure && self.rng.u32(..3) == 0 => phases::EFFECTS,
            _ if self.has_phases && !self.is_nested && self.rng.bool() => phases::STATEMENTS,
            0 | 1 if !self.is_nested => LOOPS,
            _ if self.is_pure => ARITHMETIC,
            _ if self.rng.u32(..10) < self.text_share => TEXT,
            2 if !self.is_nested => UPDATING_LOOPS,
            3..6 => EFFECTS,
            _ => ARITHMETIC,
        };
        let mut templates = templates.to_vec();
        if self.is_nested {
            templates.retain(|template| !template.contains("#B") && !template.contains("#M"));
        }
        let was_nested = std::mem::replace(&mut self.is_nested, true);
        let statement = self.one_of(&templates);
        self.is_nested = was_nested;
        statement
    }

    /// The constants in a chain of `else if` may repeat, as they do when a line has been copied.
    fn many_ways(&mut self) -> String {
        let selector = self.one_of(&["n % 12", "x % 10", "x", "y"]);
        let is_switch = self.rng.u32(..3) == 0;
        let mut constants = Vec::from_iter(-3..10);
        self.rng.shuffle(&mut constants);
        constants.truncate(self.rng.usize(4..14));
        if !is_switch && self.rng.bool() {
            constants.push(constants[self.rng.usize(..constants.len())]);
        }
        let mut arms = String::new();
        let mut endings = String::new();
        for constant in constants {
            let action = self.one_of(&["#V += #D;", "#V = #N;", "#V -= #X;"]);
            if is_switch {
                arms += &format!("case {constant}: {action}\n");
            } else if self.rng.u32(..4) == 0 {
                arms += &format!("if (key != {constant}) {{\n");
                endings.insert_str(0, &format!("}} else {action}\n"));
            } else {
                arms += &format!("if (key == {constant}) {action} else\n");
            }
        }
        let otherwise = self.expand("#V++;");
        match is_switch {
            true => format!("switch ({selector}) {{\n{arms}default: {otherwise}\n}}"),
            false => format!("{{\nint key = {selector};\n{arms}{otherwise}\n{endings}}}"),
        }
    }

    fn pure_call(&mut self) -> String {
        let pure = Vec::from_iter(self.callees.iter().filter(|callee| callee.is_pure).cloned());
        match self.rng.choice(pure) {
            Some(callee) => self.call(&callee, None),
            None => self.expand("x / #D"),
        }
    }

    /// Prefers a callee that takes a string, since a student would have written one for the purpose.
    fn call_statement(&mut self, string: Option<&str>) -> String {
        let wanted = if string.is_some() { "s" } else { "t" };
        let mut callees = self.callees.clone();
        let is_apt = |callee: &Callee| callee.parameters.contains(&wanted);
        if callees.iter().any(is_apt) && (string.is_some() || self.rng.bool()) {
            callees.retain(is_apt);
        }
        let call = match self.rng.choice(callees) {
            Some(callee) => self.call(&callee, string),
            None => self.expand("length(#S)"),
        };
        self.expand("#V += ") + &call + ";"
    }

    /// Most arguments are passed straight on.
    pub fn call(&mut self, callee: &Callee, string: Option<&str>) -> String {
        let arguments = callee.parameters.iter().map(|&parameter| match (parameter, string) {
            ("x", _) => self.one_of(&["x", "x", "x", "x", "#X", "x - #K"]),
            ("y", _) => self.one_of(&["y", "y", "y", "y", "-1", "3"]),
            ("s", Some(string)) => string.to_owned(),
            ("s", None) => self.one_of(&["s", "#R", "#Y"]),
            ("row", _) => self.expand("#A"),
            ("a", _) => self.one_of(&["ref #V", "ref total", "ref #A[#I]"]),
            ("t", _) => self.one_of(&["ref u", "ref u", "ref #U"]),
            _ => parameter.to_owned(),
        });
        format!("{}({})", callee.name, Vec::from_iter(arguments).join(", "))
    }
}
