//! Runs a simple counted loop 128 bits at a time: fills, copies, element-wise arithmetic and choices,
//! and sums, minima and maxima of those.
//!
//! ```text
//! L1(i): c[i] = a[i] + b[i]                L0(i): c[i..i + 4] = a[i..i + 4] + b[i..i + 4]
//!        if i + 1 < n goto L1(i + 1)  =>          if i + 8 < n goto L0(i + 4)
//!                                          L1(i): as before
//! ```
//!
//! The loop must be one block whose subscripts are the counter plus something invariant. A vector
//! loop goes before it, with the body repeated a few times, and leaves it what remains. This is sound
//! because the vector loop is skipped if the arrays overlap so closely that it would change the order of a store and
//! another access.
//!
//! The only checks allowed are of products, before the first store. The vector loop tests that the
//! factors are small enough, and if not leaves the rest to the original, which checks them exactly.

use parva_pvm::Word;
use parva_pvm::analysis::Loop;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::WORD_BYTES;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use super::array_loop::{ArrayLoop, Stream};
use super::guards::Guards;
use super::trip_counts::usual_iterations;
use crate::ir::{
    Block, Check, Condition, Cursor, Edge, Exit, Fact, Function, Guard, Op, Structure, Ty, Value,
    Values,
};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

const VECTOR_BYTES: usize = 16;

/// Shorter runs do not repay the tests before the loop.
const FEWEST_ITERATIONS: Word = 20;

/// Every store is tested against every other access.
const MOST_ACCESSES: usize = 12;

/// The body is repeated until it has about this many operations, up to four times.
const UNROLLED_OPERATIONS: usize = 24;

/// No two numbers up to this overflow when they are multiplied.
const SAFE_FACTOR: Word = Word::MAX.isqrt();

/// A loop that usually goes round fewer times than this has one copy of its body, so that little is left over.
const FEWEST_FOR_COPIES: u32 = 96;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let mut changed = false;
    for found in shape.innermost_loops(f) {
        let Some(plan) = Plan::new(f, &shape, found) else { continue };
        let is_short = usual_iterations(f, context, &shape, found)
            .is_some_and(|usual| usual < FEWEST_FOR_COPIES);
        f.note(if plan.cell == Cell::Word { Rewrite::VectorWords } else { Rewrite::VectorBytes });
        plan.apply(Guards::new(f, shape.preheader(found)), is_short);
        changed = true;
    }
    changed
}

pub fn can_take(f: &Function, shape: &Structure, found: &Loop) -> bool {
    Plan::new(f, shape, found).is_some()
}

/// Whether an operation has a vector form, which cannot fail.
fn is_lanewise(f: &Function, value: Value) -> bool {
    use Op::*;
    match f[value].op {
        Div { .. } | Rem { .. } => f.with_constant(value).is_some_and(|(_, divisor)| divisor > 1),
        op => matches!(op, Add | Sub | Mul | And | Or | Min | Max | Abs | Compare(_) | Select),
    }
}

struct Plan {
    array_loop: ArrayLoop,
    cell: Cell,
    /// What is done to vectors, in order.
    work: Vec<Value>,
    accesses: Vec<(Value, Stream)>,
    /// For each other parameter: its position, itself, and the operation that gathers into it.
    reductions: Vec<(usize, Value, Value)>,
}

