//! Finds the variable that counts a loop which tests at the bottom.

use parva_pvm::analysis::Loop;

use crate::ir::{Condition, Function, Op, Structure, Value};

/// A header parameter that goes round again as `variable + step`, if that is `condition limit`.
pub struct Counter {
    pub variable: Value,
    /// Its place among the parameters.
    pub position: usize,
    pub initial: Value,
    pub step: Value,
    pub condition: Condition,
    pub limit: Value,
    /// The latch's edge that goes round again.
    pub back_edge: usize,
}

impl Counter {
    pub fn of(f: &Function, shape: &Structure, found: &Loop) -> Option<Counter> {
        let &[latch] = shape.latches(found) else { return None };
        let (exit, is_invariant) = (&f[latch].exit, |value| shape.is_invariant(value, found));
        let test = &f[exit.test()?];
        let Op::Compare(condition) = test.op else { return None };
        let back_edge = usize::from(exit.edges[0].to != found.header);
        let condition = if back_edge == 0 { condition } else { condition.negated() };
        let (next, condition, limit) = match test.args[..] {
            _ if condition.is_equality() => return None,
            [next, limit] if is_invariant(limit) => (next, condition, limit),
            [limit, next] if is_invariant(limit) => (next, condition.mirrored(), limit),
            _ => return None,
        };
        let passed = exit.edges[back_edge].args.iter().zip(&f[found.header].params).enumerate();
        passed.filter(|(_, (arg, _))| **arg == next).find_map(|(position, (_, &variable))| {
            let step = match (f[next].op, &f[next].args[..]) {
                (Op::Add, &[a, step] | &[step, a]) if a == variable && is_invariant(step) => step,
                _ => return None,
            };
            let initial = f[shape.preheader(found)].exit.edges[0].args[position];
            Some(Counter { variable, position, initial, step, condition, limit, back_edge })
        })
    }

    pub fn counts_up(&self) -> bool {
        matches!(self.condition, Condition::Less | Condition::LessOrEqual)
    }
}
