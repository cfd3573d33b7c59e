//! The usual cases of joining and cutting strings, in line.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, types};
use parva_pvm::Word;
use parva_pvm::runtime::layout::{
    BUFFER, CHUNK_BYTES, GRANULE_WORDS, LENGTH, MOST_GROWTHS, POSITION, ROOM_END, ROOM_START,
    SHORT_BYTES, SLACK_BYTES, STRING_WORDS, USED_END, USED_START, WORD_BYTES,
};
use parva_pvm::runtime::{Form, Window};

use super::Lowerer;
use super::memory::FLAGS;
use crate::ir::{Op, Part, Value};

/// A narrow string that is in a buffer.
struct Stem {
    length: clif::Value,
    buffer: clif::Value,
    /// The host address of the buffer.
    header: clif::Value,
    position: clif::Value,
}

/// A part that is copied in one piece, perhaps with some of what follows it.
struct Piece {
    length: clif::Value,
    text: Text,
}

enum Text {
    /// A character, or a chunk whose lowest byte comes first.
    InRegister(clif::Value),
    At(clif::Value),
}

impl Lowerer<'_, '_> {
    /// Grows a string within its buffer, and goes to `done` with the result. Otherwise it gives a new
    /// string with no buffer, since most strings stop growing while they are still short.
    pub(super) fn grow_string(
        &mut self,
        parts: &[Part],
        [slow, done]: [clif::Block; 2],
    ) -> clif::Value {
        let unbuffered = self.inner_block();
        let is_string = |part: Part| part.range.is_none() && part.form == Form::Plain;
        let grown = match *parts {
            [first, stem]
                if self.is_character(first) && is_string(stem) && !self.is_character(stem) =>
            {
                let stem = self.stem(stem.word, unbuffered);
                self.prepend(self.f.operands(first.word), stem, slow)
            }
            _ => {
                let stem = self.stem(parts[0].word, unbuffered);
                self.append(stem, &parts[1..], slow)
            }
        };
        self.b.ins().jump(done, &[grown.into()]);

        self.b.switch_to_block(unbuffered);
        self.join_short_parts(parts, slow)
    }

    fn stem(&mut self, string: Value, unbuffered: clif::Block) -> Stem {
        let base = self.object_address(string);
        let length = self.load_word(base, LENGTH);
        let buffer = self.load_word(base, BUFFER);
        let most_growths = self.word(MOST_GROWTHS as Word);
        self.divert_when(buffer, IntCC::SignedLessThanOrEqual, most_growths, unbuffered);
        Stem {
            length,
            buffer,
            header: self.host_address(buffer),
            position: self.text_position(base),
        }
    }

    /// Makes the string that a stem has grown into, and moves the edge of its buffer's used part.
    fn finish_growing(
        &mut self,
        grown: Stem,
        (edge, position): (usize, clif::Value),
        slow: clif::Block,
    ) -> clif::Value {
        let words = self.word(STRING_WORDS as Word);
        let [string, base] = self.bump(Window::Strings, words, slow);
        let low_word = self.b.ins().ireduce(types::I32, position);
        self.store_word(grown.header, edge, low_word);
        for (field, value) in
            [(LENGTH, grown.length), (BUFFER, grown.buffer), (POSITION, grown.position)]
        {
            self.store_word(base, field, value);
        }
        string
    }

    /// Requires that a position is at one edge of a buffer's used part, and gives the room beyond it.
    fn room_beyond(
        &mut self,
        stem: &Stem,
        position: clif::Value,
        [used, room]: [usize; 2],
        slow: clif::Block,
    ) -> clif::Value {
        let [used, room] = [used, room].map(|n| self.load_word(stem.header, n));
        let low_word = self.b.ins().ireduce(types::I32, position);
        self.divert_when(low_word, IntCC::NotEqual, used, slow);
        self.b.ins().isub(room, used)
    }

    fn store_text(&mut self, position: clif::Value, text: clif::Value) {
        let memory = self.base;
        let address = self.b.ins().iadd(memory, position);
        match self.b.func.dfg.value_type(text) {
            types::I32 => self.b.ins().istore8(FLAGS, text, address, 0),
            _ => self.b.ins().store(FLAGS.with_endianness(Endianness::Little), text, address, 0),
        };
    }

