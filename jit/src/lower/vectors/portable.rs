//! Lowers a vector loop to Cranelift's 128-bit vectors, in line.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, BlockArg, Endianness, InstBuilder, MemFlagsData, types};
use cranelift_entity::SecondaryMap;
use parva_pvm::Word;
use parva_pvm::runtime::Cell;

use super::Operands;
use crate::ir::{Binary, Lanewise, Slice, Unary, Vector, VectorLoop};
use crate::lower::memory::FLAGS;
use crate::lower::{Lowerer, POINTER};

const WIDTH_BYTES: usize = 16;
const LITTLE_ENDIAN: MemFlagsData = MemFlagsData::new().with_endianness(Endianness::Little);

struct Emitter<'e, 'a, 'b> {
    lowerer: &'e mut Lowerer<'a, 'b>,
    vector_loop: &'e VectorLoop,
    operands: &'e Operands,
    lanes: usize,
    ty: clif::Type,
    vectors: SecondaryMap<Vector, Option<clif::Value>>,
    /// Takes the state, when the loop ends.
    end: clif::Block,
}

/// How many iterations have been done, as a long, and then each reduction's vector so far.
type State = Vec<clif::Value>;

fn arguments(state: &[clif::Value]) -> Vec<BlockArg> {
    state.iter().map(|&value| value.into()).collect()
}

/// Gives the number of iterations done, and then each reduction's result.
pub fn lower(
    lowerer: &mut Lowerer,
    vector_loop: &VectorLoop,
    operands: &Operands,
) -> Vec<clif::Value> {
    let end = lowerer.inner_block();
    let lanes = WIDTH_BYTES / vector_loop.lane.bytes();
    let ty = if vector_loop.lane == Cell::Word { types::I32X4 } else { types::I8X16 };
    let vectors = SecondaryMap::new();
    let mut emitter = Emitter { lowerer, vector_loop, operands, lanes, ty, vectors, end };
    let mut state = emitter.start();
    for steps in [vector_loop.steps_per_round()].into_iter().filter(|&steps| steps > 1).chain([1]) {
        state = emitter.repeat(state, steps);
    }
    emitter.last_step(state);
    emitter.finish()
}

impl<'b> Emitter<'_, '_, 'b> {
    fn ins(&mut self) -> cranelift_frontend::FuncInstBuilder<'_, 'b> {
        self.lowerer.b.ins()
    }

    fn start(&mut self) -> State {
        let mut state = vec![self.ins().iconst(POINTER, 0)];
        self.compute(true, state[0]);
        for &(kind, _) in &self.vector_loop.reductions {
            state.push(self.constant(types::I32X4, bytemuck::bytes_of(&[kind.identity(); 4])));
        }
        state
    }

    /// Starts a block that takes the state.
    fn enter(&mut self, block: clif::Block) -> State {
        self.lowerer.b.switch_to_block(block);
        let totals = self.vector_loop.reductions.iter().map(|_| types::I32X4);
        [POINTER]
            .into_iter()
            .chain(totals)
            .map(|ty| self.lowerer.b.append_block_param(block, ty))
            .collect()
    }

    /// Makes rounds of some steps, for as long as there are enough iterations.
    fn repeat(&mut self, state: State, steps: usize) -> State {
        let [round, after] = [(); 2].map(|()| self.lowerer.inner_block());
        let (iterations, per_round) = (self.operands.iterations, (steps * self.lanes) as i64);
        let last = self.ins().iadd_imm_s(iterations, -per_round);
        let go_on_if_enough = |this: &mut Self, state: State| {
            let is_enough = this.ins().icmp(IntCC::SignedLessThanOrEqual, state[0], last);
            this.ins().brif(is_enough, round, &arguments(&state), after, &arguments(&state));
        };
        go_on_if_enough(self, state);
        let mut state = self.enter(round);
        for _ in 0..steps {
            let done = state[0];
            self.step(&mut state, done, None);
        }
        go_on_if_enough(self, state);
        self.enter(after)
    }

    fn last_step(&mut self, mut state: State) {
        let (iterations, lanes) = (self.operands.iterations, self.lanes as i64);
        let is_finished = self.ins().icmp(IntCC::Equal, state[0], iterations);
        self.lowerer.divert_if(is_finished, self.end, &arguments(&state));
        let position = self.ins().iadd_imm_s(iterations, -lanes);
        let overlap = self.ins().isub(state[0], position);
        let overlap = self.splat(overlap);
        let numbers = self.lane_numbers();
        let unfinished = self.ins().icmp(IntCC::SignedGreaterThanOrEqual, numbers, overlap);
        self.step(&mut state, position, Some(unfinished));
        let end = self.end;
        self.ins().jump(end, &arguments(&state));
    }

