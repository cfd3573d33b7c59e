//! What the two vector passes need to know of a loop that steps through arrays one element at a time.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::verifier::Type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::counting::LoopCounts;
use super::guards::Guards;
use crate::ir::Counter;
use crate::ir::{Condition, Function, Op, Place, Structure, Ty, Value};

/// The most operations in a loop that is looked at.
const LARGEST: usize = 48;

pub struct ArrayLoop {
    pub counter: Counter,
    /// The loop's operations, in order.
    pub operations: Vec<Value>,
    /// These are not among the operations.
    pub counts: LoopCounts,
    /// The counter, and each value that is the counter plus something invariant.
    indices: FxHashSet<Value>,
}

/// The elements that one access reaches, one on each iteration.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stream {
    pub base: Value,
    pub index: Value,
    pub cell: Cell,
    /// Whether `base` is that of a string's text, and not of an array's length.
    is_text: bool,
}

impl ArrayLoop {
    /// The loop, unless it is known to have no more than `fewest` iterations.
    pub fn of(f: &Function, shape: &Structure, found: &Loop, fewest: Word) -> Option<ArrayLoop> {
        let counter = Counter::of(f, shape, found)?;
        let (counts, operations) = LoopCounts::separate(f, shape, found)?;
        let ends = f.as_number(counter.initial).zip(f.as_number(counter.limit));
        let is_short = ends.is_some_and(|(initial, limit)| limit.saturating_sub(initial) < fewest);
        let steps_by_one = f.as_number(counter.step) == Some(1) && counter.counts_up();
        if !steps_by_one || is_short || operations.len() > LARGEST {
            return None;
        }
        let mut indices = FxHashSet::from_iter([counter.variable]);
        for &value in &operations {
            let follows =
                |index, other| indices.contains(&index) && shape.is_invariant(other, found);
            let is_index = match (f[value].op, &f[value].args[..]) {
                (Op::Add, &[a, b]) => follows(a, b) || follows(b, a),
                (Op::Sub, &[a, b]) => follows(a, b),
                _ => false,
            };
            if is_index {
                indices.insert(value);
            }
        }
        Some(ArrayLoop { counter, operations, counts, indices })
    }

    pub fn is_index(&self, value: Value) -> bool {
        self.indices.contains(&value)
    }

    /// What a load or a store of numbers, or a subscript of a string, runs through.
    pub fn stream(
        &self,
        f: &Function,
        value: Value,
        is_invariant: impl Fn(Value) -> bool,
    ) -> Option<Stream> {
        let stream = match f[value].op {
            Op::Load(access) | Op::Store(access) if access.ty == Type::NUMBER => {
                let (Place::Element(cell), Some(element)) = (access.place, f.element(value)) else {
                    return None;
                };
                Stream { base: element.base, index: element.index, cell, is_text: false }
            }
            Op::NarrowCharAt => {
                let character = f.character(value);
                Stream {
                    base: character.base,
                    index: character.index,
                    cell: Cell::Byte,
                    is_text: true,
                }
            }
            _ => return None,
        };
        (is_invariant(stream.base) && self.is_index(stream.index)).then_some(stream)
    }

    /// Requires at least `fewest` iterations before the last, and gives their number. The last is
    /// always left to the loop itself, so the values that it hands on are still its own.
    pub fn iterations(&self, guards: &mut Guards, fewest: Word) -> Value {
        let [initial, limit] =
            [self.counter.initial, self.counter.limit].map(|word| guards.widen(word));
        let span = guards.long(Op::Sub, limit, initial);
        let fewest = guards.long_constant(fewest);
        let last = guards.long_constant(i64::from(self.counter.condition == Condition::Less));
        let count = guards.long(Op::Sub, span, last);
        guards.require_that(count, Condition::GreaterOrEqual, fewest);
        // No array is longer than this, but a search may be given any limit.
        let most = guards.long_constant(Word::MAX);
        let count = guards.long(Op::Min, count, most);
        guards.narrow(count)
    }

    /// Each index's value on the first iteration.
    pub fn first_values(&self, guards: &mut Guards) -> FxHashMap<Value, Value> {
        let mut first = FxHashMap::from_iter([(self.counter.variable, self.counter.initial)]);
        for &value in self.operations.iter().filter(|&&value| self.is_index(value)) {
            let args = guards.f.operands::<2>(value).map(|arg| *first.get(&arg).unwrap_or(&arg));
            let op = guards.f[value].op;
            first.insert(value, guards.emit(op, &args, Ty::NUMBER));
        }
        first
    }
}

impl Stream {
    /// The host address of the stream's first element, whose index is given.
    pub fn start(self, guards: &mut Guards, first_index: Value) -> Value {
        let index = guards.widen(first_index);
        let size = guards.long_constant(self.cell.bytes() as i64);
        let offset = guards.long(Op::Mul, index, size);
        let header = guards.long_constant(if self.is_text { 0 } else { WORD_BYTES as i64 });
        let address = guards.long(Op::Add, self.base, offset);
        guards.long(Op::Add, address, header)
    }
}
