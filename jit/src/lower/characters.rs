//! Operations on one character. Each is in line for the first 256, and takes a rare path for the rest.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{CHAR_STRING_WORDS, WORD_BYTES};
use parva_pvm::runtime::numbers::{self, CHAR_BOUND};

use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::{CharMap, Character, Op, Path, Place, Value};
use crate::native::{Routine, VmContext};

impl Lowerer<'_, '_> {
    fn is_surely_narrow(&self, c: Value) -> bool {
        match self.f[c].op {
            Op::NarrowCharAt => true,
            Op::Load(access) => access.place == Place::Element(Cell::Byte),
            _ => self.f.as_number(c).is_some_and(numbers::is_narrow),
        }
    }

    /// The value of a character, having gone to `wide` if it is not below 256.
    pub(super) fn narrow_or(&mut self, c: Value, wide: clif::Block) -> clif::Value {
        let value = self.value(c);
        let bound = self.word(CHAR_BOUND);
        if !self.is_surely_narrow(c) {
            self.divert_when(value, IntCC::UnsignedGreaterThanOrEqual, bound, wide);
        }
        value
    }

    /// Gives what `narrow` makes of a character, or else what a routine makes of it and any `operand`.
    fn by_width(
        &mut self,
        c: Value,
        narrow: impl FnOnce(&mut Self, clif::Value) -> clif::Value,
        routine: Routine,
        operand: Option<Word>,
    ) -> clif::Value {
        if self.is_surely_narrow(c) {
            let c = self.value(c);
            return narrow(self, c);
        }
        let wide = self.cold_block();
        let done = self.inner_block();
        let c = self.narrow_or(c, wide);
        let result = narrow(self, c);
        self.b.ins().jump(done, &[result.into()]);

        self.b.switch_to_block(wide);
        let args = Vec::from_iter([c].into_iter().chain(operand.map(|operand| self.word(operand))));
        let result = self.call_fallible(routine, &args, Path::Rare);
        let result = self.b.ins().ireduce(types::I32, result);
        self.b.ins().jump(done, &[result.into()]);

        self.b.switch_to_block(done);
        self.b.append_block_param(done, types::I32)
    }

    pub(super) fn char_string(&mut self, [c]: [Value; 1]) -> clif::Value {
        let in_table = |this: &mut Self, c| {
            let first = this.word(this.link.environment.gp);
            let distance = this.b.ins().ishl_imm_u(c, i64::from(CHAR_STRING_WORDS.ilog2()));
            this.b.ins().iadd(distance, first)
        };
        self.by_width(c, in_table, Routine::WideCharString, None)
    }

    pub(super) fn char_map(&mut self, map: CharMap, [c]: [Value; 1]) -> clif::Value {
        let look_up = |this: &mut Self, _| {
            let tables = this.link.environment.context + offset_of!(VmContext, char_maps);
            let (base, offset) = this.reach(tables + map as usize * CHAR_BOUND as usize);
            let index = this.extended(c);
            let address = this.indexed(base, index, 1);
            this.b.ins().uload8(types::I32, FLAGS, address, offset)
        };
        self.by_width(c, look_up, Routine::MapChar, Some(map as Word))
    }

    /// Gives the character as a long.
    pub(super) fn char_at(&mut self, character: Character, is_narrow: bool) -> clif::Value {
        let narrow = |this: &mut Self| {
            let (address, offset) = this.element(character.base, 0, character.index, 1);
            this.b.ins().uload8(POINTER, FLAGS, address, offset)
        };
        if is_narrow {
            return narrow(self);
        }
        let wide = self.cold_block();
        let done = self.inner_block();
        let text = self.value(character.text);
        let is_wide = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, text, 0);
        self.divert_if(is_wide, wide, &[]);
        let byte = narrow(self);
        self.b.ins().jump(done, &[byte.into()]);

        self.b.switch_to_block(wide);
        let (address, offset) = self.element(character.base, 0, character.index, WORD_BYTES);
        let mut c = self.b.ins().load(types::I32, FLAGS, address, offset);
        if cfg!(target_endian = "little") {
            c = self.b.ins().bswap(c);
        }
        let c = self.b.ins().uextend(POINTER, c);
        self.b.ins().jump(done, &[c.into()]);

        self.b.switch_to_block(done);
        self.b.append_block_param(done, POINTER)
    }
}
