//! Common loops over arrays and strings, written in Rust so that they can use the host's widest
//! vectors. Cranelift's stop at 128 bits.
//!
//! Each function is compiled once for every family of processor, and the best is chosen when it is
//! first called. They are plain loops in forms that LLVM turns into vector code.
//!
//! On ARM64 they use NEON, which is always there. An SVE version looped for ever under qemu, and we
//! have no real machine on which to tell whose fault that was.

#[cfg(test)]
mod tests;
mod update;

use std::ops::RangeInclusive;

use parva_pvm::Word;
use parva_pvm::runtime::{Cell, Outcome, StopFlag};

use crate::ir::{Condition, Kernel, Task};

/// A search tests this many elements before it looks at the result.
const STRIDE: usize = 32;

/// A vector that straddles two cache lines is loaded at half the speed. Shorter runs than this do
/// not repay taking the first few elements by themselves.
const LEAST_ALIGNED_BYTES: usize = 1024;
const CACHE_LINE_BYTES: usize = 64;

impl Kernel {
    /// Works on `count` elements from each of two positions in memory, a chunk at a time. There is no
    /// result if a product does not fit.
    #[inline]
    pub fn run(
        self,
        memory: &mut [u8],
        positions: [usize; 2],
        count: usize,
        operand: Word,
        stop: &StopFlag,
    ) -> Outcome<Option<Word>> {
        let mut best = operand;
        let mut result = match self.task {
            Task::Least | Task::Greatest => operand,
            Task::Position(_) => -1,
            Task::Sum | Task::Products | Task::Count(_) | Task::Takeovers(_) => 0,
            Task::Find(_) | Task::FindPair { .. } | Task::Update(_) => 0,
        };
        for chunk in stop.chunks(count) {
            let chunk = chunk?;
            let positions = positions.map(|position| position + chunk.start * self.cell.bytes());
            let found = self.run_chunk(memory, positions, chunk.len(), best);
            match self.task {
                Task::Products if found < 0 => return Ok(None),
                Task::Sum | Task::Products | Task::Count(_) | Task::Takeovers(_) => {
                    result = result.wrapping_add(found as Word)
                }
                Task::Least | Task::Greatest => result = found as Word,
                Task::Position(_) if found < 0 => {}
                Task::Position(_) => result = chunk.start as Word + found as Word,
                Task::Find(_) | Task::FindPair { .. } | Task::Update(_) => {
                    result += found as Word;
                    if (found as usize) < chunk.len() {
                        break;
                    }
                }
            }
            if chunk.end < count
                && let Some(task) = self.task.extreme()
            {
                best =
                    Kernel { task, ..self }.run_chunk(memory, positions, chunk.len(), best) as Word;
            }
        }
        Ok(Some(result))
    }

    #[inline]
    fn run_chunk(
        self,
        memory: &mut [u8],
        positions: [usize; 2],
        count: usize,
        operand: Word,
    ) -> i64 {
        if let Task::Update(update) = self.task {
            let [to, from] = positions.map(|position| position / self.cell.bytes());
            return update.run(bytemuck::cast_slice_mut(memory), to, from, count, operand) as i64;
        }
        let [first, second] = positions.map(|position| &memory[position..]);
        self.read(first, second, count, operand)
    }

    fn read(self, first: &[u8], second: &[u8], count: usize, operand: Word) -> i64 {
        // A search may be told of more elements than it would have reached.
        let [first, second] =
            [first, second].map(|bytes| &bytes[..bytes.len().min(count * self.cell.bytes())]);
        match self.cell {
            Cell::Byte => perform(self.task, first, second, operand),
            Cell::Word => perform::<Word>(
                self.task,
                bytemuck::cast_slice(first),
                bytemuck::cast_slice(second),
                operand,
            ),
        }
    }
}

impl Task {
    /// If its operand is the best element so far: the task that finds the next chunk's.
    fn extreme(self) -> Option<Task> {
        match self {
            Task::Least | Task::Greatest => Some(self),
            Task::Position(condition) | Task::Takeovers(condition) => {
                let seeks_least = matches!(condition, Condition::Less | Condition::LessOrEqual);
                Some(if seeks_least { Task::Least } else { Task::Greatest })
            }
            Task::Sum | Task::Products | Task::Count(_) => None,
            Task::Find(_) | Task::FindPair { .. } | Task::Update(_) => None,
        }
    }
}

