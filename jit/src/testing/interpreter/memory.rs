//! The operations that reach the PVM's memory, or give an address in it.

use std::ops::Range;

use parva_pvm::Word;
use parva_pvm::interpreter::local;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{BUFFER, LENGTH, WORD_BYTES, text_position};
use parva_pvm::runtime::numbers::UNICODE_BOUND;

use super::{Datum, Result, Stay, require};
use crate::ir::{Access, Character, Element, Function, Location, Op, Place, Value};

fn position_of(address: Word) -> i64 {
    i64::from(address as u32) * WORD_BYTES as i64
}

impl Stay<'_, '_> {
    /// Gives nothing for any other operation.
    pub(super) fn reach_memory(&mut self, f: &Function, value: Value) -> Result<Option<Datum>> {
        let node = &f[value];
        let first = node.args.first().map_or(0, |&arg| self.top().get(arg).word());
        Ok(Some(match node.op {
            Op::Base => position_of(first).into(),
            Op::Position(position) => (position as i64).into(),
            Op::Length => self.object(f.operands(value))?[LENGTH].into(),
            Op::Text => self.object(f.operands(value))?[BUFFER].into(),
            Op::TextBase => (text_position(self.object(f.operands(value))?) as i64).into(),
            Op::CharAt | Op::NarrowCharAt => self.char_at(f.character(value), node.op)?.into(),
            Op::Literal(n) => self.machine.runtime.literal(n).into(),
            Op::BoolString => self.machine.runtime.bool_string(first != 0).into(),
            Op::CharString => {
                require((0..UNICODE_BOUND).contains(&first), || {
                    format!("{first} is no character")
                })?;
                self.machine.runtime.char_string(first)?.into()
            }
            Op::Address(access) => {
                ((self.place(f, value, access)?.start / WORD_BYTES) as Word).into()
            }
            Op::Load(Access { place: Place::Global { n, .. }, .. }) => self.read_global(n).into(),
            Op::Load(access) => {
                let bytes = self.place(f, value, access)?;
                Datum::from_bytes(&self.machine.runtime.memory.bytes_mut()[bytes])
            }
            Op::Store(access) => self.store(f, value, access).map(|()| Datum::NONE)?,
            _ => return Ok(None),
        }))
    }

    /// Works out a value again, if it is the host address of an object that may have moved.
    pub(super) fn follow_object(&self, address: Value) {
        let top = self.top();
        let Some(object) = top.form.f.object_of(address) else { return };
        let object = top.get(object).word();
        let position = match top.form.f[address].op {
            Op::Base => position_of(object),
            _ => text_position(&self.machine.runtime.memory.words()[object as usize..]) as i64,
        };
        top.values[address].set(position.into());
    }

    /// The words from the start of an object, which must still be at its host address.
    fn object(&self, [object, base]: [Value; 2]) -> Result<&[Word]> {
        let object = self.top().get(object).word();
        let is_current = self.top().get(base).long() == position_of(object);
        require(is_current, || format!("the host address is not that of the object at {object}"))?;
        Ok(&self.machine.runtime.memory.words()[object as usize..])
    }

    fn char_at(&self, character: Character, op: Op) -> Result<Word> {
        let [string, text, index] =
            self.top().words(&[character.string, character.text, character.index]);
        let words = &self.machine.runtime.memory.words()[string as usize..];
        let is_current = self.top().get(character.base).long() == text_position(words) as i64;
        let is_wide = words[BUFFER] < 0;
        require(is_current && is_wide == (text < 0), || "the text is not the string's".to_owned())?;
        require(op == Op::CharAt || !is_wide, || "a wide string is read as narrow".to_owned())?;
        require((0..words[LENGTH]).contains(&index), || {
            format!("character {index} is read unchecked")
        })?;
        Ok(self.machine.runtime.char_at(string, index)?)
    }

    fn store(&mut self, f: &Function, store: Value, access: Access) -> Result<()> {
        let stored = self.top().get(f.stored(store));
        if let Place::Global { n, .. } = access.place {
            self.write_global(n, stored.word());
            return Ok(());
        }
        let bytes = self.place(f, store, access)?;
        require(bytes.start != 0, || "a store goes through null".to_owned())?;
        let moved = &stored.bytes()[..bytes.len()];
        let memory = &mut self.machine.runtime.memory;
        if f[f.stored(store)].ty.reference().is_some() {
            memory.mark_card(bytes.start / WORD_BYTES);
        }
        memory.bytes_mut()[bytes].copy_from_slice(moved);
        Ok(())
    }

    /// The bytes that an access reaches.
    fn place(&self, f: &Function, value: Value, access: Access) -> Result<Range<usize>> {
        let address = match (f.location(value).expect("it reaches memory"), access.place) {
            (Location::Element(element), Place::Element(cell)) => {
                return self.elements(element, cell);
            }
            (Location::Pointer(pointer), _) => self.top().get(pointer).word() as usize,
            (_, Place::Global { n, .. }) => self.global_address(n),
            (_, Place::Frame { offset, .. }) => local(self.top().fp, offset as Word) as usize,
            (_, place) => unreachable!("{place:?} has other operands"),
        };
        Ok(address * WORD_BYTES..(address + 1) * WORD_BYTES)
    }

    fn elements(&self, element: Element, cell: Cell) -> Result<Range<usize>> {
        let [array, index] = self.top().words(&[element.array, element.index]);
        let length = self.machine.runtime.memory.word(array as usize);
        let [header, size] = [WORD_BYTES, cell.bytes()].map(|bytes| bytes as i64);
        let first = position_of(array) + header;
        let start = self.top().get(element.base).long() + header + i64::from(index as u32) * size;
        let end = start + size;
        let is_within = first <= start && end <= first + i64::from(length) * size;
        require(is_within, || format!("element {index} is outside an array of {length}"))?;
        Ok(start as usize..end as usize)
    }

    pub(super) fn global_address(&self, n: u32) -> usize {
        local(self.machine.runtime.memory.gp(), n as Word) as usize
    }

    pub(super) fn read_global(&self, n: u32) -> Word {
        match self.top().carried.iter().find(|(global, _)| *global == n) {
            Some(&(_, word)) => word,
            None => self.machine.runtime.memory.word(self.global_address(n)),
        }
    }

    pub(super) fn write_global(&mut self, n: u32, word: Word) {
        match self.top_mut().carried.iter_mut().find(|(global, _)| *global == n) {
            Some((_, register)) => *register = word,
            None => self.machine.runtime.memory.set_word(self.global_address(n), word),
        }
    }
}
