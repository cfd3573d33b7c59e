//! Emits a vector loop as a leaf function for x86-64 with AVX2.
//!
//! The leaf is called with the address of some 8-byte slots in `rdi`, on every system. They hold the number of
//! iterations, the address of each stream, and the inputs. It leaves in them the number of iterations that
//! it did, and then the reductions. It preserves every general register, and calls nothing.

mod assembler;
mod lanewise;
mod registers;

use iced_x86::{Code, Instruction, MemoryOperand, Register};
use parva_pvm::runtime::Cell;

use crate::ir::{Binary, Lanewise, Reduction, Slice, Vector, VectorLoop};
use assembler::{Assembler, Label};
use registers::{Registers, Ymm};

const WIDTH_BYTES: usize = VectorLoop::WIDEST_BYTES;

const FEWEST_STEPS_TO_ALIGN: usize = 16;

const SLOTS: Register = Register::RDI;
/// How many iterations come before the current step, and the same negated for the streams that go backwards.
const POSITION: Register = Register::RAX;
const NEGATED_POSITION: Register = Register::RDX;
/// The last position from which a whole round can start.
const LIMIT: Register = Register::RCX;
const STREAMS: [Register; VectorLoop::MOST_STREAMS] = {
    use Register::*;
    [RSI, R8, R9, R10, R11, RBX, R12, R13, R14, R15]
};

pub struct Leaf {
    /// These must come just before the code.
    pub constants: Vec<u8>,
    pub code: Vec<u8>,
    /// Where in the code the main loop starts.
    pub main_loop: usize,
}

impl Leaf {
    /// Keeps as many invariant vectors in registers as will fit. Gives nothing if the loop does not fit without any.
    pub fn emit(vector_loop: &VectorLoop) -> Option<Leaf> {
        let invariance = vector_loop.invariance();
        let invariant = Vec::from_iter(invariance.keys().filter(|&vector| invariance[vector]));
        (0..=invariant.len())
            .rev()
            .find_map(|count| Emitter::new(vector_loop).leaf(&invariant[..count]))
    }

    /// The offset of a slot.
    pub fn slot(n: usize) -> i32 {
        8 * n as i32
    }
}

fn slot(n: usize) -> MemoryOperand {
    MemoryOperand::with_base_displ(SLOTS, Leaf::slot(n).into())
}

/// The operands of the `vptest` that tests for an exit. It tests the bits that they have in common.
fn tested(vector_loop: &VectorLoop) -> Option<[Vector; 2]> {
    vector_loop.exit.map(|exit| match vector_loop.vectors[exit] {
        Lanewise::Binary(Binary::And, a, b) => [a, b],
        _ => [exit; 2],
    })
}

/// The vectors that a step's own instructions use.
fn wanted(vector_loop: &VectorLoop) -> impl Iterator<Item = Vector> {
    tested(vector_loop).into_iter().flatten().chain(vector_loop.effect_operands())
}

/// Each method that may run out of vector registers gives nothing if it does.
struct Emitter<'a> {
    vector_loop: &'a VectorLoop,
    lanes: usize,
    asm: Assembler,
    registers: Registers,
    /// The vectors of each reduction so far. If there are two, the steps take turns, so that neither waits for the other.
    totals: Vec<Vec<Ymm>>,
    /// How many steps have been made since the position was last advanced.
    steps_ahead: usize,
}

impl<'a> Emitter<'a> {
    fn new(vector_loop: &'a VectorLoop) -> Self {
        let lanes = WIDTH_BYTES / vector_loop.lane.bytes();
        Emitter {
            vector_loop,
            lanes,
            asm: Assembler::new(),
            registers: Registers::new(),
            totals: Vec::new(),
            steps_ahead: 0,
        }
    }

    fn goes_backward(&self) -> bool {
        self.vector_loop.streams.iter().any(|stream| stream.is_backward)
    }

    /// Otherwise the steps of a round reach their elements by displacements from one position.
    fn advances_every_step(&self) -> bool {
        let needs_position =
            self.vector_loop.vectors.values().any(|&made| made == Lanewise::Iteration);
        needs_position || self.vector_loop.exit.is_some()
    }

