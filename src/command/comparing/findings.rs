//! What a comparison can find.

use parva_pvm::instruction_text;
use parva_pvm::text::clip;

use super::observation::{End, Observation};
use super::parting::excerpt;
use crate::Program;

/// How two runs on one input compare.
#[derive(Clone, Copy, PartialEq)]
pub enum Agreement {
    /// They wrote the same, and ended in the same way.
    Whole,
    /// Neither ended, and what both wrote is the same.
    AsFarAsSeen,
    /// Too little of them was seen to tell.
    Unknown,
    Different,
}

pub enum Finding {
    Alike,
    /// No input gave anything to compare.
    Undecided,
    Different(Box<Difference>),
    /// These three are about a source that a compiler refuses. Each has the messages to show.
    BothRefuse(Vec<String>),
    OnlyOneRefuses(Vec<String>),
    NotCompared(Obstacle, Vec<String>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Obstacle {
    SourceRefused,
    ListingRefused,
    NotRun,
}

/// What the inputs did, so that "alike" can be judged.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub inputs: u32,
    pub are_invented: bool,
    /// How many inputs were compared only up to a limit, and how many gave anything to compare.
    pub cut: u32,
    pub compared: u32,
    /// How many inputs there was no time for, not counting any that were yet to be made up.
    pub not_tried: u32,
    /// Of the listing's instructions.
    pub reached: usize,
    pub total: usize,
    /// Ours and then theirs.
    pub steps: [u64; 2],
}

impl Tally {
    pub fn count(&mut self, agreement: Agreement) {
        self.inputs += 1;
        self.compared += u32::from(agreement != Agreement::Unknown);
        self.cut += u32::from(matches!(agreement, Agreement::AsFarAsSeen | Agreement::Unknown));
    }

    /// Takes an input out of the count, so that it can be counted again when more of its runs has been seen.
    pub fn take_back(&mut self, agreement: Agreement) {
        let mut one = Tally::default();
        one.count(agreement);
        self.inputs -= one.inputs;
        self.compared -= one.compared;
        self.cut -= one.cut;
    }

    pub fn finding(&self, difference: Option<Difference>) -> Finding {
        match difference {
            Some(difference) => Finding::Different(difference.into()),
            None if self.compared == 0 => Finding::Undecided,
            None => Finding::Alike,
        }
    }
}

pub struct Difference {
    pub input: String,
    /// The line of output that first differs, if one does.
    pub output_line: Option<usize>,
    pub ours: Side,
    pub theirs: Theirs,
}

pub enum Theirs {
    Listing(Side),
    Machine(MachineSide),
}

/// What a program did on our machine.
pub struct Side {
    /// The output around the first difference, and whether it goes on there.
    pub output: String,
    pub goes_on: bool,
    /// What wrote the first byte that differs, if there was time to find that.
    pub writer: Option<Place>,
    pub end: End,
    /// The last few instructions, ending with the one at which it stopped.
    pub recent: Vec<Place>,
}

impl Side {
    /// `start` is the run as far as `byte`, at which its output differs.
    pub fn of(
        program: &Program,
        seen: &Observation,
        byte: Option<usize>,
        start: Option<&Observation>,
    ) -> Side {
        let writer = start.and_then(|start| start.recent.last());
        Side {
            output: excerpt(&seen.output, byte),
            goes_on: byte.is_some(),
            writer: writer.map(|&at| Place::of(program, at)),
            end: seen.end.clone(),
            recent: Place::all(program, &seen.recent),
        }
    }
}

/// What a program did on a student's machine.
pub struct MachineSide {
    pub output: String,
    pub goes_on: bool,
    /// How the run ended, as a phrase, and whether ours ended otherwise.
    pub ending: String,
    pub ends_otherwise: bool,
    /// What the machine wrote besides the program's output, if it did not end normally.
    pub messages: Vec<String>,
    /// The instructions that led up to the difference on our machine.
    pub leading: Vec<Place>,
    /// The instructions that met operands of a class that no run which agreed gave them.
    pub suspects: Vec<Place>,
}

pub struct Place {
    pub line: usize,
    pub address: u32,
    pub instruction: String,
    /// The line of Parva that it came from, unless it was written in assembly.
    pub source_line: Option<String>,
}

impl Place {
    pub fn of(program: &Program, at: usize) -> Place {
        const WIDEST: usize = 60;
        let line = program.line_of(at);
        let instruction = instruction_text(&program.code, at);
        let instruction = Vec::from_iter(instruction.splitn(2, ' ').map(str::trim)).join(" ");
        let is_parva = !program.code.functions().is_empty();
        Place {
            line,
            address: program.code.address(at),
            instruction: clip(&instruction, WIDEST).into_owned(),
            source_line: is_parva
                .then(|| clip(program.source.line(line).trim(), WIDEST).into_owned()),
        }
    }

    pub fn all(program: &Program, instructions: &[usize]) -> Vec<Place> {
        instructions.iter().map(|&at| Place::of(program, at)).collect()
    }
}