impl Plan {
    fn new(f: &Function, shape: &Structure, found: &Loop) -> Option<Plan> {
        let block = &f[found.header];
        let array_loop = ArrayLoop::of(f, shape, found, FEWEST_ITERATIONS)?;
        if found.blocks().len() > 1 || array_loop.counts.amounts().next().is_some() {
            return None;
        }
        let steps = block
            .params
            .iter()
            .zip(&block.exit.edges[array_loop.counter.back_edge].args)
            .enumerate();
        let others = steps.filter(|&(n, _)| n != array_loop.counter.position);
        let reductions: Vec<_> = others.map(|(n, (&param, &next))| (n, param, next)).collect();
        let mut lanes = FxHashSet::default();
        let mut work = Vec::new();
        let mut accesses = Vec::new();
        let mut unreduced = reductions.len();
        let mut has_stored = false;
        let is_invariant = |value| shape.is_invariant(value, found);
        for &value in &array_loop.operations {
            let is_data = |value: Value| {
                lanes.contains(&value)
                    || array_loop.is_index(value)
                    || is_invariant(value) && f[value].ty == Ty::NUMBER
            };
            let gathers =
                |param| reductions.iter().any(|&(_, into, by)| (into, by) == (param, value));
            let op = f[value].op;
            let args = &f[value].args[..];
            let has_data_operands = args.iter().all(|&arg| is_data(arg));
            let gathers_from =
                |into: usize, from: usize| gathers(args[into]) && is_data(args[from]);
            let is_reduction = match op {
                Op::Add | Op::Min | Op::Max => gathers_from(0, 1) || gathers_from(1, 0),
                Op::Sub => gathers_from(0, 1),
                _ => false,
            };
            // The vector loop can leave a doubtful product to the original only if it has stored nothing.
            let is_early_product =
                op == Op::Check(Check::Product) && !has_stored && has_data_operands;
            let stores_data = matches!(op, Op::Store(_)) && is_data(f.stored(value));
            if array_loop.is_index(value) || Some(value) == block.exit.test() {
                continue;
            } else if matches!(op, Op::Load(_)) {
                accesses.push((value, array_loop.stream(f, value, is_invariant)?));
                lanes.insert(value);
            } else if stores_data {
                accesses.push((value, array_loop.stream(f, value, is_invariant)?));
                has_stored = true;
            } else if is_reduction {
                unreduced -= 1;
            } else if is_lanewise(f, value) && has_data_operands {
                lanes.insert(value);
            } else if !is_early_product {
                return None;
            }
            work.push(value);
        }
        let cell = accesses.first()?.1.cell;
        // Bytes are only moved: arithmetic on them would need wider lanes.
        let only_moves = || {
            work.len() == accesses.len()
                && accesses.iter().all(|&(access, _)| {
                    f[access].ty != Ty::None || !array_loop.is_index(f.stored(access))
                })
        };
        let is_uniform = accesses.iter().all(|(_, stream)| stream.cell == cell)
            && (cell == Cell::Word || only_moves());
        let fits = is_uniform && unreduced == 0 && accesses.len() <= MOST_ACCESSES;
        fits.then_some(Plan { array_loop, cell, work, accesses, reductions })
    }

    fn width(&self) -> Word {
        (VECTOR_BYTES / self.cell.bytes()) as Word
    }

    fn apply(&self, mut guards: Guards, is_short: bool) {
        let most_copies = if is_short {
            1
        } else if self.cell == Cell::Word {
            4
        } else {
            2
        };
        let copies = (UNROLLED_OPERATIONS / self.work.len()).clamp(1, most_copies) as Word;
        let mut rest = guards.entry().clone();
        let stride = copies * self.width();
        let count = self.array_loop.iterations(&mut guards, FEWEST_ITERATIONS.max(stride));
        let first = self.array_loop.first_values(&mut guards);
        let starts: Vec<_> = self
            .accesses
            .iter()
            .map(|(_, stream)| stream.start(&mut guards, first[&stream.index]))
            .collect();
        if !guards.f.waives(Safeguard::VectorStreamsDoNotOverlap) {
            self.require_no_overlap(&mut guards, &starts);
        }

        let vector = Ty::Vector(self.cell);
        let zero = guards.f.number(0);
        let stride = guards.f.number(stride);
        let last = guards.emit(Op::Sub, &[count, stride], Ty::NUMBER);
        let mut initial = Values::from_slice(&[zero]);
        for &(position, _, gather) in &self.reductions {
            let is_sum = matches!(guards.f[gather].op, Op::Add | Op::Sub);
            initial.push(guards.emit(
                Op::Splat,
                &[if is_sum { zero } else { rest.args[position] }],
                vector,
            ));
        }
        // Both of these take how many iterations are done, and then what has been gathered.
        let body = guards.new_block();
        let after = guards.new_block();
        for block in [body, after] {
            for &value in &initial {
                let ty = guards.f[value].ty;
                guards.f.new_param(block, ty);
            }
        }
        let state = guards.f[body].params[..].into();
        let site = guards.site;
        let mut builder = Builder {
            plan: self,
            guards: &mut guards,
            block: body,
            after,
            first: &first,
            starts: &starts,
            state,
            copies: FxHashMap::default(),
        };
        for copy in 0..copies {
            builder.repeat_body(copy);
        }
        let latch = builder.block;
        let mut state = builder.state;
        guards.jump(Edge { to: body, args: initial });
        let f = &mut *guards.f;
        state[0] = f.append(latch, Op::Add, &[state[0], stride], Ty::NUMBER, site);
        let again = f.append(
            latch,
            Op::Compare(Condition::LessOrEqual),
            &[state[0], last],
            Ty::NUMBER,
            site,
        );
        f[latch].exit =
            Exit::branch(again, [body, after].map(|to| Edge { to, args: state.clone() }), site);

        let counter = &self.array_loop.counter;
        let params = f[after].params.clone();
        rest.args[counter.position] =
            f.append(after, Op::Add, &[counter.initial, params[0]], Ty::NUMBER, site);
        for (&(position, _, gather), &gathered) in self.reductions.iter().zip(&params[1..]) {
            f.note(Rewrite::VectorReduction);
            let op = if f[gather].op == Op::Sub { Op::Add } else { f[gather].op };
            for lane in 0..self.width() as u8 {
                let part = f.append(after, Op::Lane(lane), &[gathered], Ty::NUMBER, site);
                rest.args[position] =
                    f.append(after, op, &[rest.args[position], part], Ty::NUMBER, site);
            }
        }
        self.array_loop.counts.add(&mut Cursor::at_end(f, after), params[0], &[]);
        f[after].exit = Exit::jump(rest, site);
    }

