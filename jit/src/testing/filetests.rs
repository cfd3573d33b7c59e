//! Runs the files in `jit/filetests`, each of which tests one pass on a few small functions.
//!
//! A file starts with `pass: NAME`, which names a step of the pipeline, and then Parva source that declares the functions and globals. Each
//! `function` after that is in the [text form](super::text), and its comments say what must happen.
//!
//! | comment | meaning |
//! |---|---|
//! | `check:`, `not:`, `nextln:` and the rest of `filecheck`'s | what the text must hold after the pass |
//! | `unchanged` | the pass must leave the function as it is |
//! | `run: f(1) => 2` | what a call gives, before the pass and after it; statements give what they write |
//! | `setup: STATEMENTS` | what runs before each of those |
//! | `stack: BYTES` | the size of the stack |
//! | `threshold: N` | the form is first entered at its `N`th call, and the pass sees the profile of the others |
//!
//! `PARVA_FILL=1` gives a function that has no blocks the form that the pipeline has before the pass. There,
//! `without: PASS…` switches other passes off, and `turn: N` chooses the pass's `N`th turn.

use std::cell::RefCell;
use std::fs;
use std::path::PathBuf;

use filecheck::{CheckerBuilder, NO_VARIABLES};
use parva_frontend::{Language, Switches, Translation};
use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::{MemoryOptions, Stress};

use super::driver::{Behaviour, Trial};
use super::stages::{Optimiser, Stage};
use super::text;
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::Function;
use crate::options::{Options, Pass, Policy};
use crate::passes::{self, Context, InliningBudget, PIPELINE, Step};
use crate::pipeline::Unit;
use crate::safeguards::Safeguard;

type Result<T> = std::result::Result<T, String>;

/// Gives the form with which to run the function under test.
type Prepare<'a> = dyn Fn(&ProgramFacts, &Unit, &RunFacts) -> Result<Function> + 'a;

/// One function of a file.
struct Test {
    path: PathBuf,
    step: Step,
    source: String,
    text: String,
    waived: Option<Safeguard>,
}

fn tests() -> Vec<Test> {
    let mut tests = Vec::new();
    for file in walkdir::WalkDir::new("filetests").min_depth(1).sort_by_file_name() {
        let path = file.unwrap().into_path();
        let contents = fs::read_to_string(&path).unwrap();
        let mut sections = contents.split("\nfunction ");
        let (heading, source) = sections.next().unwrap().split_once('\n').unwrap();
        let step = heading.strip_prefix("pass: ").and_then(Step::named);
        let step = step.unwrap_or_else(|| panic!("{} names no pass", path.display()));
        tests.extend(sections.map(|section| Test {
            path: path.clone(),
            step,
            source: source.to_owned(),
            text: format!("function {section}"),
            waived: None,
        }));
    }
    tests
}

impl Test {
    fn name(&self) -> &str {
        self.text.split_whitespace().nth(1).unwrap()
    }

    fn directives(&self, keyword: &str) -> impl Iterator<Item = &str> {
        let comments = self.text.lines().filter_map(|line| line.trim().strip_prefix("; "));
        comments.filter_map(move |comment| comment.strip_prefix(keyword)).map(str::trim)
    }

    fn number(&self, keyword: &str) -> Option<usize> {
        self.directives(keyword).next().map(|number| number.parse().unwrap())
    }

    fn is_near_miss(&self) -> bool {
        self.directives("unchanged").next().is_some()
    }

    fn options(&self) -> Options {
        let names = self.directives("without:").flat_map(str::split_whitespace);
        let disabled = names.map(|name| Pass::named(name).unwrap()).collect();
        Options { verify: true, waived: self.waived, ..Options::new(Policy::Eager, disabled) }
    }

    /// Makes each call with a form in the place of the function, and gives the text of the first form.
    fn run(&self, prepare: &Prepare) -> Result<String> {
        let mut texts = Vec::new();
        for directive in self.directives("run:") {
            let (call, expected) = directive.rsplit_once(" => ").ok_or("a run has no `=>`")?;
            let text = self.run_one(call, expected, prepare);
            texts.push(text.map_err(|error| format!("{call}: {error}"))?);
        }
        texts.into_iter().next().ok_or("there is no `run:`".to_owned())
    }

    fn run_one(&self, call: &str, expected: &str, prepare: &Prepare) -> Result<String> {
        let facts = &self.program(call)?;
        let max_stack = self.number("stack:").unwrap_or(1 << 16) as u64;
        let memory = MemoryOptions {
            stress: Stress::EveryAllocation,
            max_stack,
            ..MemoryOptions::default()
        };
        let settings = &Settings { memory, max_steps: Some(1 << 20), ..Settings::default() };
        let reference = Behaviour::of_interpreter(&facts.verified, settings, b"");
        let (reference, steps) = reference.ok_or("the source does not end")?;
        let threshold = self.number("threshold:").unwrap_or(1) as u32;
        let text = RefCell::new(None);
        let found = Trial { facts, settings, input: b"", threshold, steps }.run(&|unit, run| {
            let is_tested = matches!(*unit, Unit::Function(id) if facts.verified.function_name(id) == self.name());
            let form = is_tested.then(|| prepare(facts, unit, run)).transpose()?;
            Ok(form.inspect(|f| _ = text.replace(Some(text::print(f, &facts.verified)))))
        })?;
        for (runner, behaviour) in [("source", &reference), ("form", &found)] {
            let failure = behaviour.failure.as_ref().map(|(fault, _)| format!(" fails: {fault}"));
            let result = behaviour.output.clone() + &failure.unwrap_or_default();
            if result.trim() != expected {
                return Err(format!("the {runner} gives `{}`", result.trim()));
            }
        }
        super::compare(&found, &reference)?;
        text.into_inner().ok_or("the form is never entered".to_owned())
    }

