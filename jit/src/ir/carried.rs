//! The globals that a function takes and returns in registers.

/// More would crowd the arguments out of their registers.
const MOST: usize = 2;

/// Some globals, by number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Carried([Option<u32>; MOST]);

impl Carried {
    /// As many of `globals` as there is room for.
    pub fn first_of(globals: &[u32]) -> Self {
        Carried(std::array::from_fn(|n| globals.get(n).copied()))
    }

    pub fn globals(self) -> impl Iterator<Item = u32> {
        self.0.into_iter().flatten()
    }
}
