//! Objects that compiled code knows by their addresses, and that therefore must not move.
//!
//! Nothing below a pinned object moves either, so what dies there is not freed. An object is pinned only
//! if that cannot waste enough to break the heap's promises. A pin lasts until its object dies.

use std::ops::Range;

use super::layout::LENGTH;
use super::objects::{Header, array_words, flat_words};
use crate::Word;
use crate::verifier::Type;

/// Pins may waste this many words, and half as many as they pin, but never more than one part in
/// [`HEAP_SHARE`] of the heap.
const FREE_WASTE_WORDS: usize = 2 << 20;
const HEAP_SHARE: usize = 8;

/// How long some objects are sure to live.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lifetime {
    Run,
    /// As long as one another.
    Frame,
}

#[derive(Clone, Copy)]
struct Pin {
    object: usize,
    /// Text that a string shares is not counted. It lies below the string, and so does not move either.
    words: usize,
    lifetime: Lifetime,
}

impl Pin {
    fn new(words: &[Word], object: usize, ty: Type, lifetime: Lifetime) -> Pin {
        let size = if ty == Type::STRING {
            let header = Header::at(words, object);
            flat_words(if header.is_flat(object) { header.text().len() } else { 0 })
        } else {
            array_words(words[object + LENGTH], ty)
        };
        Pin { object, words: size, lifetime }
    }

    fn end(self) -> usize {
        self.object + self.words
    }
}

/// In the order of their addresses.
#[derive(Clone, Default)]
pub struct Pins(Vec<Pin>);

impl Pins {
    /// The end of the part of the old space that must not move.
    pub fn end(&self) -> Option<usize> {
        self.0.last().map(|pin| pin.end())
    }

    pub fn has(&self, object: usize) -> bool {
        self.0.binary_search_by_key(&object, |pin| pin.object).is_ok()
    }

    pub fn retain(&mut self, is_alive: impl Fn(usize) -> bool) {
        self.0.retain(|pin| is_alive(pin.object));
    }

    /// Pins as many as it can of some objects in the old space.
    pub fn add(
        &mut self,
        words: &[Word],
        space: Range<usize>,
        objects: &[(Word, Type)],
        lifetime: Lifetime,
    ) {
        let old = objects.iter().filter(|&&(object, _)| space.contains(&(object as usize)));
        let wanted = old.map(|&(object, ty)| Pin::new(words, object as usize, ty, lifetime));
        let lasting = self.0.iter().copied().filter(|pin| pin.lifetime == Lifetime::Run);
        // These live for as long as any of the new pins does, so they are not waste.
        let mut together = Vec::from_iter(lasting.chain(wanted));
        Pins::put_in_order(&mut together);
        let mut pinned = 0;
        let mut affordable = 0;
        for (count, pin) in (1..).zip(&together) {
            pinned += pin.words;
            let waste = (pin.end() - space.start).saturating_sub(pinned);
            if waste <= (FREE_WASTE_WORDS + pinned / 2).min(space.len() / HEAP_SHARE) {
                affordable = count;
            }
        }
        self.0.extend(&together[..affordable]);
        Pins::put_in_order(&mut self.0);
    }

    /// Of two pins of one object, this keeps the one that lasts.
    fn put_in_order(pins: &mut Vec<Pin>) {
        pins.sort_unstable_by_key(|pin| (pin.object, pin.lifetime != Lifetime::Run));
        pins.dedup_by_key(|pin| pin.object);
    }
}
