//! Finds how each value is used, where that changes how it is best made.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;

use super::division::tested_remainder;
use crate::ir::{Block, Check, Function, Op, Value};

pub struct Uses {
    /// The words that are extended to 64 bits, as subscripts or as the addresses of objects.
    extended: SecondaryMap<Value, bool>,
    signed: SecondaryMap<Value, bool>,
    /// How often each value is used, except by a test that does without it.
    counts: SecondaryMap<Value, u32>,
}

fn subscript(f: &Function, value: Value) -> Option<Value> {
    match f[value].op {
        Op::CharAt | Op::NarrowCharAt => Some(f.character(value).index),
        _ => f.element(value).map(|element| element.index),
    }
}

impl Uses {
    pub fn new(f: &Function, graph: &Graph) -> Self {
        let mut uses = Uses {
            extended: f.map_of_values(),
            signed: f.map_of_values(),
            counts: f.use_counts(graph),
        };
        let mut uses_as_subscript = f.map_of_values::<u32>();
        for index in f.operations(graph.order()).filter_map(|value| subscript(f, value)) {
            uses_as_subscript[index] += 1;
        }
        for value in f.operations(graph.order()) {
            if let Some(index) = subscript(f, value) {
                let has_no_other_use = uses_as_subscript[index] == uses.counts[index];
                match f.as_offset(index).filter(|&(_, offset)| offset > 0 && has_no_other_use) {
                    Some((term, _)) => uses.signed[term] = true,
                    None => uses.extended[index] = true,
                }
            } else if f[value].op == Op::Base {
                uses.extended[f[value].args[0]] = true;
            }
            if let (Op::Check(Check::Product), &[a, b]) = (f[value].op, &f[value].args[..])
                && a != b
                && [a, b].iter().all(|&factor| f.as_number(factor).is_none())
            {
                uses.signed[a] = true;
                uses.signed[b] = true;
            }
            if let Some(remainder) = tested_remainder(f, value) {
                uses.counts[remainder] -= 1;
            }
        }
        // Twice over, since a back edge comes last in the order and its header first.
        for _ in 0..2 {
            for &block in graph.order().iter().rev() {
                uses.extend_arguments(f, block);
            }
        }
        uses
    }

    fn extend_arguments(&mut self, f: &Function, block: Block) {
        for edge in &f[block].exit.edges {
            for (&param, &arg) in f[edge.to].params.iter().zip(&edge.args) {
                self.extended[arg] |= self.extended[param];
            }
        }
    }

    /// Such a word is kept, and passed from block to block, in 64 bits. Cranelift would otherwise
    /// clear its upper half again before each access.
    pub fn is_extended(&self, word: Value) -> bool {
        self.extended[word]
    }

    /// Whether a word is needed as a long with the same sign: as a factor of a checked product, or as the `x` of a
    /// subscript `x + k` whose constant the access adds. It is extended once, where it is defined.
    pub fn is_signed_long(&self, word: Value) -> bool {
        self.signed[word]
    }

    pub fn is_needed(&self, value: Value) -> bool {
        self.counts[value] > 0
    }
}
