//! The limits that several passes share, so that no pass makes a unit much larger or much slower to compile.

/// The most operations that a pass copies for one loop, or for one function's paths.
pub const LARGEST_COPY: usize = 200;

/// How often a pass that takes one level of nesting at a time is repeated.
pub const MOST_ROUNDS: usize = 6;

/// How many of a unit's calls a pass looks into.
pub const MOST_CALLS: usize = 24;

/// How many more values a pass keeps in registers through a loop. More would only be spilled.
pub const SPARE_REGISTERS: usize = 10;