    fn prepend(&mut self, [c]: [Value; 1], stem: Stem, slow: clif::Block) -> clif::Value {
        let room = self.room_beyond(&stem, stem.position, [USED_START, ROOM_START], slow);
        let zero = self.word(0);
        self.divert_when(room, IntCC::Equal, zero, slow);
        let position = self.b.ins().iadd_imm_s(stem.position, -1);
        let length = self.b.ins().iadd_imm_s(stem.length, 1);
        let c = self.narrow_or(c, slow);
        self.store_text(position, c);
        self.finish_growing(Stem { length, position, ..stem }, (USED_START, position), slow)
    }

    /// Each part is a character, or is short and copied in one piece. What is written past the used
    /// part of the buffer does no harm if the helper has to take over after all.
    fn append(&mut self, mut stem: Stem, parts: &[Part], slow: clif::Block) -> clif::Value {
        let mut end = self.indexed(stem.position, stem.length, 1);
        let room = self.room_beyond(&stem, end, [USED_END, ROOM_END], slow);
        let pieces = Vec::from_iter(parts.iter().map(|&part| self.short_part(part, slow)));
        let added = self.total_length(&pieces);
        self.divert_when(room, IntCC::UnsignedLessThan, added, slow);
        for piece in pieces {
            end = self.store_piece(end, piece);
        }
        stem.length = self.b.ins().iadd(stem.length, added);
        self.finish_growing(stem, (USED_END, end), slow)
    }

    fn is_character(&self, part: Part) -> bool {
        part.range.is_none() && self.f[part.word].op == Op::CharString
    }

    /// A part, if it is short and narrow.
    fn short_part(&mut self, part: Part, slow: clif::Block) -> Piece {
        if part.form == Form::Digits {
            let [length, text] = self.digits(part.word, slow);
            return Piece { length, text: Text::InRegister(text) };
        } else if self.is_character(part) {
            let [c] = self.f.operands(part.word);
            return Piece { length: self.word(1), text: Text::InRegister(self.narrow_or(c, slow)) };
        }
        if let (Op::Literal(n), None) = (self.f[part.word].op, part.range)
            && let text = &self.link.facts.program.strings()[n as usize]
            && text.len() <= size_of::<u64>()
            && text.is_ascii()
        {
            let chunk = text.bytes().rfold(0, |chunk, byte| chunk << 8 | i64::from(byte));
            let length = self.word(text.len() as Word);
            return Piece {
                length,
                text: Text::InRegister(self.b.ins().iconst(types::I64, chunk)),
            };
        }
        let [length, buffer, address] = self.locate_part(part);
        let zero = self.word(0);
        let most = self.word(SLACK_BYTES as Word);
        self.divert_when(length, IntCC::UnsignedGreaterThan, most, slow);
        self.divert_when(buffer, IntCC::SignedLessThan, zero, slow);
        Piece { length, text: Text::At(address) }
    }

    fn total_length(&mut self, pieces: &[Piece]) -> clif::Value {
        let lengths = pieces.iter().map(|piece| piece.length);
        lengths.reduce(|a, b| self.b.ins().iadd(a, b)).expect("a join has parts")
    }

    /// Writes a piece at a position, and gives the position of its end.
    fn store_piece(&mut self, position: clif::Value, piece: Piece) -> clif::Value {
        match piece.text {
            Text::InRegister(text) => self.store_text(position, text),
            Text::At(from) => {
                let to = self.b.ins().iadd(self.base, position);
                let offsets = [0, SHORT_BYTES as i32];
                let halves =
                    offsets.map(|offset| self.b.ins().load(types::I8X16, FLAGS, from, offset));
                for (half, offset) in halves.into_iter().zip(offsets) {
                    self.b.ins().store(FLAGS, half, to, offset);
                }
            }
        }
        self.indexed(position, piece.length, 1)
    }

