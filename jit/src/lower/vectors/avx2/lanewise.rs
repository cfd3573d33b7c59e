//! The AVX2 instructions for each operation on vectors.

use iced_x86::{Code, Instruction, MemoryOperand, Register};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;

use super::registers::Ymm;
use super::{Emitter, NEGATED_POSITION, POSITION, STREAMS, WIDTH_BYTES, slot};
use crate::ir::{Binary, Lanewise, Slice, Unary, Vector};

/// Patterns for `vpshufd`, which picks four words from each half, and `vpermq`, which picks four pairs.
const ODD_WORDS: u8 = 0b11_11_01_01;
const REVERSED_WORDS: u8 = 0b00_01_10_11;
const SWAPPED_HALVES: u8 = 0b01_00_11_10;

impl Emitter<'_> {
    /// The register that holds a vector, which is worked out if need be. The caller releases it.
    pub(super) fn vector(&mut self, vector: Vector) -> Option<Ymm> {
        if let Some(register) = self.registers.holder(vector) {
            return Some(register);
        }
        let lanewise = self.vector_loop.vectors[vector];
        let register = match lanewise {
            Lanewise::Constant(number) => self.constant(number)?,
            Lanewise::Input(n) => {
                self.broadcast(slot(1 + self.vector_loop.streams.len() + usize::from(n)))?
            }
            Lanewise::Iteration => {
                let (first, numbers) = (self.splat(POSITION)?, self.lane_numbers()?);
                self.binary(Binary::Add, first, first, numbers);
                self.registers.free(numbers);
                first
            }
            Lanewise::Load(slice) => self.load(slice)?,
            Lanewise::Unary(op, a) => {
                let (a, result) = (self.vector(a)?, self.registers.take()?);
                self.unary(op, result, a)?;
                result
            }
            Lanewise::Binary(op, a, b) => {
                let (a, b, result) = (self.vector(a)?, self.vector(b)?, self.registers.take()?);
                self.binary(op, result, a, b);
                result
            }
            Lanewise::Select(mask, a, b) => {
                let (mask, a, b) = (self.vector(mask)?, self.vector(a)?, self.vector(b)?);
                let result = self.registers.take()?;
                self.select(result, mask, a, b);
                result
            }
        };
        for operand in lanewise.operands() {
            self.registers.release(operand);
        }
        self.registers.assign(vector, register);
        Some(register)
    }

    fn has_byte_lanes(&self) -> bool {
        self.vector_loop.lane == Cell::Byte
    }

    pub(super) fn three(&mut self, code: Code, result: Ymm, a: Ymm, b: Ymm) {
        self.asm.emit(Instruction::with3(code, result.full(), a.full(), b.full()));
    }

    pub(super) fn with_immediate(&mut self, code: Code, result: Ymm, a: Ymm, immediate: u8) {
        self.asm.emit(Instruction::with3(code, result.full(), a.full(), u32::from(immediate)));
    }

    pub(super) fn constant(&mut self, number: Word) -> Option<Ymm> {
        if number != 0 {
            let place = self.asm.constant(&number.to_le_bytes());
            return self.broadcast(place);
        }
        let zeros = self.registers.take()?;
        self.binary(Binary::Xor, zeros, zeros, zeros);
        Some(zeros)
    }

    fn broadcast_code(&self) -> Code {
        match self.has_byte_lanes() {
            true => Code::VEX_Vpbroadcastb_ymm_xmmm8,
            false => Code::VEX_Vpbroadcastd_ymm_xmmm32,
        }
    }

    fn broadcast(&mut self, place: MemoryOperand) -> Option<Ymm> {
        let result = self.registers.take()?;
        self.asm.emit(Instruction::with2(self.broadcast_code(), result.full(), place));
        Some(result)
    }

    pub(super) fn splat(&mut self, number: Register) -> Option<Ymm> {
        let result = self.registers.take()?;
        self.asm.emit(Instruction::with2(Code::VEX_Vmovq_xmm_rm64, result.lower(), number));
        self.asm.emit(Instruction::with2(self.broadcast_code(), result.full(), result.lower()));
        Some(result)
    }

    pub(super) fn lane_numbers(&mut self) -> Option<Ymm> {
        let result = self.registers.take()?;
        let place = self.asm.constant(&self.vector_loop.lane_numbers(WIDTH_BYTES));
        self.asm.emit(Instruction::with2(Code::VEX_Vmovdqu_ymm_ymmm256, result.full(), place));
        Some(result)
    }

    /// The result's register must not be the operand's.
    fn unary(&mut self, op: Unary, result: Ymm, a: Ymm) -> Option<()> {
        let two = |code| Instruction::with2(code, result.full(), a.full());
        match op {
            Unary::Abs => self.asm.emit(two(Code::VEX_Vpabsd_ymm_ymmm256)),
            Unary::ToFloat => self.asm.emit(two(Code::VEX_Vcvtdq2ps_ymm_ymmm256)),
            Unary::ShiftLeft(bits) => {
                self.with_immediate(Code::VEX_Vpslld_ymm_ymm_imm8, result, a, bits)
            }
            Unary::ShiftRight(bits) => {
                self.with_immediate(Code::VEX_Vpsrad_ymm_ymm_imm8, result, a, bits)
            }
            Unary::MulHigh(factor) => {
                // `vpmuldq` multiplies the even words, and gives 64 bits for each.
                let even = self.constant(factor)?;
                self.with_immediate(Code::VEX_Vpshufd_ymm_ymmm256_imm8, result, a, ODD_WORDS);
                self.three(Code::VEX_Vpmuldq_ymm_ymm_ymmm256, result, result, even);
                self.three(Code::VEX_Vpmuldq_ymm_ymm_ymmm256, even, a, even);
                self.with_immediate(Code::VEX_Vpshufd_ymm_ymmm256_imm8, even, even, ODD_WORDS);
                let (code, odd_lanes) = (Code::VEX_Vpblendd_ymm_ymm_ymmm256_imm8, 0b1010_1010);
                self.asm.emit(Instruction::with4(
                    code,
                    result.full(),
                    even.full(),
                    result.full(),
                    odd_lanes,
                ));
                self.registers.free(even);
            }
        }
        Some(())
    }

    pub(super) fn binary(&mut self, op: Binary, result: Ymm, a: Ymm, b: Ymm) {
        let code = match (op, self.has_byte_lanes()) {
            (Binary::Add, _) => Code::VEX_Vpaddd_ymm_ymm_ymmm256,
            (Binary::Sub, _) => Code::VEX_Vpsubd_ymm_ymm_ymmm256,
            (Binary::Mul, _) => Code::VEX_Vpmulld_ymm_ymm_ymmm256,
            (Binary::MulFloat, _) => Code::VEX_Vmulps_ymm_ymm_ymmm256,
            (Binary::And, _) => Code::VEX_Vpand_ymm_ymm_ymmm256,
            (Binary::AndNot, _) => Code::VEX_Vpandn_ymm_ymm_ymmm256,
            (Binary::Or, _) => Code::VEX_Vpor_ymm_ymm_ymmm256,
            (Binary::Xor, _) => Code::VEX_Vpxor_ymm_ymm_ymmm256,
            (Binary::Min, false) => Code::VEX_Vpminsd_ymm_ymm_ymmm256,
            (Binary::Min, true) => Code::VEX_Vpminub_ymm_ymm_ymmm256,
            (Binary::Max, false) => Code::VEX_Vpmaxsd_ymm_ymm_ymmm256,
            (Binary::Max, true) => Code::VEX_Vpmaxub_ymm_ymm_ymmm256,
            (Binary::Equal, false) => Code::VEX_Vpcmpeqd_ymm_ymm_ymmm256,
            (Binary::Equal, true) => Code::VEX_Vpcmpeqb_ymm_ymm_ymmm256,
            (Binary::Greater, false) => Code::VEX_Vpcmpgtd_ymm_ymm_ymmm256,
            (Binary::Greater, true) => Code::VEX_Vpcmpgtb_ymm_ymm_ymmm256,
        };
        self.three(code, result, a, b);
    }

    pub(super) fn select(&mut self, result: Ymm, mask: Ymm, if_set: Ymm, if_clear: Ymm) {
        let code = Code::VEX_Vpblendvb_ymm_ymm_ymmm256_ymm;
        self.asm.emit(Instruction::with4(
            code,
            result.full(),
            if_clear.full(),
            if_set.full(),
            mask.full(),
        ));
    }

    pub(super) fn place(&self, slice: Slice) -> MemoryOperand {
        let stream = self.vector_loop.stream(slice);
        let start = STREAMS[usize::from(slice.stream)];
        let index = if stream.is_backward { NEGATED_POSITION } else { POSITION };
        let ahead = (self.steps_ahead * self.lanes * stream.cell.bytes()) as i32;
        let displacement = self.vector_loop.displacement(slice, self.lanes)
            + if stream.is_backward { -ahead } else { ahead };
        let scale = stream.cell.bytes() as u32;
        let displacement_size = u32::from(displacement != 0);
        MemoryOperand::with_base_index_scale_displ_size(
            start,
            index,
            scale,
            displacement.into(),
            displacement_size,
        )
    }

    fn is_narrower_than_lanes(&self, slice: Slice) -> bool {
        self.vector_loop.stream(slice).cell != self.vector_loop.lane
    }

    fn reverse(&mut self, result: Ymm, a: Ymm) {
        self.with_immediate(Code::VEX_Vpshufd_ymm_ymmm256_imm8, result, a, REVERSED_WORDS);
        self.with_immediate(Code::VEX_Vpermq_ymm_ymmm256_imm8, result, result, SWAPPED_HALVES);
    }

    fn load(&mut self, slice: Slice) -> Option<Ymm> {
        let result = self.registers.take()?;
        let code = match self.is_narrower_than_lanes(slice) {
            true => Code::VEX_Vpmovzxbd_ymm_xmmm64,
            false => Code::VEX_Vmovdqu_ymm_ymmm256,
        };
        self.asm.emit(Instruction::with2(code, result.full(), self.place(slice)));
        if self.vector_loop.is_reversed(slice) {
            self.reverse(result, result);
        }
        Some(result)
    }

    /// The lanes outside any of the masks are stored as they were. AVX2's own masked store is slow on AMD's processors.
    pub(super) fn store_under(
        &mut self,
        slice: Slice,
        mut vector: Ymm,
        masks: impl Iterator<Item = Ymm>,
    ) -> Option<()> {
        let changed = self.registers.take()?;
        for mask in masks {
            let old = self.load(slice)?;
            self.select(changed, mask, vector, old);
            self.registers.free(old);
            vector = changed;
        }
        if self.vector_loop.is_reversed(slice) {
            self.reverse(changed, vector);
            vector = changed;
        }
        if self.is_narrower_than_lanes(slice) {
            self.pack_low_bytes(changed, vector)?;
            self.asm.emit(Instruction::with2(
                Code::VEX_Vmovq_xmmm64_xmm,
                self.place(slice),
                changed.lower(),
            ));
        } else {
            self.asm.emit(Instruction::with2(
                Code::VEX_Vmovdqu_ymmm256_ymm,
                self.place(slice),
                vector.full(),
            ));
        }
        self.registers.free(changed);
        Some(())
    }

    /// Puts the low byte of each word in the result's first eight bytes.
    fn pack_low_bytes(&mut self, result: Ymm, words: Ymm) -> Option<()> {
        let pattern = self.asm.constant(&[0, 4, 8, 12].repeat(WIDTH_BYTES / 4));
        self.asm.emit(Instruction::with3(
            Code::VEX_Vpshufb_ymm_ymm_ymmm256,
            result.full(),
            words.full(),
            pattern,
        ));
        let upper = self.registers.take()?;
        self.with_immediate(Code::VEX_Vpermq_ymm_ymmm256_imm8, upper, result, SWAPPED_HALVES);
        self.three(Code::VEX_Vpunpckldq_ymm_ymm_ymmm256, result, result, upper);
        self.registers.free(upper);
        Some(())
    }
}
