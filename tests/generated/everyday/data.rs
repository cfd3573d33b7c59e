//! The input and the limits that an everyday program runs with.

use fastrand::Rng;

pub const ROOMY_STACK: u64 = 1 << 14;

/// Numbers that someone might type to see what happens.
const AWKWARD: [i32; 12] =
    [0, 0, 1, -1, -1, 99, -100_000, 2_000_000_000, i32::MAX - 1, i32::MAX, i32::MAX, i32::MIN];

/// Values of `x` and `y` for the last rounds. At first only `x` is awkward, since more depends on `y`.
pub fn awkward_pairs(rng: &mut Rng) -> String {
    let pairs = (0..6).map(|position| {
        let x = rng.choice(AWKWARD).unwrap();
        match rng.u32(..6) {
            0 => format!("{} -1", i32::MIN),
            1..4 if position < 2 => format!("{x} 3"),
            _ => format!("{x} {}", rng.choice(AWKWARD).unwrap()),
        }
    });
    Vec::from_iter(pairs).join("\n")
}

/// A small stack overflows in some round, as the recursions get deeper.
pub fn max_stack(rng: &mut Rng) -> u64 {
    if rng.u32(..3) == 0 { rng.u64(60..260) } else { ROOMY_STACK }
}

pub fn thresholds(rng: &mut Rng) -> [u32; 3] {
    [rng.u32(1..3), rng.u32(3..10), rng.u32(10..60)]
}