    /// Makes a string with no buffer, from parts that are each copied in one piece.
    pub(super) fn join_short_parts(&mut self, parts: &[Part], slow: clif::Block) -> clif::Value {
        let pieces = Vec::from_iter(parts.iter().map(|&part| self.short_part(part, slow)));
        let length = self.total_length(&pieces);
        let padded =
            self.b.ins().iadd_imm_s(length, (STRING_WORDS * WORD_BYTES + CHUNK_BYTES - 1) as i64);
        let bytes = self.b.ins().band_imm_s(padded, -(CHUNK_BYTES as i64));
        let words = self.b.ins().ushr_imm_u(bytes, i64::from(WORD_BYTES.ilog2()));
        let [string, _, mut end] = self.new_flat_string(length, words, slow);
        for piece in pieces {
            end = self.store_piece(end, piece);
        }
        string
    }

    /// Gives a string whose text is still to be written, and the host address and the position of that text.
    fn new_flat_string(
        &mut self,
        length: clif::Value,
        words: clif::Value,
        slow: clif::Block,
    ) -> [clif::Value; 3] {
        let [string, base] = self.bump(Window::Strings, words, slow);
        let text = self.b.ins().iadd_imm_s(base, (STRING_WORDS * WORD_BYTES) as i64);
        let position = self.b.ins().isub(text, self.base);
        let no_buffer = self.word(0);
        for (field, value) in [(LENGTH, length), (BUFFER, no_buffer), (POSITION, position)] {
            self.store_word(base, field, value);
        }
        [string, text, position]
    }

    pub(super) fn check_substring(
        &mut self,
        operands: [Value; 3],
        slow: clif::Block,
    ) -> clif::Value {
        let [from, end] = self.operands(&operands[1..]);
        let base = self.object_address(operands[0]);
        let length = self.load_word(base, LENGTH);
        self.divert_when(end, IntCC::UnsignedGreaterThan, length, slow);
        self.divert_when(from, IntCC::UnsignedGreaterThan, end, slow);
        self.word(0)
    }

    /// For text of one chunk or two. It copies the first and the last, which may be the same one.
    pub(super) fn short_substring(
        &mut self,
        operands: [Value; 3],
        slow: clif::Block,
    ) -> clif::Value {
        self.check_substring(operands, slow);
        let [word, from, end] = operands;
        let [length, buffer, address] =
            self.locate_part(Part { word, range: Some([from, end]), form: Form::Plain });
        let zero = self.word(0);
        let last = self.b.ins().iadd_imm_s(length, -1);
        let two_chunks = self.word(2 * CHUNK_BYTES as Word);
        self.divert_when(buffer, IntCC::SignedLessThan, zero, slow);
        self.divert_when(last, IntCC::UnsignedGreaterThanOrEqual, two_chunks, slow);
        let last_chunk = self.b.ins().band_imm_u(last, CHUNK_BYTES as i64);
        let words_before_it = self.b.ins().ushr_imm_u(last_chunk, i64::from(WORD_BYTES.ilog2()));
        let words = self.b.ins().iadd_imm_s(words_before_it, (STRING_WORDS + GRANULE_WORDS) as i64);
        let [string, text, _] = self.new_flat_string(length, words, slow);
        let last_chunks = [address, text].map(|start| self.indexed(start, last_chunk, 1));
        for [from, to] in [[address, text], last_chunks] {
            let chunk = self.b.ins().load(types::I64, FLAGS, from, 0);
            self.b.ins().store(FLAGS, chunk, to, 0);
        }
        string
    }

    /// The length of a part, a word that is negative if it is wide, and its host address if it is not.
    pub(super) fn locate_part(&mut self, part: Part) -> [clif::Value; 3] {
        let base = self.object_address(part.word);
        let buffer = self.load_word(base, BUFFER);
        let text = self.text_address(base);
        match part.range.map(|range| self.operands(&range)) {
            Some([from, end]) => {
                [self.b.ins().isub(end, from), buffer, self.indexed(text, from, 1)]
            }
            None => [self.load_word(base, LENGTH), buffer, text],
        }
    }
}
