//! Runs a simple counted loop 128 bits at a time: fills, copies, element-wise arithmetic, and sums,
//! minima and maxima.
//!
//! The loop must be one block with no checks, whose counter steps by one and whose subscripts are
//! the counter plus something invariant. A vector loop goes before it and leaves it at least one
//! iteration, so the values that it hands on are still its own. The vector loop is skipped if
//! the arrays overlap so closely that it would change the order of a store and another access.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::Type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use super::guards::Guards;
use super::induction::Counter;
use crate::ir::{
    Block, Condition, Edge, Element, Exit, Function, Op, Place, Structure, Ty, Value, Values,
};

const VECTOR_BYTES: usize = 16;

/// Shorter runs do not repay the tests before the loop.
const FEWEST_ITERATIONS: Word = 20;

/// Every store is tested against every other access.
const MOST_ACCESSES: usize = 6;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let (shape, mut changed) = (Structure::new(f), false);
    for found in shape.innermost_loops(f).filter(|found| found.blocks().len() == 1) {
        if let Some(plan) = Plan::new(f, &shape, found) {
            plan.apply(f, shape.preheader(found));
            changed = true;
        }
    }
    changed
}

struct Plan {
    block: Block,
    counter: Counter,
    cell: Cell,
    /// The counter, and the subscripts made from it.
    indices: FxHashSet<Value>,
    accesses: Vec<Value>,
    /// For each other parameter: its position, and the operation that gathers into it.
    reductions: Vec<(usize, Value)>,
}

impl Plan {
    fn new(f: &Function, shape: &Structure, found: &Loop) -> Option<Plan> {
        let (block, counter) = (found.header, Counter::of(f, shape, found)?);
        if f.as_number(counter.step) != Some(1) || !counter.counts_up() {
            return None;
        }
        let mut indices = FxHashSet::from_iter([counter.variable]);
        let (mut lanes, mut accesses, mut cells) =
            (FxHashSet::default(), Vec::new(), FxHashSet::default());
        let (params, passed) = (&f[block].params, &f[block].exit.edges[counter.back_edge].args);
        let reductions: Vec<_> =
            passed.iter().copied().enumerate().filter(|&(n, _)| n != counter.position).collect();
        let mut unreduced = reductions.len();
        let invariant = |value| shape.is_invariant(value, found);
        for &value in f[block].body.iter().filter(|&&value| Some(value) != f[block].exit.test()) {
            let is_data = |value| invariant(value) || lanes.contains(&value);
            let gathers =
                |param| reductions.iter().any(|&(n, result)| (params[n], result) == (param, value));
            match (f[value].op, &f[value].args[..]) {
                (Op::Add, &[a, b] | &[b, a]) | (Op::Sub, &[a, b])
                    if indices.contains(&a) && invariant(b) =>
                {
                    indices.insert(value);
                }
                (
                    op @ (Op::Load(access) | Op::Store(access)),
                    &[_, base, index, ref stored @ ..],
                ) if let Place::Element(cell) = access.place
                    && access.ty == Type::NUMBER
                    && invariant(base)
                    && indices.contains(&index)
                    && stored.iter().all(|&stored| is_data(stored)) =>
                {
                    if op == Op::Load(access) {
                        lanes.insert(value);
                    }
                    accesses.push(value);
                    cells.insert(cell);
                }
                (Op::Add | Op::Min | Op::Max, &[a, b] | &[b, a]) if gathers(a) && is_data(b) => {
                    unreduced -= 1;
                    cells.insert(Cell::Word);
                }
                (Op::Add | Op::Sub | Op::Mul | Op::Min | Op::Max, &[a, b])
                    if is_data(a) && is_data(b) =>
                {
                    lanes.insert(value);
                    cells.insert(Cell::Word);
                }
                _ => return None,
            }
        }
        let cell = *cells.iter().next().filter(|_| cells.len() == 1 && unreduced == 0)?;
        let fits = (1..=MOST_ACCESSES).contains(&accesses.len());
        fits.then_some(Plan { block, counter, cell, indices, accesses, reductions })
    }

    fn width(&self) -> Word {
        (VECTOR_BYTES / self.cell.bytes()) as Word
    }

