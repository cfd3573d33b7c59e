//! What a profile's counts need of the passes. No other pass knows of them.
//!
//! A `count` declares its effects like any operation, and that is enough to keep it in its place. What
//! remains is the loop whose iterations are done by quicker means, and must be counted all at once.

use parva_pvm::analysis::Loop;

use crate::facts::ProgramFacts;
use crate::ir::{Cursor, Function, Op, Structure, Ty, Value};
use crate::options::Pass;

/// Whether a pass must run even if it is switched off. Without `depth`, an overflow would not say
/// whether the function's first instruction had run.
pub fn requires(pass: Pass, facts: &ProgramFacts) -> bool {
    facts.is_counted && pass == Pass::Depth
}

/// The counts in a loop.
#[derive(Default)]
pub struct LoopCounts {
    /// Those that every iteration adds 1 to.
    certain: Vec<Op>,
    /// The rest, each with the amount that an iteration adds, which is 1 or 0.
    conditional: Vec<(Op, Value)>,
}

impl LoopCounts {
    /// Divides a loop's operations into counts and the rest, unless some iterations pass a count by.
    pub fn separate(
        f: &Function,
        shape: &Structure,
        found: &Loop,
    ) -> Option<(LoopCounts, Vec<Value>)> {
        let mut counts = LoopCounts::default();
        let mut others = Vec::new();
        for &block in found.blocks() {
            for &value in &f[block].body {
                let op @ Op::Count(_) = f[value].op else {
                    others.push(value);
                    continue;
                };
                let [amount] = f.operands(value);
                if !shape.always_runs(block, found) {
                    return None;
                } else if f.as_number(amount) == Some(1) {
                    counts.certain.push(op);
                } else {
                    counts.conditional.push((op, amount));
                }
            }
        }
        Some((counts, others))
    }

    /// The values whose sums over the iterations are needed.
    pub fn amounts(&self) -> impl Iterator<Item = Value> {
        self.conditional.iter().map(|&(_, amount)| amount)
    }

    /// Counts some whole iterations. `sums` has one value for each of [`Self::amounts`].
    pub fn add(&self, cursor: &mut Cursor, iterations: Value, sums: &[Value]) {
        assert_eq!(sums.len(), self.conditional.len(), "every count must be accounted for");
        for (&(count, _), &sum) in self.conditional.iter().zip(sums) {
            cursor.emit(count, &[sum], Ty::None);
        }
        for &count in &self.certain {
            cursor.emit(count, &[iterations], Ty::None);
        }
    }
}
