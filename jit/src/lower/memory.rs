//! Loads, stores and addresses, by the layout in [`parva_pvm::runtime::layout`].

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use cranelift_frontend::Variable;
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{POSITION, WORD_BYTES};

use super::{Lowerer, POINTER, convention, type_of};
use crate::ir::{Access, Element, Location, Op, Place, Ty, Value};

/// Every access has been checked. Vectors are aligned only to their lanes.
pub const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

const WORD: i32 = WORD_BYTES as i32;

impl Lowerer<'_, '_> {
    /// `base + index * size`, for an index that is not negative.
    pub(super) fn indexed(
        &mut self,
        base: clif::Value,
        index: clif::Value,
        size: usize,
    ) -> clif::Value {
        let is_long = self.b.func.dfg.value_type(index) == POINTER;
        let index = if is_long { index } else { self.b.ins().uextend(POINTER, index) };
        let offset =
            if size == 1 { index } else { self.b.ins().ishl_imm_u(index, i64::from(size.ilog2())) };
        self.b.ins().iadd(base, offset)
    }

    pub(super) fn host_address(&mut self, address: clif::Value) -> clif::Value {
        let memory = self.fixed_address(0);
        self.indexed(memory, address, WORD_BYTES)
    }

    pub(super) fn fixed_address(&mut self, address: Word) -> clif::Value {
        self.pointer(
            self.link.environment.memory.wrapping_add_signed(address as isize * WORD as isize),
        )
    }

    /// Loads the word that is `n` words on from a host address.
    pub(super) fn load_word(&mut self, base: clif::Value, n: usize) -> clif::Value {
        self.b.ins().load(types::I32, FLAGS, base, n as i32 * WORD)
    }

    pub(super) fn store_word(&mut self, base: clif::Value, n: usize, value: clif::Value) {
        self.b.ins().store(FLAGS, value, base, n as i32 * WORD);
    }

    /// The position of the text of the string at a host address.
    pub(super) fn text_position(&mut self, string: clif::Value) -> clif::Value {
        self.b.ins().load(POINTER, FLAGS, string, POSITION as i32 * WORD)
    }

    pub(super) fn text_address(&mut self, string: clif::Value) -> clif::Value {
        let (memory, position) = (self.fixed_address(0), self.text_position(string));
        self.b.ins().iadd(memory, position)
    }

    /// The PVM address of a global, or that of a frame's variable less `room`.
    fn variable_address(&self, place: Place) -> Word {
        match place {
            Place::Global { n, .. } => self.link.environment.gp - 1 - n as Word,
            Place::Frame { offset, .. } => self.link.environment.stack_limit - 1 - offset as Word,
            _ => unreachable!("only a variable has a fixed address"),
        }
    }

    fn register_of(&self, global: u32) -> Option<Variable> {
        self.carried.iter().find(|&&(n, _)| n == global).map(|&(_, variable)| variable)
    }

    pub(super) fn read_global(&mut self, n: u32) -> clif::Value {
        match self.register_of(n) {
            Some(variable) => self.b.use_var(variable),
            None => convention::load_global(self.b, n, self.link.environment),
        }
    }

    pub(super) fn write_global(&mut self, n: u32, value: clif::Value) {
        match self.register_of(n) {
            Some(variable) => self.b.def_var(variable, value),
            None => convention::store_global(self.b, n, value, self.link.environment),
        }
    }

    pub(super) fn count(&mut self, at: u32, amount: Value) -> Option<clif::Value> {
        let address = self.pointer(self.link.environment.counts + at as usize * size_of::<u64>());
        let amount = match self.f.as_number(amount) {
            Some(amount) => self.b.ins().iconst(types::I64, i64::from(amount as u32)),
            None => {
                let amount = self.value(amount);
                self.b.ins().uextend(types::I64, amount)
            }
        };
        let old = self.b.ins().load(types::I64, FLAGS, address, 0);
        let new = self.b.ins().iadd(old, amount);
        self.b.ins().store(FLAGS, new, address, 0);
        None
    }

    fn location(&self, value: Value) -> Location {
        self.f.location(value).expect("the operation reaches memory")
    }

    pub(super) fn address(&mut self, value: Value) -> clif::Value {
        let (variable, fixed) = match self.location(value) {
            Location::Variable(place @ Place::Global { .. }) => {
                return self.word(self.variable_address(place));
            }
            Location::Variable(place) => (self.value(self.f.room()), self.variable_address(place)),
            Location::Pointer(pointer) => return self.value(pointer),
            Location::Element(Element { array, index, .. }) => {
                let [array, index] = self.operands(&[array, index]);
                (self.b.ins().iadd(array, index), 1)
            }
        };
        let fixed = self.word(fixed);
        self.b.ins().iadd(variable, fixed)
    }

    /// The host address of what an operation reaches, and an offset in bytes from that.
    fn place(&mut self, value: Value, access: Access) -> (clif::Value, i32) {
        match self.location(value) {
            Location::Variable(place) => {
                let (lowest, room) =
                    (self.fixed_address(self.variable_address(place)), self.value(self.f.room()));
                (self.indexed(lowest, room, WORD_BYTES), 0)
            }
            Location::Pointer(pointer) => {
                let pointer = self.value(pointer);
                (self.host_address(pointer), 0)
            }
            Location::Element(Element { base, index, .. }) => {
                let size = if access.place == Place::Element(Cell::Byte) { 1 } else { WORD_BYTES };
                let (base, offset) = match (self.f[base].op, &self.f[base].args[..]) {
                    (Op::Add, &[start, added])
                        if let Op::Const(added @ -4096..4096) = self.f[added].op =>
                    {
                        (start, WORD + added as i32)
                    }
                    _ => (base, WORD),
                };
                let base = self.value(base);
                match self.f.as_number(index).filter(|index| (0..1 << 20).contains(index)) {
                    Some(index) => (base, offset + index * size as i32),
                    None => {
                        let word = self.value(index);
                        let index = *self
                            .extended
                            .entry(index)
                            .or_insert_with(|| self.b.ins().uextend(POINTER, word));
                        (self.indexed(base, index, size), offset)
                    }
                }
            }
        }
    }

    pub(super) fn load(&mut self, load: Value, access: Access) -> clif::Value {
        let ((address, offset), ty) = (self.place(load, access), type_of(self.f[load].ty));
        match access.place == Place::Element(Cell::Byte) && !ty.is_vector() {
            true => self.b.ins().uload8(ty, FLAGS, address, offset),
            false => self.b.ins().load(ty, FLAGS, address, offset),
        }
    }

    pub(super) fn store(&mut self, store: Value, access: Access) -> Option<clif::Value> {
        let ((address, offset), stored) = (self.place(store, access), self.f.stored(store));
        let is_byte = access.place == Place::Element(Cell::Byte) && self.f[stored].ty == Ty::NUMBER;
        let value = match self.f.as_number(stored) {
            Some(number) if is_byte => self.b.ins().iconst(types::I8, i64::from(number as u8)),
            _ => self.value(stored),
        };
        match is_byte && self.f.as_number(stored).is_none() {
            true => self.b.ins().istore8(FLAGS, value, address, offset),
            false => self.b.ins().store(FLAGS, value, address, offset),
        };
        None
    }
}
