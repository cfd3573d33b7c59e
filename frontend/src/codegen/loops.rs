//! Code for loops.

use parva_pvm::text::Span;
use parva_pvm::{Opcode, Word};

use super::emitter::Label;
use super::unassigned::Mention;
use super::{Exits, Generator};
use crate::checked::{Expression, Place, Statement};

impl Generator<'_> {
    /// Emits a body, and then the place to which `continue` goes.
    fn loop_body(&mut self, body: &Statement, end: Label) {
        let next = self.code.label();
        self.exits.push(Exits { end, next: Some(next) });
        self.statement(body);
        self.exits.pop();
        self.code.place(next);
    }

    pub(super) fn while_loop(
        &mut self,
        condition: Option<&Expression>,
        body: &Statement,
        step: &[Statement],
    ) {
        let top = self.code.here();
        let end = self.code.label();
        if let Some(condition) = condition.filter(|_| step.is_empty()) {
            self.code.start_round(condition.span);
        }
        if let Some(condition) = condition.filter(|condition| condition.number() != Some(1)) {
            self.branch(condition, false, end);
        }
        self.loop_body(body, end);
        if let Some(first) = step.first().filter(|_| !self.code.unreachable) {
            self.code.start_round(first.span);
            for step in step {
                self.statement(step);
            }
        }
        self.code.jump(Opcode::Brn, top, body.span.after());
        self.code.place(end);
    }

    pub(super) fn repeat_loop(&mut self, body: &Statement, condition: &Expression, again: bool) {
        let top = self.code.here();
        let end = self.code.label();
        self.loop_body(body, end);
        self.code.start_statement(condition.span);
        match condition.number() == Some(again.into()) {
            true => self.code.jump(Opcode::Brn, top, condition.span),
            false => self.branch(condition, again, top),
        }
        self.code.place(end);
    }

    /// Lends `body` an instruction that pushes a value which is evaluated once, here.
    fn with_value(&mut self, value: &Expression, body: impl FnOnce(&mut Self, (Opcode, Word))) {
        match value.number() {
            Some(number) => body(self, (Opcode::Ldc, number)),
            None => self.with_temporary(|generator, slot| {
                generator.expression(value);
                generator.code.op_with(Opcode::Stl, slot, value.span);
                body(generator, (Opcode::Ldl, slot));
            }),
        }
    }

    /// The variable starts one step early and steps at the top. So it never passes its last value,
    /// and if the early start wraps around, the first step wraps it back.
    pub(super) fn count_loop(
        &mut self,
        control: &Place,
        [first, last]: [&Expression; 2],
        by: Word,
        body: &Statement,
    ) {
        let span = control.span;
        let end = self.code.label();
        let (reaches, step) =
            if by > 0 { (Opcode::Cle, Opcode::Inc) } else { (Opcode::Cge, Opcode::Dec) };
        let arrived = if by > 0 { Opcode::Cge } else { Opcode::Cle };
        self.with_value(first, |generator, first| {
            generator.with_value(last, |generator, last| {
                generator.code.op_with(first.0, first.1, span);
                generator.branch_unless(reaches, last, end, span);
                generator.assign(control, Mention::Assigned, |generator| {
                    generator.code.op_with(first.0, first.1, span);
                    generator.code.op_with(Opcode::Ldc, by, span);
                    generator.code.op(Opcode::Sub, span);
                });
                let top = generator.code.here();
                generator.address(control);
                generator.code.op(step, span);
                generator.loop_body(body, end);
                generator.code.start_round(span);
                generator.load(control);
                generator.branch_unless(arrived, last, top, span);
            });
        });
        self.code.place(end);
    }

    /// Compares the top of the stack with `limit`.
    fn branch_unless(
        &mut self,
        comparison: Opcode,
        limit: (Opcode, Word),
        target: Label,
        span: Span,
    ) {
        self.code.op_with(limit.0, limit.1, span);
        self.code.op(comparison, span);
        self.code.jump(Opcode::Bze, target, span);
    }

    /// Puts the values in an array, and counts through that.
    pub(super) fn each_loop(&mut self, control: &Place, values: &[Expression], body: &Statement) {
        let span = control.span;
        let end = self.code.label();
        let list = self.new_slot(String::new());
        let count = (Opcode::Ldc, values.len() as Word);
        let element = |generator: &mut Self, (opcode, operand)| {
            generator.code.op_with(Opcode::Ldl, list, span);
            generator.code.op_with(opcode, operand, span);
            generator.code.op(Opcode::Ldxa, span);
        };
        self.code.op_with(count.0, count.1, span);
        self.code.op(Opcode::Anew, span);
        self.code.op_with(Opcode::Stl, list, span);
        for (n, value) in (0..).zip(values) {
            element(self, (Opcode::Ldc, n));
            self.expression(value);
            self.code.op(Opcode::Sto, span);
        }
        self.with_temporary(|generator, position| {
            generator.code.op_with(Opcode::Ldc, 0, span);
            generator.code.op_with(Opcode::Stl, position, span);
            let top = generator.code.here();
            generator.assign(control, Mention::Assigned, |generator| {
                element(generator, (Opcode::Ldl, position));
                generator.code.op(Opcode::Ldv, span);
            });
            generator.loop_body(body, end);
            generator.code.start_round(span);
            generator.code.op_with(Opcode::Lda, position, span);
            generator.code.op(Opcode::Inc, span);
            generator.code.op_with(Opcode::Ldl, position, span);
            generator.branch_unless(Opcode::Cge, count, top, span);
        });
        self.code.place(end);
    }
}
