//! Loop versioning: takes checks out of an inner loop when their operands' ranges are known only at run time.
//!
//! ```text
//! L1(i): check subscript: 0 <= i < m          if 0 <= first and n <= m goto L1(first) else L2(first)
//!        a[i] = 0                      =>     L1(i): a[i] = 0; if i + 1 < n goto L1(i + 1)
//!        if i + 1 < n goto L1(i + 1)          L2(i): as L1 was
//! ```
//!
//! Tests before the loop work out, in 64 bits, the least and the greatest value that each operand
//! will take, from the loop's induction variables and from what is invariant. If every check would pass, the
//! loop runs without them. This is sound because otherwise a checked copy runs, and fails at the right iteration.

mod prover;

use parva_pvm::analysis::Loop;

use super::Context;
use super::guards::Guards;
use super::trip_counts::is_brief;
use crate::ir::{
    Check, Condition, Copier, Counter, DEEPEST_EXPRESSION, Function, Induction, Op, Structure,
    Value,
};
use crate::passes::budgets::LARGEST_COPY;
use prover::Prover;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let mut copier = Copier::default();
    let mut tested = Vec::new();
    for found in shape.innermost_loops(f) {
        let makes_call = f.calls_function_in(found.blocks());
        if makes_call || f.operations(found.blocks()).count() > LARGEST_COPY {
            continue;
        }
        let induction = Induction::of(f, &shape, found);
        let counted = induction.and_then(|induction| Some((induction.counter(f)?, induction)));
        let subject = Subject { shape: &shape, found, counted };
        let checks = subject.removable_checks(f);
        if !checks.is_empty() && !is_brief(f, context, &shape, found) {
            subject.version(f, &mut copier, &checks);
            tested.extend(checks);
        }
    }
    if tested.is_empty() {
        return false;
    }
    copier.finish(f);
    for check in tested {
        let block = shape.homes[check].expect("the check is in a loop");
        match f[check].op {
            Op::CharAt => f.prove_narrow(check, block),
            _ => f.prove(check, block),
        }
    }
    true
}

struct Subject<'a> {
    shape: &'a Structure,
    found: &'a Loop,
    counted: Option<(Counter, Induction<'a>)>,
}

impl Subject<'_> {
    fn is_invariant(&self, value: Value) -> bool {
        self.shape.is_invariant(value, self.found)
    }

    fn is_induction_variable(&self, value: Value) -> bool {
        self.counted.as_ref().is_some_and(|(_, induction)| induction.variable(value).is_some())
    }

    fn has_bounds(&self, f: &Function, value: Value, depth: usize) -> bool {
        self.is_invariant(value)
            || self.is_induction_variable(value)
            || matches!(f[value].op, Op::Add | Op::Sub | Op::Mul)
                && depth > 0
                && f[value].args.iter().all(|&arg| self.has_bounds(f, arg, depth - 1))
    }

    fn removable_checks(&self, f: &Function) -> Vec<Value> {
        let has_bounds = |value| self.has_bounds(f, value, DEEPEST_EXPRESSION);
        let blocks = self.found.blocks();
        let latches = self.shape.latches(self.found);
        // A check under a test such as `i > 0` is often one that the first iteration would fail.
        let tests = blocks
            .iter()
            .filter(|block| !latches.contains(block))
            .filter_map(|&block| f[block].exit.test());
        let mut operands = tests.flat_map(|test| &f[test].args);
        let tests_counter = operands.any(|&arg| !self.is_invariant(arg) && has_bounds(arg));
        let always_runs = |block| self.shape.always_runs(block, self.found);
        let blocks: Vec<_> =
            blocks.iter().copied().filter(|&block| !tests_counter || always_runs(block)).collect();
        let is_removable = |&value: &Value| match (f[value].op, &f[value].args[..]) {
            (Op::Check(_), &[a, b]) if self.is_invariant(a) && self.is_invariant(b) => true,
            (Op::Check(Check::Product), &[a, b]) => has_bounds(a) && has_bounds(b),
            (Op::Check(check), &[a, b]) => {
                check.is_bounds() && has_bounds(a) && self.is_invariant(b)
            }
            (Op::CharAt, _) => self.is_invariant(f.character(value).text),
            _ => false,
        };
        f.operations(&blocks).filter(is_removable).collect()
    }

    /// A subscript that moves in every iteration, and has been tested to stay below a constant, takes
    /// no more than that many values.
    fn most_iterations(&self, f: &Function, check: Value) -> Option<u32> {
        let is_bounds = matches!(f[check].op, Op::Check(check) if check.is_bounds());
        let (index, length) = f.with_constant(check).filter(|_| is_bounds)?;
        let (counter, induction) = self.counted.as_ref()?;
        let stride = induction.stride(f, index)?;
        let moves = stride == counter.stride || stride.constant().is_some_and(|stride| stride != 0);
        moves.then_some(length.max(1) as u32)
    }

    /// Whether the checks need to know exactly where the counter stops. One with a long stride may stop
    /// well short of its limit, as in `a[i + 3]` with `i += 4`, but finding out can take a division.
    fn needs_trip_count(&self, f: &Function, checks: &[Value]) -> bool {
        let Some((counter, induction)) = &self.counted else { return false };
        let has_offset = |&check: &Value| {
            let is_bounds = matches!(f[check].op, Op::Check(check) if check.is_bounds());
            is_bounds && !self.is_invariant(f[check].args[0]) && f.is_operation(f[check].args[0])
        };
        counter.stride.constant().is_some()
            || counter.condition == Condition::NotEqual
            || induction.variables().iter().any(|variable| variable.stride != counter.stride)
            || checks.iter().any(has_offset)
    }

    fn version(&self, f: &mut Function, copier: &mut Copier, checks: &[Value]) {
        let header = self.found.header;
        let preheader = self.shape.preheader(self.found);
        for &check in checks {
            f[check].hoisted = true;
        }
        let needs_trip_count = self.needs_trip_count(f, checks);
        let checked = copier.copy(f, self.found.blocks());
        let entry = f[preheader].exit.edges[0].clone();
        let mut prover = Prover::new(self, Guards::new(f, preheader), needs_trip_count);
        for &check in checks {
            prover.prove(check);
        }
        let fallback = prover.finish(entry);

        f[fallback].exit.redirect(header, checked[0]);
        for block in checked.into_iter().chain([fallback]) {
            f[block].cold = true;
        }
        f[header].most_iterations =
            checks.iter().filter_map(|&check| self.most_iterations(f, check)).min();
    }
}
