//! Gives each outcome of a test its own copy of the rest of a recursive function, where the same
//! test would be made again.
//!
//! ```text
//! if t then A else B              if t then { A; C; D }
//! C                       =>      else { B; C; E }
//! if t then D else E
//! ```
//!
//! This is sound because `t` is one SSA value, so each path runs what it ran before, less a test.
//!
//! A function that calls itself twice with `n - 1` tests `n - 1 == 0` twice once it is inlined, four
//! times at the next level, and so on. After this pass each level is tested once. The shallow cases
//! become straight code without calls, and the deep case makes its calls without tests.

use parva_pvm::analysis::Graph;
use rustc_hash::FxHashSet;

use crate::ir::{Block, Copier, Exit, Function, Value};
use crate::passes::budgets::{LARGEST_COPY, MOST_ROUNDS};
use crate::passes::{Context, simplify, value_numbering};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, context: &Context) -> bool {
    if context.facts.functions[f.root()].cycle.is_none() {
        return false;
    }
    let mut budget = LARGEST_COPY;
    let mut changed = false;
    for _ in 0..MOST_ROUNDS {
        let Some(size) = split_one(f, budget) else { break };
        budget -= size;
        changed = true;
        for pass in [simplify::run, value_numbering::run] {
            f.tidy();
            pass(f, context);
        }
        f.tidy();
    }
    changed
}

/// Splits at the first test that is repeated, and gives the number of operations copied.
fn split_one(f: &mut Function, budget: usize) -> Option<usize> {
    let graph = f.graph();
    let has_cycle = |&block: &Block| {
        graph.successors(block).iter().any(|&next| graph.rank(next) <= graph.rank(block))
    };
    if graph.order().len() > LARGEST_COPY || graph.order().iter().any(has_cycle) {
        return None;
    }
    let (block, test, repeats) = graph.order().iter().find_map(|&block| {
        let test = f[block].exit.test()?;
        let mut repeats = graph.order().to_vec();
        repeats.retain(|&other| {
            let follows =
                graph.dominates(block, other) || f.waives(Safeguard::RepeatedTestIsDominated);
            other != block && f[other].exit.test() == Some(test) && follows
        });
        (!repeats.is_empty()).then_some((block, test, repeats))
    })?;
    let rests = [0, 1].map(|taken| rest_after(f, &graph, block, test, taken));
    let sizes = rests.each_ref().map(|rest| rest.len() + f.operations(rest).count());
    let taken = usize::from(sizes[1] < sizes[0]);
    if sizes[taken] > budget {
        return None;
    }
    let mut copier = Copier::default();
    let copies = copier.copy(f, &rests[taken]);
    f[block].exit.edges[taken].to = copies[0];
    let repeated_copies = copies.into_iter().filter(|&copy| f[copy].exit.test() == Some(test));
    let decided: Vec<_> = repeated_copies
        .map(|copy| (copy, taken))
        .chain(repeats.into_iter().map(|other| (other, 1 - taken)))
        .collect();
    for (decided, edge) in decided {
        f[decided].exit = Exit::jump(f[decided].exit.edges[edge].clone(), f[decided].exit.site);
    }
    copier.finish(f);
    f.note(Rewrite::SplitPath);
    Some(sizes[taken])
}

/// The blocks that follow one edge of a branch, given that the same test always goes the same way.
fn rest_after(f: &Function, graph: &Graph, block: Block, test: Value, taken: usize) -> Vec<Block> {
    let mut reached = FxHashSet::from_iter([f[block].exit.edges[taken].to]);
    let mut rest = Vec::new();
    for &block in graph.order() {
        if reached.contains(&block) {
            let exit = &f[block].exit;
            let edges =
                if exit.test() == Some(test) { &exit.edges[taken..=taken] } else { &exit.edges };
            reached.extend(edges.iter().map(|edge| edge.to));
            rest.push(block);
        }
    }
    rest
}
