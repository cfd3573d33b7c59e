//! The addresses that are fixed for a run, and so are constants in its code.

use parva_pvm::runtime::Runtime;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::{Program, Word};

use crate::native::{Code, TableAddresses, VmContext, first_difference};

pub struct Environment {
    pub memory: usize,
    pub cards: usize,
    pub context: usize,
    pub table: TableAddresses,
    pub counts: usize,
    /// The routine that compares text with the host's widest vectors, if it has one.
    pub first_difference: Option<usize>,
    /// The cursors of the two streams.
    pub input: usize,
    pub output: usize,
    pub gp: Word,
    pub stack_limit: Word,
    pub literals: Vec<Word>,
    /// The strings "false" and "true".
    pub bool_strings: [Word; 2],
    /// Present if what each instruction allocates is to be counted.
    pub allocations: Option<AllocationAddresses>,
    /// Whether a profiler will ask which instruction some machine code comes from.
    pub is_sampled: bool,
}

#[derive(Clone, Copy)]
pub struct AllocationAddresses {
    pub handed_out: usize,
    pub counts: usize,
}

impl Environment {
    /// The runtime must not move while the code may run.
    pub fn new(program: &Program, runtime: &mut Runtime, code: &Code) -> Self {
        Environment {
            memory: code.memory.expose_provenance(),
            cards: code.memory.expose_provenance() + runtime.memory.cards(),
            context: std::ptr::from_ref::<VmContext>(&code.context).expose_provenance(),
            table: code.table.addresses(),
            counts: code.counts.address(),
            first_difference: first_difference(),
            input: std::ptr::from_mut(runtime.input.cursor()).expose_provenance(),
            output: std::ptr::from_mut(runtime.output.cursor()).expose_provenance(),
            gp: runtime.memory.gp(),
            stack_limit: runtime.memory.stack_limit(),
            literals: (0..program.strings().len() as Word).map(|n| runtime.literal(n)).collect(),
            bool_strings: [false, true].map(|value| runtime.bool_string(value)),
            allocations: None,
            is_sampled: false,
        }
    }

    pub fn global_address(&self, n: u32) -> usize {
        self.memory + (self.gp as usize - 1 - n as usize) * WORD_BYTES
    }
}
