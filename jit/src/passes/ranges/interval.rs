//! Intervals of words, computed in 64 bits so that wrapping around can be seen.

use parva_pvm::Word;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub low: i64,
    pub high: i64,
}

const MIN: i64 = Word::MIN as i64;
const MAX: i64 = Word::MAX as i64;

/// The bounds to which a growing interval jumps, so that the analysis of a loop soon settles.
const STOPS: [i64; 6] = [MIN, -(1 << 16), -1, 0, 1 << 16, MAX];

impl Interval {
    pub const ANY: Interval = Interval::new(MIN, MAX);
    pub const EMPTY: Interval = Interval::new(MAX, MIN);
    pub const NATURAL: Interval = Interval::new(0, MAX);
    pub const POSITIVE: Interval = Interval::new(1, MAX);
    pub const BOOL: Interval = Interval::new(0, 1);
    pub const CHAR: Interval = Interval::new(0, 255);
    pub const UNICODE: Interval = Interval::new(0, char::MAX as i64);

    pub const fn new(low: i64, high: i64) -> Self {
        Interval { low, high }
    }

    pub fn at_most(high: i64) -> Self {
        Interval::new(MIN, high)
    }

    pub fn at_least(low: i64) -> Self {
        Interval::new(low, MAX)
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn single(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn contains(self, value: i64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn is_within(self, other: Interval) -> bool {
        self.low >= other.low && self.high <= other.high
    }

    pub fn fits(self) -> bool {
        self.is_within(Interval::ANY)
    }

    /// The words that exact results in this interval become.
    pub fn wrapped(self) -> Self {
        if self.fits() { self } else { Interval::ANY }
    }

    pub fn union(self, other: Interval) -> Self {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The values in both. If there are none the code cannot run, and any answer will do.
    pub fn narrowed(self, other: Interval) -> Self {
        let both = Interval::new(self.low.max(other.low), self.high.min(other.high));
        if both.is_empty() { self } else { both }
    }

    /// Leaves out a value, if it is at one end.
    pub fn without(self, value: i64) -> Self {
        let step = |end: i64| i64::from(end == value);
        self.narrowed(Interval::new(self.low + step(self.low), self.high - step(self.high)))
    }

    /// Covers `needed` too, going on to the next stop on each side that must grow.
    pub fn widened(self, needed: Interval) -> Self {
        let low =
            STOPS.into_iter().rfind(|&stop| stop <= needed.low).filter(|_| needed.low < self.low);
        let high =
            STOPS.into_iter().find(|&stop| stop >= needed.high).filter(|_| needed.high > self.high);
        Interval::new(low.unwrap_or(self.low), high.unwrap_or(self.high))
    }

    pub fn plus(self, other: Interval) -> Self {
        Interval::new(self.low + other.low, self.high + other.high)
    }

    pub fn negated(self) -> Self {
        Interval::new(-self.high, -self.low)
    }

    pub fn times(self, other: Interval) -> Self {
        self.corners(other, |a, b| a * b)
    }

    pub fn magnitude(self) -> Self {
        let nearest = if self.contains(0) { 0 } else { self.low.abs().min(self.high.abs()) };
        Interval::new(nearest, self.low.abs().max(self.high.abs()))
    }

    pub fn quotient(self, divisor: Interval) -> Self {
        match divisor.contains(0) {
            true => self.union(self.negated()),
            false => self.corners(divisor, |a, b| a / b),
        }
    }

    pub fn remainder(self, divisor: Interval) -> Self {
        let most = (divisor.magnitude().high - 1).max(0);
        Interval::new(self.low.clamp(-most, 0), self.high.clamp(0, most))
    }

    /// For an operation that is monotonic in each operand.
    fn corners(self, other: Interval, apply: impl Fn(i64, i64) -> i64) -> Self {
        let [a, b] =
            [self.low, self.high].map(|end| [other.low, other.high].map(|other| apply(end, other)));
        Interval::new(a[0].min(a[1]).min(b[0]).min(b[1]), a[0].max(a[1]).max(b[0]).max(b[1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_hold_every_outcome() {
        let ends = [MIN, MIN + 1, -7, -1, 0, 1, 2, 5, MAX - 1, MAX];
        let all = ends.iter().flat_map(|&low| ends.map(|high| Interval::new(low, high)));
        let intervals: Vec<_> = all.filter(|interval| !interval.is_empty()).collect();
        let members = |interval: Interval| ends.into_iter().filter(move |&n| interval.contains(n));
        for (&x, &y) in intervals.iter().flat_map(|x| intervals.iter().map(move |y| (x, y))) {
            for (a, b) in members(x).flat_map(|a| members(y).map(move |b| (a, b))) {
                assert!(x.plus(y.negated()).contains(a - b) && x.times(y).contains(a * b));
                assert!(x.magnitude().contains(a.abs()) && x.widened(y).contains(b));
                assert!(b == 0 || x.quotient(y).contains(a / b) && x.remainder(y).contains(a % b));
                assert!(a == b || x.without(b).contains(a));
            }
        }
    }
}
