//! The part of the report about one function, or about one unit that was compiled from it.

use parva_jit::inspect::{Fate, Inspection, Line};
use parva_pvm::analysis::Cfg;
use parva_pvm::part_text;
use parva_pvm::text::clip;

use super::drawing::Drawing;

use crate::Program;
use crate::views::flow::BlockFacts;

const LONGEST_LINE: usize = 300;

#[derive(Default)]
pub struct Section {
    pub name: String,
    /// Why and how it was compiled, or else that it was not.
    pub story: String,
    pub is_compiled: bool,
    pub columns: Vec<Column>,
    pub steps: Vec<Step>,
    pub inlined: Vec<Note>,
    pub checks: Vec<Note>,
    /// These two are given only in a function's first section.
    pub drawing: Option<Drawing>,
    pub flow: Vec<BlockFacts>,
    /// Whether anything was left out to keep the page small.
    pub is_abridged: bool,
}

/// What one pass changed.
pub struct Step {
    pub title: String,
    pub rows: Vec<Row>,
}

pub struct Column {
    pub title: &'static str,
    pub class: &'static str,
    pub rows: Vec<Row>,
}

#[derive(Clone, Default)]
pub struct Row {
    pub text: String,
    /// The source line that it belongs to, or 0.
    pub line: usize,
    pub class: &'static str,
    /// For a source line: how many instructions were run for it, and how hot that is, from 0 to 4.
    pub heat: Option<(String, u8)>,
    /// Only in the listing of the whole source, which has room for them.
    pub costs: Option<Costs>,
}

/// What a source line cost besides instructions. Each text is empty if there is nothing to show.
#[derive(Clone)]
pub struct Costs {
    pub time: String,
    /// From 0 to 4.
    pub time_level: usize,
    /// The runtime's part in the time.
    pub helpers: String,
    pub bytes: String,
}

/// A row of a table, about something on a source line.
pub struct Note {
    pub line: usize,
    pub code: String,
    pub what: String,
    pub fate: &'static str,
}

impl Row {
    pub fn of_line(program: &Program, line: &Line) -> Row {
        Row {
            text: line.text.clone(),
            line: line.at.map_or(0, |at| program.line_of(at)),
            ..Row::default()
        }
    }

    pub fn of_code(program: &Program, code: &[Line]) -> Vec<Row> {
        code.iter().map(|line| Row::of_line(program, line)).collect()
    }

    pub fn of_source(program: &Program, line: usize) -> Row {
        Row {
            text: format!("{line:3}  {}", clip(program.source.line(line), LONGEST_LINE)),
            line,
            ..Row::default()
        }
    }
}

impl Section {
    pub fn new(program: &Program, cfg: &Cfg, source_rows: impl Fn(usize) -> Vec<Row>) -> Section {
        let source = source_lines(program, cfg).into_iter().flat_map(source_rows).collect();
        let columns = vec![
            Column { title: "Source", class: "source", rows: source },
            Column {
                title: "PVM",
                class: "pvm",
                rows: Row::of_code(program, &bytecode(program, cfg)),
            },
        ];
        Section { name: program.code.function_name(cfg.entry), columns, ..Section::default() }
    }

    pub fn add_columns(&mut self, form: Vec<Row>, machine_code: Vec<Row>) {
        self.columns.push(Column { title: "Optimised form", class: "ir", rows: form });
        self.columns.push(Column { title: "Machine code", class: "asm", rows: machine_code });
    }

    pub fn add_code(&mut self, program: &Program, inspection: &Inspection) {
        self.add_columns(
            Row::of_code(program, &inspection.after),
            Row::of_code(program, &inspection.assembly),
        );
        let note = |chain: &[usize], what: String, fate| Note {
            line: program.line_of(chain[chain.len() - 1]),
            code: clip(&program.source.text()[program.code.span(chain[0]).range()], 40)
                .into_owned(),
            what: if chain.len() > 1 {
                format!("{what}, in code inlined from line {}", program.line_of(chain[0]))
            } else {
                what
            },
            fate,
        };
        self.inlined = inspection
            .inlined
            .iter()
            .map(|(callee, chain)| note(chain, callee.clone(), "inlined"))
            .collect();
        let checks = inspection.checks.iter().map(|check| {
            let fate = match check.fate {
                Fate::Removed => "removed",
                Fate::Hoisted => "hoisted",
                Fate::Kept => "kept",
            };
            note(&check.call_chain, check.name.to_owned(), fate)
        });
        self.checks = checks.collect();
    }

    pub fn tables(&self) -> impl Iterator<Item = (&str, &[Note])> {
        [("Checks", &self.checks[..]), ("Inlined calls", &self.inlined)]
            .into_iter()
            .filter(|(_, notes)| !notes.is_empty())
    }

    /// Roughly how many elements of the page it takes.
    pub fn weight(&self) -> usize {
        let rows = self
            .columns
            .iter()
            .map(|column| &column.rows)
            .chain(self.steps.iter().map(|step| &step.rows));
        rows.map(Vec::len).sum::<usize>()
            + 6 * (self.checks.len() + self.inlined.len())
            + 30 * self.flow.len()
    }
}

/// A function's lines from first to last. A Parva program's top level is scattered, so only the
/// lines that have code are shown.
fn source_lines(program: &Program, cfg: &Cfg) -> Vec<usize> {
    let mut lines: Vec<_> = cfg.instructions().map(|at| program.line_of(at)).collect();
    lines.sort_unstable();
    lines.dedup();
    let function = program.code.function_holding(cfg.entry);
    if function.is_some() && cfg.entry == 0 {
        return lines;
    }
    let end = function.map_or(0, |function| program.source.line_of(function.end));
    (lines[0]..=lines[lines.len() - 1].max(end)).collect()
}

fn bytecode(program: &Program, cfg: &Cfg) -> Vec<Line> {
    let instruction = |at| {
        let text = format!(
            "{:4} {}",
            program.code.address(at),
            clip(&part_text(&program.code, at), LONGEST_LINE)
        );
        Line { at: Some(at), ..Line::plain(text) }
    };
    let blocks = cfg.blocks.iter().flat_map(|(block, instructions)| {
        [Line::plain(format!("{block}:"))].into_iter().chain(instructions.clone().map(instruction))
    });
    blocks.collect()
}
