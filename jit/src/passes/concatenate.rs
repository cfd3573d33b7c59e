//! Makes one call of a chain of `+` on strings, so that no string is built only to be copied.
//!
//! ```text
//! t = concatenate(a, " ")         =>      u = concatenate(a, " ", b)
//! u = concatenate(t, b)
//! ```
//!
//! This is sound because `t` has no other use, strings never change, and the checks that the parts are
//! defined stay where they were.

use super::Context;
use super::temporaries::absorb_makers;
use crate::ir::{Function, Helper, Op};
use crate::rewrites::Rewrite;

pub fn run(f: &mut Function, _: &Context) -> bool {
    absorb_makers(f, Rewrite::MergeJoins, |op| matches!(op, Op::Helper(Helper::Concatenate(_))))
}
