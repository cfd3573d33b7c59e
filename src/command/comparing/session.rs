//! Takes one program through the comparisons that were asked for, and makes its report.

use std::fs;
use std::path::Path;

use parva_pvm::text::decode;

use super::clock::Clock;
use super::compiler::{self, Compiled};
use super::difference::Pair;
use super::findings::{Finding, Obstacle};
use super::loading::{ProgramFile, Refusal};
use super::machine::{Comparison, Files, Machine};
use super::report::{Against, Report};
use super::search::{Inputs, search};
use super::tool::{LISTING, PROGRAM, Tool};
use super::{Arguments, prompts, staleness};
use crate::Program;
use crate::command::cases::{self, Case, CasesBeside};
use crate::command::console::short;
use crate::command::names::Kind;
use crate::command::signals::Signal;
use crate::command::{Trouble, files};

pub struct Session<'a> {
    arguments: &'a Arguments,
    compiler: Option<Tool>,
    machine: Option<Machine>,
    common_cases: Vec<Case>,
    beside: CasesBeside,
    /// Ctrl-C is caught when there may be a process to end and a scratch folder to remove.
    signal: Option<Signal>,
}

/// Why a comparison ended early.
enum Early {
    Found(Finding),
    /// No other comparison would fare better.
    Trouble(Trouble),
}

impl From<Trouble> for Early {
    fn from(trouble: Trouble) -> Early {
        Early::Trouble(trouble)
    }
}

fn not_compared(obstacle: Obstacle) -> impl Fn(Refusal) -> Early {
    move |lines| Early::Found(Finding::NotCompared(obstacle, lines))
}

fn not_run(why: Trouble) -> Early {
    not_compared(Obstacle::NotRun)(vec![why])
}

fn refusal_of(path: &Path) -> impl Fn(Refusal) -> Early + use<> {
    not_compared(match Kind::of(path) {
        Kind::Source => Obstacle::SourceRefused,
        _ => Obstacle::ListingRefused,
    })
}

impl<'a> Session<'a> {
    pub fn new(arguments: &'a Arguments) -> Result<Self, Trouble> {
        let common_cases = cases::in_folders(&arguments.cases)?;
        if common_cases.is_empty() && !arguments.cases.is_empty() {
            return Err("nothing to compare on: --cases has no .in file".to_owned());
        }
        let compiler = arguments.compiler.clone().map(|tool| match tool.mentions(PROGRAM) {
            true => tool,
            false => tool.with_last_word(PROGRAM),
        });
        let machine = arguments.machine.clone().map(|tool| Machine::new(tool, &arguments.answers));
        if compiler.is_none() && machine.as_ref().is_some_and(|machine| machine.mentions(LISTING)) {
            return Err(format!(
                "{LISTING} stands for what --compiler writes; give that too, or use {PROGRAM}"
            ));
        }
        let signal = (compiler.is_some() || machine.is_some()).then(Signal::catch);
        let beside = CasesBeside::default();
        Ok(Session { arguments, compiler, machine, common_cases, beside, signal })
    }

    /// Compares a source with a listing that has been made already.
    pub fn compare_files(&mut self, source: &Path, listing: &Path) -> Result<Report, Trouble> {
        let mut report = Report::new(source, Against::Listing);
        report.listing = Some(listing.to_string_lossy().into_owned());
        self.complete(report, source, |session, inputs, report| {
            let source = ProgramFile::read(source).map_err(refusal_of(source))?;
            let ours = session.translate(&source, true)?;
            let listing = ProgramFile::read(listing).map_err(refusal_of(listing))?;
            session.timed(&source, |clock| {
                session.compare_listing([&source, &listing], &ours, inputs, clock, report)
            })
        })
    }

    /// Tries the student's compiler on a program, and then, unless that shows a fault, their machine.
    pub fn try_tools(&mut self, path: &Path) -> Result<Report, Trouble> {
        let is_compiled = self.compiler.is_some() && Kind::of(path) == Kind::Source;
        let report =
            Report::new(path, if is_compiled { Against::Compiler } else { Against::Machine });
        self.complete(report, path, |session, inputs, report| {
            let program = ProgramFile::read(path).map_err(refusal_of(path))?;
            let mut listing = None;
            if let Some(compiler) = session.compiler.as_ref().filter(|_| is_compiled) {
                let compare =
                    |clock: &Clock| session.try_compiler(compiler, &program, inputs, clock, report);
                listing = Some(session.timed(&program, compare)?);
                if !report.is_alike() {
                    return Ok(());
                }
            }
            let Some(machine) = &session.machine else { return Ok(()) };
            report.against = if is_compiled { Against::Both } else { Against::Machine };
            let is_own_listing = Kind::of(path) != Kind::Source;
            let listing = listing.as_ref().or(is_own_listing.then_some(&program));
            let files = Files { program: &program, listing };
            session
                .timed(&program, |clock| session.try_machine(machine, files, inputs, clock, report))
        })
    }

    /// Calls `compare`, which fills in the report unless it ends early.
    fn complete(
        &mut self,
        mut report: Report,
        program: &Path,
        compare: impl FnOnce(&Self, &Inputs, &mut Report) -> Result<(), Early>,
    ) -> Result<Report, Trouble> {
        let inputs = self.inputs_for(program).map_err(not_run);
        let result = inputs.and_then(|inputs| compare(self, &inputs, &mut report));
        if let Some(signal) = &self.signal {
            signal.end_if_arrived();
        }
        match result {
            Ok(()) => Ok(report),
            Err(Early::Found(finding)) => Ok(Report { finding, ..report }),
            Err(Early::Trouble(trouble)) => Err(trouble),
        }
    }