trait Element: Copy + Ord + Into<Word> {
    const RANGE: RangeInclusive<i64>;
    fn wrapped(number: i64) -> Self;
    /// Whether it is at most `width` above `low`, where the least value follows the greatest.
    fn is_within(self, low: Self, width: Self) -> bool;
    /// How many of some elements pass a test, counted in lanes no wider than the elements.
    fn count(elements: &[Self], test: impl Fn(Self) -> bool) -> usize;
}

impl Element for Word {
    const RANGE: RangeInclusive<i64> = Word::MIN as i64..=Word::MAX as i64;

    fn wrapped(number: i64) -> Self {
        number as Word
    }

    #[inline(always)]
    fn is_within(self, low: Self, width: Self) -> bool {
        self.wrapping_sub(low) as u32 <= width as u32
    }

    #[inline(always)]
    fn count(elements: &[Self], test: impl Fn(Self) -> bool) -> usize {
        elements.iter().fold(0u32, |count, &x| count.wrapping_add(test(x).into())) as usize
    }
}

impl Element for u8 {
    const RANGE: RangeInclusive<i64> = 0..=u8::MAX as i64;

    fn wrapped(number: i64) -> Self {
        number as u8
    }

    #[inline(always)]
    fn is_within(self, low: Self, width: Self) -> bool {
        self.wrapping_sub(low) <= width
    }

    #[inline(always)]
    fn count(elements: &[Self], test: impl Fn(Self) -> bool) -> usize {
        let (chunks, rest) = elements.as_chunks::<128>();
        let count =
            |chunk: &[u8]| chunk.iter().fold(0u8, |count, &x| count.wrapping_add(test(x).into()));
        chunks.iter().map(|chunk| usize::from(count(chunk))).sum::<usize>()
            + usize::from(count(rest))
    }
}

/// The test `x condition operand` in one form for every condition, unless nothing can pass it.
#[inline(always)]
fn test_for<T: Element>(condition: Condition, operand: Word) -> Option<impl Fn(T) -> bool + Copy> {
    let (least, greatest) = T::RANGE.into_inner();
    let operand = i64::from(operand);
    let (low, high) = match condition {
        Condition::Equal => (operand.max(least), operand.min(greatest)),
        Condition::NotEqual if T::RANGE.contains(&operand) => {
            (operand + 1, operand + greatest - least)
        }
        Condition::NotEqual => (least, greatest),
        Condition::Less => (least, greatest.min(operand - 1)),
        Condition::LessOrEqual => (least, greatest.min(operand)),
        Condition::Greater => (least.max(operand + 1), greatest),
        Condition::GreaterOrEqual => (least.max(operand), greatest),
    };
    let start = T::wrapped(low);
    let width = T::wrapped(high - low);
    (low <= high).then_some(move |x: T| x.is_within(start, width))
}

#[cfg_attr(target_arch = "x86_64", multiversion::multiversion(targets = "simd"))]
fn perform<T: Element>(task: Task, first: &[T], second: &[T], operand: Word) -> i64 {
    let is_long = size_of_val(first) >= LEAST_ALIGNED_BYTES;
    let (head, body) =
        first.split_at(if is_long { first.as_ptr().align_offset(CACHE_LINE_BYTES) } else { 0 });
    let (mut total, mut best): (Word, Word) = (0, operand);
    match task {
        Task::Sum => {
            for part in [head, body] {
                total = part.iter().fold(total, |sum, &x| sum.wrapping_add(x.into()));
            }
            total.into()
        }
        Task::Count(condition) => {
            let Some(test) = test_for(condition, operand) else { return 0 };
            (T::count(head, test) + T::count(body, test)) as i64
        }
        Task::Least | Task::Greatest => {
            for part in [head, body] {
                best = extreme(part, task == Task::Least, best);
            }
            best.into()
        }
        Task::Position(condition) => position(first, condition, operand),
        Task::Takeovers(condition) => takeovers(first, condition, operand),
        Task::Find(condition) => match test_for(condition, operand) {
            Some(test) => find(first, first, |x, _| test(x)) as i64,
            None => first.len() as i64,
        },
        Task::FindPair { equal } => find(first, second, |x, y| (x == y) == equal) as i64,
        Task::Products => products(first, second),
        Task::Update(_) => unreachable!("an update does more than read"),
    }
}

