//! Input and output in line, while the buffers last. The helpers refill and flush them.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use parva_pvm::runtime::{InputCursor, OutputCursor};

use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::{Op, Value};

/// The characters below this are one byte of UTF-8.
const ASCII_BOUND: i32 = 0x80;

impl Lowerer<'_, '_> {
    fn field(&mut self, cursor: clif::Value, offset: usize) -> clif::Value {
        self.b.ins().load(POINTER, FLAGS, cursor, offset as i32)
    }

    fn require_ascii(&mut self, c: clif::Value, slow: clif::Block) {
        let bound = self.word(ASCII_BOUND);
        self.divert_when(c, IntCC::UnsignedGreaterThanOrEqual, bound, slow);
    }

    /// The input's cursor and its position, if that is before the length at `bound`.
    fn input_before(&mut self, bound: usize, slow: clif::Block) -> [clif::Value; 2] {
        let cursor = self.pointer(self.link.environment.input);
        let [at, bound] =
            [offset_of!(InputCursor, at), bound].map(|offset| self.field(cursor, offset));
        self.divert_when(at, IntCC::UnsignedGreaterThanOrEqual, bound, slow);
        [cursor, at]
    }

    pub(super) fn not_at_end(&mut self, slow: clif::Block) -> clif::Value {
        self.input_before(offset_of!(InputCursor, solid_length), slow);
        self.word(0)
    }

    pub(super) fn read_char(&mut self, slow: clif::Block) -> clif::Value {
        let [cursor, at] = self.input_before(offset_of!(InputCursor, length), slow);
        let base = self.field(cursor, offset_of!(InputCursor, base));
        let address = self.b.ins().iadd(base, at);
        let c = self.b.ins().uload8(types::I32, FLAGS, address, 0);
        self.require_ascii(c, slow);
        let next = self.b.ins().iadd_imm_s(at, 1);
        self.b.ins().store(FLAGS, next, cursor, offset_of!(InputCursor, at) as i32);
        c
    }

    /// Takes some bytes of the output's buffer, unless that would fill it, and gives their address.
    fn claim_output(&mut self, bytes: usize, slow: clif::Block) -> clif::Value {
        let cursor = self.pointer(self.link.environment.output);
        let [used, flush_at] = [offset_of!(OutputCursor, used), offset_of!(OutputCursor, flush_at)]
            .map(|offset| self.field(cursor, offset));
        let after = self.b.ins().iadd_imm_s(used, bytes as i64);
        self.divert_when(after, IntCC::UnsignedGreaterThanOrEqual, flush_at, slow);
        self.b.ins().store(FLAGS, after, cursor, offset_of!(OutputCursor, used) as i32);
        let base = self.field(cursor, offset_of!(OutputCursor, base));
        self.b.ins().iadd(base, used)
    }

    pub(super) fn print_char(&mut self, [c]: [Value; 1], slow: clif::Block) -> clif::Value {
        let is_ascii = self.f.as_number(c).is_some_and(|c| (0..ASCII_BOUND).contains(&c));
        let c = self.value(c);
        if !is_ascii {
            self.require_ascii(c, slow);
        }
        let address = self.claim_output(1, slow);
        self.b.ins().istore8(FLAGS, c, address, 0);
        self.word(0)
    }

    /// Writes a short literal in whole chunks, for which the buffer always has room.
    pub(super) fn print_literal(&mut self, [string]: [Value; 1], slow: clif::Block) -> clif::Value {
        let Op::Literal(n) = self.f[string].op else { unreachable!("only a literal is chosen") };
        let text = self.link.facts.program.strings()[n as usize].as_bytes();
        let address = self.claim_output(text.len(), slow);
        for (chunk, offset) in text.chunks(size_of::<i64>()).zip((0..).step_by(size_of::<i64>())) {
            let mut bytes = [0; size_of::<i64>()];
            bytes[..chunk.len()].copy_from_slice(chunk);
            let chunk = self.b.ins().iconst(types::I64, i64::from_ne_bytes(bytes));
            self.b.ins().store(FLAGS, chunk, address, offset);
        }
        self.word(0)
    }
}
