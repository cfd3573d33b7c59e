//! Host addresses, which go out of date when the collector moves their objects.
//!
//! After an operation that may collect, the lowering works out each live `base` and `text_base` again from its
//! object. For that, it must be able to tell the object. So where code may collect, no such address is a parameter
//! of a block, and one that has been offset is not reused.

use parva_pvm::analysis::Graph;
use rustc_hash::FxHashMap;

use super::{Block, Function, Op, Ty, Value};

impl Function {
    /// The object of a host address.
    pub fn object_of(&self, address: Value) -> Option<Value> {
        matches!(self[address].op, Op::Base | Op::TextBase).then(|| self[address].args[0])
    }

    /// Whether a value is a host address with something added.
    pub fn is_offset_address(&self, value: Value) -> bool {
        let is_address =
            |&arg: &Value| self.object_of(arg).is_some() || self.is_offset_address(arg);
        self[value].ty == Ty::Long
            && self[value].op == Op::Add
            && self[value].args.iter().any(is_address)
    }

    /// Whether some block has a host address as a parameter, though the code may collect. No other long is ever one.
    pub(super) fn passes_host_addresses(&self, graph: &Graph) -> bool {
        let mut params = graph.order().iter().flat_map(|&block| &self[block].params);
        params.any(|&param| self[param].ty == Ty::Long && self[param].op == Op::Param)
            && self.operations(graph.order()).any(|value| self[value].op.effects().allocates)
    }

    /// Replaces each such parameter by an address that is worked out where its object is defined. Each user
    /// takes the object too, as its first operand.
    pub(super) fn stop_passing_host_addresses(&mut self, graph: &Graph) {
        let homes = self.homes(graph);
        let mut made = FxHashMap::default();
        for user in Vec::from_iter(self.operations(graph.order())) {
            let is_passed = |&arg: &Value| self[arg].ty == Ty::Long && self[arg].op == Op::Param;
            let Some(position) = self[user].args.iter().position(is_passed) else { continue };
            let object = self[user].args[0];
            let home = homes[object].unwrap_or(self.entry());
            let [base, text_base] =
                *made.entry(object).or_insert_with(|| self.host_addresses(object, home));
            let reads_text = matches!(self[user].op, Op::CharAt | Op::NarrowCharAt);
            self[user].args[position] = if reads_text { text_base } else { base };
        }
    }

    /// Puts both kinds of address just after an object's definition. Tidying drops whichever is unused.
    fn host_addresses(&mut self, object: Value, home: Block) -> [Value; 2] {
        let defined_at = self[home].body.iter().position(|&value| value == object);
        let position = defined_at.map_or(0, |position| position + 1);
        let site = defined_at.map_or(self[home].exit.site, |_| self[object].site);
        let base = self.make(Op::Base, &[object], Ty::Long, site);
        let text_base = self.make(Op::TextBase, &[object, base], Ty::Long, site);
        self[home].body.splice(position..position, [base, text_base]);
        [base, text_base]
    }
}
