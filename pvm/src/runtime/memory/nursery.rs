//! A minor collection: copies the live objects of the nursery to the top of the old space.
//!
//! They are found from the roots, and from the marked cards of old arrays. The work is thus in proportion
//! to what survives, and not to what is old. An object that has been copied leaves its new address in its first word.

use std::ops::Range;

use smallvec::SmallVec;

use super::layout::{CARD_WORDS, GRANULE_WORDS, LENGTH, ROOM_START, STRING_WORDS, WORD_BYTES};
use super::objects::{
    BATCH, Header, ReferenceArray, array_words, flat_words, pointee, rebase_buffer, touch,
    try_push, words_of_buffer,
};
use super::roots::Roots;
use crate::Word;
use crate::runtime::{Outcome, StopFlag};
use crate::verifier::Type;

/// Text up to this long leaves its buffer when it is promoted, since the buffer would be most of its size.
const MOST_FLATTENED_BYTES: usize = 64;

/// Passing over this many cards takes about as long as copying a word.
const CARDS_PER_WORK: usize = 64;

pub struct Promotion<'a> {
    young: Range<usize>,
    /// The end of the old space's objects.
    pub top: usize,
    /// A string's text is copied for itself only below this, since that may take more words than it had.
    flatten_below: usize,
    reference_arrays: &'a mut Vec<ReferenceArray>,
    /// The old and the new address of each array of words that has been copied.
    moved_arrays: Vec<(u32, u32)>,
    /// The young elements whose addresses the program holds.
    elements: Vec<Element>,
    /// How many frames, roots and cards have been looked at, in units of about the work of copying a word.
    pub work: usize,
    stop: &'a StopFlag,
}

struct Element {
    address: Word,
    held: Type,
    moved_to: Word,
}

/// The new address of an array or a string, if it has been copied.
#[inline]
pub fn forwarding_address(words: &[Word], object: usize) -> Option<Word> {
    Some(!words[object + LENGTH]).filter(|&moved| moved >= 0)
}

impl<'a> Promotion<'a> {
    /// `free` is the rest of the old space. It must have room for all that is young.
    pub fn new(
        young: Range<usize>,
        free: Range<usize>,
        reference_arrays: &'a mut Vec<ReferenceArray>,
        stop: &'a StopFlag,
    ) -> Self {
        let flatten_below =
            (free.end - young.len()).saturating_sub(flat_words(MOST_FLATTENED_BYTES));
        let (moved_arrays, elements) = Default::default();
        Promotion {
            young,
            top: free.start,
            flatten_below,
            reference_arrays,
            moved_arrays,
            elements,
            work: 0,
            stop,
        }
    }

    pub fn run(&mut self, words: &mut [Word], cards: &mut [u8], roots: &dyn Roots) -> Outcome {
        self.scan_cards(words, cards)?;
        let mut outcome = Ok(());
        let frames = roots.trace(words, &mut |words, root, ty| {
            self.work += 1;
            self.promote_root(words, root, ty).unwrap_or_else(|stop| {
                outcome = Err(stop);
                root
            })
        });
        outcome?;
        self.work += frames;
        self.move_elements(words, roots)
    }

    fn scan_cards(&mut self, words: &mut [Word], cards: &mut [u8]) -> Outcome {
        // While strings are pretenured, any number of cards may be marked though nothing is young.
        if self.young.is_empty() {
            return Ok(());
        }
        let ends = self.reference_arrays.first().zip(self.reference_arrays.last());
        let Some((first, last)) = ends else { return Ok(()) };
        let span = first.elements().start / CARD_WORDS..last.elements().end.div_ceil(CARD_WORDS);
        self.work += span.len() / CARDS_PER_WORK;
        // The arrays that this collection adds are scanned as they are copied.
        let mut arrays = 0..self.reference_arrays.len();
        let mut from = span.start;
        loop {
            self.stop.check()?;
            let marked = memchr::memchr_iter(1, &cards[from..span.end]).map(|n| from + n);
            let batch: SmallVec<[usize; BATCH]> = marked.take(BATCH).collect();
            let Some(&last) = batch.last() else { return Ok(()) };
            from = last + 1;
            touch(words, batch.iter().map(|card| card * CARD_WORDS));
            let held = batch.iter().flat_map(|card| &words[card * CARD_WORDS..][..CARD_WORDS]);
            touch(words, held.map(|&held| held as usize * usize::from(self.is_young(held))));
            for card in batch {
                cards[card] = 0;
                self.scan_card(words, card * CARD_WORDS..(card + 1) * CARD_WORDS, &mut arrays)?;
            }
        }
    }