    fn timed<T>(
        &self,
        program: &ProgramFile,
        work: impl FnOnce(&Clock) -> Result<T, Early>,
    ) -> Result<T, Early> {
        let limit = self.arguments.max_time;
        Clock::timing(&program.name, limit, self.signal.as_ref(), work)?
    }

    fn inputs_for(&mut self, program: &Path) -> Result<Inputs, Trouble> {
        let own = Vec::from_iter(Some(self.beside.of(program)).filter(|case| case.input.is_some()));
        let cases = if self.common_cases.is_empty() { &own } else { &self.common_cases };
        let read = |case: &Case| match &case.input {
            Some(path) => {
                Ok(decode(&fs::read(path).map_err(|error| files::unreadable(path, error))?))
            }
            None => Ok(String::new()),
        };
        match cases.is_empty() {
            true => Ok(Inputs::Invented { seed: self.arguments.seed, tries: self.arguments.tries }),
            false => cases.iter().map(read).collect::<Result<_, _>>().map(Inputs::Given),
        }
    }

    fn translate(&self, file: &ProgramFile, with_prompts: bool) -> Result<Program, Early> {
        file.translate(with_prompts, self.arguments.opcodes.as_deref())
            .map_err(refusal_of(&file.path))
    }

    /// Gives the compiler's listing.
    fn try_compiler(
        &self,
        compiler: &Tool,
        source: &ProgramFile,
        inputs: &Inputs,
        clock: &Clock,
        report: &mut Report,
    ) -> Result<ProgramFile, Early> {
        let finding =
            match (source.translate(true, None), compiler::compile(compiler, source, clock)?) {
                (Ok(ours), Compiled::Listing(listing)) => {
                    report.listing = Some(listing.name.clone());
                    self.compare_listing([source, &listing], &ours, inputs, clock, report)?;
                    return Ok(listing);
                }
                (_, Compiled::Failed(lines)) => Finding::NotCompared(Obstacle::NotRun, lines),
                (Ok(_), Compiled::Refused(lines)) => Finding::OnlyOneRefuses(
                    [vec!["we accept the source".to_owned()], lines].concat(),
                ),
                (Err(errors), Compiled::Listing(_)) => {
                    let accepts = vec!["your compiler accepts it".to_owned()];
                    Finding::OnlyOneRefuses([we_refuse(&errors), accepts].concat())
                }
                (Err(errors), Compiled::Refused(lines)) => {
                    Finding::BothRefuse([we_refuse(&errors[..1]), lines].concat())
                }
            };
        Err(Early::Found(finding))
    }

    fn compare_listing(
        &self,
        [source, listing]: [&ProgramFile; 2],
        ours: &Program,
        inputs: &Inputs,
        clock: &Clock,
        report: &mut Report,
    ) -> Result<(), Early> {
        let mut theirs = self.translate(listing, true)?;
        report.warnings = warnings_of(&theirs);
        let search_on = |programs: [&Program; 2]| {
            let pair = Pair { programs, leniency: self.arguments.leniency, clock };
            search(pair, inputs, self.arguments.max_steps).map_err(not_run)
        };
        (report.finding, report.tally) = search_on([ours, &theirs])?;
        if self.is_worth_trying_without_prompts(report) {
            let quiet = self.translate(source, false)?;
            prompts::remove_from(&mut theirs, ours, &quiet);
            (report.finding, report.tally) = search_on([&quiet, &theirs])?;
        }
        if report.against == Against::Listing && matches!(report.finding, Finding::Different(_)) {
            report.notes.extend(staleness::note([ours, &theirs], [&source.path, &listing.path]));
        }
        Ok(())
    }

    /// Programs are compared with their prompts first, so that `--ignore-prompts` fails nothing that passes without it.
    fn is_worth_trying_without_prompts(&self, report: &Report) -> bool {
        self.arguments.ignore_prompts && matches!(report.finding, Finding::Different(_))
    }

    /// Our machine runs the student's listing if there is one, so that only the machines differ.
    fn try_machine(
        &self,
        machine: &Machine,
        files: Files,
        inputs: &Inputs,
        clock: &Clock,
        report: &mut Report,
    ) -> Result<(), Early> {
        let Arguments { leniency, max_steps, .. } = *self.arguments;
        let file = files.listing.unwrap_or(files.program);
        let compare = |with_prompts| -> Result<_, Early> {
            let program = &self.translate(file, with_prompts)?;
            Ok(Comparison { machine, files, program, leniency, max_steps, clock }.run(inputs)?)
        };
        let mut note;
        (report.finding, report.tally, note) = compare(true)?;
        if self.is_worth_trying_without_prompts(report)
            && files.listing.is_none()
            && !clock.has_run_out()
        {
            // Most machines write the prompts, so a difference that remains is shown with them.
            let without = compare(false)?;
            if matches!(without.0, Finding::Alike) {
                (report.finding, report.tally, note) = without;
            }
        }
        report.notes.extend(note);
        Ok(())
    }
}

fn we_refuse(errors: &[String]) -> Vec<String> {
    let indented = errors.iter().map(|line| format!("  {line}"));
    Vec::from_iter(["we refuse the source".to_owned()].into_iter().chain(indented))
}

fn warnings_of(listing: &Program) -> Vec<String> {
    let mut warnings = Vec::from_iter(listing.warnings().iter().map(short));
    if let Err(why) = &listing.verified {
        let place = listing.source.place(listing.code.span(why.at));
        warnings.push(format!("{place}: note: the listing cannot be verified: {why}"));
    }
    warnings
}
