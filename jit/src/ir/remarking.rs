//! Keeps the [remarks](crate::remarks) that the passes make on a function.

use rustc_hash::FxHashSet;

use super::{Check, Function, Op, Site, Value};
use crate::remarks::{Decision, Remark};

impl Function {
    pub fn wants_remarks(&self) -> bool {
        self.remarks.is_some()
    }

    pub fn remark(&mut self, site: Site, decision: Decision) {
        if let Some(remarks) = &mut self.remarks {
            remarks.push((site, decision));
        }
    }

    /// Remarks on an operation if it is a check. That of the stack belongs to no line of the program.
    pub fn remark_on_check(
        &mut self,
        value: Value,
        decision: impl FnOnce(&'static str) -> Decision,
    ) {
        match self[value].op {
            Op::Check(Check::Stack) => {}
            Op::Check(check) => self.remark(self[value].site, decision(check.name())),
            _ => {}
        }
    }

    /// Gives the remarks on a finished function. A check may be kept by one pass and removed by the next,
    /// or removed from only some of its copies, so only the remarks that are true of what remains are given.
    pub fn final_remarks(&self) -> Vec<Remark> {
        let Some(remarks) = &self.remarks else { return Vec::new() };
        let graph = self.graph();
        let kept_check = |value: Value| match self[value].op {
            Op::Check(check) if !self[value].hoisted => Some((self[value].site, check.name())),
            _ => None,
        };
        let kept = FxHashSet::from_iter(self.operations(graph.order()).filter_map(kept_check));
        let is_true = |&&(site, decision): &&(Site, Decision)| match decision {
            Decision::CheckKept(name, _) => kept.contains(&(site, name)),
            Decision::CheckProved(name)
            | Decision::CheckRepeated(name)
            | Decision::CheckHoisted(name) => !kept.contains(&(site, name)),
            _ => true,
        };
        let remark = |&(site, decision): &(Site, Decision)| Remark {
            call_chain: self.call_chain(site).map(|site| site.at as usize).collect(),
            decision,
        };
        remarks.iter().filter(is_true).map(remark).collect()
    }
}
