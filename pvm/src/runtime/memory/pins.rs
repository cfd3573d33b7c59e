//! Objects that compiled code knows by their addresses, and that therefore must not move.
//!
//! Nothing below a pinned object moves either, so what dies there is not freed. An object is pinned only
//! if that cannot waste enough to break the heap's promises. The pins of a frame's variables end together.

use std::collections::BTreeSet;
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
    /// As long as one frame, whose variables hold them all.
    Frame,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pin {
    object: usize,
    /// Text that a string shares is not counted. It lies below the string, and so does not move either.
    words: usize,
}

impl Pin {
    fn new(words: &[Word], object: usize, ty: Type) -> Pin {
        let size = if ty == Type::STRING {
            let header = Header::at(words, object);
            flat_words(if header.is_flat(object) { header.text().len() } else { 0 })
        } else {
            array_words(words[object + LENGTH], ty)
        };
        Pin { object, words: size }
    }

    fn end(self) -> usize {
        self.object + self.words
    }
}

#[derive(Clone, Default)]
pub struct Pins {
    lasting: BTreeSet<Pin>,
    frames: BTreeSet<BTreeSet<Pin>>,
}

impl Pins {
    /// The end of the part of the old space that must not move.
    pub fn end(&self) -> Option<usize> {
        let groups = self.frames.iter().chain([&self.lasting]);
        groups.filter_map(|group| group.last()).map(|pin| pin.end()).max()
    }

    /// If any object of a frame has died, the frame has returned, and so the others may move again.
    pub fn release(&mut self, is_alive: impl Fn(usize) -> bool) {
        self.frames.retain(|frame| frame.iter().all(|pin| is_alive(pin.object)));
    }

    /// Pins as many as it can of some objects in the old space, and gives those.
    pub fn add(
        &mut self,
        words: &[Word],
        space: Range<usize>,
        objects: &[(Word, Type)],
        lifetime: Lifetime,
    ) -> Vec<Word> {
        let old = objects.iter().filter(|&&(object, _)| space.contains(&(object as usize)));
        let mut wanted =
            BTreeSet::from_iter(old.map(|&(object, ty)| Pin::new(words, object as usize, ty)));
        let mut pinned = 0;
        let mut affordable_end = 0;
        // These live for as long as the new pins do, so they are not waste.
        for pin in self.lasting.union(&wanted) {
            pinned += pin.words;
            let waste = (pin.end() - space.start).saturating_sub(pinned);
            if waste <= (FREE_WASTE_WORDS + pinned / 2).min(space.len() / HEAP_SHARE) {
                affordable_end = pin.end();
            }
        }
        wanted.retain(|pin| pin.end() <= affordable_end || self.lasting.contains(pin));
        let granted = wanted.iter().map(|pin| pin.object as Word).collect();
        match lifetime {
            Lifetime::Run => self.lasting.extend(wanted),
            Lifetime::Frame => self.frames.extend([wanted]),
        }
        granted
    }
}
