//! `parva test`: runs many programs on many cases, and says which gave the expected output.

mod compare;
mod find;
mod formats;
mod trial;

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use clap::{Parser, ValueHint};
use indicatif::{ProgressBar, ProgressStyle};

use super::console::print;
use super::limits::Limits;
use super::{Status, Trouble};
use find::Job;
use formats::Format;
use trial::{Mark, Verdict};

/// Runs each program that has a NAME.out beside it, on NAME.in if there is one, and compares the output.
#[derive(Parser)]
#[command(name = "parva test", args_override_self = true)]
#[command(after_help = "Status: 0 all passed, 1 some did not, 2 nothing to test")]
struct Arguments {
    /// Programs, or folders to search for them
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Run every program on every X.in and X.out in this folder instead
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    cases: Option<PathBuf>,

    /// Compare only the words of the output
    #[arg(long)]
    ignore_space: bool,

    /// How to write the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    /// Makes this process one of the trials that the command starts.
    #[arg(long, hide = true)]
    as_trial: bool,

    #[command(flatten)]
    limits: Limits,
}

pub fn main() -> Result<Status, Trouble> {
    let arguments =
        Arguments::parse_from(["parva test".into()].into_iter().chain(std::env::args_os().skip(2)));
    if arguments.as_trial {
        trial::be_one(&arguments.paths[0], arguments.limits);
    }
    let jobs = find::jobs(&arguments.paths, arguments.cases.as_deref())?;
    let marks = mark_all(&jobs, &arguments)?;
    let text = arguments.format.write(&marks);
    print(&text.map_err(|error| format!("cannot write the results: {error}"))?)?;
    let all_passed = marks.iter().all(|mark| mark.verdict == Verdict::Passed);
    Ok(if all_passed { Status::Success } else { Status::Rejected })
}

/// Keeps one trial running on each core, and gives the marks in the order of the jobs.
fn mark_all<'a>(jobs: &'a [Job], arguments: &Arguments) -> Result<Vec<Mark<'a>>, Trouble> {
    let style = ProgressStyle::with_template("marking {bar:40} {pos}/{len}")
        .expect("the template is valid");
    let (progress, next) =
        (ProgressBar::new(jobs.len() as u64).with_style(style), AtomicUsize::new(0));
    let work = || {
        let mut marks = Vec::new();
        while let n = next.fetch_add(1, Relaxed)
            && let Some(job) = jobs.get(n)
        {
            marks.push((n, trial::mark(job, arguments.limits, arguments.ignore_space)));
            progress.inc(1);
        }
        marks
    };
    let mut marks = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, NonZero::get).min(jobs.len());
        let helpers = Vec::from_iter(
            (1..cores).flat_map(|_| thread::Builder::new().spawn_scoped(scope, work)),
        );
        let mut marks = work();
        marks.extend(
            helpers.into_iter().flat_map(|helper| helper.join().expect("marking does not panic")),
        );
        marks
    });
    progress.finish_and_clear();
    marks.sort_by_key(|&(n, _)| n);
    marks.into_iter().map(|(_, mark)| mark).collect()
}
