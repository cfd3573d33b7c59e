//! Finds how each value is used, where that changes how it is best made.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;

use super::division::tested_remainder;
use crate::ir::{Block, Check, Function, Op, Value};

pub struct Uses {
    /// The words that are extended to 64 bits, as subscripts or as the addresses of objects.
    extended: SecondaryMap<Value, bool>,
    factors: SecondaryMap<Value, bool>,
    /// How often each value is used, except by a test that does without it.
    counts: SecondaryMap<Value, u32>,
}

impl Uses {
    pub fn new(f: &Function, graph: &Graph) -> Self {
        let mut uses = Uses {
            extended: f.map_of_values(),
            factors: f.map_of_values(),
            counts: f.use_counts(graph),
        };
        for value in f.operations(graph.order()) {
            let extended = match f[value].op {
                Op::Base => Some(f[value].args[0]),
                Op::CharAt | Op::NarrowCharAt => Some(f.character(value).index),
                _ => f.element(value).map(|element| element.index),
            };
            if let Some(word) = extended {
                uses.extended[word] = true;
            }
            if let (Op::Check(Check::Product), &[a, b]) = (f[value].op, &f[value].args[..])
                && a != b
                && [a, b].iter().all(|&factor| f.as_number(factor).is_none())
            {
                uses.factors[a] = true;
                uses.factors[b] = true;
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

    /// Whether a word is a factor of a product that is checked in 64 bits. It is extended once, where it is defined.
    pub fn is_factor(&self, word: Value) -> bool {
        self.factors[word]
    }

    pub fn is_needed(&self, value: Value) -> bool {
        self.counts[value] > 0
    }
}