    fn require_no_overlap(&self, guards: &mut Guards, starts: &[Value]) {
        for (n, &(access, stream)) in self.accesses.iter().enumerate() {
            for (&(earlier, earlier_stream), &earlier_start) in
                self.accesses[..n].iter().zip(starts)
            {
                let has_store =
                    [access, earlier].iter().any(|&either| guards.f[either].ty == Ty::None);
                if has_store && stream != earlier_stream {
                    // Only a later access that is a little ahead of an earlier one changes their order.
                    let ahead = guards.long(Op::Sub, starts[n], earlier_start);
                    let zero = guards.long_constant(0);
                    let width = guards.long_constant(VECTOR_BYTES as i64);
                    let behind = guards.compare(ahead, Condition::LessOrEqual, zero);
                    let clear = guards.compare(ahead, Condition::GreaterOrEqual, width);
                    let safe = guards.emit(Op::Or, &[behind, clear], Ty::NUMBER);
                    guards.require(safe);
                }
            }
        }
    }
}

/// Writes the body of the vector loop. What is invariant goes before it, with the guards.
struct Builder<'a, 'g> {
    plan: &'a Plan,
    guards: &'a mut Guards<'g>,
    block: Block,
    after: Block,
    first: &'a FxHashMap<Value, Value>,
    starts: &'a [Value],
    /// How many iterations were done before this time round, and what has been gathered so far.
    state: Values,
    /// The vector for each of the original's values, in the current copy of the body.
    copies: FxHashMap<Value, Value>,
}

impl Builder<'_, '_> {
    fn emit(&mut self, op: Op, args: &[Value], ty: Ty) -> Value {
        let site = self.guards.site;
        self.guards.f.append(self.block, op, args, ty, site)
    }

    fn lanewise(&mut self, op: Op, args: &[Value]) -> Value {
        self.emit(op, args, Ty::Vector(self.plan.cell))
    }

    fn splat(&mut self, invariant: Value) -> Value {
        self.guards.emit(Op::Splat, &[invariant], Ty::Vector(self.plan.cell))
    }

    fn zeros(&mut self) -> Value {
        let zero = self.guards.f.number(0);
        self.splat(zero)
    }

    /// How many iterations come before a copy of the body.
    fn done_before(&mut self, copy: Word) -> Value {
        let within = self.guards.f.number(copy * self.plan.width());
        self.emit(Op::Add, &[self.state[0], within], Ty::NUMBER)
    }

    fn data(&mut self, value: Value, copy: Word) -> Value {
        match self.copies.get(&value).copied() {
            Some(mask) if matches!(self.guards.f[value].op, Op::Compare(_)) => {
                let zeros = self.zeros();
                self.lanewise(Op::Sub, &[zeros, mask])
            }
            Some(vector) => vector,
            None if self.plan.array_loop.is_index(value) => {
                let done = self.done_before(copy);
                let lowest = self.emit(Op::Add, &[self.first[&value], done], Ty::NUMBER);
                let lowest = self.lanewise(Op::Splat, &[lowest]);
                let steps = self.guards.emit(Op::LaneNumbers, &[], Ty::Vector(Cell::Word));
                self.lanewise(Op::Add, &[lowest, steps])
            }
            None => self.splat(value),
        }
    }

    fn mask(&mut self, test: Value, copy: Word) -> Value {
        match self.copies.get(&test) {
            Some(&mask) if matches!(self.guards.f[test].op, Op::Compare(_)) => mask,
            _ => {
                let args = [self.data(test, copy), self.zeros()];
                self.lanewise(Op::Compare(Condition::NotEqual), &args)
            }
        }
    }

