//! Decides whether a program passes a case, by what a file or the model answer says is right.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use super::runner::{Ran, Runner};
use super::verdict::Verdict;
use super::{Arguments, compare};
use crate::ErrorKind;
use crate::command::Trouble;
use crate::command::cases::Case;
use crate::command::console::{printable, warn};
use crate::command::files::unreadable;

/// What a right answer does on a case.
struct Expected {
    output: Vec<u8>,
    error: Option<ErrorKind>,
}

pub struct Judge<'a> {
    runner: &'a Runner<'a>,
    arguments: &'a Arguments,
    /// What the model answer did, by the name of the case and by whether it wrote its prompts.
    model_runs: BTreeMap<(&'a str, bool), Expected>,
}

impl<'a> Judge<'a> {
    /// Runs the model answer, if there is one, on each of `cases`.
    pub fn new(
        runner: &'a Runner,
        cases: &'a [Case],
        arguments: &'a Arguments,
    ) -> Result<Self, Trouble> {
        let mut judge = Judge { runner, arguments, model_runs: BTreeMap::new() };
        if let Some(model) = &arguments.model {
            for &with_prompts in judge.prompt_settings() {
                judge.run_model(model, cases, with_prompts)?;
            }
            for case in cases {
                judge.check_expected_file(case)?;
            }
        }
        Ok(judge)
    }

    /// Whether prompts are written, in each of the ways that a program is tried.
    ///
    /// A forgiving flag must not fail what passes without it. Assembly writes its prompts whatever we ask, and an
    /// expected file may have them in it, so a program that fails without prompts is tried again with them.
    fn prompt_settings(&self) -> &'static [bool] {
        if self.arguments.ignore_prompts { &[false, true] } else { &[true] }
    }

    fn run_model(
        &mut self,
        model: &Path,
        cases: &'a [Case],
        with_prompts: bool,
    ) -> Result<(), Trouble> {
        let runner = self.runner;
        let runs =
            runner.each(cases, |case| runner.run(model, case.input.as_deref(), with_prompts))?;
        let is_second_try = with_prompts && self.arguments.ignore_prompts;
        for (case, Ran { verdict, error, output, detail, .. }) in cases.iter().zip(runs) {
            if verdict == Verdict::Passed || error.is_some() && self.arguments.allow_errors {
                self.model_runs.insert((&case.name, with_prompts), Expected { output, error });
            } else if verdict != Verdict::Incomplete
                && (!is_second_try || verdict == Verdict::SystemError)
            {
                let help = error.map_or("", |_| "\nif it is meant to, give --allow-errors");
                let name = printable(&case.name);
                return Err(format!(
                    "the model answer fails on case {name}: {}\n{detail}{help}",
                    verdict.name()
                ));
            }
        }
        Ok(())
    }

    /// Warns if a case has an expected output with which the model answer disagrees.
    fn check_expected_file(&self, case: &Case) -> Result<(), Trouble> {
        let Some(file) = &case.expected else { return Ok(()) };
        let written = fs::read(file).map_err(|error| unreadable(file, error))?;
        let runs = Vec::from_iter(
            [false, true]
                .into_iter()
                .filter_map(|prompts| self.model_runs.get(&(&case.name[..], prompts))),
        );
        let differs = |run: &&Expected| {
            compare::difference(&written, &run.output, self.arguments.leniency).is_some()
        };
        if !runs.is_empty() && runs.iter().all(differs) {
            warn(&format!(
                "{} is left out: the model answer writes something else",
                file.display()
            ));
        }
        Ok(())
    }

    pub fn mark(&self, program: &Path, case: &Case) -> Ran {
        let first = self.try_with(program, case, self.prompt_settings()[0]);
        let has_model_with_prompts = self.model_runs.contains_key(&(&case.name[..], true));
        let may_pass_with_prompts = self.arguments.ignore_prompts
            && first.verdict == Verdict::WrongOutput
            && (self.arguments.model.is_none() || has_model_with_prompts);
        if !may_pass_with_prompts {
            return first;
        }
        let second = self.try_with(program, case, true);
        if second.verdict.is_failure() { first } else { second }
    }

    fn try_with(&self, program: &Path, case: &Case, with_prompts: bool) -> Ran {
        let ran = self.runner.run(program, case.input.as_deref(), with_prompts);
        if let Some(expected) = self.model_runs.get(&(&case.name[..], with_prompts)) {
            return self.against(expected, ran);
        } else if ran.verdict != Verdict::Passed {
            return ran;
        }
        let file = case.expected.clone().unwrap_or_default();
        match fs::read(&file) {
            Ok(output) => self.against(&Expected { output, error: None }, ran),
            Err(error) => Ran::without_running(Verdict::SystemError, &unreadable(&file, error)),
        }
    }

    fn against(&self, expected: &Expected, ran: Ran) -> Ran {
        let difference =
            || compare::difference(&expected.output, &ran.output, self.arguments.leniency);
        let (verdict, detail) = match (ran.verdict, expected.error) {
            (Verdict::Passed | Verdict::RuntimeError, error) if ran.error == error => {
                match difference() {
                    Some(detail) => (Verdict::WrongOutput, detail),
                    None => (Verdict::Passed, String::new()),
                }
            }
            (Verdict::Passed, Some(kind)) => {
                let ending = format!("it finishes, but the model answer fails with {kind}");
                (
                    Verdict::WrongOutput,
                    Vec::from_iter([ending].into_iter().chain(difference())).join("\n"),
                )
            }
            (Verdict::RuntimeError, Some(kind)) => {
                (ran.verdict, format!("{}\nthe model answer fails with {kind} instead", ran.detail))
            }
            _ => return ran,
        };
        Ran { verdict, detail, ..ran }
    }
}