    fn leaf(mut self, hoisted: &[Vector]) -> Option<Leaf> {
        let streams = &STREAMS[..self.vector_loop.streams.len()];
        let mut saved = [&[POSITION, LIMIT], streams].concat();
        saved.extend(self.goes_backward().then_some(NEGATED_POSITION));
        for &register in &saved {
            self.asm.emit(Instruction::with1(Code::Push_r64, register));
        }
        self.start(streams, hoisted)?;

        let [record_position, end] = [(); 2].map(|()| self.asm.new_label());
        let steps = self.vector_loop.steps_per_round();
        self.aligning_step(record_position)?;
        let main_loop = self.repeat(steps, record_position)?;
        if steps > 1 {
            self.repeat(1, record_position)?;
        }
        self.last_step(record_position, end)?;
        self.asm.place(record_position);
        self.asm.emit(Instruction::with2(Code::Mov_rm64_r64, slot(0), POSITION));
        self.asm.place(end);
        self.store_reductions()?;

        // Code without the VEX prefix is slow for as long as the upper halves are in use.
        self.asm.emit(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        for &register in saved.iter().rev() {
            self.asm.emit(Instruction::with1(Code::Pop_r64, register));
        }
        self.asm.emit(Ok(Instruction::with(Code::Retnq)));
        let (constants, code) = self.asm.finish();
        Some(Leaf { constants, code, main_loop })
    }

    fn start(&mut self, streams: &[Register], hoisted: &[Vector]) -> Option<()> {
        for (n, &register) in streams.iter().enumerate() {
            self.asm.emit(Instruction::with2(Code::Mov_r64_rm64, register, slot(1 + n)));
        }
        for register in
            [POSITION].into_iter().chain(self.goes_backward().then_some(NEGATED_POSITION))
        {
            self.asm.emit(Instruction::with2(Code::Xor_r64_rm64, register, register));
        }
        let steps = if self.advances_every_step() { 1 } else { self.vector_loop.steps_per_round() };
        for &(kind, _) in &self.vector_loop.reductions {
            let totals =
                (0..steps.min(2)).map(|_| self.constant(kind.identity())).collect::<Option<_>>()?;
            self.totals.push(totals);
        }
        let residents =
            self.registers.plan_residents(self.vector_loop, wanted(self.vector_loop), hoisted);
        for &vector in &residents {
            self.vector(vector)?;
        }
        self.registers.keep(&residents);
        Some(())
    }

    /// Starts a long loop with a partial step, after which the vectors of one stream no longer straddle cache lines.
    fn aligning_step(&mut self, exit: Label) -> Option<()> {
        let stored = self.vector_loop.stores.first().map(|store| store.slice);
        let slice = stored.unwrap_or(Slice { stream: 0, offset: 0 });
        let stream = self.vector_loop.stream(slice);
        let aligned = self.asm.new_label();
        self.asm.emit(Instruction::with2(
            Code::Cmp_rm64_imm32,
            slot(0),
            (FEWEST_STEPS_TO_ALIGN * self.lanes) as i32,
        ));
        self.asm.branch(Code::Jl_rel32_64, aligned);
        self.asm.emit(Instruction::with2(Code::Lea_r64_m, LIMIT, self.place(slice)));
        if !stream.is_backward {
            self.asm.emit(Instruction::with1(Code::Neg_rm64, LIMIT));
        }
        self.asm.emit(Instruction::with2(Code::Shr_rm64_imm8, LIMIT, stream.cell.bytes().ilog2()));
        self.asm.emit(Instruction::with2(Code::And_rm64_imm32, LIMIT, self.lanes as i32 - 1));
        let active = self.splat(LIMIT)?;
        let numbers = self.lane_numbers()?;
        self.binary(Binary::Greater, active, active, numbers);
        self.registers.free(numbers);
        self.step(exit, Some(active))?;
        self.registers.free(active);
        self.steps_ahead = 0;
        self.move_to_limit();
        self.asm.place(aligned);
        Some(())
    }

    /// Makes rounds of some steps, for as long as there are enough iterations. Gives where a round starts.
    fn repeat(&mut self, steps: usize, exit: Label) -> Option<usize> {
        let [round, after] = [(); 2].map(|()| self.asm.new_label());
        self.asm.emit(Instruction::with2(Code::Mov_r64_rm64, LIMIT, slot(0)));
        self.asm.emit(Instruction::with2(Code::Sub_rm64_imm32, LIMIT, (steps * self.lanes) as i32));
        self.asm.emit(Instruction::with2(Code::Cmp_r64_rm64, POSITION, LIMIT));
        self.asm.branch(Code::Jg_rel32_64, after);
        self.asm.place(round);
        let start = self.asm.length();
        for _ in 0..steps {
            self.step(exit, None)?;
            if self.advances_every_step() {
                self.advance();
            }
        }
        self.advance();
        self.asm.emit(Instruction::with2(Code::Cmp_r64_rm64, POSITION, LIMIT));
        self.asm.branch(Code::Jle_rel32_64, round);
        self.asm.place(after);
        Some(start)
    }

    /// The limit is now that of single steps, and so is the position of the last step.
    fn last_step(&mut self, if_needless: Label, exit: Label) -> Option<()> {
        self.asm.emit(Instruction::with2(Code::Cmp_r64_rm64, POSITION, slot(0)));
        self.asm.branch(Code::Je_rel32_64, if_needless);
        self.asm.emit(Instruction::with2(Code::Mov_rm64_r64, slot(0), POSITION));
        self.asm.emit(Instruction::with2(Code::Sub_r64_rm64, POSITION, LIMIT));
        self.asm.emit(Instruction::with1(Code::Dec_rm64, POSITION));
        let last_finished = self.splat(POSITION)?;
        let unfinished = self.lane_numbers()?;
        self.binary(Binary::Greater, unfinished, unfinished, last_finished);
        self.registers.free(last_finished);
        self.move_to_limit();
        self.step(exit, Some(unfinished))?;
        self.advance();
        Some(())
    }

    fn move_to_limit(&mut self) {
        self.asm.emit(Instruction::with2(Code::Mov_r64_rm64, POSITION, LIMIT));
        if self.goes_backward() {
            self.asm.emit(Instruction::with2(Code::Mov_r64_rm64, NEGATED_POSITION, LIMIT));
            self.asm.emit(Instruction::with1(Code::Neg_rm64, NEGATED_POSITION));
        }
    }

    /// Moves the position past the steps that have been made.
    fn advance(&mut self) {
        let distance = (std::mem::take(&mut self.steps_ahead) * self.lanes) as i32;
        if distance > 0 {
            self.asm.emit(Instruction::with2(Code::Add_rm64_imm32, POSITION, distance));
        }
        if distance > 0 && self.goes_backward() {
            self.asm.emit(Instruction::with2(Code::Sub_rm64_imm32, NEGATED_POSITION, distance));
        }
    }

    /// Only the lanes in `active` have effects, if that is given.
    fn step(&mut self, exit: Label, active: Option<Ymm>) -> Option<()> {
        let vector_loop = self.vector_loop;
        self.registers.begin(vector_loop, wanted(vector_loop));
        if let Some([a, b]) = tested(vector_loop) {
            let (first, second) = (self.vector(a)?.full(), self.vector(b)?.full());
            self.asm.emit(Instruction::with2(Code::VEX_Vptest_ymm_ymmm256, first, second));
            self.asm.branch(Code::Jne_rel32_64, exit);
            self.registers.release(a);
            self.registers.release(b);
        }
        for (n, &(kind, vector)) in vector_loop.reductions.iter().enumerate() {
            let register = self.vector(vector)?;
            self.accumulate(
                kind,
                self.totals[n][self.steps_ahead % self.totals[n].len()],
                register,
                active,
            )?;
            self.registers.release(vector);
        }
        // Every load must come before the first store.
        let mut computed = Vec::new();
        for store in &vector_loop.stores {
            let mask = match store.mask {
                Some(mask) => Some(self.vector(mask)?),
                None => None,
            };
            computed.push((self.vector(store.vector)?, mask));
        }
        for (store, (register, mask)) in vector_loop.stores.iter().zip(computed) {
            self.store_under(store.slice, register, mask.into_iter().chain(active))?;
        }
        for store in &vector_loop.stores {
            for vector in store.mask.into_iter().chain([store.vector]) {
                self.registers.release(vector);
            }
        }
        self.steps_ahead += 1;
        Some(())
    }

    fn accumulate(
        &mut self,
        kind: Reduction,
        total: Ymm,
        mut vector: Ymm,
        active: Option<Ymm>,
    ) -> Option<()> {
        let mut scratch = Vec::new();
        if let Some(active) = active {
            let masked = self.constant(kind.identity())?;
            self.select(masked, active, vector, masked);
            scratch.push(masked);
            vector = masked;
        }
        if self.vector_loop.lane == Cell::Byte {
            // The sum of the differences from zero puts the sum of each eight bytes in one word.
            let sums = self.constant(0)?;
            self.three(Code::VEX_Vpsadbw_ymm_ymm_ymmm256, sums, vector, sums);
            scratch.push(sums);
            vector = sums;
        }
        self.binary(kind.on_lanes(), total, total, vector);
        for register in scratch {
            self.registers.free(register);
        }
        Some(())
    }

    /// Folds each vector in half three times, which leaves its result in its first lane.
    fn store_reductions(&mut self) -> Option<()> {
        let other = self.registers.take()?;
        for (n, &(kind, _)) in self.vector_loop.reductions.iter().enumerate() {
            let total = self.totals[n][0];
            if let [_, second] = self.totals[n][..] {
                self.binary(kind.on_lanes(), total, total, second);
            }
            for (code, pattern) in [
                (Code::VEX_Vpermq_ymm_ymmm256_imm8, 0b01_00_11_10),
                (Code::VEX_Vpshufd_ymm_ymmm256_imm8, 0b01_00_11_10),
                (Code::VEX_Vpshufd_ymm_ymmm256_imm8, 0b10_11_00_01),
            ] {
                self.with_immediate(code, other, total, pattern);
                self.binary(kind.on_lanes(), total, total, other);
            }
            self.asm.emit(Instruction::with2(Code::VEX_Vmovd_rm32_xmm, slot(1 + n), total.lower()));
        }
        Some(())
    }
}
