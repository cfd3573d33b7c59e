//! Gives a student's machine a program and its input, and reads what came of them.

use std::path::Path;

use crate::ErrorKind;
use crate::command::comparing::clock::Clock;
use crate::command::comparing::loading::ProgramFile;
use crate::command::comparing::observation::{End, Observation};
use crate::command::comparing::tool::{self, Exit, INPUT, LISTING, OUTPUT, PROGRAM, Scratch, Tool};
use crate::command::{Trouble, error_kinds};

/// Interpret? Trace? Data file? Results file? Interpret again?
const COURSE_ANSWERS: &str = "y\nn\n{input}\n{output}\nn";

/// The errors of the course's machines that ours cannot have, since its assembler would refuse the program.
const FOREIGN_ERRORS: [&str; 2] = ["Illegal opcode", "Interpreter error"];

/// A student's machine, and the way to talk to it.
pub struct Machine {
    tool: Tool,
    /// The lines that are typed first, each with its line end.
    answers: String,
}

/// The files that the machine is given.
#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub program: &'a ProgramFile,
    pub listing: Option<&'a ProgramFile>,
}

pub struct Results {
    /// What the program wrote, without the machine's report of an error.
    pub output: String,
    pub end: TheirEnd,
    /// What the machine wrote besides.
    pub messages: Vec<String>,
}

#[derive(PartialEq)]
pub enum TheirEnd {
    Finished,
    /// It reported a run-time error. The kind is known if the report has one of our names in it.
    Failed {
        kind: Option<ErrorKind>,
        phrase: String,
    },
    /// It ended in some way in which no program should end.
    Broken {
        phrase: String,
    },
    /// We ended it.
    Cut(Exit),
}

impl Machine {
    /// Each of `answers` is `course`, or lines with `\n` between them.
    pub fn new(tool: Tool, answers: &[String]) -> Machine {
        let lines = |answer: &String| match answer.as_str() {
            "course" => format!("{COURSE_ANSWERS}\n"),
            answer => {
                let lines = answer.replace("\\n", "\n");
                format!("{}\n", lines.strip_suffix('\n').unwrap_or(&lines))
            }
        };
        let mut machine = Machine { tool, answers: answers.iter().map(lines).collect() };
        if !machine.mentions(PROGRAM) && !machine.mentions(LISTING) {
            machine.tool = machine.tool.with_last_word(PROGRAM);
        }
        machine
    }

    pub fn mentions(&self, mark: &str) -> bool {
        self.tool.mentions(mark) || self.answers.contains(mark)
    }

    /// What to try, if a difference may come of the course's questions having gone unanswered.
    pub fn advice(&self, results: &Results) -> Option<String> {
        let has_asked = results.messages.iter().any(|line| line.contains("Interpret"));
        (has_asked && self.answers.is_empty())
            .then(|| "your machine asks questions first; give `--answers course`".to_owned())
    }

    /// `ours` is our run on the same input, which tells a report of an error from output that looks like one.
    pub fn run(
        &self,
        files: Files,
        input: &str,
        ours: &Observation,
        clock: &Clock,
    ) -> Result<Results, Trouble> {
        let mut scratch = Scratch::new()?;
        scratch.write(PROGRAM, &files.program.plain_name(), &files.program.bytes)?;
        if let Some(listing) = files.listing {
            scratch.write(LISTING, &listing.plain_name(), &listing.bytes)?;
        }
        scratch.write(INPUT, Path::new("data.txt"), input.as_bytes())?;
        let results_file = scratch.name(OUTPUT, "results.txt");
        let mut typed = scratch.filled_in(&self.answers).to_string_lossy().into_owned();
        if !self.mentions(INPUT) {
            typed += input;
        }
        let ran = self.tool.run(&scratch, &typed, clock)?;

        let has_results_file = self.mentions(OUTPUT);
        let (output, messages) = match has_results_file {
            true => (tool::read(&results_file), scratch.quoted(&[&ran.stdout, &ran.stderr])),
            false => (Some(ran.stdout), scratch.quoted(&[&ran.stderr])),
        };
        let has_output = output.is_some();
        let mut output = output.unwrap_or_default();
        let end = match ran.exit {
            Exit::OutOfTime(_) | Exit::Flooded => TheirEnd::Cut(ran.exit),
            Exit::Status(0) if !has_output => {
                TheirEnd::Broken { phrase: "ends without writing its results file".to_owned() }
            }
            Exit::Status(_) if let Some(failure) = take_error_report(&mut output, ours) => failure,
            Exit::Status(0) => TheirEnd::Finished,
            Exit::Status(_) if has_output => TheirEnd::Failed {
                kind: error_kinds::named_in(&ran.stderr),
                phrase: ran.exit.phrase(),
            },
            Exit::Status(_) | Exit::Crashed(_) => TheirEnd::Broken { phrase: ran.exit.phrase() },
        };
        Ok(Results { output, end, messages })
    }
}

/// The course's machines end the results with a new line and then, for example, `Division by zero at 12`.
/// This takes such a report off the output.
fn take_error_report(output: &mut String, ours: &Observation) -> Option<TheirEnd> {
    let (before, report) = output.strip_suffix('\n').unwrap_or(output).rsplit_once('\n')?;
    let (name, address) = report.trim_end().rsplit_once(" at ")?;
    address.trim().parse::<i64>().ok()?;
    let our_last_line = ours.output.trim_end().lines().next_back().unwrap_or_default();
    if ours.end == End::Finished && our_last_line == report.trim_end() {
        return None;
    }
    let kind = error_kinds::named_in(name);
    let phrase = format!("fails with {}", report.trim());
    let end = if FOREIGN_ERRORS.iter().any(|error| name.starts_with(error)) {
        TheirEnd::Broken { phrase }
    } else if kind.is_some()
        || matches!(ours.end, End::Failed(_)) && our_last_line != report.trim_end()
    {
        TheirEnd::Failed { kind, phrase }
    } else {
        return None;
    };
    output.truncate(before.len());
    Some(end)
}

impl TheirEnd {
    /// What the machine did, to follow its name in a sentence.
    pub fn phrase(&self) -> String {
        match self {
            TheirEnd::Finished => "finishes".to_owned(),
            TheirEnd::Failed { phrase, .. } | TheirEnd::Broken { phrase } => phrase.clone(),
            TheirEnd::Cut(exit) => exit.phrase(),
        }
    }

    /// An error whose name is not one of ours is taken to be the one that we found.
    pub fn is_same_as(&self, ours: &End) -> bool {
        match (ours, self) {
            (End::Finished, TheirEnd::Finished) | (End::Cut, TheirEnd::Cut(_)) => true,
            (End::Failed(fault), TheirEnd::Failed { kind, .. }) => {
                kind.is_none_or(|kind| kind == fault.kind())
            }
            _ => false,
        }
    }
}
