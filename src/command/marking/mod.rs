//! `parva test`: runs many programs on many cases, and says which gave the expected output.

mod compare;
mod formats;
mod runner;
mod submissions;
mod trial;
mod verdict;

use std::collections::BTreeMap;
use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::{Parser, ValueHint};
use parva_frontend::Language;
use parva_frontend::files::definitions_for;

use super::cases::{self, Case, CasesBeside};
use super::console::{print, printable, warn};
use super::files::unreadable;
use super::limits::Limits;
use super::signals::Signal;
use super::{Status, Trouble, arguments};
use compare::Leniency;
use formats::Format;
use runner::{Ran, Runner};
use submissions::{Submission, warn_unmarked};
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

    /// Leave out what `read` writes
    #[arg(long)]
    ignore_prompts: bool,

    #[command(flatten)]
    leniency: Leniency,

    /// How to write the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,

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

/// What the model answer wrote, by the name of the case.
type ModelOutputs = BTreeMap<String, Vec<u8>>;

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
    let lecturers = Vec::from_iter(arguments.cases.iter().chain(&arguments.model));
    let submissions = submissions::find(&arguments.paths, common.as_deref(), &lecturers)?;
    require_a_program(&submissions)?;

    let signal = Signal::catch();
    let runner = Runner::new(&arguments, &signal);
    let model_outputs = match (&arguments.model, &common) {
        (Some(model), Some(cases)) => run_model(&runner, model, cases, &arguments)?,
        _ => ModelOutputs::new(),
    };
    let rows = mark_all(&runner, &submissions, &model_outputs, &arguments)?;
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

fn run_model(
    runner: &Runner,
    model: &Path,
    cases: &[Case],
    arguments: &Arguments,
) -> Result<ModelOutputs, Trouble> {
    let runs = runner
        .each(cases, |case| runner.run(model, case.input.as_deref(), !arguments.ignore_prompts))?;
    let mut outputs = ModelOutputs::new();
    for (case, ran) in cases.iter().zip(runs) {
        if ran.verdict == Verdict::Incomplete {
            continue;
        } else if ran.verdict != Verdict::Passed {
            let name = printable(&case.name);
            return Err(format!(
                "the model answer fails on case {name}: {}\n{}",
                ran.verdict.name(),
                ran.detail
            ));
        }
        if let Some(file) = &case.expected {
            let written = fs::read(file).map_err(|error| unreadable(file, error))?;
            if compare::difference(&written, &ran.output, arguments.leniency).is_some() {
                warn(&format!(
                    "{} is left out: the model answer writes something else",
                    file.display()
                ));
            }
        }
        outputs.insert(case.name.clone(), ran.output);
    }
    Ok(outputs)
}

fn mark_all(
    runner: &Runner,
    submissions: &[Submission],
    model_outputs: &ModelOutputs,
    arguments: &Arguments,
) -> Result<Vec<Row>, Trouble> {
    let jobs = submissions
        .iter()
        .flat_map(|submission| submission.cases.iter().map(move |case| (submission, case)));
    let marks = runner.each(&Vec::from_iter(jobs), |&(submission, case)| {
        let ran = match &submission.obstacle {
            Some(reason) => Ran::without_running(Verdict::NotMarked, reason),
            None => judge(runner, &submission.path, case, model_outputs, arguments),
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

fn judge(
    runner: &Runner,
    program: &Path,
    case: &Case,
    model_outputs: &ModelOutputs,
    arguments: &Arguments,
) -> Ran {
    let try_with = |prompts| {
        let ran = runner.run(program, case.input.as_deref(), prompts);
        if ran.verdict != Verdict::Passed {
            return ran;
        }
        let difference = match model_outputs.get(&case.name) {
            Some(expected) => compare::difference(expected, &ran.output, arguments.leniency),
            None => {
                let file = case.expected.clone().unwrap_or_default();
                match fs::read(&file) {
                    Ok(expected) => compare::difference(&expected, &ran.output, arguments.leniency),
                    Err(error) => {
                        return Ran::without_running(
                            Verdict::SystemError,
                            &unreadable(&file, error),
                        );
                    }
                }
            }
        };
        match difference {
            Some(detail) => Ran { verdict: Verdict::WrongOutput, detail, ..ran },
            None => ran,
        }
    };
    let ran = try_with(!arguments.ignore_prompts);
    // An expected file may have the prompts in it, and a lenient flag must not fail what passes without it.
    if arguments.ignore_prompts && arguments.model.is_none() && ran.verdict == Verdict::WrongOutput
    {
        return Some(try_with(true)).filter(|ran| ran.verdict == Verdict::Passed).unwrap_or(ran);
    }
    ran
}

fn report(rows: &[Row], arguments: &Arguments) -> Result<Status, Trouble> {
    let text = arguments.format.write(rows, arguments.totals);
    print(&text.map_err(|error| format!("cannot write the results: {error}"))?)?;
    let any = |wanted| rows.iter().any(|row| row.count(|verdict| verdict == wanted) > 0);
    if arguments.format == Format::Csv {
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
