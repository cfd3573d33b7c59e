//! Writes the marks. A name or some output is a student's, and stays mere text in every format.

use std::collections::BTreeSet;
use std::io::{self, Write};

use clap::ValueEnum;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde_json::json;

use super::trial::{Mark, Verdict};
use crate::command::console::{json_line, printable};

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Format {
    /// The failures and a total, to be read
    #[default]
    Text,
    /// One object for each run
    Json,
    /// XML, for a continuous-integration server
    Junit,
    /// A row for each program and a column for each case
    Csv,
}

impl Format {
    pub fn write(self, marks: &[Mark]) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        match self {
            Format::Text => text(marks, &mut out),
            Format::Json => json(marks, &mut out),
            Format::Junit => junit(marks, &mut out),
            Format::Csv => csv(marks, &mut out),
        }
        .and(Ok(out))
    }
}

fn by_program<'m, 'j>(marks: &'m [Mark<'j>]) -> impl Iterator<Item = (String, &'m [Mark<'j>])> {
    let groups = marks.chunk_by(|a, b| a.job.program == b.job.program);
    groups.map(|group| (printable(&group[0].job.program.to_string_lossy()), group))
}

fn failures<'m, 'j>(marks: &'m [Mark<'j>]) -> impl Iterator<Item = &'m Mark<'j>> {
    marks.iter().filter(|mark| mark.verdict != Verdict::Passed)
}

fn text(marks: &[Mark], out: &mut Vec<u8>) -> io::Result<()> {
    for (program, marks) in by_program(marks) {
        writeln!(
            out,
            "{program}: {} of {} passed",
            marks.len() - failures(marks).count(),
            marks.len()
        )?;
        let failures = Vec::from_iter(failures(marks));
        for alike in failures.chunk_by(|a, b| (a.verdict, &a.detail) == (b.verdict, &b.detail)) {
            let cases = Vec::from_iter(alike.iter().map(|mark| printable(&mark.job.case.name)));
            writeln!(out, "  {}: {}", cases.join(", "), alike[0].verdict.name())?;
            for line in alike[0].detail.lines() {
                writeln!(out, "    {line}")?;
            }
        }
    }
    let failed = failures(marks).count();
    writeln!(out, "{} passed, {failed} failed", marks.len() - failed)
}

fn json(marks: &[Mark], out: &mut Vec<u8>) -> io::Result<()> {
    marks.iter().try_for_each(|mark| {
        let object = json!({
            "program": mark.job.program.to_string_lossy(),
            "case": mark.job.case.name,
            "result": mark.verdict.name(),
            "seconds": mark.time.as_micros() as f64 / 1e6,
            "detail": mark.detail,
        });
        out.write_all(json_line(&object).as_bytes())
    })
}

fn junit(marks: &[Mark], out: &mut Vec<u8>) -> io::Result<()> {
    let seconds = |marks: &[Mark]| {
        format!("{:.3}", marks.iter().map(|mark| mark.time.as_secs_f64()).sum::<f64>())
    };
    let totals = |name: &str, marks: &[Mark]| {
        [
            ("name", name.to_owned()),
            ("tests", marks.len().to_string()),
            ("failures", failures(marks).count().to_string()),
            ("time", seconds(marks)),
        ]
    };
    let mut xml = Writer::new_with_indent(&mut *out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    element(&mut xml, "testsuites", &totals("parva test", marks), |xml| {
        by_program(marks).try_for_each(|(program, marks)| {
            element(xml, "testsuite", &totals(&program, marks), |xml| {
                marks.chunks(1).try_for_each(|one| {
                    let name = printable(&one[0].job.case.name);
                    let attributes =
                        [("classname", program.clone()), ("name", name), ("time", seconds(one))];
                    element(xml, "testcase", &attributes, |xml| {
                        failures(one).try_for_each(|mark| failure(xml, mark))
                    })
                })
            })
        })
    })?;
    writeln!(out)
}

fn failure<W: Write>(xml: &mut Writer<W>, mark: &Mark) -> io::Result<()> {
    let attributes = ["type", "message"].map(|key| (key, mark.verdict.name()));
    let failure = xml.create_element("failure").with_attributes(attributes);
    failure.write_text_content(BytesText::new(&mark.detail)).map(drop)
}

fn element<W: Write>(
    xml: &mut Writer<W>,
    name: &str,
    attributes: &[(&str, String)],
    content: impl FnOnce(&mut Writer<W>) -> io::Result<()>,
) -> io::Result<()> {
    let attributes = attributes.iter().map(|(key, value)| (*key, value.as_str()));
    xml.create_element(name).with_attributes(attributes).write_inner_content(content).map(drop)
}

fn csv(marks: &[Mark], out: &mut Vec<u8>) -> io::Result<()> {
    let cases = BTreeSet::from_iter(marks.iter().map(|mark| &mark.job.case.name));
    let mut rows = vec![Vec::from_iter(
        ["program".to_owned()].into_iter().chain(cases.iter().map(|case| printable(case))),
    )];
    for (program, marks) in by_program(marks) {
        let result = |case| {
            marks
                .iter()
                .find(|mark| &mark.job.case.name == case)
                .map_or("", |mark| mark.verdict.name())
        };
        rows.push(
            [program]
                .into_iter()
                .chain(cases.iter().map(|&case| result(case).to_owned()))
                .collect(),
        );
    }
    // Without a byte-order mark, Excel takes UTF-8 for the local code page.
    if !rows.iter().flatten().all(|cell| cell.is_ascii()) {
        write!(out, "\u{feff}")?;
    }
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        writer.write_record(row.iter().map(|cell| inert(cell)))?;
    }
    writer.flush()
}

/// A spreadsheet takes a cell that starts with one of four signs as a formula, unless an apostrophe
/// comes first. Where the separator is a semicolon, it may start a new cell after one.
fn inert(cell: &str) -> String {
    let is_formula =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
    let parts =
        cell.split(';').map(|part| format!("{}{part}", if is_formula(part) { "'" } else { "" }));
    Vec::from_iter(parts).join(";")
}
