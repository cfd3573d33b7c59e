//! A PVM program: its code, its string literals, and what its producer knew about the source.
//!
//! Instructions are identified by index everywhere except in branch operands and return
//! addresses, which are word addresses as in the course's machine.
//!
//! A private instruction, which a student has defined, is held as the instructions of its definition.
//! These parts share its address and its place in the source. A branch reaches a part after the first
//! by an address of its own, which lies beyond any code.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::text::Span;
use crate::{Instruction, Opcode, OperandKind, Word};

/// Adding this to the index of a later part gives its branch address.
const PART_ADDRESSES: u32 = 1 << 30;

/// A private instruction as it was written.
#[derive(Clone, Debug)]
pub struct Private {
    pub mnemonic: String,
    pub operands: Vec<String>,
}

/// What a compiler knows about one function. Assembly has none of this.
#[derive(Clone, Debug, Default)]
pub struct FunctionInfo {
    pub name: String,
    /// The index of the first instruction.
    pub entry: usize,
    pub parameters: u32,
    /// The name of each local by slot, empty where it has none. For the top level, the globals.
    pub variables: Vec<String>,
    /// Its name in the source, and its closing brace.
    pub span: Span,
    pub end: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    code: Vec<Instruction>,
    spans: Vec<Span>,
    addresses: Vec<u32>,
    branch_addresses: Vec<u32>,
    /// By the index of the first part.
    private: BTreeMap<usize, Private>,
    /// For each word of code, the instruction that starts there.
    starts: Vec<Option<u32>>,
    strings: Vec<String>,
    functions: Vec<FunctionInfo>,
}

impl Program {
    /// Appends an instruction that came from `span`, and returns its index.
    pub fn push(&mut self, instruction: Instruction, span: Span) -> usize {
        let index = self.code.len();
        self.code.push(instruction);
        self.spans.push(span);
        self.addresses.push(self.end_address());
        self.branch_addresses.push(self.end_address());
        self.starts.push(Some(index as u32));
        if instruction.size() == 2 {
            self.starts.push(None);
        }
        index
    }

    /// Appends a private instruction, which has at least one part, and returns the index of the first.
    pub(crate) fn push_private(
        &mut self,
        private: Private,
        parts: &[Instruction],
        span: Span,
    ) -> usize {
        let first = self.code.len();
        let address = self.end_address();
        for (index, &part) in (first..).zip(parts) {
            self.code.push(part);
            self.spans.push(span);
            self.addresses.push(address);
            self.branch_addresses.push(if index == first {
                address
            } else {
                PART_ADDRESSES + index as u32
            });
        }
        self.starts.push(Some(first as u32));
        self.starts.extend(private.operands.iter().map(|_| None));
        self.private.insert(first, private);
        first
    }

    pub(crate) fn patch_private(&mut self, first: usize, operand: usize, text: String) {
        self.private.get_mut(&first).expect("it has been pushed").operands[operand] = text;
    }

    /// The private instruction that an instruction is a part of, if any.
    pub fn private(&self, index: usize) -> Option<&Private> {
        self.private.get(&self.whole(index).start)
    }

    /// Whether this is a part of a private instruction, other than its first.
    pub fn is_later_part(&self, index: usize) -> bool {
        self.branch_addresses.get(index).is_some_and(|&address| address >= PART_ADDRESSES)
    }

    /// All the parts of the instruction that was written.
    pub fn whole(&self, index: usize) -> Range<usize> {
        let first = self.starts[self.addresses[index] as usize].expect("it starts at its address");
        let later = (index + 1..).take_while(|&next| self.is_later_part(next)).count();
        first as usize..index + 1 + later
    }