    fn program(&self, call: &str) -> Result<ProgramFacts> {
        let setup: String = self.directives("setup:").collect();
        let call = if call.ends_with(';') { call.to_owned() } else { format!("write({call});") };
        let source = format!("{}\nvoid main() {{ {setup} {call} }}", self.source);
        let translation =
            Translation::new("", source.as_bytes(), Language::Parva, Switches::default());
        let verified = translation.verdict.and_then(|verdict| verdict.ok());
        Ok(ProgramFacts::new(verified.ok_or("the source does not compile")?, false))
    }

    fn check(&self) -> Result<()> {
        let before = self.run(&|facts, _, run| self.form(facts, run, false))?;
        let after = self.run(&|facts, _, run| self.form(facts, run, true))?;
        let checker =
            CheckerBuilder::new().text(&self.text).map_err(|error| error.to_string())?.finish();
        let (holds, report) =
            checker.explain(&after, NO_VARIABLES).map_err(|error| error.to_string())?;
        match (self.is_near_miss(), before == after) {
            (true, false) => Err(format!("the pass makes it\n{after}")),
            (false, true) => Err("the pass leaves it unchanged".to_owned()),
            (false, false) if checker.is_empty() => Err(format!("nothing is checked of\n{after}")),
            _ if !holds => Err(format!("a check fails\n{report}")),
            _ => Ok(()),
        }
    }

    /// The function as it is written, or else as the pass leaves it.
    fn form(&self, facts: &ProgramFacts, run: &RunFacts, is_optimised: bool) -> Result<Function> {
        let mut f = text::parse(&self.text, &facts.verified)?;
        let context = Context { facts, run, inlining: &InliningBudget::new(facts) };
        let options = Options { disabled: Vec::new(), ..self.options() };
        passes::begin(&mut f, &context, &options).map_err(|error| error.to_string())?;
        if is_optimised
            && passes::apply(self.step, &mut f, &context, &options)
                .map_err(|error| error.to_string())?
        {
            f.tidy_keeping_claims();
        }
        Ok(f)
    }

    fn fill(&self) -> Result<()> {
        let mut turns =
            (0..PIPELINE.len()).filter(|&steps| PIPELINE[steps].name() == self.step.name());
        let stage = Stage(
            turns.nth(self.number("turn:").unwrap_or(1) - 1).ok_or("the pass has fewer turns")?,
        );
        let form = self.run(&|facts, unit, run| {
            let mut f = Optimiser::new(facts, &self.options(), stage).optimise(unit, run)?;
            f.tidy();
            for &block in f.graph().order() {
                for value in Vec::from_iter(f[block].definitions()) {
                    f[value].name = None;
                }
            }
            Ok(f)
        })?;
        let (_, comments) = self.text.split_once('\n').unwrap();
        let (heading, blocks) = form.split_once('\n').unwrap();
        let filled = format!("{heading}\n{}\n{blocks}", comments.trim_end());
        let contents = fs::read_to_string(&self.path).unwrap().replacen(&self.text, &filled, 1);
        fs::write(&self.path, contents).map_err(|error| error.to_string())
    }
}

#[test]
fn each_pass_does_what_its_files_say() {
    let mut failures = Vec::new();
    for test in tests() {
        let is_empty = !test.text.lines().any(|line| line.starts_with("b0"));
        let is_filled = is_empty && std::env::var_os("PARVA_FILL").is_some();
        if let Err(error) = if is_filled { test.fill() } else { test.check() } {
            failures.push(format!("{}, {}: {error}", test.path.display(), test.name()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn each_pass_has_a_change_and_a_near_miss() {
    let tests = tests();
    for pass in PIPELINE.iter().map(|step| step.name()) {
        for is_near_miss in [false, true] {
            let is_there = tests
                .iter()
                .any(|test| test.step.name() == pass && test.is_near_miss() == is_near_miss);
            assert!(is_there, "{pass:?} has no test in which `unchanged` is {is_near_miss}");
        }
    }
}

#[cfg(feature = "testing")]
#[test]
fn a_pass_fails_its_files_without_any_one_of_its_safeguards() {
    let fails_without = |safeguard: Safeguard| {
        let mut own = tests().into_iter().filter(|test| test.step.name() == safeguard.place());
        own.any(|test| Test { waived: Some(safeguard), ..test }.check().is_err())
    };
    let of_passes =
        Safeguard::ALL.iter().filter(|safeguard| Step::named(safeguard.place()).is_some());
    let missed = Vec::from_iter(of_passes.filter(|&&safeguard| !fails_without(safeguard)));
    assert!(missed.is_empty(), "{missed:?}");
}
