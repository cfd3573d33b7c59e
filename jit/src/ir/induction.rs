//! Finds the variable that counts a loop which tests at the bottom.

use parva_pvm::analysis::Loop;

use super::{Condition, Function, Op, Structure, Value};

/// A header parameter that goes round again as `variable + step`, if that is `condition limit`.
pub struct Counter {
    pub variable: Value,
    /// Its place among the parameters.
    pub position: usize,
    pub initial: Value,
    pub step: Value,
    pub condition: Condition,
    pub limit: Value,
    /// `variable + step`
    pub next: Value,
    /// The latch's edge that goes round again.
    pub back_edge: usize,
}

impl Counter {
    pub fn of(f: &Function, shape: &Structure, found: &Loop) -> Option<Counter> {
        let &[latch] = shape.latches(found) else { return None };
        let exit = &f[latch].exit;
        let test = exit.test()?;
        let Op::Compare(tested) = f[test].op else { return None };
        let back_edge = usize::from(exit.edges[0].to != found.header);
        let can_leave = !found.contains(exit.edges[1 - back_edge].to);
        if tested.is_equality() || !can_leave {
            return None;
        }
        let is_invariant = |value| shape.is_invariant(value, found);
        let goes_round_if = if back_edge == 0 { tested } else { tested.negated() };
        let (next, condition, limit) = match f.operands(test) {
            [next, limit] if is_invariant(limit) => (next, goes_round_if, limit),
            [limit, next] if is_invariant(limit) => (next, goes_round_if.mirrored(), limit),
            _ => return None,
        };
        let passed = exit.edges[back_edge].args.iter().zip(&f[found.header].params).enumerate();
        passed.filter(|(_, (arg, _))| **arg == next).find_map(|(position, (_, &variable))| {
            let step =
                f.other_operand(next, Op::Add, variable).filter(|&step| is_invariant(step))?;
            let initial = f[shape.preheader(found)].exit.edges[0].args[position];
            Some(Counter { variable, position, initial, step, condition, limit, next, back_edge })
        })
    }

    pub fn counts_up(&self) -> bool {
        matches!(self.condition, Condition::Less | Condition::LessOrEqual)
    }
}
