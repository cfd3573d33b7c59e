//! Writes the marks. A name or some output is a student's, and stays mere text in every format.

use std::io::{self, Write};
use std::path::Path;

use clap::ValueEnum;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};
use serde_json::json;

use super::verdict::{Mark, Row, Verdict};
use crate::command::console::{json_line, printable};
use crate::command::files::has_extension;
use crate::command::names::natural_order;

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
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

/// How CSV is written.
#[derive(Clone, Copy)]
pub struct CsvStyle {
    pub with_totals: bool,
    pub separator: u8,
    /// Whether to start with a byte-order mark even if all the text is ASCII.
    pub is_for_a_file: bool,
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of_file(path: &Path) -> Option<Format> {
        let extensions = [("csv", Format::Csv), ("json", Format::Json), ("xml", Format::Junit)];
        extensions.into_iter().find(|(name, _)| has_extension(path, name)).map(|(_, format)| format)
    }

    pub fn write(self, rows: &[Row], style: CsvStyle) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        match self {
            Format::Text => text(rows, &mut out)?,
            Format::Json => json(rows, &mut out)?,
            Format::Junit => junit(rows, &mut out)?,
            Format::Csv => csv(rows, style, &mut out)?,
        }
        Ok(out)
    }
}

/// Whether a text is results in one of the formats.
pub fn is_results(text: &str) -> bool {
    let last_line = text.lines().next_back().unwrap_or_default();
    let is_total = matches!(
        Vec::from_iter(last_line.split([' ', ',']))[..],
        [_, "passed", "", _, "failed", ..]
    );
    let is_csv = text.strip_prefix("program").is_some_and(|rest| rest.starts_with(SEPARATORS));
    is_total
        || is_csv
        || text.starts_with(r#"{"program":"#)
        || text.contains(r#"<testsuites name="parva test""#)
}

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

pub fn separator(text: &str) -> Result<u8, &'static str> {
    let sign = if ["tab", "\\t"].contains(&text) { Some('\t') } else { text.parse().ok() };
    let sign = sign.filter(|sign| SEPARATORS.contains(sign));
    sign.map(|sign| sign as u8).ok_or(r#"expected ",", ";", "|" or tab"#)
}

fn count(rows: &[Row], is_wanted: impl Fn(Verdict) -> bool) -> usize {
    rows.iter().map(|row| row.count(&is_wanted)).sum()
}

fn text(rows: &[Row], out: &mut Vec<u8>) -> io::Result<()> {
    for row in rows {
        let program = printable(&row.program);
        if let Some(reason) = row.obstacle() {
            writeln!(out, "{program}: not marked: {reason}")?;
            continue;
        }
        writeln!(out, "{program}: {} of {} passed", row.passed(), row.marks.len())?;
        let others =
            Vec::from_iter(row.marks.iter().filter(|mark| mark.verdict != Verdict::Passed));
        for alike in others.chunk_by(|a, b| (a.verdict, &a.detail) == (b.verdict, &b.detail)) {
            let cases = Vec::from_iter(alike.iter().map(|mark| printable(&mark.case)));
            writeln!(out, "  {}: {}", cases.join(", "), alike[0].verdict.name())?;
            for line in alike[0].detail.lines() {
                writeln!(out, "    {line}")?;
            }
        }
    }
    writeln!(out, "{}", total(rows))
}

/// One line that counts the results.
pub fn total(rows: &[Row]) -> String {
    let count_of = |wanted| count(rows, |verdict| verdict == wanted);
    let failed = count(rows, Verdict::is_failure);
    let mut line = format!("{} passed, {failed} failed", count_of(Verdict::Passed));
    let others = [
        (rows.iter().filter_map(Row::obstacle).count(), "not marked"),
        (count_of(Verdict::SystemError), "with a system error"),
        (count_of(Verdict::Incomplete), "incomplete"),
    ];
    for (number, what) in others.into_iter().filter(|&(number, _)| number > 0) {
        line += &format!(", {number} {what}");
    }
    line
}

fn json(rows: &[Row], out: &mut Vec<u8>) -> io::Result<()> {
    for row in rows {
        for mark in &row.marks {
            let object = json!({
                "program": row.program,
                "case": mark.case,
                "result": mark.verdict.name(),
                "seconds": mark.time.as_micros() as f64 / 1e6,
                "detail": mark.detail,
            });
            out.write_all(json_line(&object).as_bytes())?;
        }
    }
    Ok(())
}

fn junit(rows: &[Row], out: &mut Vec<u8>) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(&mut *out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let suites = suite_tag("testsuites", "parva test", rows);
    xml.write_event(Event::Start(suites.borrow()))?;
    for row in rows {
        let program = printable(&row.program);
        let suite = suite_tag("testsuite", &program, std::slice::from_ref(row));
        xml.write_event(Event::Start(suite.borrow()))?;
        for mark in &row.marks {
            test_case(&mut xml, &program, mark)?;
        }
        xml.write_event(Event::End(suite.to_end()))?;
    }
    xml.write_event(Event::End(suites.to_end()))?;
    writeln!(out)
}

fn suite_tag<'a>(element: &'a str, name: &str, rows: &[Row]) -> BytesStart<'a> {
    let seconds: f64 =
        rows.iter().flat_map(|row| &row.marks).map(|mark| mark.time.as_secs_f64()).sum();
    BytesStart::new(element).with_attributes([
        ("name", name),
        ("tests", &count(rows, |_| true).to_string()),
        ("failures", &count(rows, Verdict::is_failure).to_string()),
        ("errors", &count(rows, Verdict::is_error).to_string()),
        ("time", &format!("{seconds:.3}")),
    ])
}

