//! Makes one call of a chain of `+` on strings, so that no string is built only to be copied.
//!
//! The checks that the parts are defined stay where they were.

use super::Context;
use crate::ir::{Function, Helper, Op, Values};

const CONCATENATE: Op = Op::Helper(Helper::Concatenate);

/// Keeps the parts, which all have to stay alive until the call, few.
const MOST_PARTS: usize = 16;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let graph = f.graph();
    let (uses, homes, mut changed) = (f.use_counts(&graph), f.homes(&graph), false);
    for &block in graph.order() {
        for value in f[block].body.clone() {
            if f[value].op != CONCATENATE {
                continue;
            }
            let mut parts = Values::new();
            for part in f[value].args.clone() {
                let is_temporary =
                    f[part].op == CONCATENATE && uses[part] == 1 && homes[part] == Some(block);
                if is_temporary && parts.len() + f[part].args.len() < MOST_PARTS {
                    parts.extend_from_slice(&f[part].args);
                    f.remove(part);
                    changed = true;
                } else {
                    parts.push(part);
                }
            }
            f[value].args = parts;
        }
    }
    changed
}
