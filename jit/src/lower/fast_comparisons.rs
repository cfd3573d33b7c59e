//! Compares two narrow strings in line.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, types};
use cranelift_codegen::isa::CallConv;
use parva_pvm::runtime::layout::{CHUNK_BYTES, SHORT_BYTES};

use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::Part;
use crate::module::signature;
use crate::native::VmContext;
use crate::safeguards::Safeguard;

/// Where the host has no routine for it, text that starts alike is passed over in strides of two vectors.
const STRIDE_BYTES: i64 = 2 * SHORT_BYTES as i64;

/// Text up to this long is compared sooner a chunk at a time than by a call.
const MOST_BYTES_IN_LINE: i64 = 48;

/// Beyond this the helper takes over, which looks at the stop flag.
const MOST_BYTES_COMPARED: i64 = 2048;

impl Lowerer<'_, '_> {
    /// Compares the start of two narrow strings, a chunk at a time. Gives the result if a character differs,
    /// and goes to `done` with it if their lengths decide.
    pub(super) fn compare_strings(
        &mut self,
        parts: [Part; 2],
        for_equality: bool,
        [slow, done]: [clif::Block; 2],
    ) -> clif::Value {
        let [[a_length, a_buffer, a_text], [b_length, b_buffer, b_text]] =
            parts.map(|part| self.locate_part(part));
        let by_length = self.inner_block();
        let next_chunk = self.inner_block();
        let differ = self.inner_block();
        if for_equality {
            self.divert_when(a_length, IntCC::NotEqual, b_length, by_length);
        }
        let either = self.b.ins().bor(a_buffer, b_buffer);
        let zero = self.word(0);
        self.divert_when(either, IntCC::SignedLessThan, zero, slow);
        let common = if for_equality { a_length } else { self.b.ins().umin(a_length, b_length) };
        let common = self.b.ins().uextend(POINTER, common);
        let start = self.pointer(0);
        self.b.ins().jump(next_chunk, &[start.into()]);

        self.b.switch_to_block(next_chunk);
        let at = self.b.append_block_param(next_chunk, POINTER);
        let [x, y] = [a_text, b_text].map(|text| {
            let address = self.b.ins().iadd(text, at);
            self.b.ins().load(types::I64, FLAGS.with_endianness(Endianness::Little), address, 0)
        });
        self.divert_when(x, IntCC::NotEqual, y, differ);
        let next = self.b.ins().iadd_imm_s(at, CHUNK_BYTES as i64);
        self.divert_when(next, IntCC::UnsignedGreaterThanOrEqual, common, by_length);
        let long = self.cold_block();
        let texts = [a_text, b_text];
        if let Some(routine) = self.link.environment.first_difference {
            let is_long =
                self.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, common, MOST_BYTES_IN_LINE);
            self.b.ins().brif(is_long, long, &[], next_chunk, &[next.into()]);
            self.b.switch_to_block(long);
            let position = self.find_difference(routine, texts, common, slow);
            let result = match for_equality {
                true => self.holds(position, IntCC::UnsignedGreaterThanOrEqual, common),
                false => self.order_at(position, texts, common, [a_length, b_length]),
            };
            self.b.ins().jump(done, &[result.into()]);
        } else {
            let within_stride = self.b.ins().band_imm_u(next, STRIDE_BYTES - 1);
            self.b.ins().brif(within_stride, next_chunk, &[next.into()], long, &[next.into()]);
            self.skip_equal_strides(long, texts, common, [next_chunk, slow]);
        }

        self.b.switch_to_block(by_length);
        let result = self.order(a_length, b_length, for_equality);
        self.b.ins().jump(done, &[result.into()]);

