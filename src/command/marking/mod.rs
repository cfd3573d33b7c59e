//! `parva test`: runs many programs on many cases, and says which gave the expected output.

mod compare;
mod exercise;
mod formats;
mod judging;
mod results_file;
mod runner;
mod submissions;
mod trial;
mod verdict;

use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::{Parser, ValueHint};
use parva_frontend::Language;
use parva_frontend::files::definitions_for;

use super::cases::{self, Case, CasesBeside};
use super::console::{print, tell, warn};
use super::files::unreadable;
use super::leniency::Leniency;
use super::limits::Limits;
use super::signals::Signal;
use super::{Status, Trouble, arguments};
use exercise::Exercise;
use formats::{CsvStyle, Format};
use judging::Judge;
use runner::{Ran, Runner};
use submissions::{Search, Submission, warn_unmarked};
use verdict::{Mark, Row, Verdict};

/// Runs each program that has a NAME.out beside it, on NAME.in if there is one, and compares the output.
#[derive(Parser)]
#[command(name = "parva test", args_override_self = true)]
#[command(
    after_help = "Status: 0 all passed, 1 some did not, 2 nothing to test or the machine failed"
)]
struct Arguments {
    /// Programs, or folders to search for them
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Run every program on every X.in and X.out under this folder instead; may be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    cases: Vec<PathBuf>,

    /// Expect what this model answer writes
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    model: Option<PathBuf>,

    /// Mark only the program of this name, and give each student one row
    #[arg(long, value_name = "NAME")]
    exercise: Option<String>,

    /// Let the model answer fail on a case; an answer must then write the same and fail with the same kind of error
    #[arg(long, requires = "model")]
    allow_errors: bool,

    /// Leave out what `read` writes
    #[arg(long)]
    ignore_prompts: bool,

    #[command(flatten)]
    leniency: Leniency,

    /// How to write the results [default: what the name of --output suggests, or else text]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Write the results to this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Put this between the cells of CSV, such as ";" where the decimal sign is a comma
    #[arg(long, value_name = "SIGN", value_parser = formats::separator)]
    separator: Option<u8>,

    /// Add the columns `passed` and `total` to CSV
    #[arg(long)]
    totals: bool,

    /// How many programs run at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,

    /// Definitions of private opcodes, in place of a parva.opcodes beside the program
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    opcodes: Option<PathBuf>,

    /// Makes this process one of the trials that the command starts.
    #[arg(long, hide = true)]
    as_trial: bool,

    #[command(flatten)]
    limits: Limits,
}

impl Arguments {
    fn format(&self) -> Format {
        let suggested = self.output.as_deref().and_then(Format::of_file);
        self.format.or(suggested).or(self.separator.map(|_| Format::Csv)).unwrap_or_default()
    }
}

pub fn main() -> Result<Status, Trouble> {
    let arguments = Arguments::parse_from(arguments::of_subcommand("parva test"));
    if arguments.as_trial {
        trial::be_one(&arguments);
    }
    if let Some(model) = &arguments.model {
        model.metadata().map_err(|error| unreadable(model, error))?;
    }
    // A mistake in the lecturer's own definitions must not count against the class.
    if let Some(opcodes) = &arguments.opcodes {
        definitions_for(opcodes, Language::Assembly, Some(opcodes)).map_err(|bad| bad.summary())?;
    }
    let common = common_cases(&arguments)?;
    if let Some(output) = &arguments.output {
        results_file::check_contents(output, &arguments)?;
    }
    let lecturers = arguments.cases.iter().chain(&arguments.model).chain(&arguments.output);
    let search = Search::new(common.as_deref(), lecturers);
    let submissions = match &arguments.exercise {
        Some(name) => Exercise::named(name).find(&arguments.paths, search)?,
        None => search.find(&arguments.paths, Search::named)?,
    };
    require_a_program(&submissions)?;
    if let Some(output) = &arguments.output {
        results_file::check_is_unused(output, &submissions, &arguments)?;
    }

    let signal = Signal::catch();
    let runner = Runner::new(&arguments, &signal);
    let judge = Judge::new(&runner, common.as_deref().unwrap_or_default(), &arguments)?;
    let rows = mark_all(&runner, &judge, &submissions)?;
    let status = report(&rows, &arguments);
    signal.end_if_arrived();
    status
}

