//! Encodes x86-64 instructions one after another with `iced-x86`, and keeps the constants that they read.

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};

/// The address that the first instruction is taken to have. The constants lie below it, the first one highest.
const ORIGIN: u64 = 1 << 20;

pub struct Assembler {
    encoder: Encoder,
    length: usize,
    constants: Vec<Vec<u8>>,
    /// Where each branch ends, and its label.
    branches: Vec<(usize, Label)>,
    labels: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Label(usize);

impl Assembler {
    pub fn new() -> Self {
        let (constants, branches, labels) = Default::default();
        Assembler { encoder: Encoder::new(64), length: 0, constants, branches, labels }
    }

    /// How many bytes of instructions there are so far.
    pub fn length(&self) -> usize {
        self.length
    }

    pub fn emit(&mut self, instruction: Result<Instruction, IcedError>) {
        let address = ORIGIN + self.length as u64;
        let encoded =
            instruction.and_then(|instruction| self.encoder.encode(&instruction, address));
        self.length += encoded.expect("the operands suit the instruction");
    }

    pub fn constant(&mut self, bytes: &[u8]) -> MemoryOperand {
        let position =
            self.constants.iter().position(|known| known == bytes).unwrap_or_else(|| {
                self.constants.push(bytes.to_vec());
                self.constants.len() - 1
            });
        let depth: usize = self.constants[..=position].iter().map(Vec::len).sum();
        MemoryOperand::with_base_displ(Register::RIP, ORIGIN as i64 - depth as i64)
    }

    pub fn new_label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    pub fn place(&mut self, Label(label): Label) {
        self.labels[label] = self.length;
    }

    /// The branch must be of a kind that ends in a 32-bit distance.
    pub fn branch(&mut self, code: Code, label: Label) {
        self.emit(Instruction::with_branch(code, ORIGIN));
        self.branches.push((self.length, label));
    }

    /// Gives the constants, and then the instructions that must follow them.
    pub fn finish(mut self) -> (Vec<u8>, Vec<u8>) {
        let mut code = self.encoder.take_buffer();
        for (end, Label(label)) in self.branches {
            let distance = self.labels[label] as i32 - end as i32;
            code[end - size_of::<i32>()..end].copy_from_slice(&distance.to_le_bytes());
        }
        (self.constants.into_iter().rev().flatten().collect(), code)
    }
}
