//! Writes the code around a vector loop. That works out how many iterations can safely be done, and
//! afterwards the state from which the original loop goes on.

use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::numbers::CHAR_BOUND;
use rustc_hash::FxHashMap;

use super::plan::{Input, Plan, Total};
use crate::ir::{
    Check, Condition, Counter, Fact, Induction, Op, Slice, Ty, Value, Values, VectorLoop,
};
use crate::passes::guards::Guards;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

struct Entry<'a, 'f> {
    guards: &'a mut Guards<'f>,
    plan: &'a Plan,
    /// What each value of the loop is in the next iteration to be done, as far as that has been needed.
    first: FxHashMap<Value, Value>,
    /// The same for each stream's subscript, as a long.
    first_indices: FxHashMap<u8, Value>,
    /// How many iterations may be done, as a long.
    iterations: Value,
}

/// Gives the number of iterations that were done, and the header's arguments after them. If fewer than `fewest`
/// could be done, control goes to the guards' fallback instead.
pub fn run_vector_loop(
    guards: &mut Guards,
    induction: &Induction,
    counters: &[Counter],
    plan: Plan,
    state: &[Value],
    fewest: Word,
) -> (Value, Vec<Value>) {
    let params = guards.f[induction.found.header].params.clone();
    let first = params.iter().copied().zip(state.iter().copied()).collect();
    let iterations = guards.long_constant(VectorLoop::MOST_ITERATIONS);
    let mut entry =
        Entry { guards, plan: &plan, first, first_indices: FxHashMap::default(), iterations };
    for counter in counters {
        entry.stay_short_of_limit(induction, counter);
    }
    // This is tested early, so that a short loop makes no other test.
    entry.require_iterations(fewest);
    let tested = entry.iterations;
    for &value in &plan.uniform {
        entry.evaluate_uniform(value);
    }
    entry.stay_within_bounds(induction);
    if !entry.guards.f.waives(Safeguard::VectorStreamsDoNotOverlap) {
        entry.keep_streams_apart(induction);
    }
    if !entry.guards.f.waives(Safeguard::VectorLoadIsNotOverwritten) {
        entry.keep_stores_from_uniform_loads(induction);
    }
    if entry.iterations != tested {
        entry.require_iterations(fewest);
    }
    let operands = entry.operands(induction);

    note_rewrites(guards, &plan);
    let stores = !plan.vector_loop.stores.is_empty();
    let id = guards.f.vector_loops.push(plan.vector_loop.clone());
    let done =
        guards.emit_claimed(Fact::InArray, Op::VectorLoop { id, stores }, &operands, Ty::NUMBER);

    let mut after = state.to_vec();
    for (value, &param) in after.iter_mut().zip(&params) {
        if let Some(variable) = induction.variable(param) {
            let distance = variable.stride.times(guards, done);
            *value = guards.add(*value, distance);
        }
    }
    for ((&total, &(kind, _)), n) in plan.totals.iter().zip(&plan.vector_loop.reductions).zip(0..) {
        let reduced = guards.emit(Op::Reduced(n), &[done], Ty::NUMBER);
        match total {
            Total::Param(position) => {
                after[position] = guards.word(kind.on_words(), after[position], reduced)
            }
            Total::Count(count) => _ = guards.emit(count, &[reduced], Ty::None),
        }
    }
    for &count in &plan.certain_counts {
        guards.emit(count, &[done], Ty::None);
    }
    (done, after)
}

fn note_rewrites(guards: &mut Guards, plan: &Plan) {
    let made = &plan.vector_loop;
    let features = [
        (made.lane == Cell::Word, Rewrite::VectorWords),
        (made.lane == Cell::Byte, Rewrite::VectorBytes),
        (made.is_backward, Rewrite::VectorBackward),
        (
            plan.accesses.iter().any(|access| made.is_reversed(access.slice)),
            Rewrite::VectorMixedDirections,
        ),
        (made.stores.iter().any(|store| store.mask.is_some()), Rewrite::VectorConditionalStore),
    ];
    let present =
        features.into_iter().filter_map(|(is_present, rewrite)| is_present.then_some(rewrite));
    for rewrite in present.chain(plan.rewrites.iter().copied()) {
        guards.f.note(rewrite);
    }
}

impl Entry<'_, '_> {
    /// The value must be uniform, or have a stride.
    fn first(&mut self, induction: &Induction, value: Value) -> Value {
        if induction.is_invariant(value) {
            return value;
        } else if let Some(&known) = self.first.get(&value) {
            return known;
        }
        let [a, b] = self.guards.f.operands(value).map(|operand| self.first(induction, operand));
        let op = self.guards.f[value].op;
        let made = self.guards.word(op, a, b);
        self.first.insert(value, made);
        made
    }

    /// The subscript of a slice's first element, as a long.
    fn first_index(&mut self, induction: &Induction, slice: Slice) -> Value {
        let index = self.first(induction, self.plan.origins[usize::from(slice.stream)].index);
        let index =
            *self.first_indices.entry(slice.stream).or_insert_with(|| self.guards.widen(index));
        self.plus(index, slice.offset)
    }

