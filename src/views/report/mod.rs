//! The report of a run: one HTML page that needs nothing else. The template escapes all program text.

mod chart;
mod drawing;
mod excerpt;
mod inlined;
mod section;
mod steps;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use askama::Template;
use parva_jit::{Compilation, Pass, host};
use parva_pvm::analysis::Cfg;
use parva_pvm::runtime::Stop;

use super::flow::{self, ANALYSES};
use super::stats::{milliseconds, why_compiled, why_interpreted};
use super::time::Times;
use super::{eager_compilations, profile, remarks};
use crate::run::Run;
use crate::{Message, Options, Program};
use drawing::Drawing;
pub use excerpt::Excerpt;
use section::{Costs, Row, Section};

/// A larger graph cannot be read as a picture, and its tables grow with the square of its size.
const MOST_BLOCKS_SHOWN: usize = 300;

/// Once the sections have this many elements, the cooler ones go without steps, graphs and dataflow.
const MOST_ELEMENTS: usize = 60_000;

const MOST_SOURCE_LINES: usize = 20_000;

/// The hottest sections start open, as long as they have no more elements than this together.
const MOST_OPEN_ELEMENTS: usize = 12_000;

/// All that is known of a run.
pub struct Subject<'a> {
    pub program: &'a Program,
    pub options: &'a Options,
    pub disabled: &'a [Pass],
    pub run: &'a Run,
    pub times: &'a Times<'a>,
    /// Why the run ended early, if it did.
    pub message: Option<&'a Message>,
    pub output: String,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    subject: &'a Subject<'a>,
    outcome: &'a str,
    facts: Vec<(&'static str, String)>,
    bands: Vec<chart::Band>,
    compiling: chart::Band,
    source: Vec<Row>,
    /// Whether the machine code that is shown is the code that ran.
    is_jit: bool,
    reasons: Vec<String>,
    sections: Vec<Section>,
    open_sections: usize,
}

pub fn report(subject: &Subject) -> String {
    let Subject { program, options, run, .. } = *subject;
    let is_jit = options.jit.is_some();
    let mut reasons = why_interpreted(program, options, run);
    let mut eager = Vec::new();
    if !is_jit {
        match eager_compilations(program, subject.disabled) {
            Ok(compilations) => eager = compilations,
            Err(why) => {
                reasons = vec![format!("line {}: {}: {}", why.line(), why.text(), why.label)]
            }
        }
    }
    let compilations = if is_jit { &run.jit.compilations } else { &eager };
    let heat = Heat::new(subject, compilations);
    let sections = sections(&heat, compilations);
    let weights = sections.iter().scan(0, |total, section| {
        *total += section.weight();
        Some(*total)
    });
    let outcome = match (&run.ending.stop, subject.message) {
        (_, Some(message)) => message.text(),
        (Stop::Halted, _) => "Finished",
        _ => "Its input or output failed",
    };
    let facts = vec![
        ("Engine", if is_jit { "the JIT" } else { "the interpreter" }.to_owned()),
        ("Run time", milliseconds(run.time)),
        ("Instructions", profile::as_written(program, &run.counts).iter().sum::<u64>().to_string()),
        ("Code size", format!("{} words", program.code.end_address())),
        ("Allocated", format!("{} bytes", run.allocated_bytes.iter().sum::<u64>())),
        ("Collections", run.heap.collections.to_string()),
        ("Target", format!("{} ({})", host::target(), host::features().join(" "))),
    ];
    Page {
        subject,
        outcome,
        facts,
        bands: chart::bands(run),
        compiling: chart::compiling(run),
        source: (1..=program.source.text().lines().count().min(MOST_SOURCE_LINES))
            .flat_map(|line| heat.rows_with_costs(line))
            .collect(),
        is_jit,
        reasons,
        open_sections: weights.take_while(|&total| total <= MOST_OPEN_ELEMENTS).count().max(1),
        sections,
    }
    .to_string()
}

/// Marks each source line with its instructions, its time and its allocations, and gives it its remarks.
struct Heat<'a> {
    subject: &'a Subject<'a>,
    lines: BTreeMap<usize, u64>,
    most: u64,
    remarks: BTreeMap<usize, Vec<String>>,
    bytes: BTreeMap<usize, u64>,
}

impl<'a> Heat<'a> {
    fn new(subject: &'a Subject<'a>, compilations: &[Compilation]) -> Self {
        let remarks = remarks::by_line(subject.program, compilations);
        let lines = profile::by_line(subject.program, &subject.run.counts);
        let bytes = profile::bytes_by_line(subject.program, &subject.run.allocated_bytes);
        Heat { subject, most: lines.values().copied().max().unwrap_or(1), lines, remarks, bytes }
    }

    /// A source line, and then its remarks.
    fn rows(&self, line: usize) -> Vec<Row> {
        let remark =
            |text: &String| Row { text: text.clone(), line, class: "remark", ..Row::default() };
        [self.row(line)]
            .into_iter()
            .chain(self.remarks.get(&line).into_iter().flatten().map(remark))
            .collect()
    }

