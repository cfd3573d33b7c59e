//! Duplicates blocks, and then mends SSA form where both a value and its copy reach a use.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Function, Ty, Value, Variable, Variables};

#[derive(Default)]
pub struct Copier {
    variables: Variables,
    /// For each value that has been copied, its variable and its block.
    originals: SecondaryMap<Value, Option<(Variable, Block)>>,
    /// The block of each check that has been copied.
    checks: FxHashMap<Value, Block>,
    copied: FxHashSet<Block>,
}

impl Copier {
    /// Copies blocks, and returns the copies in order. Either the first dominates the rest, or the
    /// copies will lead to nothing but each other.
    /// Edges among the blocks go to the copies; nothing else does yet.
    pub fn copy(&mut self, f: &mut Function, blocks: &[Block]) -> Vec<Block> {
        let copies: Vec<_> = blocks.iter().map(|&block| f.block_like(block)).collect();
        let copy_of: FxHashMap<_, _> = blocks.iter().copied().zip(copies.clone()).collect();
        let mut values = FxHashMap::default();
        for (&block, &copy) in blocks.iter().zip(&copies) {
            let mut data = f[block].clone();
            for value in data.params.iter_mut().chain(&mut data.body) {
                let original = std::mem::replace(value, f.duplicate(*value));
                values.insert(original, *value);
                self.note(f, (original, block), (*value, copy));
            }
            for edge in &mut data.exit.edges {
                edge.to = copy_of.get(&edge.to).copied().unwrap_or(edge.to);
            }
            f[copy] = data;
        }
        self.copied.extend(blocks);
        for &copy in &copies {
            for value in f[copy].body.clone() {
                f[value].guard = f[value].guard.map(|member| {
                    match f.as_claim(member).and_then(|claim| copy_of.get(&claim.from)) {
                        Some(&from) => f.restate(member, from),
                        None => values.get(&member).copied().unwrap_or(member),
                    }
                });
            }
            f.map_uses(copy, |_, used| values.get(&used).copied().unwrap_or(used));
        }
        copies
    }

    fn note(
        &mut self,
        f: &mut Function,
        (original, home): (Value, Block),
        (copy, block): (Value, Block),
    ) {
        if f[original].ty == Ty::None {
            self.checks.insert(original, home);
            return;
        }
        let (variable, _) = *self.originals[original].get_or_insert_with(|| {
            let variable = self.variables.declare(f[original].ty, f[original].name);
            self.variables.set(f, variable, home, original);
            (variable, home)
        });
        self.variables.set(f, variable, block, copy);
    }

    /// Call this when the copies have been wired in.
    pub fn finish(mut self, f: &mut Function) {
        let graph = f.graph();
        // Every way to such an operation passes either the check or the claim, or else a copy of it.
        f.restate_in_place(|f, member, block| {
            let home = match f.as_claim(member) {
                Some(claim) => self.copied.get(&claim.from),
                None => self.checks.get(&member),
            };
            home.is_some_and(|&home| !graph.dominates(home, block))
        });
        for &block in graph.order() {
            f.map_uses(block, |f, used| match self.originals[used] {
                Some((variable, home)) if home != block => self.variables.get(f, variable, block),
                _ => used,
            });
        }
        self.variables.finish(f);
    }
}