    fn object(&mut self, induction: &Induction, slice: Slice) -> Value {
        self.first(induction, self.plan.origins[usize::from(slice.stream)].object)
    }

    fn plus(&mut self, long: Value, number: Word) -> Value {
        let number = self.guards.long_constant(number);
        self.guards.long(Op::Add, long, number)
    }

    fn at_most(&mut self, iterations: Value) {
        self.iterations = self.guards.long(Op::Min, iterations, self.iterations);
    }

    fn at_most_if(&mut self, test: Value, iterations: Value) {
        let limit = self.guards.emit(Op::Select, &[test, iterations, self.iterations], Ty::Long);
        self.at_most(limit);
    }

    fn require_iterations(&mut self, fewest: Word) {
        let fewest = self.guards.long_constant(fewest);
        self.guards.require_that(self.iterations, Condition::GreaterOrEqual, fewest);
    }

    /// Allows only iterations that are sure to pass a counter's test.
    fn stay_short_of_limit(&mut self, induction: &Induction, counter: &Counter) {
        let Some(stride) = counter.stride.constant() else { return };
        let tested = self.first(induction, counter.tested);
        let distance = counter.distance_to_go(self.guards, tested);
        if stride.abs() == 1 {
            return self.at_most(distance);
        }
        let [least, most] = [0, Word::MAX].map(|end| self.guards.long_constant(end));
        let distance = self.guards.long(Op::Max, distance, least);
        let distance = self.guards.long(Op::Min, distance, most);
        let operands = [self.guards.narrow(distance), self.guards.number(stride.abs())];
        let passes = self.guards.emit_claimed(
            Fact::Natural,
            Op::Div { natural: true },
            &operands,
            Ty::NUMBER,
        );
        let passes = self.guards.widen(passes);
        self.at_most(passes);
    }

    /// No iteration need reach the operation, so nothing that was proved of it is relied on.
    fn evaluate_uniform(&mut self, value: Value) {
        let node = self.guards.f[value].clone();
        let args: Values =
            node.args.iter().map(|arg| *self.first.get(arg).unwrap_or(arg)).collect();
        let copy = match (node.op, &args[..]) {
            (Op::Check(check), &[a, b]) => return self.guards.require_passing(check, a, b),
            (Op::Load(_), &[array, _, index]) => {
                let length = self.length(array);
                self.guards.require_passing(Check::Element, index, length);
                self.guards.emit_claimed(Fact::InArray, node.op, &args, node.ty)
            }
            (Op::CharAt | Op::NarrowCharAt, &[string, _, _, index]) => {
                let length = self.length(string);
                self.guards.require_passing(Check::Character, index, length);
                self.guards.emit_claimed(Fact::Passes(Check::Character), Op::CharAt, &args, node.ty)
            }
            _ => self.guards.speculate(value, &args),
        };
        self.first.insert(value, copy);
    }

    fn length(&mut self, object: Value) -> Value {
        let base = self.guards.emit(Op::Base, &[object], Ty::Long);
        self.guards.word(Op::Length, object, base)
    }

    fn stay_within_bounds(&mut self, induction: &Induction) {
        for &(check, stride) in &self.plan.subscript_checks {
            let [index, length] =
                self.guards.f.operands(check).map(|word| self.first(induction, word));
            let index = self.guards.widen(index);
            self.stay_within([index; 2], length, stride < 0);
        }
        let is_needed =
            self.plan.speculates && !self.guards.f.waives(Safeguard::VectorLanesAreInArray);
        for stream in (0..self.plan.origins.len() as u8).filter(|_| is_needed) {
            let slices = self.plan.accesses.iter().map(|access| access.slice);
            let offsets = slices.filter(|slice| slice.stream == stream).map(|slice| slice.offset);
            let extremes = [offsets.clone().min(), offsets.max()].map(Option::unwrap_or_default);
            let indices =
                extremes.map(|offset| self.first_index(induction, Slice { stream, offset }));
            let slice = Slice { stream, offset: 0 };
            let object = self.object(induction, slice);
            let length = self.length(object);
            self.stay_within(indices, length, self.plan.vector_loop.stream(slice).is_backward);
        }
    }

    /// Keeps the subscripts from `low` to `high` below a length, and not negative, as they step by one.
    fn stay_within(&mut self, [low, high]: [Value; 2], length: Value, is_backward: bool) {
        let length = self.guards.widen(length);
        let room = if is_backward {
            self.guards.require_that(high, Condition::Less, length);
            self.plus(low, 1)
        } else {
            let zero = self.guards.long_constant(0);
            self.guards.require_that(low, Condition::GreaterOrEqual, zero);
            self.guards.long(Op::Sub, length, high)
        };
        self.at_most(room);
    }