    fn finish(&mut self) -> Vec<clif::Value> {
        let state = self.enter(self.end);
        let mut results = vec![self.ins().ireduce(types::I32, state[0])];
        for (&(kind, _), &vector) in self.vector_loop.reductions.iter().zip(&state[1..]) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|lane| self.ins().extractlane(vector, lane));
            let [left, right] = [(a, b), (c, d)].map(|(x, y)| self.binary(kind.on_lanes(), x, y));
            results.push(self.binary(kind.on_lanes(), left, right));
        }
        results
    }

    /// Does the iterations from `position` on. Only the lanes in `unfinished` have effects, if that is given.
    fn step(&mut self, state: &mut State, position: clif::Value, unfinished: Option<clif::Value>) {
        let vector_loop = self.vector_loop;
        self.compute(false, position);
        if let Some(exit) = vector_loop.exit {
            let mask = self.get(exit);
            let leaves = self.ins().vany_true(mask);
            let way_out = self.lowerer.cold_block();
            let (end, onward) = (self.end, self.lowerer.inner_block());
            self.ins().brif(leaves, way_out, &[], onward, &[]);
            self.lowerer.b.switch_to_block(way_out);
            self.ins().jump(end, &arguments(state));
            self.lowerer.b.switch_to_block(onward);
        }
        for store in &vector_loop.stores {
            let mut vector = self.get(store.vector);
            for mask in store.mask.map(|mask| self.get(mask)).into_iter().chain(unfinished) {
                let old = self.load(store.slice, position);
                vector = self.ins().bitselect(mask, vector, old);
            }
            self.store(store.slice, position, vector);
        }
        for (&(kind, vector), total) in vector_loop.reductions.iter().zip(&mut state[1..]) {
            let mut vector = self.get(vector);
            if let Some(unfinished) = unfinished {
                let identity = self.lanewise(Lanewise::Constant(kind.identity()), position);
                vector = self.ins().bitselect(unfinished, vector, identity);
            }
            while self.lowerer.b.func.dfg.value_type(vector) != types::I32X4 {
                let halves = [self.ins().uwiden_low(vector), self.ins().uwiden_high(vector)];
                vector = self.ins().iadd(halves[0], halves[1]);
            }
            *total = self.binary(kind.on_lanes(), *total, vector);
        }
        let lanes = self.lanes as i64;
        state[0] = self.ins().iadd_imm_s(position, lanes);
    }

    /// Works out the vectors that are invariant, or else those that are not.
    fn compute(&mut self, are_invariant: bool, position: clif::Value) {
        let invariance = self.vector_loop.invariance();
        for (vector, &lanewise) in &self.vector_loop.vectors {
            if invariance[vector] == are_invariant {
                self.vectors[vector] = Some(self.lanewise(lanewise, position));
            }
        }
    }

    fn get(&self, vector: Vector) -> clif::Value {
        self.vectors[vector].expect("a vector comes after its operands")
    }

    fn lanewise(&mut self, lanewise: Lanewise, position: clif::Value) -> clif::Value {
        match lanewise {
            Lanewise::Constant(number) => {
                let lane = &number.to_le_bytes()[..self.vector_loop.lane.bytes()];
                self.constant(self.ty, &lane.repeat(self.lanes))
            }
            Lanewise::Input(n) => self.splat(self.operands.inputs[usize::from(n)]),
            Lanewise::Iteration => {
                let (first, numbers) = (self.splat(position), self.lane_numbers());
                self.ins().iadd(first, numbers)
            }
            Lanewise::Load(slice) => self.load(slice, position),
            Lanewise::Unary(op, a) => self.unary(op, self.get(a)),
            Lanewise::Binary(op, a, b) => self.binary(op, self.get(a), self.get(b)),
            Lanewise::Select(mask, a, b) => {
                let [mask, a, b] = [mask, a, b].map(|operand| self.get(operand));
                self.ins().bitselect(mask, a, b)
            }
        }
    }

    fn constant(&mut self, ty: clif::Type, bytes: &[u8]) -> clif::Value {
        let constant = self.lowerer.b.func.dfg.constants.insert(bytes.into());
        self.ins().vconst(ty, constant)
    }

    fn lane_numbers(&mut self) -> clif::Value {
        self.constant(self.ty, &self.vector_loop.lane_numbers(WIDTH_BYTES))
    }

    fn splat(&mut self, mut number: clif::Value) -> clif::Value {
        let ty = self.ty;
        if self.lowerer.b.func.dfg.value_type(number) != ty.lane_type() {
            number = self.ins().ireduce(ty.lane_type(), number);
        }
        self.ins().splat(ty, number)
    }

    fn cast(&mut self, ty: clif::Type, vector: clif::Value) -> clif::Value {
        self.ins().bitcast(ty, LITTLE_ENDIAN, vector)
    }

    /// Picks sixteen of the bytes of two vectors.
    fn shuffle(&mut self, vectors: [clif::Value; 2], byte_at: impl Fn(u8) -> u8) -> clif::Value {
        let [a, b] = vectors.map(|vector| self.cast(types::I8X16, vector));
        let pattern = Vec::from_iter((0..WIDTH_BYTES as u8).map(byte_at));
        let pattern = self.lowerer.b.func.dfg.immediates.push(pattern.into());
        let bytes = self.ins().shuffle(a, b, pattern);
        self.cast(types::I32X4, bytes)
    }

    fn unary(&mut self, op: Unary, a: clif::Value) -> clif::Value {
        match op {
            Unary::Abs => self.ins().iabs(a),
            Unary::ShiftLeft(bits) => self.ins().ishl_imm_u(a, i64::from(bits)),
            Unary::ShiftRight(bits) => self.ins().sshr_imm_u(a, i64::from(bits)),
            Unary::ToFloat => {
                let floats = self.ins().fcvt_from_sint(types::F32X4, a);
                self.cast(types::I32X4, floats)
            }
            Unary::MulHigh(factor) => self.multiply_high(a, factor),
        }
    }

    fn multiply_high(&mut self, a: clif::Value, factor: Word) -> clif::Value {
        let factors = self.constant(types::I32X4, bytemuck::bytes_of(&[factor; 4]));
        let low = [a, factors].map(|lanes| self.ins().swiden_low(lanes));
        let high = [a, factors].map(|lanes| self.ins().swiden_high(lanes));
        let products = [low, high].map(|[a, b]| self.ins().imul(a, b));
        self.shuffle(products, |byte| byte / 4 * 8 + 4 + byte % 4)
    }

    fn binary(&mut self, op: Binary, a: clif::Value, b: clif::Value) -> clif::Value {
        let is_of_bytes = self.lowerer.b.func.dfg.value_type(a) == types::I8X16;
        match op {
            Binary::Add => self.ins().iadd(a, b),
            Binary::Sub => self.ins().isub(a, b),
            Binary::Mul => self.ins().imul(a, b),
            Binary::MulFloat => {
                let [a, b] = [a, b].map(|bits| self.cast(types::F32X4, bits));
                let product = self.ins().fmul(a, b);
                self.cast(types::I32X4, product)
            }
            Binary::And => self.ins().band(a, b),
            Binary::AndNot => {
                let opposite = self.ins().bnot(a);
                self.ins().band(b, opposite)
            }
            Binary::Or => self.ins().bor(a, b),
            Binary::Xor => self.ins().bxor(a, b),
            Binary::Min if is_of_bytes => self.ins().umin(a, b),
            Binary::Max if is_of_bytes => self.ins().umax(a, b),
            Binary::Min => self.ins().smin(a, b),
            Binary::Max => self.ins().smax(a, b),
            Binary::Equal => self.ins().icmp(IntCC::Equal, a, b),
            Binary::Greater => self.ins().icmp(IntCC::SignedGreaterThan, a, b),
        }
    }

    fn address(&mut self, slice: Slice, position: clif::Value) -> (clif::Value, i32) {
        let stream = self.vector_loop.stream(slice);
        let index = if stream.is_backward { self.ins().ineg(position) } else { position };
        let start = self.operands.starts[usize::from(slice.stream)];
        let address = self.lowerer.indexed(start, index, stream.cell.bytes());
        (address, self.vector_loop.displacement(slice, self.lanes))
    }

    /// Turns the order of memory into that of the lanes, or back.
    fn reorder(&mut self, slice: Slice, vector: clif::Value) -> clif::Value {
        if !self.vector_loop.is_reversed(slice) {
            return vector;
        }
        self.shuffle([vector; 2], |byte| 12 - byte / 4 * 4 + byte % 4)
    }

    fn load(&mut self, slice: Slice, position: clif::Value) -> clif::Value {
        let (ty, (address, offset)) = (self.ty, self.address(slice, position));
        let vector = if self.vector_loop.stream(slice).cell == self.vector_loop.lane {
            self.ins().load(ty, FLAGS, address, offset)
        } else {
            let bytes = self.ins().load(types::I32, FLAGS, address, offset);
            let bytes = self.ins().scalar_to_vector(types::I32X4, bytes);
            let bytes = self.cast(types::I8X16, bytes);
            let halves = self.ins().uwiden_low(bytes);
            self.ins().uwiden_low(halves)
        };
        self.reorder(slice, vector)
    }

    fn store(&mut self, slice: Slice, position: clif::Value, vector: clif::Value) {
        let (address, offset) = self.address(slice, position);
        let mut stored = self.reorder(slice, vector);
        if self.vector_loop.stream(slice).cell != self.vector_loop.lane {
            let low_bytes = self.shuffle([stored; 2], |byte| byte % 4 * 4);
            stored = self.ins().extractlane(low_bytes, 0);
        }
        self.ins().store(FLAGS, stored, address, offset);
    }
}
