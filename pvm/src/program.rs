//! A PVM program: its code, its string literals, and what its producer knew about the source.
//!
//! Instructions are identified by index everywhere except in branch operands and return
//! addresses, which are word addresses as in the course's machine.

use crate::text::Span;
use crate::{Instruction, Opcode, OperandKind, Word};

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
        self.starts.push(Some(index as u32));
        if instruction.size() == 2 {
            self.starts.push(None);
        }
        index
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
        self.starts.get(address as u32 as usize).copied().flatten().map(|index| index as usize)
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