    fn rows_with_costs(&self, line: usize) -> Vec<Row> {
        let mut rows = self.rows(line);
        rows[0].costs = Some(self.costs(line));
        rows
    }

    fn costs(&self, line: usize) -> Costs {
        let times = self.subject.times;
        let percent = times.percent_of_line(line);
        Costs {
            time: percent.map(|percent| format!("{percent:.1}%")).unwrap_or_default(),
            // Each level is a quarter of the one above, as for the counts.
            time_level: percent.map_or(0, |percent| {
                [1.0, 3.0, 12.0, 48.0].partition_point(|&least| least <= percent)
            }),
            helpers: percent.map(|_| times.helpers_of_line(line)).unwrap_or_default(),
            bytes: self.bytes.get(&line).map(|&bytes| abbreviated(bytes) + "B").unwrap_or_default(),
        }
    }

    fn row(&self, line: usize) -> Row {
        // Each level is a quarter as hot as the one above.
        let heat = self.lines.get(&line).map(|&count| {
            (abbreviated(count), 4u8.saturating_sub((self.most / count).ilog(4) as u8))
        });
        let has_failed = self.subject.message.is_some_and(|message| message.line() == line);
        let heat = Some(heat.unwrap_or_default());
        let class = if has_failed { "failed" } else { "" };
        Row { heat, class, ..Row::of_source(self.subject.program, line) }
    }
}

/// At most five characters. `--profile` gives exact counts.
fn abbreviated(mut count: u64) -> String {
    let mut units = ["", "k", "M", "G", "T", "P", "E"].into_iter();
    let mut unit = units.next();
    while count >= 10_000 {
        count /= 1000;
        unit = units.next();
    }
    format!("{count}{}", unit.unwrap_or_default())
}

/// A section for each unit, and one for each function that has none. The hottest function is first.
fn sections(heat: &Heat, compilations: &[Compilation]) -> Vec<Section> {
    let Subject { program, run, options, .. } = *heat.subject;
    let verified = program.verified.as_ref().ok();
    let unverified =
        if verified.is_none() { Cfg::of_each_function(&program.code) } else { Vec::new() };
    let known = verified.iter().flat_map(|verified| verified.functions.values());
    let mut functions = Vec::from_iter(
        known
            .map(|function| (&function.cfg, Some(function)))
            .chain(unverified.iter().map(|cfg| (cfg, None))),
    );
    functions.sort_by_cached_key(|(cfg, _)| {
        Reverse(cfg.instructions().map(|at| run.counts[at]).sum::<u64>())
    });
    let mut units = BTreeMap::<_, Vec<_>>::new();
    for compilation in compilations {
        let entry = verified
            .map(|verified| verified.functions[verified.function_of(compilation.at)].cfg.entry);
        units.entry(entry).or_default().push(Some(compilation));
    }
    let mut inlined = verified
        .map(|verified| inlined::by_function(program, verified, compilations))
        .unwrap_or_default();
    let mut sections = Vec::new();
    let mut elements = 0;
    for (cfg, function) in functions {
        for (n, unit) in
            units.remove(&Some(cfg.entry)).unwrap_or(vec![None]).into_iter().enumerate()
        {
            let mut section = Section::new(program, cfg, |line| heat.rows(line));
            section.is_abridged = elements > MOST_ELEMENTS || cfg.blocks.len() > MOST_BLOCKS_SHOWN;
            section.story = match unit {
                Some(unit) if options.jit.is_none() => {
                    format!("{} bytes if compiled", unit.code_bytes)
                }
                Some(unit) => format!(
                    "{}; compiled in {} to {} bytes",
                    why_compiled(program, unit),
                    milliseconds(unit.time),
                    unit.code_bytes
                ),
                None if run.counts[cfg.entry] == 0 => "never called".to_owned(),
                None => match inlined.remove(&cfg.entry) {
                    Some(code) => {
                        if !section.is_abridged {
                            section.add_columns(code.form, code.machine_code);
                        }
                        format!("inlined in {}", code.holders.join("; "))
                    }
                    None => "not compiled".to_owned(),
                },
            };
            if let Some((unit, inspection)) =
                unit.and_then(|unit| Some((unit, unit.inspection.as_ref()?)))
            {
                section.name = inlined::unit_name(program, unit);
                section.is_compiled = true;
                section.add_code(program, inspection);
                section.steps =
                    if section.is_abridged { Vec::new() } else { steps::of(program, inspection) };
            }
            if n == 0 && !section.is_abridged {
                section.drawing = Some(Drawing::new(program, cfg));
                let facts = verified
                    .zip(function)
                    .map(|(verified, function)| flow::analyse(program, verified, function));
                section.flow = facts.unwrap_or_default();
            }
            elements += section.weight();
            sections.push(section);
        }
    }
    sections
}
