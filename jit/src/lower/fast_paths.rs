//! The usual cases of some helpers, in line. Each falls back on its helper, which defines it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;
use parva_pvm::runtime::layout::{GRANULE_WORDS, LENGTH, WORD_BYTES};
use parva_pvm::runtime::{Cell, Window};

use super::Lowerer;
use crate::ir::{Helper, Path, Value};

/// A larger array would not fit the allocation window, and the sums here might overflow.
const MOST_ELEMENTS: Word = 1 << 14;

impl Lowerer<'_, '_> {
    pub(super) fn fast_path(&mut self, call: Value, helper: Helper, path: Path) -> clif::Value {
        let slow = match path {
            Path::Usual => self.inner_block(),
            Path::Rare => self.cold_block(),
        };
        let done = self.inner_block();
        let result = self.b.append_block_param(done, types::I32);
        let parts = self.f.parts(call).unwrap_or_default();
        let quick = match helper {
            Helper::NewArray(cell) => self.new_array(cell, self.f.operands(call), slow),
            Helper::Concatenate(_) if path == Path::Rare => self.grow_string(&parts, [slow, done]),
            Helper::Concatenate(_) | Helper::IntString => self.join_short_parts(&parts, slow),
            Helper::CheckSubstring => self.check_substring(self.f.operands(call), slow),
            Helper::Substring => self.short_substring(self.f.operands(call), slow),
            Helper::ReadChar => self.read_char(slow),
            Helper::AtEnd => self.not_at_end(slow),
            Helper::PrintChar => self.print_char(self.f.operands(call), slow),
            Helper::PrintString(_) => self.print_literal(self.f.operands(call), slow),
            Helper::StringsEqual(_) => {
                self.compare_strings([parts[0], parts[1]], true, [slow, done])
            }
            Helper::CompareStrings(_) => {
                self.compare_strings([parts[0], parts[1]], false, [slow, done])
            }
            _ => unreachable!("{helper} has no fast path"),
        };
        self.b.ins().jump(done, &[quick.into()]);

        self.b.switch_to_block(slow);
        let full = self.helper(call, helper, path);
        self.b.ins().jump(done, &[full.into()]);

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

    /// Takes some words from a window, and gives their PVM and host addresses.
    pub(super) fn bump(
        &mut self,
        window: Window,
        words: clif::Value,
        slow: clif::Block,
    ) -> [clif::Value; 2] {
        let memory = self.base;
        let guard_words @ [cursor_at, _] = window.guard_words();
        let [cursor, limit] = guard_words.map(|at| self.load_word(memory, at));
        let end = self.b.ins().iadd(cursor, words);
        self.divert_when(end, IntCC::UnsignedGreaterThan, limit, slow);
        self.store_word(memory, cursor_at, end);
        [cursor, self.indexed(memory, cursor, WORD_BYTES)]
    }

    fn new_array(&mut self, cell: Cell, [size]: [Value; 1], slow: clif::Block) -> clif::Value {
        let known_size = self.f.as_number(size).filter(|&size| (1..=MOST_ELEMENTS).contains(&size));
        let size = self.value(size);
        let words = match known_size {
            Some(known) => {
                let words = cell.words_of_array(known as u32) as usize;
                self.word(words.next_multiple_of(GRANULE_WORDS) as Word)
            }
            None => self.words_of_array(cell, size, slow),
        };
        let [array, base] = self.bump(Window::Arrays, words, slow);
        self.store_word(base, LENGTH, size);
        array
    }

    fn words_of_array(&mut self, cell: Cell, size: clif::Value, slow: clif::Block) -> clif::Value {
        let last = self.b.ins().iadd_imm_s(size, -1);
        let most = self.word(MOST_ELEMENTS);
        self.divert_when(last, IntCC::UnsignedGreaterThanOrEqual, most, slow);
        let last_word = match cell {
            Cell::Word => last,
            Cell::Byte => self.b.ins().ushr_imm_u(last, i64::from(WORD_BYTES.ilog2())),
        };
        // The length, the words up to the last, and enough to round up to a granule.
        let padded = self.b.ins().iadd_imm_s(last_word, 1 + GRANULE_WORDS as i64);
        self.b.ins().band_imm_s(padded, -(GRANULE_WORDS as i64))
    }
}
