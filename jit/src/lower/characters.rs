//! Operations on one character. Each is in line for the first 256, and takes a rare path for the rest.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{CHAR_STRING_WORDS, WORD_BYTES};
use parva_pvm::runtime::numbers::{self, CHAR_BOUND};

use super::Lowerer;
use super::memory::FLAGS;
use crate::ir::{CharMap, Character, Op, Place, Value};
use crate::native::helpers;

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
        let (value, bound) = (self.value(c), self.word(CHAR_BOUND));
        if !self.is_surely_narrow(c) {
            self.divert_when(value, IntCC::UnsignedGreaterThanOrEqual, bound, wide);
        }
        value
    }

    /// Gives what `narrow` makes of a character, or else what a helper makes of it and `operand`.
    fn by_width(
        &mut self,
        c: Value,
        narrow: impl FnOnce(&mut Self, clif::Value) -> clif::Value,
        (helper, operand): (*const (), Word),
    ) -> clif::Value {
        if self.is_surely_narrow(c) {
            let c = self.value(c);
            return narrow(self, c);
        }
        let (wide, done) = (self.inner_block(true), self.inner_block(false));
        let c = self.narrow_or(c, wide);
        let result = narrow(self, c);
        self.b.ins().jump(done, &[result.into()]);

        self.b.switch_to_block(wide);
        let (operand, was_on_detour) =
            (self.word(operand), std::mem::replace(&mut self.on_detour, true));
        let result = self.call_runtime(helper as usize, &[c, operand]);
        let result = self.b.ins().ireduce(types::I32, result);
        self.b.ins().jump(done, &[result.into()]);
        self.on_detour = was_on_detour;

        self.b.switch_to_block(done);
        self.b.append_block_param(done, types::I32)
    }

    pub(super) fn char_string(&mut self, c: Value) -> clif::Value {
        let in_table = |this: &mut Self, c| {
            let first = this.word(this.link.environment.gp);
            let distance = this.b.ins().ishl_imm_u(c, i64::from(CHAR_STRING_WORDS.ilog2()));
            this.b.ins().iadd(distance, first)
        };
        self.by_width(c, in_table, (helpers::wide_char_string as *const (), 0))
    }

    pub(super) fn char_map(&mut self, map: CharMap, c: Value) -> clif::Value {
        let look_up = |this: &mut Self, c| {
            let table =
                this.pointer(this.link.environment.char_maps[map as usize].as_ptr() as usize);
            let address = this.indexed(table, c, 1);
            this.b.ins().uload8(types::I32, FLAGS, address, 0)
        };
        self.by_width(c, look_up, (helpers::map_char as *const (), map as Word))
    }

    pub(super) fn char_at(&mut self, character: Character, is_narrow: bool) -> clif::Value {
        let [text, base, index] = self.operands(&[character.text, character.base, character.index]);
        let narrow = |this: &mut Self| {
            let address = this.indexed(base, index, 1);
            this.b.ins().uload8(types::I32, FLAGS, address, 0)
        };
        if is_narrow {
            return narrow(self);
        }
        let (wide, done) = (self.inner_block(true), self.inner_block(false));
        let is_wide = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, text, 0);
        self.divert_if(is_wide, wide, &[]);
        let byte = narrow(self);
        self.b.ins().jump(done, &[byte.into()]);

        self.b.switch_to_block(wide);
        let address = self.indexed(base, index, WORD_BYTES);
        let mut c = self.load_word(address, 0);
        if cfg!(target_endian = "little") {
            c = self.b.ins().bswap(c);
        }
        self.b.ins().jump(done, &[c.into()]);

        self.b.switch_to_block(done);
        self.b.append_block_param(done, types::I32)
    }
}
