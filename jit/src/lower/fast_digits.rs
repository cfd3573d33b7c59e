//! Spells a number in line, with no loop.
//!
//! A 64-bit register is treated as lanes, each of which is divided by one multiplication. The number is
//! split into two lanes of four digits, then four lanes of two, and then eight lanes of one.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;

use super::Lowerer;
use crate::ir::Value;

/// The numbers whose digits, with any sign, fit in eight bytes.
const LEAST: Word = -9_999_999;
const MOST: Word = 99_999_999;

const ASCII_ZEROS: i64 = 0x3030_3030_3030_3030;

/// How to divide each lane: `lane * multiplier >> shift` is exact for all that a lane can hold.
struct Split {
    divisor: i64,
    multiplier: i64,
    shift: i64,
    /// The bits of the quotients. The rest have come down from the next lane.
    mask: i64,
    /// The width of the new lanes.
    bits: i64,
}

const SPLITS: [Split; 3] = [
    Split { divisor: 10_000, multiplier: 109_951_163, shift: 40, mask: 0x3FFF, bits: 32 },
    Split { divisor: 100, multiplier: 10_486, shift: 20, mask: 0x007F_0000_007F, bits: 16 },
    Split { divisor: 10, multiplier: 103, shift: 10, mask: 0x000F_000F_000F_000F, bits: 8 },
];

impl Lowerer<'_, '_> {
    /// The length of a number's text, and that text with its first character in the lowest byte.
    pub(super) fn digits(&mut self, number: Value, slow: clif::Block) -> [clif::Value; 2] {
        let number = self.value(number);
        let above_least = self.b.ins().iadd_imm_s(number, -i64::from(LEAST));
        let span = self.word(MOST - LEAST);
        self.divert_when(above_least, IntCC::UnsignedGreaterThan, span, slow);
        let magnitude = self.b.ins().iabs(number);
        let mut lanes = self.b.ins().uextend(types::I64, magnitude);
        for split in &SPLITS {
            lanes = self.split_lanes(lanes, split);
        }

        // The last digit stays even if it is zero. A sign takes the place of a leading zero.
        let with_last_digit = self.b.ins().bor_imm_u(lanes, 1 << 56);
        let zero_bits = self.b.ins().ctz(with_last_digit);
        let leading_zeros = self.b.ins().ushr_imm_u(zero_bits, 3);
        let is_negative = self.b.ins().ushr_imm_u(number, 31);
        let is_negative = self.b.ins().uextend(types::I64, is_negative);
        let dropped = self.b.ins().isub(leading_zeros, is_negative);
        let dropped_bits = self.b.ins().ishl_imm_u(dropped, 3);
        let characters = self.b.ins().bor_imm_u(lanes, ASCII_ZEROS);
        let text = self.b.ins().ushr(characters, dropped_bits);
        let zero_to_minus = self.b.ins().imul_imm_s(is_negative, i64::from(b'0' - b'-'));
        let text = self.b.ins().isub(text, zero_to_minus);

        let most = self.word(size_of::<u64>() as Word);
        let dropped = self.b.ins().ireduce(types::I32, dropped);
        [self.b.ins().isub(most, dropped), text]
    }

    /// Leaves each lane's quotient in its lower half, and its remainder in its upper half.
    fn split_lanes(&mut self, lanes: clif::Value, split: &Split) -> clif::Value {
        let scaled = self.b.ins().imul_imm_s(lanes, split.multiplier);
        let shifted = self.b.ins().ushr_imm_u(scaled, split.shift);
        let quotients = self.b.ins().band_imm_u(shifted, split.mask);
        let multiples = self.b.ins().imul_imm_s(quotients, split.divisor);
        let remainders = self.b.ins().isub(lanes, multiples);
        let raised = self.b.ins().ishl_imm_u(remainders, split.bits);
        self.b.ins().bor(quotients, raised)
    }
}
