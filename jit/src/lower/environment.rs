//! The addresses that are fixed for a run, and so are constants in its code.

use std::rc::Rc;
use std::sync::Arc;

use parva_pvm::runtime::Runtime;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::{Program, Word};

use crate::ir::CharMap;
use crate::native::Code;

pub struct Environment {
    pub memory: usize,
    pub mailbox: usize,
    pub brake: usize,
    pub counts: usize,
    /// The cursors of the two streams.
    pub input: usize,
    pub output: usize,
    pub gp: Word,
    pub stack_limit: Word,
    pub literals: Vec<Word>,
    /// The strings "false" and "true".
    pub bool_strings: [Word; 2],
    /// The result of each [`CharMap`] for each character.
    pub char_maps: Rc<[[u8; 256]; 3]>,
}

impl Environment {
    pub fn global_address(&self, n: u32) -> usize {
        self.memory + (self.gp as usize - 1 - n as usize) * WORD_BYTES
    }

    pub fn new(program: &Program, runtime: &mut Runtime, code: &Code) -> Self {
        let char_maps = CharMap::ALL.map(|map| std::array::from_fn(|c| map.apply(c as Word) as u8));
        Environment {
            memory: code.memory as usize,
            mailbox: Rc::as_ptr(&code.mailbox) as usize,
            counts: code.counts.address(),
            brake: Arc::as_ptr(&runtime.brake).expose_provenance(),
            input: std::ptr::from_mut(runtime.input.cursor()).expose_provenance(),
            output: std::ptr::from_mut(runtime.output.cursor()).expose_provenance(),
            gp: runtime.memory.gp(),
            stack_limit: runtime.memory.stack_limit(),
            literals: (0..program.strings().len() as Word).map(|n| runtime.literal(n)).collect(),
            bool_strings: [false, true].map(|value| runtime.bool_string(value)),
            char_maps: Rc::new(char_maps),
        }
    }
}
