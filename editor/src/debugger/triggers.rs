//! What decides whether a breakpoint stops the program: its condition, its hit count and its message.

use std::collections::BTreeSet;

use parva_frontend::Type;
use parva_frontend::watch::Watch;
use parva_pvm::interpreter::{Evaluated, Machine};

use super::debuggee::Debuggee;
use super::expressions;
use super::placement::Site;
use super::values::Value;

/// A breakpoint's settings, as they were typed.
#[derive(Clone, Copy, Default)]
pub struct Settings<'t> {
    pub condition: Option<&'t str>,
    pub hit_count: Option<&'t str>,
    pub message: Option<&'t str>,
}

impl<'t> Settings<'t> {
    /// An editor may send empty text for none.
    pub fn new(
        condition: &'t Option<String>,
        hit_count: &'t Option<String>,
        message: &'t Option<String>,
    ) -> Self {
        let given =
            |text: &'t Option<String>| text.as_deref().filter(|text| !text.trim().is_empty());
        Settings {
            condition: given(condition),
            hit_count: given(hit_count),
            message: given(message),
        }
    }
}

/// The condition and the message of a breakpoint at one instruction.
pub struct Trigger {
    pub instruction: usize,
    condition: Option<Watch>,
    /// Text, and then the expression in the braces that follow it.
    message: Option<Vec<(String, Option<Watch>)>>,
}

impl Trigger {
    pub fn new(
        debuggee: &Debuggee,
        (instruction, place): Site,
        settings: Settings,
    ) -> Result<Self, String> {
        let compile = |text: &str| debuggee.compile(text, instruction, place);
        let condition = settings.condition.map(compile).transpose()?;
        if condition.as_ref().is_some_and(|condition| condition.ty != Type::BOOL) {
            return Err("a condition must be true or false, as `i == 3` is".to_owned());
        }
        let part = |text: &str| match text.strip_suffix('}').and_then(|text| text.split_once('{')) {
            Some((words, expression)) => {
                compile(expression).map(|watch| (words.to_owned(), Some(watch)))
            }
            None => Ok((text.to_owned(), None)),
        };
        let message = settings
            .message
            .map(|text| text.split_inclusive('}').map(part).collect())
            .transpose()?;
        Ok(Trigger { instruction, condition, message })
    }

    pub fn holds(&self, machine: &mut Machine) -> Result<bool, String> {
        let fp = machine.registers.fp;
        self.condition
            .as_ref()
            .map_or(Ok(true), |watch| expressions::run(machine, watch, fp, |value| value.word != 0))
    }

    pub fn is_log_point(&self) -> bool {
        self.message.is_some()
    }

    pub fn message(&self, debuggee: &Debuggee, machine: &mut Machine) -> String {
        let fp = machine.registers.fp;
        let mut line = String::new();
        for (words, watch) in self.message.iter().flatten() {
            line += words;
            let Some(watch) = watch else { continue };
            let show = |found: Evaluated| {
                Value::declared(found.word, watch.ty, debuggee.types()).show(found.runtime)
            };
            line += &expressions::run(machine, watch, fp, show)
                .unwrap_or_else(|why| format!("<{why}>"));
        }
        line + "\n"
    }
}

/// Counts a breakpoint's hits. A moment that is gone over again is not counted again, and has the same outcome.
pub struct HitCount {
    is_wanted: fn(u64, u64) -> bool,
    bound: u64,
    hits: u64,
    /// The times before this have been counted.
    counted_until: u64,
    stops: BTreeSet<u64>,
}

impl HitCount {
    /// Reads `5`, `>= 5`, `% 5` and the like.
    pub fn new(text: &str) -> Result<Self, String> {
        let problem = || {
            "a hit count is a number, which may follow `==`, `>`, `>=`, `<`, `<=` or `%`".to_owned()
        };
        let (operator, number) =
            text.split_at(text.find(|c: char| c.is_ascii_digit()).ok_or_else(problem)?);
        let is_wanted: fn(u64, u64) -> bool = match operator.trim() {
            "" | "=" | "==" => |hits, bound| hits == bound,
            ">" => |hits, bound| hits > bound,
            ">=" => |hits, bound| hits >= bound,
            "<" => |hits, bound| hits < bound,
            "<=" => |hits, bound| hits <= bound,
            "%" => u64::is_multiple_of,
            _ => return Err(problem()),
        };
        let bound = number.trim().parse().map_err(|_| problem())?;
        Ok(HitCount { is_wanted, bound, hits: 0, counted_until: 0, stops: BTreeSet::new() })
    }

    /// Whether the hit at this time is one that is wanted. `is_new` is false while the past is searched.
    pub fn accepts(&mut self, time: u64, is_new: bool, is_remembered: bool) -> bool {
        if !is_new || time < self.counted_until {
            return self.stops.contains(&time);
        }
        self.counted_until = time + 1;
        self.hits += 1;
        let is_wanted = (self.is_wanted)(self.hits, self.bound);
        self.stops.extend((is_wanted && is_remembered).then_some(time));
        is_wanted
    }

    /// For when the run may go another way from some time on.
    pub fn forget_from(&mut self, time: u64) {
        self.counted_until = self.counted_until.min(time);
        self.stops.split_off(&time);
    }
}
