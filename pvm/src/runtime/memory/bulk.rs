//! Work on runs of memory that may be as long as the heap. Each looks at the stop flag between chunks.

use std::cmp::Ordering;
use std::ops::Range;

use crate::Word;
use crate::runtime::{Outcome, StopFlag};

#[inline]
pub fn zero(words: &mut [Word], stop: &StopFlag) -> Outcome {
    for chunk in stop.chunks(words.len()) {
        words[chunk?].fill(0);
    }
    Ok(())
}

#[inline]
pub fn copy(memory: &mut [u8], from: Range<usize>, to: usize, stop: &StopFlag) -> Outcome {
    for chunk in stop.chunks(from.len()) {
        let Range { start, end } = chunk?;
        memory.copy_within(from.start + start..from.start + end, to + start);
    }
    Ok(())
}

#[inline]
pub fn compare(a: &[u8], b: &[u8], stop: &StopFlag) -> Outcome<Ordering> {
    for chunk in stop.chunks(a.len().min(b.len())) {
        let chunk = chunk?;
        let order = a[chunk.clone()].cmp(&b[chunk]);
        if order.is_ne() {
            return Ok(order);
        }
    }
    Ok(a.len().cmp(&b.len()))
}

#[inline]
pub fn equal(a: &[u8], b: &[u8], stop: &StopFlag) -> Outcome<bool> {
    Ok(a.len() == b.len() && compare(a, b, stop)?.is_eq())
}

#[inline]
pub fn is_ascii(bytes: &[u8], stop: &StopFlag) -> Outcome<bool> {
    for chunk in stop.chunks(bytes.len()) {
        if !bytes[chunk?].is_ascii() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The first position below `length` that passes a test.
#[inline]
pub fn find(
    length: usize,
    stop: &StopFlag,
    test: impl Fn(usize) -> bool,
) -> Outcome<Option<usize>> {
    for chunk in stop.chunks(length) {
        if let Some(found) = chunk?.find(|&n| test(n)) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
