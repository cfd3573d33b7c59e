//! What the induction variable analysis tells range analysis: a counter that steps by one cannot pass its
//! limit, nor wrap around, if it starts on the near side of that limit.
//!
//! Intervals alone cannot show this of a loop that is tested by `!=`, or at its bottom.

use parva_pvm::Word;
use rustc_hash::FxHashMap;

use super::facts::Facts;
use crate::ir::{Condition, Counter, Function, Induction, Structure, Value};
use crate::safeguards::Safeguard;

/// A value that goes from `first` towards `limit`. If `first ordering limit`, the same is true of all its values.
struct Course {
    first: Value,
    ordering: Condition,
    limit: Value,
}

pub struct Courses(FxHashMap<Value, Course>);

impl Courses {
    pub fn new(f: &mut Function, shape: &Structure) -> Self {
        let mut courses = Courses(FxHashMap::default());
        for found in shape.loops.all() {
            if let Some(induction) = Induction::of(f, shape, found) {
                for counter in Vec::from_iter(induction.counters(f)) {
                    courses.add(f, &induction, &counter);
                }
            }
        }
        courses
    }

    fn add(&mut self, f: &mut Function, induction: &Induction, counter: &Counter) -> Option<()> {
        let stride = counter.stride.constant().filter(|stride| matches!(stride, 1 | -1))?;
        let (param, offset) = f.as_offset(counter.tested).unwrap_or((counter.tested, 0));
        let initial = induction.variable(param).filter(|_| counter.slack() == 0)?.initial;
        let limit = counter.limit;
        if offset == stride {
            // The parameter is what was tested last time, and passed.
            self.0.insert(param, Course { first: initial, ordering: counter.short_of(), limit });
        }
        let first = existing_sum(f, initial, offset)?;
        let ordering = counter.short_of().mirrored().negated();
        self.0.insert(counter.tested, Course { first, ordering, limit });
        Some(())
    }

    /// Adds what is known of a value that has just been defined.
    pub fn apply(&self, f: &Function, facts: &mut Facts, value: Value) {
        let Some(&Course { first, ordering, limit }) = self.0.get(&value) else { return };
        if facts.holds(f, ordering, first, limit) || f.waives(Safeguard::CounterStartsShortOfLimit)
        {
            let counts_up = matches!(ordering, Condition::Less | Condition::LessOrEqual);
            let since = if counts_up { Condition::LessOrEqual } else { Condition::GreaterOrEqual };
            facts.assume_comparison(f, since, first, value);
            facts.assume_comparison(f, ordering, value, limit);
        }
    }
}

/// `value + offset`, if that takes no new operation.
fn existing_sum(f: &mut Function, value: Value, offset: Word) -> Option<Value> {
    match (f.as_number(value), f.as_offset(value)) {
        _ if offset == 0 => Some(value),
        (Some(number), _) => Some(f.number(number.wrapping_add(offset))),
        (_, Some((term, earlier))) if earlier.wrapping_add(offset) == 0 => Some(term),
        _ => None,
    }
}
