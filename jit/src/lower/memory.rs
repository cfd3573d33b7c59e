//! Loads, stores and addresses, by the layout in [`parva_pvm::runtime::layout`].

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use cranelift_frontend::{FunctionBuilder, Variable};
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{POSITION, WORD_BYTES};
use parva_pvm::{HEADER_WORDS, Word};

use super::{Environment, Lowerer, POINTER, type_of};
use crate::ir::{Access, Element, Location, Op, Place, Value};

/// Every access has been checked. Vectors are aligned only to their lanes.
pub const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

const WORD: i32 = WORD_BYTES as i32;

/// The host address of the `fp` that `room` stands for.
pub fn frame_address(
    b: &mut FunctionBuilder,
    room: clif::Value,
    environment: &Environment,
) -> clif::Value {
    let words = b.ins().sextend(POINTER, room);
    let bytes = b.ins().imul_imm_s(words, WORD_BYTES as i64);
    let limit = environment.memory + environment.stack_limit as usize * WORD_BYTES;
    b.ins().iadd_imm_s(bytes, limit as i64)
}

/// How many bytes from `fp` an argument is.
pub fn argument_offset(position: usize) -> i32 {
    -(((HEADER_WORDS as usize + position + 1) * WORD_BYTES) as i32)
}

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
        self.indexed(self.base, address, WORD_BYTES)
    }

    pub(super) fn object_address(&mut self, object: Value) -> clif::Value {
        let address = self.extended(object);
        self.host_address(address)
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
        let position = self.text_position(string);
        self.b.ins().iadd(self.base, position)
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
            None => {
                let (base, offset) = self.reach(self.link.environment.global_address(n));
                self.b.ins().load(types::I32, FLAGS, base, offset)
            }
        }
    }

    pub(super) fn write_global(&mut self, n: u32, value: clif::Value) {
        match self.register_of(n) {
            Some(variable) => self.b.def_var(variable, value),
            None => {
                let (base, offset) = self.reach(self.link.environment.global_address(n));
                self.b.ins().store(FLAGS, value, base, offset);
            }
        }
    }

    pub(super) fn count(&mut self, at: u32, [amount]: [Value; 1]) {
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
                let lowest = self.variable_address(place) as isize * WORD as isize;
                let (base, offset) =
                    self.reach(self.link.environment.memory.wrapping_add_signed(lowest));
                let room = self.value(self.f.room());
                (self.indexed(base, room, WORD_BYTES), offset)
            }
            Location::Pointer(pointer) => {
                let pointer = self.value(pointer);
                (self.host_address(pointer), 0)
            }
            Location::Element(Element { base, index, .. }) => {
                let size = if access.place == Place::Element(Cell::Byte) { 1 } else { WORD_BYTES };
                self.element(base, WORD_BYTES, index, size)
            }
        }
    }

    /// The same for `base + header + index * size`, where the sum is known to be within an object.
    pub(super) fn element(
        &mut self,
        base: Value,
        header: usize,
        index: Value,
        size: usize,
    ) -> (clif::Value, i32) {
        let (start, mut offset) = self.split_address(base);
        offset += header as i64;
        let address = match self.f.as_number(index) {
            Some(index) => {
                offset += i64::from(index) * size as i64;
                start
            }
            // A positive constant cannot have made the sum wrap around, or it would be negative.
            None if let Some((term, added @ 1..)) = self.f.as_offset(index)
                && !self.uses.is_extended(index) =>
            {
                offset += i64::from(added) * size as i64;
                let term = self.sign_extended(term);
                self.indexed(start, term, size)
            }
            None => {
                let index = self.extended(index);
                self.indexed(start, index, size)
            }
        };
        match i32::try_from(offset) {
            Ok(offset) => (address, offset),
            Err(_) => (self.b.ins().iadd_imm_s(address, offset), 0),
        }
    }

    /// A host address as a value and a constant, which an access can add for nothing.
    fn split_address(&mut self, address: Value) -> (clif::Value, i64) {
        if let Some(position) = self.fixed_position(address) {
            return (self.base, position);
        }
        if self.f[address].op == Op::Add
            && let [start, added] = self.f.operands(address)
            && let Op::Const(added) = self.f[added].op
        {
            return (self.value(start), added);
        }
        (self.value(address), 0)
    }

    pub(super) fn load(&mut self, load: Value, access: Access) -> clif::Value {
        let (address, offset) = match access.place {
            Place::Global { n, .. } if self.register_of(n).is_some() => return self.read_global(n),
            Place::Global { n, .. } => self.reach(self.link.environment.global_address(n)),
            _ => self.place(load, access),
        };
        let ty = type_of(self.f[load].ty);
        if access.place == Place::Element(Cell::Byte) {
            self.b.ins().uload8(POINTER, FLAGS, address, offset)
        } else if self.uses.is_extended(load) {
            self.b.ins().uload32(FLAGS, address, offset)
        } else if self.uses.is_signed_long(load) {
            let signed = self.b.ins().sload32(FLAGS, address, offset);
            self.signed_longs[load] = Some(signed);
            self.b.ins().ireduce(ty, signed)
        } else {
            self.b.ins().load(ty, FLAGS, address, offset)
        }
    }

    pub(super) fn store(&mut self, store: Value, access: Access) {
        let stored = self.f.stored(store);
        let is_byte = access.place == Place::Element(Cell::Byte);
        let value = match self.f.as_number(stored) {
            Some(number) if is_byte => self.b.ins().iconst(types::I8, i64::from(number as u8)),
            _ => self.value(stored),
        };
        if let Place::Global { n, .. } = access.place {
            return self.write_global(n, value);
        }
        let (address, offset) = self.place(store, access);
        match is_byte && self.f.as_number(stored).is_none() {
            true => self.b.ins().istore8(FLAGS, value, address, offset),
            false => self.b.ins().store(FLAGS, value, address, offset),
        };
    }
}