fn test_case(xml: &mut Writer<impl Write>, program: &str, mark: &Mark) -> io::Result<()> {
    let tag = BytesStart::new("testcase").with_attributes([
        ("classname", program),
        ("name", &printable(&mark.case)),
        ("time", &format!("{:.3}", mark.time.as_secs_f64())),
    ]);
    xml.write_event(Event::Start(tag.borrow()))?;
    if mark.verdict != Verdict::Passed {
        let element = xml.create_element(if mark.verdict.is_error() { "error" } else { "failure" });
        let attributes = ["type", "message"].map(|key| (key, mark.verdict.name()));
        element.with_attributes(attributes).write_text_content(BytesText::new(&mark.detail))?;
    }
    xml.write_event(Event::End(tag.to_end()))
}

fn csv(rows: &[Row], style: CsvStyle, out: &mut Vec<u8>) -> io::Result<()> {
    let marked = rows.iter().filter(|row| row.obstacle().is_none());
    let mut cases = Vec::from_iter(marked.flat_map(|row| &row.marks).map(|mark| &mark.case));
    cases.sort_by(|a, b| natural_order(a, b));
    cases.dedup();

    let mut heading = vec!["program".to_owned()];
    heading.extend(cases.iter().map(|case| printable(case)));
    if style.with_totals {
        heading.extend(["passed".to_owned(), "total".to_owned()]);
    }
    let mut lines = vec![heading];
    for row in rows {
        let mut cells = vec![printable(&row.program)];
        for &case in &cases {
            let mark = row.marks.iter().find(|mark| &mark.case == case || row.obstacle().is_some());
            cells.push(mark.map_or("", |mark| mark.verdict.name()).to_owned());
        }
        if style.with_totals {
            cells.extend([row.passed().to_string(), row.marks.len().to_string()]);
        }
        lines.push(cells);
    }
    // Without a byte-order mark, Excel takes UTF-8 for the local code page.
    if style.is_for_a_file || !lines.iter().flatten().all(|cell| cell.is_ascii()) {
        write!(out, "\u{feff}")?;
    }
    let mut writer = csv::WriterBuilder::new().delimiter(style.separator).from_writer(out);
    for line in lines {
        writer.write_record(line.iter().map(|cell| inert(cell, style.separator)))?;
    }
    writer.flush()
}

/// A spreadsheet takes a cell that starts with one of four signs as a formula, unless an apostrophe comes first.
/// One that expects another separator than ours may start a new cell after a semicolon or a comma.
fn inert(cell: &str, separator: u8) -> String {
    let is_formula =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
    let parts = cell.split_inclusive(|c| c == ';' || c == ',' && separator != b',');
    parts.flat_map(|part| [if is_formula(part) { "'" } else { "" }, part]).collect()
}