    fn apply(&self, f: &mut Function, preheader: Block) {
        let (counter, vector) = (&self.counter, Ty::Vector(self.cell));
        let entry = f[preheader].exit.edges[0].clone();
        let mut guards = Guards::new(f, preheader);
        self.require_enough_iterations(&mut guards);
        self.require_no_overlap(&mut guards);

        let (body, after, site) =
            (guards.f.block_like(self.block), guards.f.block_like(self.block), guards.site);
        let (width, index) = (guards.f.number(self.width()), guards.f.new_param(body, Ty::NUMBER));
        let stop = guards.emit(Op::Sub, &[counter.limit, width], Ty::NUMBER);
        let mut copies = FxHashMap::from_iter([(counter.variable, index)]);
        let mut first = Values::from_slice(&[counter.initial]);
        for &(n, result) in &self.reductions {
            let start =
                if guards.f[result].op == Op::Add { guards.f.number(0) } else { entry.args[n] };
            first.push(guards.emit(Op::Splat, &[start], vector));
            copies.insert(guards.f[self.block].params[n], guards.f.new_param(body, vector));
        }
        self.copy_body(&mut guards, body, &mut copies);
        guards.finish(Edge { to: body, args: first });

        let next = f.append(body, Op::Add, &[index, width], Ty::NUMBER, site);
        let again = f.append(body, Op::Compare(counter.condition), &[next, stop], Ty::NUMBER, site);
        let args = [next]
            .into_iter()
            .chain(self.reductions.iter().map(|(_, result)| copies[result]))
            .collect();
        f[body].exit = Exit::branch(again, [Edge { to: body, args }, Edge::to(after)], site);

        let mut rest = entry;
        rest.args[counter.position] = next;
        for &(n, result) in &self.reductions {
            for lane in 0..self.width() as u8 {
                let part = f.append(after, Op::Lane(lane), &[copies[&result]], Ty::NUMBER, site);
                rest.args[n] =
                    f.append(after, f[result].op, &[rest.args[n], part], Ty::NUMBER, site);
            }
        }
        f[after].exit = Exit::jump(rest, site);
    }

    fn require_enough_iterations(&self, guards: &mut Guards) {
        let [initial, limit] =
            [self.counter.initial, self.counter.limit].map(|word| guards.widen(word));
        let fewest = guards.constant(FEWEST_ITERATIONS.max(self.width()));
        let reached = guards.long(Op::Add, initial, fewest);
        guards.require_that(reached, self.counter.condition, limit);
    }

    /// Each subscript's value on the first iteration.
    fn first_values(&self, guards: &mut Guards) -> FxHashMap<Value, Value> {
        let mut first = FxHashMap::from_iter([(self.counter.variable, self.counter.initial)]);
        for value in guards.f[self.block].body.clone() {
            if self.indices.contains(&value) {
                let args =
                    guards.f.operands::<2>(value).map(|arg| *first.get(&arg).unwrap_or(&arg));
                first.insert(value, guards.emit(guards.f[value].op, &args, Ty::NUMBER));
            }
        }
        first
    }

    fn require_no_overlap(&self, guards: &mut Guards) {
        let size = guards.constant(self.cell.bytes() as i64);
        let first = self.first_values(guards);
        let mut earlier: Vec<(bool, Value, [Value; 2])> = Vec::new();
        for &access in &self.accesses {
            let Element { base, index, .. } = guards.f.element(access).expect("it is of an array");
            let (is_store, place) = (matches!(guards.f[access].op, Op::Store(_)), [base, index]);
            let index = guards.widen(first[&index]);
            let offset = guards.long(Op::Mul, index, size);
            let address = guards.long(Op::Add, base, offset);
            for &(_, other, _) in
                earlier.iter().filter(|other| (is_store || other.0) && other.2 != place)
            {
                // Only a later access that is a little ahead of an earlier one changes their order.
                let ahead = guards.long(Op::Sub, address, other);
                let (zero, width) = (guards.constant(0), guards.constant(VECTOR_BYTES as i64));
                let behind = guards.compare(ahead, Condition::LessOrEqual, zero);
                let clear = guards.compare(ahead, Condition::GreaterOrEqual, width);
                let safe = guards.emit(Op::Or, &[behind, clear], Ty::NUMBER);
                guards.require(safe);
            }
            earlier.push((is_store, address, place));
        }
    }

    fn copy_body(&self, guards: &mut Guards, body: Block, copies: &mut FxHashMap<Value, Value>) {
        let vector = Ty::Vector(self.cell);
        for value in guards.f[self.block].body.clone() {
            let node = guards.f[value].clone();
            let (ty, scalar_args) = match node.op {
                Op::Compare(_) => continue,
                Op::Store(_) => (Ty::None, 3),
                Op::Load(_) => (vector, 3),
                _ if self.indices.contains(&value) => (Ty::NUMBER, 2),
                _ => (vector, 0),
            };
            let args = node.args.iter().enumerate().map(|(n, arg)| match copies.get(arg) {
                Some(&copy) => copy,
                None if n < scalar_args => *arg,
                None => guards.emit(Op::Splat, &[*arg], vector),
            });
            let args: Values = args.collect();
            let copy = guards.f.append(body, node.op, &args, ty, node.site);
            // It reaches only elements that the loop it stands before would have reached.
            guards.f.vouch(copy, body);
            copies.insert(value, copy);
        }
    }
}
