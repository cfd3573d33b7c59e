//! The usual cases of some helpers, in line. Each falls back on its helper, which defines it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, types};
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{
    CHUNK_BYTES, CURSOR, GRANULE_WORDS, LIMIT, STRING_WORDS, WORD_BYTES,
};

use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::{Helper, Value};

/// A larger array would not fit the allocation window, and the sums here might overflow.
const MOST_ELEMENTS: i64 = 1 << 14;

/// Beyond this, `memcmp` is quicker.
const MOST_BYTES_COMPARED: i64 = 32;

impl Lowerer<'_, '_> {
    pub(super) fn fast_path(&mut self, call: Value, helper: Helper) -> clif::Value {
        let (slow, done) = (self.inner_block(true), self.inner_block(false));
        let (result, args) = (self.b.append_block_param(done, types::I32), &self.f[call].args);
        let quick = match helper {
            Helper::NewArray(cell) => self.new_array(cell, self.f.operands(call), slow),
            Helper::Concatenate => self.append(args, slow),
            _ => self.compare_strings(args, helper == Helper::StringsEqual, [slow, done]),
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
        let [cursor, limit] = [CURSOR, LIMIT].map(|at| self.load_word(memory, at as i32));
        let end = self.b.ins().iadd(cursor, words);
        self.divert_when(end, IntCC::UnsignedGreaterThan, limit, slow);
        self.store_word(memory, CURSOR as i32, end);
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
        self.store_word(base, 0, size);
        array
    }

    /// Appends one character to a narrow string that ends where its buffer's used part does.
    fn append(&mut self, args: &[Value], slow: clif::Block) -> clif::Value {
        let [string, one_character] = self.operands(args);
        let base = self.host_address(string);
        let [length, text] = [0, 1].map(|n| self.load_word(base, n));
        let (zero, own_text) = (self.word(0), self.b.ins().iadd_imm_s(string, STRING_WORDS as i64));
        self.divert_when(text, IntCC::Equal, own_text, slow);
        self.divert_when(text, IntCC::SignedLessThan, zero, slow);
        let buffer = self.host_address(text);
        let [used, capacity] = [-2, -1].map(|n| self.load_word(buffer, n));
        self.divert_when(length, IntCC::NotEqual, used, slow);
        self.divert_when(length, IntCC::Equal, capacity, slow);

        let words = self.word(STRING_WORDS as i32);
        let [result, result_base] = self.bump(words, slow);
        let source = self.host_address(one_character);
        let c = self.b.ins().uload8(types::I32, FLAGS, source, (STRING_WORDS * WORD_BYTES) as i32);
        let end = self.indexed(buffer, length, 1);
        self.b.ins().istore8(FLAGS, c, end, 0);
        let longer = self.b.ins().iadd_imm_s(length, 1);
        self.store_word(buffer, -2, longer);
        self.store_word(result_base, 0, longer);
        self.store_word(result_base, 1, text);
        result
    }

    /// Compares the first few chunks of two narrow strings. Gives the result if a character differs,
    /// and goes to `done` with it if their lengths decide.
    fn compare_strings(
        &mut self,
        args: &[Value],
        for_equality: bool,
        [slow, done]: [clif::Block; 2],
    ) -> clif::Value {
        let [[a_length, a_text], [b_length, b_text]] = self.operands(args).map(|string| {
            let base = self.host_address(string);
            [0, 1].map(|n| self.load_word(base, n))
        });
        let (by_length, next_chunk, differ) =
            (self.inner_block(false), self.inner_block(false), self.inner_block(false));
        if for_equality {
            self.divert_when(a_length, IntCC::NotEqual, b_length, by_length);
        }
        let (either, zero) = (self.b.ins().bor(a_text, b_text), self.word(0));
        self.divert_when(either, IntCC::SignedLessThan, zero, slow);
        let texts = [a_text, b_text].map(|text| self.host_address(text));
        let common = if for_equality { a_length } else { self.b.ins().umin(a_length, b_length) };
        let (common, start) = (self.b.ins().uextend(POINTER, common), self.pointer(0));
        self.b.ins().jump(next_chunk, &[start.into()]);

        self.b.switch_to_block(next_chunk);
        let at = self.b.append_block_param(next_chunk, POINTER);
        let [x, y] = texts.map(|text| {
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
