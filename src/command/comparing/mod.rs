//! `parva compare`: runs a source, compiled by us, beside the listing that another compiler made of it.

mod difference;
mod invention;
mod observation;
mod report;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use clap::{Parser, ValueEnum, ValueHint};
use parva_frontend::Switches;
use parva_pvm::text::decode;

use super::cases::{self, Case, CasesBeside};
use super::console::{print, printable, short, warn};
use super::names::{Kind, Name, natural_path_order};
use super::{Status, Trouble, arguments, files};
use crate::Program;
use report::{Finding, Report};
use search::Search;

/// Runs each NAME.pav beside the NAME.cod or NAME.pvm next to it, and says whether they behave alike.
#[derive(Parser)]
#[command(name = "parva compare", args_override_self = true)]
#[command(
    after_help = "Status: 0 all were alike, 1 some differed or could not be compared, 2 there was no pair"
)]
struct Arguments {
    /// Sources or listings, or folders to search for them
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Use the inputs under this folder, and not NAME.in or input that is made up; may be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    cases: Vec<PathBuf>,

    /// How many inputs to make up for each pair, at most
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    tries: u32,

    /// Chooses the input that is made up
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Compare each run up to this many instructions
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    max_steps: u64,

    /// Definitions of private opcodes, in place of a parva.opcodes beside the listing
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    opcodes: Option<PathBuf>,

    /// How to write the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// A paragraph for each pair, to be read
    #[default]
    Text,
    /// One object for each pair
    Json,
}

pub fn main() -> Result<Status, Trouble> {
    let arguments = Arguments::parse_from(arguments::of_subcommand("parva compare"));
    let pairs = pairs(&arguments.paths)?;
    if pairs.is_empty() {
        return Err("nothing to compare: no NAME.pav here has a NAME.cod or a NAME.pvm beside it"
            .to_owned());
    }
    let common = cases::in_folders(&arguments.cases)?;
    if common.is_empty() && !arguments.cases.is_empty() {
        return Err("nothing to compare on: --cases has no .in file".to_owned());
    }
    let mut beside = CasesBeside::default();
    let mut status = Status::Success;
    for (source, listing) in &pairs {
        let own = Vec::from_iter(Some(beside.of(source)).filter(|case| case.input.is_some()));
        let report =
            compare(source, listing, if common.is_empty() { &own } else { &common }, &arguments);
        if !matches!(report.finding, Finding::Alike) {
            status = Status::Rejected;
        }
        let text = match arguments.format {
            Format::Text => report.text(),
            Format::Json => report.json(),
        };
        print(text.as_bytes())?;
    }
    Ok(status)
}

/// Each source with each listing of the same name. A program that has no partner gets a warning.
fn pairs(paths: &[PathBuf]) -> Result<Vec<(PathBuf, PathBuf)>, Trouble> {
    let mut folders = BTreeMap::new();
    let mut pairs = BTreeSet::new();
    for path in paths {
        for file in cases::files_under(path)? {
            let name = Name::of(&file);
            if !name.kind.is_program() && file != *path {
                continue;
            }
            let key = name.folded_stem();
            let neighbours = folders.entry(key.0.clone()).or_insert_with(|| programs_in(&key.0));
            let is_source = name.kind == Kind::Source;
            let alike = neighbours.get(&key.1).into_iter().flatten();
            let partners = Vec::from_iter(
                alike.filter(|other| (Kind::of(other) == Kind::Source) != is_source),
            );
            if partners.is_empty() || !name.kind.is_program() {
                let wanted = if is_source { "NAME.cod or NAME.pvm" } else { "NAME.pav" };
                warn(&format!(
                    "{} is not compared: it is not a program with a {wanted} beside it",
                    file.display()
                ));
                continue;
            }
            for partner in partners {
                pairs.insert(if is_source {
                    (file.clone(), partner.clone())
                } else {
                    (partner.clone(), file.clone())
                });
            }
        }
    }
    let mut pairs = Vec::from_iter(pairs);
    pairs.sort_by(|a, b| natural_path_order(&a.0, &b.0));
    Ok(pairs)
}

/// By their stems in lower case.
fn programs_in(folder: &Path) -> BTreeMap<String, Vec<PathBuf>> {
    let mut programs = BTreeMap::<_, Vec<_>>::new();
    for file in cases::files_in(folder, Kind::is_program) {
        programs.entry(Name::of(&file).folded_stem().1).or_default().push(file);
    }
    programs
}

fn compare(source: &Path, listing: &Path, cases: &[Case], arguments: &Arguments) -> Report {
    let mut report = Report::new(source, listing);
    let ours = load(source, arguments).map_err(|why| Finding::NotCompared("source-refused", why));
    let theirs =
        load(listing, arguments).map_err(|why| Finding::NotCompared("listing-refused", why));
    let (ours, theirs) = match (ours, theirs) {
        (Ok(ours), Ok(theirs)) => (ours, theirs),
        (Err(finding), _) | (_, Err(finding)) => return Report { finding, ..report },
    };
    report.warnings = theirs.warnings().iter().map(short).collect();
    if let Err(why) = &theirs.verified {
        let place = theirs.source.place(theirs.code.span(why.at));
        report
            .warnings
            .push(printable(&format!("{place}: note: the listing cannot be verified: {why}")));
    }
    let mut search = Search::new(&ours, &theirs, arguments.max_steps);
    let found = match cases {
        [] => search.invented(arguments.seed, arguments.tries),
        _ => inputs(cases).and_then(|inputs| search.given(&inputs)),
    };
    report.finding = match found {
        Ok(None) => Finding::Alike,
        Ok(Some(difference)) => Finding::Different(difference.into()),
        Err(why) => Finding::NotCompared("not-run", vec![printable(&why)]),
    };
    report.tally = search.tally();
    report
}

fn load(path: &Path, arguments: &Arguments) -> Result<Program, Vec<String>> {
    const ERRORS_SHOWN: usize = 3;
    let translation = files::translate(
        path,
        Kind::of(path).language(),
        Switches::default(),
        arguments.opcodes.as_deref(),
    );
    Program::of(translation.map_err(|why| vec![printable(&why)])?).map_err(|refusal| {
        let errors = refusal.messages().iter().filter(|message| message.is_error());
        let with_help = |error: &crate::Message| {
            let help = error
                .help
                .iter()
                .flat_map(|help| help.lines())
                .map(|line| format!("help: {}", printable(line)));
            Vec::from_iter([short(error)].into_iter().chain(help))
        };
        errors.take(ERRORS_SHOWN).flat_map(with_help).collect()
    })
}

fn inputs(cases: &[Case]) -> Result<Vec<String>, Trouble> {
    let read = |path: &PathBuf| fs::read(path).map_err(|error| files::unreadable(path, error));
    cases
        .iter()
        .map(|case| Ok(decode(&case.input.as_ref().map_or(Ok(Vec::new()), read)?)))
        .collect()
}
