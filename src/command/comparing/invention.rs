//! Makes up input while a program runs, of the kind that each read asks for.
//!
//! It is guided by coverage, as a fuzzer's is: an input that did something new is kept, and later ones are variations of it.
//! Besides small and extreme values it uses the program's own constants, which are what its tests look for.

use std::cell::Cell;
use std::io::{self, Read};

use fastrand::Rng;
use parva_pvm::{Opcode, Word};

use super::clock::Clock;
use super::observation::{Observation, observe_reading};
use crate::Program;
use crate::command::Trouble;

const MOST_ITEMS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Int,
    Bool,
    Char,
    Line,
    LineEnd,
}

/// What one read was given.
#[derive(Clone)]
pub struct Item {
    pub kind: Wanted,
    pub text: String,
}

pub fn text_of(items: &[Item]) -> String {
    items.iter().map(|item| item.text.as_str()).collect()
}

pub struct Inventor<'a> {
    program: &'a Program,
    rng: Rng,
    /// The inputs that did something new, of which later ones are variations.
    kept: Vec<Vec<Item>>,
    numbers: Vec<Word>,
    characters: Vec<char>,
    words: Vec<&'a str>,
}

impl<'a> Inventor<'a> {
    pub fn new(program: &'a Program, seed: u64) -> Self {
        let code = &program.code;
        let constants = code.code().iter().filter(|instruction| instruction.opcode == Opcode::Ldc);
        let mut numbers = Vec::from_iter(constants.map(|instruction| instruction.operand));
        numbers.sort();
        numbers.dedup();
        let literals =
            code.code().iter().filter(|instruction| instruction.opcode == Opcode::StrLit);
        let mut words = Vec::from_iter(
            literals.map(|literal| code.strings()[literal.operand as usize].as_str()),
        );
        words.retain(|word| word.len() <= 20 && !word.contains(char::is_control));
        let mut characters =
            Vec::from_iter(numbers.iter().filter_map(|&code| char::from_u32(code as u32)));
        characters.retain(|c| c.is_ascii_graphic() || *c == ' ');
        characters.extend(words.iter().flat_map(|word| word.chars().next()));
        Inventor {
            program,
            rng: Rng::with_seed(seed),
            kept: Vec::new(),
            numbers,
            characters,
            words,
        }
    }

    /// Runs the program on a new input, and gives that input too.
    pub fn run(&mut self, steps: u64, clock: &Clock) -> Result<(Vec<Item>, Observation), Trouble> {
        let earlier = self.rng.choice(&self.kept).filter(|_| self.rng.u32(..3) > 0).cloned();
        let plan = earlier.map_or(Vec::new(), |items| self.varied(&items));
        let more = 1 << self.rng.u32(..7);
        let most_items = (plan.len() + self.rng.usize(..=more)).clamp(1, MOST_ITEMS);
        let program = self.program;
        let reader = Cell::new(0);
        let mut input =
            InventedInput { inventor: self, reader: &reader, plan, most_items, given: Vec::new() };
        let seen = observe_reading(program, &mut input, &reader, steps, clock)?;
        Ok((input.given, seen))
    }

    pub fn keep(&mut self, items: Vec<Item>) {
        self.kept.push(items);
    }

    /// The input of a run that was cut short, with some more for the reads that it may yet reach.
    pub fn continued(&mut self, items: &[Item], seen: &Observation) -> String {
        const MORE_ITEMS: usize = 8;
        let mut text = text_of(items);
        if let Some(kind) = seen.recent.last().and_then(|&at| self.wanted_at(at)) {
            text.extend((0..MORE_ITEMS).map(|_| self.item(kind).text));
        }
        text
    }

    /// What the first read at or after an instruction wants, if the program has a read.
    fn wanted_at(&self, at: usize) -> Option<Wanted> {
        let (before, from) = self.program.code.code().split_at(at);
        from.iter().chain(before).find_map(|instruction| match instruction.opcode {
            Opcode::Inpi => Some(Wanted::Int),
            Opcode::Inpb => Some(Wanted::Bool),
            Opcode::Inpc => Some(Wanted::Char),
            Opcode::StrRead => Some(Wanted::Line),
            Opcode::Inpl => Some(Wanted::LineEnd),
            _ => None,
        })
    }