#[inline(always)]
fn extreme<T: Element>(elements: &[T], least: bool, best: Word) -> Word {
    let Some(&start) = elements.first() else { return best };
    match least {
        true => best.min(elements.iter().fold(start, |a, &b| a.min(b)).into()),
        false => best.max(elements.iter().fold(start, |a, &b| a.max(b)).into()),
    }
}

#[inline(always)]
fn find<T: Element>(first: &[T], second: &[T], test: impl Fn(T, T) -> bool) -> usize {
    let mut passed = 0;
    let count = first.len().min(second.len());
    for (xs, ys) in first.as_chunks::<STRIDE>().0.iter().zip(second.as_chunks::<STRIDE>().0) {
        if (0..STRIDE).fold(false, |any, n| any | test(xs[n], ys[n])) {
            let marked = |n: usize| if test(xs[n], ys[n]) { n as u8 } else { u8::MAX };
            return passed
                + usize::from((0..STRIDE).fold(u8::MAX, |least, n| least.min(marked(n))));
        }
        passed += STRIDE;
    }
    (passed..count).find(|&n| test(first[n], second[n])).unwrap_or(count)
}

#[inline(always)]
fn position<T: Element>(elements: &[T], condition: Condition, start: Word) -> i64 {
    let best =
        extreme(elements, matches!(condition, Condition::Less | Condition::LessOrEqual), start);
    let is_best = |x: T| x.into() == best;
    match condition {
        Condition::Less | Condition::Greater if best == start => -1,
        Condition::Less | Condition::Greater => find(elements, elements, |x, _| is_best(x)) as i64,
        _ => {
            let marked =
                elements.iter().zip(0..).map(|(&x, n): (_, Word)| if is_best(x) { n } else { -1 });
            marked.fold(-1, Word::max).into()
        }
    }
}

/// Takeovers soon become rare, so a piece is looked into only if its extreme would be one.
#[inline(always)]
fn takeovers<T: Element>(elements: &[T], condition: Condition, mut best: Word) -> i64 {
    const LARGE: usize = 512;
    const SMALL: usize = 16;
    let least = matches!(condition, Condition::Less | Condition::LessOrEqual);
    let beats = |x: Word, best: Word| condition.holds(x.into(), best.into());
    let mut count = 0;
    for large in elements.chunks(LARGE) {
        let furthest = extreme(large, least, large[0].into());
        let (pieces, mut rest) = large.as_chunks::<SMALL>();
        let mut pieces = pieces.iter();
        while beats(furthest, best) {
            let piece: &[T] = match pieces.next() {
                Some(piece) if !beats(extreme(piece, least, piece[0].into()), best) => continue,
                Some(piece) => piece,
                None if rest.is_empty() => break,
                None => std::mem::take(&mut rest),
            };
            for &x in piece {
                if beats(x.into(), best) {
                    best = x.into();
                    count += 1;
                }
            }
        }
    }
    count
}

/// The largest factors usually show that every product fits. If not, each product is tried.
#[inline(always)]
fn products<T: Element>(first: &[T], second: &[T]) -> i64 {
    let pairs =
        || first.iter().zip(second).map(|(&x, &y)| -> (Word, Word) { (x.into(), y.into()) });
    let (sum, largest_x, largest_y) =
        pairs().fold((0, 0, 0), |(sum, most_x, most_y): (Word, u32, u32), (x, y)| {
            (
                sum.wrapping_add(x.wrapping_mul(y)),
                most_x.max(x.unsigned_abs()),
                most_y.max(y.unsigned_abs()),
            )
        });
    let is_exact =
        |(x, y): (Word, Word)| i64::from(x) * i64::from(y) == i64::from(x.wrapping_mul(y));
    let all_fit = u64::from(largest_x) * u64::from(largest_y) <= Word::MAX as u64
        || pairs().fold(true, |all, pair| all & is_exact(pair));
    if all_fit { i64::from(sum as u32) } else { -1 }
}
