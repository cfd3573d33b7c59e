//! Appends instructions, resolves labels, and leaves out code that nothing can reach.

use std::rc::Rc;

use parva_pvm::text::Span;
use parva_pvm::{Instruction, Opcode, Program, Word};
use rustc_hash::FxHashMap;

/// An instruction that starts a statement, a condition or the step of a loop.
#[derive(Clone, Copy)]
pub struct StatementStart {
    pub instruction: usize,
    pub span: Span,
    /// Whether this is where a loop comes back to its heading.
    pub repeats: bool,
}

#[derive(Clone, Copy)]
pub struct Label(usize);

#[derive(Clone, Copy, Default)]
struct LabelState {
    address: Word,
    targeted: bool,
}

#[derive(Default)]
pub struct Emitter {
    pub program: Program,
    labels: Vec<LabelState>,
    /// Each branch and call, with where it goes.
    jumps: Vec<(usize, Label)>,
    strings: FxHashMap<Rc<str>, Word>,
    /// The same by address, so that a long constant is read once however often it is used.
    shared_strings: FxHashMap<*const str, Word>,
    statements: Vec<StatementStart>,
    /// Whether no path leads to the next instruction.
    pub unreachable: bool,
}

impl Emitter {
    pub fn next_index(&self) -> usize {
        self.program.code().len()
    }

    pub fn op(&mut self, opcode: Opcode, span: Span) {
        self.op_with(opcode, 0, span);
    }

    pub fn op_with(&mut self, opcode: Opcode, operand: Word, span: Span) {
        if !self.unreachable {
            self.program.push(Instruction::new(opcode, operand), span);
            self.unreachable = !opcode.falls_through();
        }
    }

    pub fn op_with_text(&mut self, opcode: Opcode, text: &Rc<str>, span: Span) {
        let operand = *self.shared_strings.entry(Rc::as_ptr(text)).or_insert_with(|| {
            let known = self.strings.entry(text.clone());
            *known.or_insert_with(|| self.program.add_string(text.to_string()))
        });
        self.op_with(opcode, operand, span);
    }

    /// Notes for a debugger that the next instruction starts something.
    pub fn start_statement(&mut self, span: Span) {
        self.start(span, false);
    }

    /// Likewise, where a loop comes back to its heading.
    pub fn start_round(&mut self, span: Span) {
        self.start(span, true);
    }

    fn start(&mut self, span: Span, repeats: bool) {
        if !self.unreachable {
            let instruction = self.next_index();
            let without_code = self.statements.pop_if(|last| last.instruction == instruction);
            let repeats = repeats || without_code.is_some_and(|last| last.repeats);
            self.statements.push(StatementStart { instruction, span, repeats });
        }
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(LabelState::default());
        Label(self.labels.len() - 1)
    }

    /// A label for code that is elsewhere.
    pub fn label_at(&mut self, address: Word) -> Label {
        self.labels.push(LabelState { address, targeted: false });
        Label(self.labels.len() - 1)
    }

    /// Emits a branch or a call.
    pub fn jump(&mut self, opcode: Opcode, label: Label, span: Span) {
        if !self.unreachable {
            self.labels[label.0].targeted = true;
            self.jumps.push((self.next_index(), label));
            self.op(opcode, span);
        }
    }

    pub fn place(&mut self, label: Label) {
        self.labels[label.0].address = self.program.end_address() as Word;
        self.unreachable &= !self.labels[label.0].targeted;
    }

    /// A label placed here, for a later branch back.
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    /// Starts a function, which counts as reachable even if nothing calls it.
    pub fn enter(&mut self, label: Label) {
        self.place(label);
        self.unreachable = false;
    }

    pub fn finish(mut self) -> (Program, Vec<StatementStart>) {
        for (index, label) in self.jumps {
            self.program.patch(index, self.labels[label.0].address);
        }
        (self.program, self.statements)
    }
}
