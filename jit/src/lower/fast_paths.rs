//! The usual cases of some helpers, in line. Each falls back on its helper, which defines it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, types};
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{
    BUFFER, CHUNK_BYTES, CURSOR, GRANULE_WORDS, LENGTH, LIMIT, POSITION, ROOM_END, ROOM_START,
    STRING_WORDS, USED_END, USED_START, WORD_BYTES,
};

use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::{Helper, Op, Part, Value};

/// A larger array would not fit the allocation window, and the sums here might overflow.
const MOST_ELEMENTS: i64 = 1 << 14;

/// Beyond this, `memcmp` is quicker.
const MOST_BYTES_COMPARED: i64 = 32;

impl Lowerer<'_, '_> {
    pub(super) fn fast_path(&mut self, call: Value, helper: Helper) -> clif::Value {
        let (slow, done) = (self.inner_block(true), self.inner_block(false));
        let result = self.b.append_block_param(done, types::I32);
        let quick = match helper {
            Helper::NewArray(cell) => self.new_array(cell, self.f.operands(call), slow),
            Helper::Concatenate(_) => self.add_character(self.f.operands(call), slow),
            Helper::CheckSubstring => self.check_substring(self.f.operands(call), slow),
            Helper::ReadChar => self.read_char(slow),
            Helper::AtEnd => self.not_at_end(slow),
            Helper::PrintChar => self.print_char(self.f.operands(call), slow),
            Helper::PrintString(_) => self.print_literal(self.f.operands(call), slow),
            _ => {
                let parts = self.f.parts(call).expect("only comparisons are left");
                self.compare_strings(
                    [parts[0], parts[1]],
                    matches!(helper, Helper::StringsEqual(_)),
                    [slow, done],
                )
            }
        };
        self.b.ins().jump(done, &[quick.into()]);

        self.b.switch_to_block(slow);
        let was_cold = std::mem::replace(&mut self.cold, true);
        self.on_detour = true;
        let full = self.helper(call, helper);
        self.b.ins().jump(done, &[full.into()]);
        (self.cold, self.on_detour) = (was_cold, false);

        self.b.switch_to_block(done);
        result
    }

    pub(super) fn divert_when(
        &mut self,
        a: clif::Value,
        condition: IntCC,
        b: clif::Value,
        slow: clif::Block,
    ) {
        let test = self.b.ins().icmp(condition, a, b);
        self.divert_if(test, slow, &[]);
    }

    /// Takes zeroed words from the allocation window, and gives their PVM and host addresses.
    fn bump(&mut self, words: clif::Value, slow: clif::Block) -> [clif::Value; 2] {
        let memory = self.fixed_address(0);
        let [cursor, limit] = [CURSOR, LIMIT].map(|at| self.load_word(memory, at));
        let end = self.b.ins().iadd(cursor, words);
        self.divert_when(end, IntCC::UnsignedGreaterThan, limit, slow);
        self.store_word(memory, CURSOR, end);
        [cursor, self.indexed(memory, cursor, WORD_BYTES)]
    }

    fn new_array(&mut self, cell: Cell, [size]: [Value; 1], slow: clif::Block) -> clif::Value {
        let size = self.value(size);
        let last = self.b.ins().iadd_imm_s(size, -1);
        let most = self.b.ins().iconst(types::I32, MOST_ELEMENTS);
        self.divert_when(last, IntCC::UnsignedGreaterThanOrEqual, most, slow);
        let last_word = match cell {
            Cell::Word => last,
            Cell::Byte => self.b.ins().ushr_imm_u(last, i64::from(WORD_BYTES.ilog2())),
        };
        // The length, the words up to the last, and enough to round up to a granule.
        let padded = self.b.ins().iadd_imm_s(last_word, 1 + GRANULE_WORDS as i64);
        let words = self.b.ins().band_imm_s(padded, -(GRANULE_WORDS as i64));
        let [array, base] = self.bump(words, slow);
        self.store_word(base, LENGTH, size);
        array
    }

