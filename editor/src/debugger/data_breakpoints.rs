//! Breakpoints on a variable or an element, which stop the program when its value changes.

use std::ops::Range;

use dap_types::requests::SetDataBreakpointsArguments;
use dap_types::responses::DataBreakpointInfoResponse;
use dap_types::types::{Breakpoint, DataBreakpoint, DataBreakpointAccessType};
use parva_pvm::Word;
use parva_pvm::interpreter::Machine;

use super::breakpoints::refused;
use super::triggers::Settings;
use super::values::{Holder, Location, Value};

#[derive(Clone)]
struct Target<'a> {
    name: String,
    value: Value<'a>,
    location: Location,
    /// A time at which it existed.
    chosen_at: u64,
    /// As far as is known. Outside it, the memory is something else's.
    lifetime: Range<u64>,
    /// The last that has been seen since [`DataBreakpoints::start_watching`].
    change: Option<Change>,
}

#[derive(Clone, Copy)]
struct Change {
    /// Just before the instruction that made it.
    time: u64,
    old: Word,
    new: Word,
}

impl Target<'_> {
    fn observe(&mut self, machine: &Machine) {
        let now = machine.executed;
        let exists = match self.location.holder {
            Holder::Frame(depth) => machine.registers.depth >= depth,
            Holder::Array { address, length } => {
                machine.runtime.memory.word(address as usize) == length
            }
        };
        if !exists && now > self.chosen_at {
            self.lifetime.end = self.lifetime.end.min(now);
        } else if !exists {
            self.lifetime.start = self.lifetime.start.max(now + 1);
        }
        let new = self.location.read(&machine.runtime);
        let old = std::mem::replace(&mut self.value.word, new);
        if new != old && self.lifetime.contains(&now) {
            self.change = Some(Change { time: now - 1, old, new });
        }
    }

    fn last_change(&self) -> Option<Change> {
        self.change.filter(|change| self.lifetime.contains(&change.time))
    }
}

#[derive(Default)]
pub struct DataBreakpoints<'a> {
    /// All that the editor has asked about. The id of each is its place here.
    offered: Vec<Target<'a>>,
    /// The ids of those that are set.
    set: Vec<usize>,
}

impl<'a> DataBreakpoints<'a> {
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    pub fn offer(
        &mut self,
        name: &str,
        found: Result<Value<'a>, String>,
        now: u64,
    ) -> DataBreakpointInfoResponse {
        let located = found.and_then(|value| {
            let location =
                value.location.ok_or("only a variable or an element can have a breakpoint")?;
            Ok((value, location))
        });
        let (data_id, description) = match located {
            Ok((value, location)) => {
                let name = value.expression.clone().unwrap_or_else(|| name.to_owned());
                let lifetime = 0..u64::MAX;
                self.offered.push(Target {
                    name: name.clone(),
                    value,
                    location,
                    chosen_at: now,
                    lifetime,
                    change: None,
                });
                (Some((self.offered.len() - 1).to_string()), name)
            }
            Err(why) => (None, why),
        };
        let access_types = data_id.as_ref().map(|_| vec![DataBreakpointAccessType::Write]);
        DataBreakpointInfoResponse { data_id, description, access_types, can_persist: Some(false) }
    }

    pub fn set(&mut self, request: &SetDataBreakpointsArguments) -> Vec<Breakpoint> {
        self.set.clear();
        request.breakpoints.iter().map(|wanted| self.add(wanted)).collect()
    }

    fn add(&mut self, wanted: &DataBreakpoint) -> Breakpoint {
        let settings = Settings::new(&wanted.condition, &wanted.hit_condition, &None);
        if settings.condition.or(settings.hit_count).is_some() {
            return refused("a breakpoint on a value takes no condition", None);
        }
        let Some(id) = wanted.data_id.parse().ok().filter(|&id| id < self.offered.len()) else {
            return refused("this value was in an earlier run", None);
        };
        self.set.push(id);
        Breakpoint { verified: true, ..Breakpoint::default() }
    }

    pub fn start_watching(&mut self, machine: &Machine) {
        for &id in &self.set {
            let target = &mut self.offered[id];
            target.value.word = target.location.read(&machine.runtime);
            target.change = None;
        }
    }

    /// To be called after each instruction.
    #[inline]
    pub fn observe(&mut self, machine: &Machine) {
        for &id in &self.set {
            self.offered[id].observe(machine);
        }
    }

    fn last(&self) -> Option<(&Target<'a>, Change)> {
        let targets = self.set.iter().map(|&id| &self.offered[id]);
        targets
            .filter_map(|target| Some((target, target.last_change()?)))
            .max_by_key(|(_, change)| change.time)
    }

    /// The time just before the last change that has been seen.
    #[inline]
    pub fn last_change(&self) -> Option<u64> {
        self.last().map(|(_, change)| change.time)
    }

    /// The machine must be just before that change or just after it, when both values are still in memory.
    pub fn describe_last_change(&self, machine: &Machine, line: usize) -> Option<String> {
        let (target, Change { old, new, .. }) = self.last()?;
        let [old, new] =
            [old, new].map(|word| Value { word, ..target.value.clone() }.show(&machine.runtime));
        Some(format!("Line {line} changes {} from {old} to {new}.", target.name))
    }
}