    fn item(&mut self, kind: Wanted) -> Item {
        let separator = if self.rng.u32(..4) == 0 { ' ' } else { '\n' };
        let text = match kind {
            Wanted::Int => format!("{}{separator}", self.number()),
            Wanted::Bool => format!("{}{separator}", self.rng.bool()),
            Wanted::Char if self.rng.u32(..12) == 0 => "\n".to_owned(),
            Wanted::Char => self.character().to_string(),
            Wanted::Line => self.line(),
            Wanted::LineEnd => "\n".to_owned(),
        };
        Item { kind, text }
    }

    fn number(&mut self) -> Word {
        const EDGES: [Word; 9] = [0, 1, -1, 2, 255, 256, 46_341, Word::MAX, Word::MIN];
        match self.rng.u32(..16) {
            0..8 => self.rng.i32(0..=9),
            8 | 9 => self.rng.i32(-20..=120),
            10 => self.rng.i32(-5000..=5000),
            11 | 12 => EDGES[self.rng.usize(..EDGES.len())],
            _ => self
                .rng
                .choice(&self.numbers)
                .copied()
                .unwrap_or(0)
                .wrapping_add(self.rng.i32(-1..=1)),
        }
    }

    fn character(&mut self) -> char {
        match self.rng.u32(..8) {
            0..4 if let Some(&c) = self.rng.choice(&self.characters) => c,
            0..6 => self.rng.char('a'..='d'),
            6 => self.rng.alphanumeric(),
            _ => self.rng.char(' '..='~'),
        }
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        let longest = self.rng.usize(1..16);
        for _ in 0..self.rng.usize(..=longest) {
            match self.rng.u32(..8) {
                0 | 1 if let Some(word) = self.rng.choice(&self.words) => line += word,
                2 => line.push(' '),
                _ => line.push(self.character()),
            }
        }
        line + "\n"
    }

    /// An earlier input with one change, which the next run follows as far as it can.
    fn varied(&mut self, items: &[Item]) -> Vec<Item> {
        let mut items = items.to_vec();
        let Some(at) = self.rng.choice(0..items.len()) else { return items };
        match self.rng.u32(..6) {
            0 => items.truncate(at),
            1 => items.insert(at, self.item(items[at].kind)),
            2 => items.insert(self.rng.usize(..=items.len()), items[at].clone()),
            3 | 4 if items[at].kind == Wanted::Line => self.edit_line(&mut items[at].text),
            _ => items[at] = self.item(items[at].kind),
        }
        items
    }

    fn edit_line(&mut self, line: &mut String) {
        let mut characters = Vec::from_iter(line.trim_end_matches('\n').chars());
        let start = self.rng.usize(..=characters.len());
        let end = self.rng.usize(start..=characters.len().min(start + 2));
        let new =
            Vec::from_iter(self.line().trim_end_matches('\n').chars().take(self.rng.usize(..6)));
        characters.splice(start..end, new);
        *line = String::from_iter(characters) + "\n";
    }
}

/// The input of one run. It follows a plan, then makes more up, and ends after a number of items.
struct InventedInput<'r, 'a> {
    inventor: &'r mut Inventor<'a>,
    reader: &'r Cell<usize>,
    plan: Vec<Item>,
    most_items: usize,
    given: Vec<Item>,
}

impl Read for InventedInput<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given.len() >= self.most_items {
            return Ok(0);
        }
        let kind = self.inventor.wanted_at(self.reader.get()).unwrap_or(Wanted::Line);
        let planned = self.plan.get(self.given.len()).filter(|item| item.kind == kind).cloned();
        let item = planned.unwrap_or_else(|| self.inventor.item(kind));
        // An item is far smaller than the runtime's buffer.
        let count = item.text.as_bytes().read(buffer)?;
        self.given.push(item);
        Ok(count)
    }
}
