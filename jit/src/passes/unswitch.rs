//! Loop unswitching: makes before a loop a test that is the same throughout it, and gives each outcome its
//! own copy of the loop. A `switch` is a chain of tests, and so gets a copy for each case.
//!
//! ```text
//! L1(i): if on { s += a[i] } else { s-- }          if on goto L1 else L2
//!        if more goto L1(i + 1)             =>     L1(i): s += a[i]; if more goto L1(i + 1)
//!                                                  L2(i): s--;       if more goto L2(i + 1)
//! ```
//!
//! This is sound because the test has no effect and cannot fail, and nothing in the loop changes its operands.

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{
    Block, Classes, Copier, Cursor, DEEPEST_EXPRESSION, Edge, Exit, Function, Structure, Value,
    Values,
};
use crate::passes::budgets::LARGEST_COPY;
use crate::remarks::Decision;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut budget = LARGEST_COPY;
    loop {
        let shape = Structure::new(f);
        let mut copier = Copier::default();
        let before = budget;
        for found in shape.innermost_loops(f) {
            let size = f.operations(found.blocks()).count() + found.blocks().len();
            // In a larger loop, a branch that always goes the same way costs next to nothing.
            if size > budget / 2 {
                continue;
            }
            let written = match f.waives(Safeguard::UnswitchedTestIsInvariant) {
                true => Classes::NONE,
                false => context.facts.writes_in(f, found.blocks()),
            };
            let subject = Subject { shape: &shape, found, written };
            if let Some(block) = subject.invariant_branch(f) {
                subject.unswitch(f, &mut copier, block);
                budget -= size;
            }
        }
        if budget == before {
            return budget < LARGEST_COPY;
        }
        copier.finish(f);
        f.tidy();
    }
}

struct Subject<'a> {
    shape: &'a Structure,
    found: &'a Loop,
    written: Classes,
}

impl Subject<'_> {
    /// A branch to cold code within the loop is left alone, since its copy would hardly ever run. So is a branch that
    /// only some iterations reach, or one in a loop whose calls cost far more than it does.
    fn invariant_branch(&self, f: &Function) -> Option<Block> {
        let is_call = |value: Value| f[value].op.effects().is_call();
        let mut usual = self.found.blocks().iter().copied().filter(|&block| !f[block].cold);
        if usual.clone().any(|block| f[block].body.iter().copied().any(is_call)) {
            return None;
        }
        usual.find(|&block| {
            let exit = &f[block].exit;
            self.shape.always_runs(block, self.found)
                && exit.edges.iter().all(|edge| !f[edge.to].cold || !self.found.contains(edge.to))
                && exit.test().is_some_and(|test| self.is_invariant(f, test, DEEPEST_EXPRESSION))
        })
    }

    fn is_invariant(&self, f: &Function, value: Value, depth: usize) -> bool {
        self.shape.is_invariant(value, self.found)
            || depth > 0
                && f.is_operation(value)
                && f.can_speculate(value)
                && !f[value].op.effects().reads.overlaps(self.written)
                && f[value].args.iter().all(|&arg| self.is_invariant(f, arg, depth - 1))
    }

    fn copy_before_loop(&self, cursor: &mut Cursor, value: Value) -> Value {
        if self.shape.is_invariant(value, self.found) {
            return value;
        }
        let node = cursor.f[value].clone();
        let args: Values =
            node.args.iter().map(|&arg| self.copy_before_loop(cursor, arg)).collect();
        cursor.speculate(value, &args)
    }

    fn unswitch(&self, f: &mut Function, copier: &mut Copier, block: Block) {
        let blocks = self.found.blocks();
        let preheader = self.shape.preheader(self.found);
        let branch = f[block].exit.clone();
        let copies = copier.copy(f, blocks);

        let mut cursor = Cursor::at_end(f, preheader);
        let test = self.copy_before_loop(&mut cursor, branch.test().expect("it is a branch"));
        let to_original = cursor.f[preheader].exit.edges[0].clone();
        let to_copy = Edge { to: copies[0], ..to_original.clone() };
        cursor.branch(test, to_original, to_copy);

        let position = blocks.iter().position(|&other| other == block).expect("it is in the loop");
        for (decided, taken) in [(block, 0), (copies[position], 1)] {
            f[decided].exit = Exit::jump(f[decided].exit.edges[taken].clone(), branch.site);
        }
        f.remark(branch.site, Decision::Unswitched);
        f.note(Rewrite::UnswitchLoop);
    }
}
