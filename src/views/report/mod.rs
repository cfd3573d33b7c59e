//! The report: one HTML page that needs nothing else. The template escapes all program text.

mod drawing;

use askama::Template;
use parva_jit::Pass;
use parva_jit::inspect::{Fate, Inspection, Line};
use parva_pvm::analysis::Cfg;
use parva_pvm::instruction_text;
use parva_pvm::text::clip;

use super::flow::{self, ANALYSES, BlockFacts};
use super::{inspections, passes_that_helped};
use crate::{Message, Program};
use drawing::Drawing;

/// A larger graph cannot be read as a picture, and its tables grow with the square of its size.
const MOST_BLOCKS_SHOWN: usize = 300;

const LONGEST_LINE: usize = 300;

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    file: &'a str,
    error: Option<&'a Message>,
    /// Why there is no machine code, if there is none.
    uncompiled: Option<String>,
    compilations: &'a [String],
    functions: Vec<Section>,
}

/// All that is shown of one function.
struct Section {
    name: String,
    columns: Vec<Column>,
    drawing: Option<Drawing>,
    flow: Vec<BlockFacts>,
    passes: Vec<&'static str>,
    inlined: Vec<Note>,
    checks: Vec<Note>,
}

impl Section {
    fn tables(&self) -> [(&str, &[Note]); 2] {
        [("Checks", &self.checks), ("Inlined calls", &self.inlined)]
    }
}

struct Column {
    title: &'static str,
    class: &'static str,
    rows: Vec<Row>,
}

struct Row {
    text: String,
    /// The source line that it belongs to, or 0.
    line: usize,
}

/// A row of a table, about something on a source line.
struct Note {
    line: usize,
    code: String,
    what: String,
    fate: &'static str,
}

pub fn report(
    program: &Program,
    disabled: &[Pass],
    error: Option<&Message>,
    compilations: &[String],
) -> String {
    let (verified, inspections) = (program.verified.as_ref().ok(), inspections(program, disabled));
    let mut functions: Vec<_> = match verified {
        Some(verified) => (verified.functions.values().enumerate())
            .map(|(n, function)| {
                let mut section =
                    section(program, &function.cfg, inspections.as_ref().ok().map(|all| &all[n]));
                if section.drawing.is_some() {
                    section.flow = flow::analyse(program, verified, function);
                }
                section
            })
            .collect(),
        None => Cfg::of_each_function(&program.code)
            .iter()
            .map(|cfg| section(program, cfg, None))
            .collect(),
    };
    // The top level is the least interesting.
    functions.rotate_left(1);
    let uncompiled = inspections.err().map(|message| message.to_string());
    Page { file: program.source.name(), error, uncompiled, compilations, functions }.to_string()
}

fn section(program: &Program, cfg: &Cfg, inspection: Option<&Inspection>) -> Section {
    let rows = |code: &[Line]| {
        let row = |line: &Line| Row {
            text: line.text.clone(),
            line: line.at.map_or(0, |at| program.line_of(at)),
        };
        code.iter().map(row).collect()
    };
    let mut section = Section {
        name: program.code.function_name(cfg.entry),
        columns: vec![
            Column { title: "Source", class: "source", rows: source_rows(program, cfg) },
            Column { title: "PVM", class: "pvm", rows: rows(&bytecode(program, cfg)) },
        ],
        drawing: (cfg.blocks.len() <= MOST_BLOCKS_SHOWN).then(|| Drawing::new(program, cfg)),
        flow: Vec::new(),
        passes: Vec::new(),
        inlined: Vec::new(),
        checks: Vec::new(),
    };
    let Some(inspection) = inspection else { return section };
    section.columns.push(Column {
        title: "Optimised form",
        class: "ir",
        rows: rows(&inspection.after),
    });
    section.columns.push(Column {
        title: "Machine code",
        class: "asm",
        rows: rows(&inspection.assembly),
    });
    section.passes = passes_that_helped(inspection);
    let note = |chain: &[usize], what: String, fate| Note {
        line: program.line_of(chain[chain.len() - 1]),
        code: clip(&program.source.text()[program.code.span(chain[0]).range()], 40).into_owned(),
        what: if chain.len() > 1 {
            format!("{what}, in code inlined from line {}", program.line_of(chain[0]))
        } else {
            what
        },
        fate,
    };
    section.inlined = inspection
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
    section.checks = checks.collect();
    section
}

/// A function's lines from first to last. The top level's are scattered, so only they are shown.
fn source_rows(program: &Program, cfg: &Cfg) -> Vec<Row> {
    let mut lines: Vec<_> = cfg.instructions().map(|at| program.line_of(at)).collect();
    lines.sort_unstable();
    lines.dedup();
    if cfg.entry != 0 {
        let end = program
            .code
            .function_holding(cfg.entry)
            .map_or(0, |function| program.source.line_of(function.end));
        lines = (lines[0]..=lines[lines.len() - 1].max(end)).collect();
    }
    let row = |line| Row {
        text: format!("{line:3}  {}", clip(program.source.line(line), LONGEST_LINE)),
        line,
    };
    lines.into_iter().map(row).collect()
}

fn bytecode(program: &Program, cfg: &Cfg) -> Vec<Line> {
    let instruction = |at| {
        let text = format!(
            "{:4} {}",
            program.code.address(at),
            clip(&instruction_text(&program.code, at), LONGEST_LINE)
        );
        Line { text, at: Some(at) }
    };
    let blocks = cfg.blocks.iter().flat_map(|(block, instructions)| {
        [Line { text: format!("{block}:"), at: None }]
            .into_iter()
            .chain(instructions.clone().map(instruction))
    });
    blocks.collect()
}