    /// Tests the streams whose distance from one another the translation did not know.
    fn keep_streams_apart(&mut self, induction: &Induction) {
        let made = &self.plan.vector_loop;
        // For each pair of streams, one range that holds all its forbidden leads.
        let mut forbidden = std::collections::BTreeMap::<[u8; 2], [Word; 2]>::new();
        for (earlier, later) in self.plan.dependences() {
            let streams = [earlier.slice.stream, later.slice.stream];
            if made.stream(earlier.slice).is_backward != made.stream(later.slice).is_backward {
                self.stop_before_meeting(induction, earlier.slice, later.slice);
            } else if streams[0] != streams[1] {
                let leads = earlier.forbidden_leads(later, made);
                let [least, greatest] = forbidden.entry(streams).or_insert([Word::MAX, Word::MIN]);
                *least = (*least).min(*leads.start());
                *greatest = (*greatest).max(*leads.end());
            }
        }
        for (streams, [least, greatest]) in forbidden {
            let slices = streams.map(|stream| Slice { stream, offset: 0 });
            let [earlier, later] = slices.map(|slice| self.first_index(induction, slice));
            let lead = self.lead(later, earlier, made.stream(slices[0]).is_backward);
            let [least, greatest] = [least, greatest].map(|end| self.guards.long_constant(end));
            let is_behind = self.guards.compare(lead, Condition::Less, least);
            let is_ahead = self.guards.compare(lead, Condition::Greater, greatest);
            let [a, b] = slices.map(|slice| self.object(induction, slice));
            let are_distinct = self.guards.compare(a, Condition::NotEqual, b);
            let is_clear = self.guards.word(Op::Or, is_behind, is_ahead);
            let is_safe = self.guards.word(Op::Or, are_distinct, is_clear);
            self.guards.require(is_safe);
        }
    }

    /// How far one subscript is ahead of another, in a stream's direction.
    fn lead(&mut self, index: Value, other: Value, is_backward: bool) -> Value {
        let [a, b] = if is_backward { [other, index] } else { [index, other] };
        self.guards.long(Op::Sub, a, b)
    }

    /// Whether two objects are the same array, and a lead is not negative.
    fn is_in_the_way(&mut self, [a, b]: [Value; 2], lead: Value) -> Value {
        let zero = self.guards.long_constant(0);
        let is_same = self.guards.compare(a, Condition::Equal, b);
        let is_ahead = self.guards.compare(lead, Condition::GreaterOrEqual, zero);
        self.guards.word(Op::And, is_same, is_ahead)
    }

    /// Slices that go towards each other have no element in common until they have each covered half the gap.
    fn stop_before_meeting(&mut self, induction: &Induction, a: Slice, b: Slice) {
        let [start, other] = [a, b].map(|slice| self.first_index(induction, slice));
        let gap = self.lead(other, start, self.plan.vector_loop.stream(a).is_backward);
        let objects = [a, b].map(|slice| self.object(induction, slice));
        let may_meet = self.is_in_the_way(objects, gap);
        let [gap, two] = [self.guards.narrow(gap), self.guards.number(2)];
        let half = self.guards.word(Op::Div { natural: false }, gap, two);
        let half = self.guards.widen(half);
        self.at_most_if(may_meet, half);
    }

    /// An element that is loaded once must not be overwritten, so each store stops short of it.
    fn keep_stores_from_uniform_loads(&mut self, induction: &Induction) {
        for &load in &self.plan.uniform {
            let Some(element) = self.guards.f.element(load) else { continue };
            let reads = self.guards.f[load].op.effects().reads;
            for store in self.plan.stores().filter(|store| store.classes.overlaps(reads)) {
                let index = self.first(induction, element.index);
                let index = self.guards.widen(index);
                let start = self.first_index(induction, store.slice);
                let lead =
                    self.lead(index, start, self.plan.vector_loop.stream(store.slice).is_backward);
                let objects =
                    [self.first(induction, element.array), self.object(induction, store.slice)];
                let is_in_the_way = self.is_in_the_way(objects, lead);
                self.at_most_if(is_in_the_way, lead);
                self.guards.f.note(Rewrite::VectorFixedLoad);
            }
        }
    }

    /// Makes the last tests, and gives the vector loop's operands.
    fn operands(&mut self, induction: &Induction) -> Vec<Value> {
        let mut operands = vec![self.guards.narrow(self.iterations)];
        for origin in &self.plan.origins {
            if let Some(text) = origin.text {
                let [text, zero] = [self.first(induction, text), self.guards.number(0)];
                self.guards.require_that(text, Condition::GreaterOrEqual, zero);
            }
            operands.extend(
                [origin.object, origin.base, origin.index]
                    .map(|value| self.first(induction, value)),
            );
        }
        for &input in &self.plan.inputs {
            let word = match input {
                Input::First(value) => self.first(induction, value),
                Input::Stride(stride) => stride.emit(self.guards),
            };
            if self.plan.vector_loop.lane == Cell::Byte {
                let bound = self.guards.number(CHAR_BOUND);
                self.guards.require_passing(Check::Below, word, bound);
            }
            operands.push(word);
        }
        operands
    }
}