    /// Adds one character to an end of a narrow string, where that is an end of its buffer's used part.
    fn add_character(&mut self, [left, right]: [Value; 2], slow: clif::Block) -> clif::Value {
        let appends = self.f[right].op == Op::CharString;
        let (string, [c]) =
            if appends { (left, self.f.operands(right)) } else { (right, self.f.operands(left)) };
        let (used_word, room_word, step) =
            if appends { (USED_END, ROOM_END, 1) } else { (USED_START, ROOM_START, -1) };
        let string = self.value(string);
        let base = self.host_address(string);
        let ([length, buffer], zero) =
            ([LENGTH, BUFFER].map(|n| self.load_word(base, n)), self.word(0));
        self.divert_when(buffer, IntCC::SignedLessThanOrEqual, zero, slow);
        let (header, start) = (self.host_address(buffer), self.text_position(base));
        let edge = if appends { self.indexed(start, length, 1) } else { start };
        let [used, room] = [used_word, room_word].map(|n| self.load_word(header, n));
        let low_edge = self.b.ins().ireduce(types::I32, edge);
        self.divert_when(low_edge, IntCC::NotEqual, used, slow);
        self.divert_when(low_edge, IntCC::Equal, room, slow);

        let words = self.word(STRING_WORDS as i32);
        let [result, result_base] = self.bump(words, slow);
        let moved = self.b.ins().iadd_imm_s(edge, step);
        let (place, new_start) = if appends { (edge, start) } else { (moved, moved) };
        let (memory, c) = (self.fixed_address(0), self.value(c));
        let address = self.b.ins().iadd(memory, place);
        self.b.ins().istore8(FLAGS, c, address, 0);
        let (longer, used) =
            (self.b.ins().iadd_imm_s(length, 1), self.b.ins().ireduce(types::I32, moved));
        self.store_word(header, used_word, used);
        self.store_word(result_base, LENGTH, longer);
        self.store_word(result_base, BUFFER, buffer);
        self.store_word(result_base, POSITION, new_start);
        result
    }

    fn check_substring(&mut self, operands: [Value; 3], slow: clif::Block) -> clif::Value {
        let [string, from, end] = self.operands(&operands);
        let base = self.host_address(string);
        let length = self.load_word(base, LENGTH);
        self.divert_when(end, IntCC::UnsignedGreaterThan, length, slow);
        self.divert_when(from, IntCC::UnsignedGreaterThan, end, slow);
        self.word(0)
    }

    /// The length of a part, a word that is negative if it is wide, and its host address if it is not.
    fn locate_part(&mut self, part: Part) -> [clif::Value; 3] {
        let string = self.value(part.word);
        let base = self.host_address(string);
        let (buffer, text) = (self.load_word(base, BUFFER), self.text_address(base));
        match part.range.map(|range| self.operands(&range)) {
            Some([from, end]) => {
                [self.b.ins().isub(end, from), buffer, self.indexed(text, from, 1)]
            }
            None => [self.load_word(base, LENGTH), buffer, text],
        }
    }

    /// Compares the first few chunks of two narrow strings. Gives the result if a character differs,
    /// and goes to `done` with it if their lengths decide.
    fn compare_strings(
        &mut self,
        parts: [Part; 2],
        for_equality: bool,
        [slow, done]: [clif::Block; 2],
    ) -> clif::Value {
        let [[a_length, a_buffer, a_text], [b_length, b_buffer, b_text]] =
            parts.map(|part| self.locate_part(part));
        let (by_length, next_chunk, differ) =
            (self.inner_block(false), self.inner_block(false), self.inner_block(false));
        if for_equality {
            self.divert_when(a_length, IntCC::NotEqual, b_length, by_length);
        }
        let (either, zero) = (self.b.ins().bor(a_buffer, b_buffer), self.word(0));
        self.divert_when(either, IntCC::SignedLessThan, zero, slow);
        let common = if for_equality { a_length } else { self.b.ins().umin(a_length, b_length) };
        let (common, start) = (self.b.ins().uextend(POINTER, common), self.pointer(0));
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
        let is_early = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, MOST_BYTES_COMPARED);
        self.b.ins().brif(is_early, next_chunk, &[next.into()], slow, &[]);

        self.b.switch_to_block(by_length);
        let result = self.order(a_length, b_length, for_equality);
        self.b.ins().jump(done, &[result.into()]);

        // The first difference may be in what follows the shorter text.
        self.b.switch_to_block(differ);
        let different_bits = self.b.ins().bxor(x, y);
        let equal_bits = self.b.ins().ctz(different_bits);
        let equal_bytes = self.b.ins().ushr_imm_u(equal_bits, 3);
        let position = self.b.ins().iadd(at, equal_bytes);
        self.divert_when(position, IntCC::UnsignedGreaterThanOrEqual, common, by_length);
        let [x, y] = [x, y].map(|chunk| self.b.ins().bswap(chunk));
        if for_equality { self.word(0) } else { self.order(x, y, false) }
    }

    /// Whether two unsigned numbers are equal, or else their order as -1, 0 or 1.
    fn order(&mut self, a: clif::Value, b: clif::Value, for_equality: bool) -> clif::Value {
        let mut holds = |condition| {
            let test = self.b.ins().icmp(condition, a, b);
            self.b.ins().uextend(types::I32, test)
        };
        if for_equality {
            return holds(IntCC::Equal);
        }
        let (above, below) = (holds(IntCC::UnsignedGreaterThan), holds(IntCC::UnsignedLessThan));
        self.b.ins().isub(above, below)
    }
}
