//! The loops over arrays that the runtime can do whole, with the host's widest vectors.

use parva_pvm::runtime::Cell;

use super::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    Sum,
    Least,
    Greatest,
    /// How many elements are `condition operand`.
    Count(Condition),
    /// How many come before the first that is.
    Find(Condition),
    /// How many pairs come before the first that is equal, or that is not.
    FindPair {
        equal: bool,
    },
    /// The position of the last element to take over from the best so far, which starts as the
    /// operand, by being `condition` it. It is -1 if none does.
    Position(Condition),
    /// How many elements take over in that way.
    Takeovers(Condition),
    /// The sum of the pairs' products as an unsigned word, or a larger number if some product does not fit.
    Products,
    /// Changes the first elements by the second, and gives how many it has changed.
    Update(Update),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Kernel {
    pub task: Task,
    pub cell: Cell,
}

/// What becomes of `a[i]`, given `b[i]` and a number `x`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Update {
    /// `min(a[i], b[i] + x)`
    Least,
    Greatest,
    /// `a[i] + b[i] * x`
    AddMultiple,
}
