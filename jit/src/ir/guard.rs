//! Records what makes an operation safe, so that it can be checked that it still is.
//!
//! A load of an element is safe only after its subscript has been checked. The lifter puts that check in
//! the load's [`Guard`]. A pass that proves the check needless turns it into a [`Claim`], which takes no
//! code and says from which block on the check would pass.
//!
//! ```text
//! L2: c = check subscript: 0 <= i < n     =>     L2: c = claim subscript: 0 <= i < n
//!     x = a[i]  after c                              x = a[i]  after c
//! ```
//!
//! The verifier requires each member of a guard to dominate its operation, and the interpreter of the form
//! asserts each claim. A claim is in no block's body, so it changes no pass's view of the code. It keeps its
//! operands only until the next tidying, and is asserted from then on through the operations that rest on it.

use cranelift_entity::packed_option::PackedOption;

use super::{Block, Check, Function, Motion, Op, Ty, Value};
use crate::remarks::Decision;

/// The checks that must have passed before an operation, and the claims that stand in for some.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Guard([PackedOption<Value>; 3]);

/// A fact that holds at the end of a block, and at each operation in that block which rests on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub fact: Fact,
    pub from: Block,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// The check would pass.
    Passes(Check),
    /// `dividend, divisor`: the first is not negative, and the second is positive.
    Natural,
    /// `text`: the string is not wide.
    Narrow,
    /// The accesses that rest on it reach only elements of their arrays.
    InArray,
}

impl Guard {
    pub fn of(member: Value) -> Guard {
        Guard::default().and(member)
    }

    /// Adds a member, in place of the oldest if there is no room.
    pub fn and(self, member: Value) -> Guard {
        let [_, older, newer] = self.0;
        Guard([older, newer, member.into()])
    }

    pub fn members(self) -> impl Iterator<Item = Value> {
        self.0.into_iter().filter_map(PackedOption::expand)
    }

    pub fn map(self, change: impl FnMut(Value) -> Value) -> Guard {
        self.members().map(change).fold(Guard::default(), Guard::and)
    }

    pub fn is_empty(self) -> bool {
        self == Guard::default()
    }
}

impl Function {
    /// Whether an operation would do harm, or give nonsense, if its operands had not been checked.
    pub fn needs_guard(&self, value: Value) -> bool {
        let reaches_elements =
            self.element(value).is_some() || matches!(self[value].op, Op::VectorLoop { .. });
        self.motion(value) == Motion::Guarded || reaches_elements
    }

    /// Makes a claim. Without operands, it is asserted only through the operations that rest on it.
    pub fn claim(&mut self, fact: Fact, operands: &[Value], from: Block) -> Value {
        let site = self[from].exit.site;
        let claim = self.make(Op::Claim(Claim { fact, from }), operands, Ty::None, site);
        self.claims.push(claim);
        claim
    }

    /// Takes a check out of its block, with the claim that it would pass there.
    pub fn prove(&mut self, check: Value, block: Block) {
        let fact = self.fact_of(check).expect("only a check is proved");
        let decision =
            if self[check].hoisted { Decision::CheckHoisted } else { Decision::CheckProved };
        self.remark_on_check(check, decision);
        self[check].op = Op::Claim(Claim { fact, from: block });
        self.claims.push(check);
    }

    /// Marks a division or a remainder as natural, with the claim that allows it. That implies its checks.
    pub fn prove_natural(&mut self, division: Value, from: Block) {
        let operands: [Value; 2] = self.operands(division);
        self[division].guard = Guard::of(self.claim(Fact::Natural, &operands, from));
        if let Op::Div { natural } | Op::Rem { natural } = &mut self[division].op {
            *natural = true;
        }
    }

    /// Marks a subscript as being of a string that is not wide, with the claim that allows it.
    pub fn prove_narrow(&mut self, subscript: Value, from: Block) {
        let claim = self.claim(Fact::Narrow, &[self.character(subscript).text], from);
        self[subscript].guard = self[subscript].guard.and(claim);
        self[subscript].op = Op::NarrowCharAt;
    }

    pub fn as_claim(&self, value: Value) -> Option<Claim> {
        match self[value].op {
            Op::Claim(claim) => Some(claim),
            _ => None,
        }
    }

    /// What a check or a claim establishes.
    pub fn fact_of(&self, member: Value) -> Option<Fact> {
        match self[member].op {
            Op::Check(check) => Some(Fact::Passes(check)),
            Op::Claim(claim) => Some(claim.fact),
            _ => None,
        }
    }

    /// What a member of a guard establishes, claimed again from another block.
    pub(super) fn restate(&mut self, member: Value, from: Block) -> Value {
        let fact = self.fact_of(member).expect("a guard holds only checks and claims");
        self.claim(fact, &[], from)
    }

    /// Restates some members of guards in the blocks of the operations that rest on them. This is sound
    /// if the operations have stayed where they were, and each path to them still establishes the facts.
    pub(super) fn restate_in_place(&mut self, is_stale: impl Fn(&Self, Value, Block) -> bool) {
        for &block in self.graph().order() {
            for position in 0..self[block].body.len() {
                let value = self[block].body[position];
                self[value].guard = self[value].guard.map(|member| {
                    if is_stale(self, member, block) { self.restate(member, block) } else { member }
                });
            }
        }
    }

    /// Call this when edges have been led past some blocks that did nothing but choose the way on.
    pub fn hand_on_claims(&mut self, is_bypassed: impl Fn(Block) -> bool) {
        let is_stale = |f: &Self, member| f.as_claim(member).is_some_and(|c| is_bypassed(c.from));
        if self.claims.iter().any(|&claim| is_stale(self, claim)) {
            self.restate_in_place(|f, member, _| is_stale(f, member));
        }
    }

    /// Call this when the end of a block has been moved to `rest`. Only the claims on which the
    /// remaining operations rest are sure to hold before that.
    pub fn divide_claims(&mut self, block: Block, rest: Block) {
        for claim in self.claims.clone() {
            let rests_on_it = |&value: &Value| self[value].guard.members().any(|m| m == claim);
            if let Some(Claim { fact, from }) = self.as_claim(claim)
                && from == block
                && !self[block].body.iter().any(rests_on_it)
            {
                self[claim].op = Op::Claim(Claim { fact, from: rest });
            }
        }
    }
}