        // The first difference may be in what follows the shorter text.
        self.b.switch_to_block(differ);
        let different_bits = self.b.ins().bxor(x, y);
        let equal_bits = self.b.ins().ctz(different_bits);
        let equal_bytes = self.b.ins().ushr_imm_u(equal_bits, 3);
        let position = self.b.ins().iadd(at, equal_bytes);
        if !self.f.waives(Safeguard::ComparisonStopsAtShorterText) {
            self.divert_when(position, IntCC::UnsignedGreaterThanOrEqual, common, by_length);
        }
        let [x, y] = [x, y].map(|chunk| self.b.ins().bswap(chunk));
        if for_equality { self.word(0) } else { self.order(x, y, false) }
    }

    /// The position of the first difference after the first chunk, or else one from the length on.
    fn find_difference(
        &mut self,
        routine: usize,
        [a, b]: [clif::Value; 2],
        length: clif::Value,
        slow: clif::Block,
    ) -> clif::Value {
        let is_too_long =
            self.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, length, MOST_BYTES_COMPARED);
        self.divert_if(is_too_long, slow, &[]);
        let result = offset_of!(VmContext, result);
        let place = self.fixed_address(self.link.environment.context + result);
        let signature = self.b.import_signature(signature([POINTER; 4], [], CallConv::PreserveAll));
        let routine = self.pointer(routine);
        self.b.ins().call_indirect(signature, routine, &[a, b, length, place]);
        self.read_context(result)
    }

    /// The order of the characters at a position, or of the lengths if that is past the shorter text. Which it is
    /// would be hard to predict, so there is no branch.
    fn order_at(
        &mut self,
        position: clif::Value,
        texts: [clif::Value; 2],
        common: clif::Value,
        lengths: [clif::Value; 2],
    ) -> clif::Value {
        let [a, b] = [0, 1].map(|side| {
            let address = self.b.ins().iadd(texts[side], position);
            let character = self.b.ins().uload8(types::I32, FLAGS, address, 0);
            let is_within = self.b.ins().icmp(IntCC::UnsignedLessThan, position, common);
            self.b.ins().select(is_within, character, lengths[side])
        });
        self.order(a, b, false)
    }

    /// Fills a block that takes a position, and goes to `next_chunk` with that of the first stride
    /// which differs or is the last.
    fn skip_equal_strides(
        &mut self,
        stride: clif::Block,
        texts: [clif::Value; 2],
        length: clif::Value,
        [next_chunk, slow]: [clif::Block; 2],
    ) {
        self.b.switch_to_block(stride);
        let at = self.b.append_block_param(stride, POINTER);
        let next = self.b.ins().iadd_imm_s(at, STRIDE_BYTES);
        let is_last = self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, next, length);
        self.divert_if(is_last, next_chunk, &[at.into()]);
        let starts = texts.map(|text| self.b.ins().iadd(text, at));
        let [first, second] = [0, SHORT_BYTES as i32].map(|offset| {
            let [x, y] = starts.map(|start| self.b.ins().load(types::I8X16, FLAGS, start, offset));
            self.b.ins().bxor(x, y)
        });
        let different_bits = self.b.ins().bor(first, second);
        let differs = self.b.ins().vany_true(different_bits);
        self.divert_if(differs, next_chunk, &[at.into()]);
        let is_early = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, MOST_BYTES_COMPARED);
        self.b.ins().brif(is_early, stride, &[next.into()], slow, &[]);
    }

    /// Whether two unsigned numbers are equal, or else their order as -1, 0 or 1.
    fn order(&mut self, a: clif::Value, b: clif::Value, for_equality: bool) -> clif::Value {
        if for_equality {
            return self.holds(a, IntCC::Equal, b);
        }
        let above = self.holds(a, IntCC::UnsignedGreaterThan, b);
        let below = self.holds(a, IntCC::UnsignedLessThan, b);
        self.b.ins().isub(above, below)
    }

    /// 1 if a condition holds, and 0 if not.
    fn holds(&mut self, a: clif::Value, condition: IntCC, b: clif::Value) -> clif::Value {
        let test = self.b.ins().icmp(condition, a, b);
        self.b.ins().uextend(types::I32, test)
    }
}