    /// The first part of each instruction that was written.
    pub fn written(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.code.len()).filter(|&index| !self.is_later_part(index))
    }

    /// The mnemonic that was written.
    pub fn mnemonic(&self, index: usize) -> String {
        self.private(index)
            .map_or_else(|| self.code[index].mnemonic(), |private| private.mnemonic.clone())
    }

    /// The operand of a branch to an instruction, or to the end of the code.
    #[inline]
    pub fn branch_address(&self, index: usize) -> u32 {
        self.branch_addresses.get(index).copied().unwrap_or(self.end_address())
    }

    /// Fills in an operand that was not known when its instruction was pushed.
    pub fn patch(&mut self, index: usize, operand: Word) {
        self.code[index].operand = operand;
    }

    /// Adds a literal, and returns the operand that refers to it.
    pub fn add_string(&mut self, text: String) -> Word {
        self.strings.push(text);
        self.strings.len() as Word - 1
    }

    /// Describes a function. Functions must be added in the order of their code.
    pub fn add_function(&mut self, function: FunctionInfo) {
        self.functions.push(function);
    }

    #[inline]
    pub fn code(&self) -> &[Instruction] {
        &self.code
    }

    pub fn strings(&self) -> &[String] {
        &self.strings
    }

    pub fn functions(&self) -> &[FunctionInfo] {
        &self.functions
    }

    /// The source text that an instruction came from.
    pub fn span(&self, index: usize) -> Span {
        self.spans[index]
    }

    /// In assembly, where the code is in the order of the text, the first instruction that ends at or
    /// after a byte of it.
    pub fn first_from(&self, offset: u32) -> Option<usize> {
        Some(self.spans.partition_point(|span| span.end < offset))
            .filter(|&index| index < self.code.len())
    }

    pub fn address(&self, index: usize) -> u32 {
        self.addresses[index]
    }

    /// The address just past the last instruction.
    pub fn end_address(&self) -> u32 {
        self.starts.len() as u32
    }

    /// The instruction that starts at `address`, if one does.
    #[inline]
    pub fn index_at(&self, address: Word) -> Option<usize> {
        match self.starts.get(address as u32 as usize) {
            Some(start) => start.map(|index| index as usize),
            None => self.later_part_at(address as u32),
        }
    }

    #[cold]
    fn later_part_at(&self, address: u32) -> Option<usize> {
        Some(address.checked_sub(PART_ADDRESSES)? as usize)
            .filter(|&index| self.is_later_part(index))
    }

    /// The last instruction that starts before `address`.
    #[inline]
    pub fn index_before(&self, address: Word) -> Option<usize> {
        if let Some(index) = self.index_at(address) {
            return index.checked_sub(1);
        }
        self.addresses.partition_point(|&start| i64::from(start) < address.into()).checked_sub(1)
    }

    /// Where a branch or call goes, if that is the start of an instruction.
    pub fn target(&self, index: usize) -> Option<usize> {
        let Instruction { opcode, operand, .. } = self.code[index];
        self.index_at(operand).filter(|_| opcode.operand_kind() == OperandKind::Target)
    }

    /// The description of the function whose code holds an instruction.
    pub fn function_holding(&self, index: usize) -> Option<&FunctionInfo> {
        let following = self.functions.partition_point(|function| function.entry <= index);
        self.functions.get(following.checked_sub(1)?)
    }

    /// Whether an instruction is the compiler's own call of `main`, which no line of the source makes.
    /// That call has the span of the function's name.
    pub fn starts_main(&self, index: usize) -> bool {
        let main = self.target(index).and_then(|entry| self.function_holding(entry));
        self.code[index].opcode == Opcode::Call
            && main.is_some_and(|main| main.span == self.span(index))
    }

    /// A name for the function that starts at an instruction.
    pub fn function_name(&self, entry: usize) -> String {
        match self.function_holding(entry) {
            Some(function) => function.name.clone(),
            None if entry == 0 => Self::TOP_LEVEL.to_owned(),
            None => format!("function@{}", self.address(entry)),
        }
    }

    /// The name of the code that runs first, outside any function.
    pub const TOP_LEVEL: &str = "(top level)";
}
