//! The rules for checks, and for the claims that stand in for them.

use super::{Breach, Point, Rule, Verifier, require};
use crate::ir::{Check, Fact, Function, Op, Value};

/// The checks that a function had before a pass, each with its operation.
pub struct Checks(Vec<(Value, Op)>);

impl Checks {
    pub fn of(f: &Function) -> Self {
        let graph = f.graph();
        let operations = f.operations(graph.order()).map(|value| (value, f[value].op));
        Checks(operations.filter(|(_, op)| matches!(op, Op::Check(_))).collect())
    }

    /// Each check must still be in a block, or have become a claim, or have been replaced by the same
    /// check. A block that can no longer be reached keeps its operations, so its checks are not lost.
    pub fn verify_kept(&self, f: &Function) -> Result<(), Breach> {
        let mut is_placed = f.map_of_values::<bool>();
        for &value in f.blocks().flat_map(|block| &f[block].body) {
            is_placed[value] = true;
        }
        for &(check, op) in &self.0 {
            let mut replacement = check;
            while f[replacement].op == Op::Alias {
                [replacement] = f.operands(replacement);
            }
            let is_kept = f[replacement].op == op && is_placed[replacement];
            if !is_kept && f.as_claim(replacement).is_none() {
                let place = format!("{op:?} from instruction {}", f[check].site.at);
                return Err(Breach { rule: Rule::LostCheck, place });
            }
        }
        Ok(())
    }
}

impl Verifier<'_> {
    pub(super) fn guard(&self, value: Value, point: Point) -> Result<(), Rule> {
        let f = self.f;
        if !f.needs_guard(value) {
            return Ok(());
        }
        let (block, _) = point;
        for member in f[value].guard.members() {
            match f[member].op {
                Op::Check(_) => require(self.is_available(member, point), Rule::Guard)?,
                Op::Claim(claim) => require(self.graph.dominates(claim.from, block), Rule::Claim)?,
                _ => return Err(Rule::Guard),
            }
        }
        let has = |fact| f[value].guard.members().any(|member| f.fact_of(member) == Some(fact));
        let passes = |check| has(Fact::Passes(check));
        let is_safe = match f[value].op {
            Op::Div { natural: true } | Op::Rem { natural: true } => has(Fact::Natural),
            Op::Div { natural: false } => passes(Check::Divisor) && passes(Check::Quotient),
            Op::Rem { natural: false } => passes(Check::Divisor),
            Op::Sqrt => passes(Check::Root),
            Op::CharString => passes(Check::Below),
            Op::CharAt => passes(Check::Character),
            Op::NarrowCharAt => passes(Check::Character) && has(Fact::Narrow),
            Op::Load(_) | Op::Store(_) | Op::Address(_) => {
                passes(Check::Element) || has(Fact::InArray)
            }
            Op::VectorLoop { .. } => has(Fact::InArray),
            Op::Helper(_) | Op::Fast(..) => passes(Check::Defined),
            _ => false,
        };
        require(is_safe, Rule::Guard)
    }

    /// A claim's operands are there by the end of its block.
    pub(super) fn claim(&self, claim: Value) -> Result<(), Rule> {
        let from = self.f.as_claim(claim).ok_or(Rule::DefinedOnce)?.from;
        let is_available = |&arg: &Value| self.is_available(arg, (from, usize::MAX));
        require(self.f[claim].args.iter().all(is_available), Rule::Dominance)
    }
}
