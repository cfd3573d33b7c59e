//! Kernels that change one row of numbers by another: the inner loops of shortest paths, of
//! knapsacks and of matrix arithmetic.

use parva_pvm::Word;

use super::{CACHE_LINE_BYTES, LEAST_ALIGNED_BYTES, STRIDE};
use crate::ir::Update;

impl Update {
    /// Gives how many elements it has changed, which is fewer than `count` if a product overflows.
    pub fn run(
        self,
        words: &mut [Word],
        to: usize,
        from: usize,
        count: usize,
        operand: Word,
    ) -> usize {
        // Rows that overlap are taken in pieces that do not, which keeps the order of the loop.
        let distance = to.abs_diff(from);
        let mut done = 0;
        while done < count && distance >= STRIDE {
            let length = distance.min(count - done);
            let [to, from] = [to + done, from + done];
            let [target, source] = words
                .get_disjoint_mut([to..to + length, from..from + length])
                .expect("they are apart");
            if !change(self, target, source, operand) {
                return done;
            }
            done += length;
        }
        for n in done..count {
            if self == Update::AddMultiple && words[from + n].checked_mul(operand).is_none() {
                return n;
            }
            words[to + n] = self.of(words[to + n], words[from + n], operand);
        }
        count
    }

    #[inline(always)]
    fn of(self, a: Word, b: Word, x: Word) -> Word {
        match self {
            Update::Least => a.min(b.wrapping_add(x)),
            Update::Greatest => a.max(b.wrapping_add(x)),
            Update::AddMultiple => a.wrapping_add(b.wrapping_mul(x)),
        }
    }
}

/// Changes all of `target`, or else none of it if some product would overflow.
#[cfg_attr(target_arch = "x86_64", multiversion::multiversion(targets = "simd"))]
fn change(update: Update, target: &mut [Word], source: &[Word], operand: Word) -> bool {
    if update == Update::AddMultiple {
        let (least, greatest) =
            source.iter().fold((0, 0), |(low, high): (Word, Word), &b| (low.min(b), high.max(b)));
        if least.checked_mul(operand).and(greatest.checked_mul(operand)).is_none() {
            return false;
        }
    }
    let is_long = size_of_val(target) >= LEAST_ALIGNED_BYTES;
    let head = if is_long { target.as_ptr().align_offset(CACHE_LINE_BYTES) } else { 0 };
    for part in [0..head, head..target.len()] {
        // Each arm is a loop of its own, with nothing left to decide inside it.
        let pairs = target[part.clone()].iter_mut().zip(&source[part]);
        match update {
            Update::Least => apply(Update::Least, pairs, operand),
            Update::Greatest => apply(Update::Greatest, pairs, operand),
            Update::AddMultiple => apply(Update::AddMultiple, pairs, operand),
        }
    }
    true
}

#[inline(always)]
fn apply<'a>(update: Update, pairs: impl Iterator<Item = (&'a mut Word, &'a Word)>, operand: Word) {
    for (a, &b) in pairs {
        *a = update.of(*a, b, operand);
    }
}
