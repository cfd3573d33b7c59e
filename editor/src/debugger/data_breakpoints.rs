//! Breakpoints on a variable or an element, which stop the program when its value changes.

use std::ops::Range;

use dap_types::requests::SetDataBreakpointsArguments;
use dap_types::responses::DataBreakpointInfoResponse;
use dap_types::types::{Breakpoint, DataBreakpoint, DataBreakpointAccessType};
use parva_pvm::Word;
use parva_pvm::interpreter::Machine;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::runtime::{ArrayIdentity, Runtime};

use super::breakpoints::refused;
use super::triggers::Settings;
use super::values::{Holder, Location, Value};

#[derive(Clone)]
struct Target<'a> {
    name: String,
    value: Value<'a>,
    location: Location,
    /// For an element: its array, which may move, and how many bytes into that it is.
    element: Option<(ArrayIdentity, usize)>,
    /// How many collections there had been when the value was last read.
    collections: u64,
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
    /// Gives nothing for an element whose array is not there.
    fn read(&self, runtime: &Runtime) -> Option<Word> {
        let byte = match self.element {
            Some((array, offset)) => runtime.address_of(array)? * WORD_BYTES + offset,
            None => self.location.byte,
        };
        Some(Location { byte, ..self.location }.read(runtime))
    }

    fn observe(&mut self, machine: &Machine) {
        let now = machine.executed;
        let word = self.read(&machine.runtime);
        let exists = match self.location.holder {
            Holder::Frame(depth) => word.is_some() && machine.registers.depth >= depth,
            Holder::Array => word.is_some(),
        };
        if !exists && now > self.chosen_at {
            self.lifetime.end = self.lifetime.end.min(now);
        } else if !exists {
            self.lifetime.start = self.lifetime.start.max(now + 1);
        }
        // A collection may change a reference, but not its value. The instruction that collects stores nothing.
        let collections = machine.runtime.heap_stats().collections;
        let has_collected = std::mem::replace(&mut self.collections, collections) != collections;
        let new = word.unwrap_or_default();
        let old = std::mem::replace(&mut self.value.word, new);
        if new != old && !has_collected && self.lifetime.contains(&now) {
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
        machine: &Machine,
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
                let array = machine.runtime.array_around(location.byte / WORD_BYTES);
                self.offered.push(Target {
                    name: name.clone(),
                    value,
                    location,
                    element: array
                        .map(|(array, address)| (array, location.byte - address * WORD_BYTES)),
                    collections: 0,
                    chosen_at: machine.executed,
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
            target.value.word = target.read(&machine.runtime).unwrap_or_default();
            target.collections = machine.runtime.heap_stats().collections;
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