    fn repeat_body(&mut self, copy: Word) {
        let plan = self.plan;
        self.copies = plan
            .reductions
            .iter()
            .map(|&(_, param, _)| param)
            .zip(self.state[1..].iter().copied())
            .collect();
        for &value in &plan.work {
            let node = self.guards.f[value].clone();
            self.guards.site = node.site;
            let made = match (node.op, &node.args[..]) {
                (Op::Load(_) | Op::Store(_), _) => self.access(value, copy),
                (Op::Check(_), &[a, b]) => {
                    self.guards.f.note(Rewrite::VectorProduct);
                    self.leave_unless_small([a, b], copy);
                    continue;
                }
                (Op::Div { .. } | Op::Rem { .. }, _) => self.divide(value, copy),
                (Op::Select, &[test, yes, no]) => {
                    let args = [self.mask(test, copy), self.data(yes, copy), self.data(no, copy)];
                    self.lanewise(Op::Select, &args)
                }
                (op, args) => {
                    let args: Values = args.iter().map(|&arg| self.data(arg, copy)).collect();
                    self.lanewise(op, &args)
                }
            };
            self.copies.insert(value, made);
        }
        for (gathered, (_, _, gather)) in self.state[1..].iter_mut().zip(&plan.reductions) {
            *gathered = self.copies[gather];
        }
    }

    fn divide(&mut self, value: Value, copy: Word) -> Value {
        let (dividend, divisor) =
            self.guards.f.with_constant(value).expect("only constants divide lanes");
        let dividends = self.data(dividend, copy);
        let quotients = self.lanewise(Op::DivideLanes(divisor), &[dividends]);
        self.guards.f.note(Rewrite::VectorDivision);
        if matches!(self.guards.f[value].op, Op::Div { .. }) {
            return quotients;
        }
        let divisor = self.guards.number(divisor);
        let divisors = self.splat(divisor);
        let multiples = self.lanewise(Op::Mul, &[quotients, divisors]);
        self.lanewise(Op::Sub, &[dividends, multiples])
    }

    /// Every access has the count of iterations as its index, and a base of its own to match.
    fn access(&mut self, value: Value, copy: Word) -> Value {
        let position = self.plan.accesses.iter().position(|&(access, _)| access == value);
        let start = self.starts[position.expect("every access is in the plan")];
        let offset =
            self.guards.long_constant(i64::from(copy) * VECTOR_BYTES as i64 - WORD_BYTES as i64);
        let op = self.guards.f[value].op;
        let element = self.guards.f.element(value).expect("it is of an array");
        let mut args =
            vec![element.array, self.emit(Op::Add, &[start, offset], Ty::Long), self.state[0]];
        let made = match op {
            Op::Store(_) => {
                args.push(self.data(self.guards.f.stored(value), copy));
                self.emit(op, &args, Ty::None)
            }
            _ => self.lanewise(op, &args),
        };
        // It reaches only elements that the original loop would have reached.
        self.guards.f[made].guard = Guard::of(self.guards.f.claim(Fact::InArray, &[], self.block));
        made
    }

    fn leave_unless_small(&mut self, [a, b]: [Value; 2], copy: Word) {
        let varies =
            |value| self.copies.contains_key(&value) || self.plan.array_loop.is_index(value);
        let bounded = match (varies(a), varies(b)) {
            (true, true) => {
                [a, b].map(|factor| (factor, self.guards.f.number(SAFE_FACTOR))).to_vec()
            }
            (true, false) => vec![(a, self.largest_cofactor(b))],
            (false, _) => vec![(b, self.largest_cofactor(a))],
        };
        let mut too_large = self.zeros();
        for (factor, bound) in bounded {
            let zero = self.guards.f.number(0);
            let lanes = self.data(factor, copy);
            let least = self.guards.emit(Op::Sub, &[zero, bound], Ty::NUMBER);
            for (condition, limit) in [(Condition::Greater, bound), (Condition::Less, least)] {
                let limit = self.splat(limit);
                let beyond = self.lanewise(Op::Compare(condition), &[lanes, limit]);
                too_large = self.lanewise(Op::Or, &[too_large, beyond]);
            }
        }
        let any = self.emit(Op::AnyLane, &[too_large], Ty::NUMBER);
        let onward = self.guards.f.block_like(self.block);
        let mut args = self.state.clone();
        args[0] = self.done_before(copy);
        let edges = [Edge { to: self.after, args }, Edge::to(onward)];
        self.guards.f[self.block].exit = Exit::branch(any, edges, self.guards.site);
        self.block = onward;
    }

    /// A magnitude up to which any number can be multiplied by an invariant one.
    fn largest_cofactor(&mut self, invariant: Value) -> Value {
        let guards = &mut *self.guards;
        let [least, one, most] =
            [-Word::MAX, 1, Word::MAX - 1].map(|number| guards.f.number(number));
        let clamped = guards.emit(Op::Max, &[invariant, least], Ty::NUMBER);
        let magnitude = guards.emit(Op::Abs, &[clamped], Ty::NUMBER);
        let divisor = guards.emit(Op::Max, &[magnitude, one], Ty::NUMBER);
        guards.emit_claimed(Fact::Natural, Op::Div { natural: true }, &[most, divisor], Ty::NUMBER)
    }
}
