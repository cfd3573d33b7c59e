//! Arrays of words and arrays of bytes.

use std::cell::Cell as Shared;
use std::ops::Range;

use super::bulk;
use super::heap::Window;
use super::layout::WORD_BYTES;
use super::objects::array_words;
use super::roots::{Roots, Visit};
use crate::Word;
use crate::runtime::{Fault, Outcome, Runtime, numbers};
use crate::verifier::Type;

/// What an array holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Word,
    Byte,
}

impl Cell {
    /// The words of an array of so many cells, with the one for its length.
    #[inline]
    pub fn words_of_array(self, size: u32) -> u64 {
        1 + (u64::from(size) * self.bytes() as u64).div_ceil(WORD_BYTES as u64)
    }

    pub fn bytes(self) -> usize {
        if self == Cell::Word { WORD_BYTES } else { 1 }
    }
}

/// Roots, and the array that is being copied.
struct Holding<'a> {
    roots: &'a dyn Roots,
    array: Shared<Word>,
    ty: Type,
}

impl Roots for Holding<'_> {
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        self.array.set(visit(words, self.array.get(), self.ty));
        self.roots.trace(words, visit)
    }
}

impl Runtime<'_> {
    /// Makes an array whose type is `ty`.
    #[inline]
    pub fn new_array(&mut self, ty: Type, size: Word, roots: &dyn Roots) -> Outcome<Word> {
        if size < 1 {
            return Err(Fault::ArraySize { size }.into());
        }
        let words = array_words(size, ty);
        let array = match Window::Arrays.bump(&mut self.memory, words) {
            Some(array) => array,
            None => self.heap.allocate(&mut self.memory, Window::Arrays, words, roots)?,
        };
        self.memory.set_word(array, size);
        self.heap.note_array(array..array + words, size, ty)?;
        Ok(array as Word)
    }

    #[inline]
    pub fn array_length(&self, array: Word) -> Outcome<Word> {
        Ok(self.memory.word(self.check_address(array)?))
    }

    /// The address of an element of an array of words.
    #[inline]
    pub fn element(&self, array: Word, index: Word) -> Outcome<Word> {
        numbers::subscript(index, self.array_length(array)?)?;
        Ok(array.wrapping_add(1).wrapping_add(index))
    }

    #[inline]
    pub fn byte_element(&mut self, array: Word, index: Word) -> Outcome<&mut u8> {
        let index = numbers::subscript(index, self.array_length(array)?)?;
        let elements = self.elements(Cell::Byte, array)?;
        Ok(&mut self.memory.bytes_mut()[elements.start + index])
    }

    #[inline]
    fn elements(&self, cell: Cell, array: Word) -> Outcome<Range<usize>> {
        let length = u64::from(self.array_length(array)? as u32);
        self.memory.byte_range((array as u64 + 1) * WORD_BYTES as u64, length * cell.bytes() as u64)
    }

    /// Copies an array whose type is `ty`.
    pub fn copy_array(&mut self, array: Word, ty: Type, roots: &dyn Roots) -> Outcome<Word> {
        let cell = if ty == Type::BYTES { Cell::Byte } else { Cell::Word };
        let length = self.array_length(array)?;
        self.elements(cell, array)?;
        let holding = Holding { roots, array: array.into(), ty };
        let copy = self.new_array(ty, length, &holding)?;
        let elements = self.elements(cell, holding.array.get())?;
        let first = copy as usize + 1;
        if ty.inner().is_some_and(Type::is_reference) {
            self.memory.mark_cards(first..first + length as usize);
        }
        bulk::copy(self.memory.bytes_mut(), elements, first * WORD_BYTES, &self.stop_flag)?;
        Ok(copy)
    }

    pub fn arrays_equal(&self, cell: Cell, a: Word, b: Word) -> Outcome<bool> {
        let a = self.elements(cell, a)?;
        let b = self.elements(cell, b)?;
        let memory = self.memory.bytes();
        bulk::equal(&memory[a], &memory[b], &self.stop_flag)
    }

    /// Undefined strings equal each other here.
    pub fn string_arrays_equal(&self, a: Word, b: Word) -> Outcome<bool> {
        let a = self.elements(Cell::Word, a)?;
        let b = self.elements(Cell::Word, b)?;
        let strings = |bytes| bytemuck::cast_slice::<u8, Word>(&self.memory.bytes()[bytes]);
        if a.len() != b.len() {
            return Ok(false);
        }
        for (&a, &b) in strings(a).iter().zip(strings(b)) {
            self.stop_flag.check()?;
            if a != b && (a == 0 || b == 0 || !self.strings_equal(a, b)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