/// The cases that every program is run on, unless each has its own.
fn common_cases(arguments: &Arguments) -> Result<Option<Vec<Case>>, Trouble> {
    if arguments.cases.is_empty() {
        return Ok(arguments.model.as_ref().map(|model| vec![CasesBeside::default().of(model)]));
    }
    let mut cases = cases::in_folders(&arguments.cases)?;
    if arguments.model.is_none() {
        for lone in cases.extract_if(.., |case| case.expected.is_none()) {
            let input = lone.input.unwrap_or_default();
            warn(&format!(
                "{} is left out: it has no expected output; add one, or give --model",
                input.display()
            ));
        }
    }
    if cases.is_empty() {
        let wanted = if arguments.model.is_some() { ".in" } else { ".out" };
        let folders = Vec::from_iter(arguments.cases.iter().map(|folder| folder.to_string_lossy()));
        return Err(format!(
            "nothing to test: there is no {wanted} file in {}",
            folders.join(" or ")
        ));
    }
    Ok(Some(cases))
}

fn require_a_program(submissions: &[Submission]) -> Result<(), Trouble> {
    if submissions.iter().any(|submission| submission.obstacle.is_none()) {
        return Ok(());
    }
    for Submission { path, obstacle, .. } in submissions {
        warn_unmarked(path, obstacle.as_deref().unwrap_or_default());
    }
    Err("nothing to test: no program here has a case to be run on".to_owned())
}

fn mark_all(
    runner: &Runner,
    judge: &Judge,
    submissions: &[Submission],
) -> Result<Vec<Row>, Trouble> {
    let jobs = submissions
        .iter()
        .flat_map(|submission| submission.cases.iter().map(move |case| (submission, case)));
    let marks = runner.each(&Vec::from_iter(jobs), |&(submission, case)| {
        let ran = match &submission.obstacle {
            Some(reason) => Ran::without_running(Verdict::NotMarked, reason),
            None => judge.mark(&submission.path, case),
        };
        Mark { case: case.name.clone(), verdict: ran.verdict, time: ran.time, detail: ran.detail }
    })?;
    let mut marks = marks.into_iter();
    let rows = submissions.iter().map(|submission| Row {
        program: submission.path.to_string_lossy().into_owned(),
        marks: marks.by_ref().take(submission.cases.len()).collect(),
    });
    Ok(rows.collect())
}

fn write_results(rows: &[Row], arguments: &Arguments) -> Result<(), Trouble> {
    let style = CsvStyle {
        with_totals: arguments.totals,
        separator: arguments.separator.unwrap_or(b','),
        is_for_a_file: arguments.output.is_some(),
    };
    let text = arguments.format().write(rows, style);
    let text = text.map_err(|error| format!("cannot write the results: {error}"))?;
    let Some(output) = &arguments.output else { return print(&text).map(|_| ()) };
    if let Err(trouble) = results_file::write(output, &text) {
        // The marking may have taken long, so its results are not thrown away.
        print(&text)?;
        return Err(trouble);
    }
    tell(&format!("{}\n", formats::total(rows)));
    Ok(())
}

fn report(rows: &[Row], arguments: &Arguments) -> Result<Status, Trouble> {
    write_results(rows, arguments)?;
    let any = |wanted| rows.iter().any(|row| row.count(|verdict| verdict == wanted) > 0);
    if arguments.format() == Format::Csv {
        // A spreadsheet has no room for the reasons.
        for row in rows {
            if let Some(reason) = row.obstacle() {
                warn_unmarked(Path::new(&row.program), reason);
            }
        }
    }
    if any(Verdict::Incomplete) {
        warn("the marking was interrupted, so the results are incomplete");
    }
    let mut marks = rows.iter().flat_map(|row| &row.marks);
    if let Some(mark) = marks.clone().find(|mark| mark.verdict == Verdict::SystemError) {
        return Err(format!("some runs are not marked, since the machine failed: {}", mark.detail));
    }
    Ok(if marks.all(|mark| mark.verdict == Verdict::Passed) {
        Status::Success
    } else {
        Status::Rejected
    })
}