    /// `arrays` are the positions of the arrays that may reach this card or a later one.
    #[inline]
    fn scan_card(
        &mut self,
        words: &mut [Word],
        card: Range<usize>,
        arrays: &mut Range<usize>,
    ) -> Outcome {
        let is_before = |array: &ReferenceArray| array.elements().end <= card.start;
        arrays.start += self.reference_arrays[arrays.clone()].partition_point(is_before);
        for position in arrays.clone() {
            let array = self.reference_arrays[position];
            let Range { start, end } = array.elements();
            if start >= card.end {
                break;
            }
            self.promote_held(words, start.max(card.start)..end.min(card.end), array.element)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn is_young(&self, reference: Word) -> bool {
        (reference as u32).wrapping_sub(self.young.start as u32) < self.young.len() as u32
    }

    /// Promotes what some words of the old space refer to.
    #[inline]
    fn promote_held(&mut self, words: &mut [Word], mut holders: Range<usize>, ty: Type) -> Outcome {
        while let Some(skipped) =
            words[holders.clone()].iter().position(|&held| self.is_young(held))
        {
            let holder = holders.start + skipped;
            words[holder] = self.promote(words, words[holder], ty)?;
            holders.start = holder + 1;
        }
        Ok(())
    }

    /// The address of a young element is left as it is, until it is known whether its array lives.
    fn promote_root(&mut self, words: &mut [Word], root: Word, ty: Type) -> Outcome<Word> {
        let Some(held) = pointee(ty) else { return self.promote(words, root, ty) };
        let at = root as usize;
        if self.is_young(root) {
            self.promote(words, words[at], held)?;
            try_push(&mut self.elements, Element { address: root, held, moved_to: 0 })?;
        } else if at >= self.young.end {
            words[at] = self.promote(words, words[at], held)?;
        }
        Ok(root)
    }

    /// Gives the address that an object has after this collection.
    #[inline(always)]
    fn promote(&mut self, words: &mut [Word], reference: Word, ty: Type) -> Outcome<Word> {
        let at = reference as usize;
        if !ty.is_reference() || !self.is_young(reference) {
            return Ok(reference);
        } else if let Some(moved) = forwarding_address(words, at) {
            return Ok(moved);
        }
        let moved = match ty {
            Type::STRING => self.promote_string(words, at),
            _ => self.promote_array(words, at, ty)?,
        };
        words[at + LENGTH] = !(moved as Word);
        Ok(moved as Word)
    }

    #[inline]
    fn take(&mut self, size: usize) -> usize {
        self.top += size;
        self.top - size
    }

    /// Recurses only as deep as array types nest, which the verifier limits.
    fn promote_array(&mut self, words: &mut [Word], at: usize, ty: Type) -> Outcome<usize> {
        let length = words[at + LENGTH];
        let size = array_words(length, ty);
        let moved = self.take(size);
        words.copy_within(at..at + size, moved);
        if ty != Type::BYTES {
            try_push(&mut self.moved_arrays, (at as u32, moved as u32))?;
        }
        if let Some(array) = ReferenceArray::new(moved, length, ty) {
            try_push(self.reference_arrays, array)?;
            self.promote_held(words, array.elements(), array.element)?;
        }
        Ok(moved)
    }

    #[inline(always)]
    fn promote_string(&mut self, words: &mut [Word], at: usize) -> usize {
        let mut header = Header::at(words, at);
        let text = header.text();
        if let Some(buffer) = header.buffer() {
            let is_flattened = text.len() <= MOST_FLATTENED_BYTES && self.top < self.flatten_below;
            if !is_flattened || !self.young.contains(&buffer) {
                return self.promote_buffered(words, header, buffer);
            }
            header = header.with_buffer(None);
        }
        let moved = self.take(flat_words(text.len()));
        let position = (moved + STRING_WORDS) * WORD_BYTES;
        bytemuck::cast_slice_mut::<Word, u8>(words).copy_within(text, position);
        header.with_text_at(position).write(words, moved);
        moved
    }

    fn promote_buffered(&mut self, words: &mut [Word], header: Header, buffer: usize) -> usize {
        let moved_buffer = self.promote_buffer(words, buffer);
        let position = header.text().start + (moved_buffer - buffer) * WORD_BYTES;
        let moved = self.take(STRING_WORDS);
        header.with_buffer(Some(moved_buffer)).with_text_at(position).write(words, moved);
        moved
    }

    /// A buffer's first word is even, so its new address is left there with 1 added.
    fn promote_buffer(&mut self, words: &mut [Word], buffer: usize) -> usize {
        if !self.young.contains(&buffer) {
            return buffer;
        } else if words[buffer + ROOM_START] & 1 == 0 {
            let size = words_of_buffer(&words[buffer..]);
            let moved = self.take(size);
            words.copy_within(buffer..buffer + size, moved);
            rebase_buffer(&mut words[moved..], moved);
            words[buffer + ROOM_START] = moved as Word + 1;
        }
        words[buffer + ROOM_START] as usize - 1
    }

    /// Each young element has gone with its array, or else is copied alone. Only roots can reach it then.
    /// Those are packed, so that they take no more words than their arrays did. What they hold has moved already.
    fn move_elements(&mut self, words: &mut [Word], roots: &dyn Roots) -> Outcome {
        if self.elements.is_empty() {
            return Ok(());
        }
        self.moved_arrays.sort_unstable();
        let mut elements = std::mem::take(&mut self.elements);
        elements.sort_unstable_by_key(|element| element.address);
        elements.dedup_by_key(|element| element.address);
        for Element { address, held, moved_to } in &mut elements {
            let at = *address as usize;
            *moved_to = match self.within_moved_array(words, at) {
                Some(moved) => moved,
                None => {
                    let moved = self.take(1);
                    words[moved] = self.promote(words, words[at], *held)?;
                    moved
                }
            } as Word;
        }
        self.top = self.top.next_multiple_of(GRANULE_WORDS);
        roots.trace(words, &mut |_, root, _| {
            let found = elements.binary_search_by_key(&root, |element| element.address);
            found.map_or(root, |position| elements[position].moved_to)
        });
        Ok(())
    }

    fn within_moved_array(&self, words: &[Word], element: usize) -> Option<usize> {
        let following = self.moved_arrays.partition_point(|&(array, _)| (array as usize) < element);
        let &(array, moved) = self.moved_arrays[..following].last()?;
        let offset = element - array as usize;
        (offset <= words[moved as usize + LENGTH] as usize).then_some(moved as usize + offset)
    }
}
