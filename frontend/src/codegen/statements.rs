//! Code for statements other than loops.

use parva_pvm::Opcode;
use parva_pvm::text::{Diagnostic, Span};

use super::unassigned::Mention;
use super::{Exits, Generator};
use crate::checked::{
    Arm, Expression, ExpressionKind, Statement, StatementKind, Storage, VariableId,
};
use crate::pragmas;
use crate::types::Type;

impl Generator<'_> {
    pub(super) fn statement(&mut self, statement: &Statement) {
        use StatementKind::*;
        let span = statement.span;
        self.note_reachability(statement);
        if !matches!(statement.kind, Block(_) | Declare(_, None)) {
            self.code.start_statement(span);
        }
        match &statement.kind {
            Block(statements) => {
                for inner in statements {
                    self.statement(inner);
                }
            }
            Declare(variable, value) => self.declare(*variable, value.as_ref(), span),
            Assign(place, value) => self.assign(place, Mention::Assigned, |g| g.expression(value)),
            Update(place, operator, value) => {
                self.update(place, |g| g.operation(place.ty, *operator, value))
            }
            Step(place, by) => self.step(place, *by, span),
            Evaluate(call) => {
                self.expression(call);
                if call.ty != Type::VOID {
                    self.code.op(Opcode::Pop, span);
                }
            }
            If { arms, otherwise } => self.choose(arms, otherwise.as_deref()),
            While { condition, body, step } => self.while_loop(condition.as_ref(), body, step),
            Repeat { body, condition, again } => self.repeat_loop(body, condition, *again),
            Count { control, first, last, by, body } => {
                self.count_loop(&self.variable(*control, span), [first, last], *by, body);
            }
            Each { control, values, body } => {
                self.each_loop(&self.variable(*control, span), values, body)
            }
            Switch { selector, arms } => self.switch(selector, arms),
            Break | Continue => {
                let target = |exits: &Exits| {
                    if matches!(statement.kind, Break) { Some(exits.end) } else { exits.next }
                };
                let label = self.exits.iter().rev().find_map(target);
                self.code.jump(Opcode::Brn, label.expect("the checker found one"), span);
            }
            Return(None) => self.code.op(Opcode::Retv, span),
            Return(Some(value)) => {
                self.expression(value);
                self.code.op_with(Opcode::Stl, 0, span);
                self.code.op(Opcode::Ret, span);
            }
            Halt => self.code.op(Opcode::Halt, span),
            Write { value, width } => self.write(value, width.as_ref()),
            EndLine => self.code.op(Opcode::Prnl, span),
            Read(place) => self.read(place),
            SkipLine => self.code.op(Opcode::Inpl, span),
            Dump(dump) => {
                self.code.op(
                    if *dump == pragmas::Dump::Heap { Opcode::Heap } else { Opcode::Stack },
                    span,
                );
            }
        }
    }

    /// Warns at the first statement of each stretch that cannot be reached.
    fn note_reachability(&mut self, statement: &Statement) {
        // A `break` after a `return` is a harmless habit from C's `switch`.
        let idle = matches!(statement.kind, StatementKind::Block(_) | StatementKind::Break);
        if !self.code.unreachable {
            self.warned_unreachable = false;
        } else if !idle && !std::mem::replace(&mut self.warned_unreachable, true) {
            let warning =
                Diagnostic::warning(statement.span, "unreachable code").label("this can never run");
            self.pragmas.warn(self.diagnostics, warning);
        }
    }

    fn declare(&mut self, variable: VariableId, value: Option<&Expression>, span: Span) {
        self.allot(variable);
        let place = self.variable(variable, span);
        // `DSP` has zeroed the slot, and unless it may have changed since, that will do.
        let may_have_changed = match self.tree.variables[variable.0].storage {
            Storage::Global => self.has_called,
            _ => self.exits.iter().any(|exits| exits.next.is_some()),
        };
        match value {
            Some(value) => self.assign(&place, Mention::Assigned, |g| g.expression(value)),
            None if may_have_changed => {
                self.code.start_statement(span);
                self.assign(&place, Mention::Cleared, |g| g.code.op_with(Opcode::Ldc, 0, span))
            }
            None => {}
        }
    }

    fn choose(&mut self, arms: &[(Expression, Statement)], otherwise: Option<&Statement>) {
        let end = self.code.label();
        for (n, (condition, then)) in arms.iter().enumerate() {
            let next = self.code.label();
            self.code.start_statement(condition.span);
            self.branch(condition, false, next);
            self.statement(then);
            if n + 1 < arms.len() || otherwise.is_some() {
                self.code.jump(Opcode::Brn, end, then.span.after());
            }
            self.code.place(next);
        }
        if let Some(otherwise) = otherwise {
            self.statement(otherwise);
        }
        self.code.place(end);
    }

    /// A chain of comparisons, which the JIT turns into a table, and then the arms.
    fn switch(&mut self, selector: &Expression, arms: &[Arm]) {
        let (end, starts): (_, Vec<_>) =
            (self.code.label(), arms.iter().map(|_| self.code.label()).collect());
        self.expression(selector);
        self.with_temporary(|generator, slot| {
            generator.code.op_with(Opcode::Stl, slot, selector.span);
            for (arm, &start) in arms.iter().zip(&starts) {
                for &(value, span) in &arm.labels {
                    generator.code.op_with(Opcode::Ldl, slot, span);
                    generator.code.op_with(Opcode::Ldc, value, span);
                    generator.code.op(Opcode::Cne, span);
                    generator.code.jump(Opcode::Bze, start, span);
                }
            }
        });
        let default = arms.iter().position(|arm| arm.is_default).map_or(end, |n| starts[n]);
        self.code.jump(Opcode::Brn, default, selector.span);
        self.exits.push(Exits { end, next: None });
        for (arm, start) in arms.iter().zip(starts) {
            self.code.place(start);
            self.statement(&arm.body);
            self.code.jump(Opcode::Brn, end, arm.body.span);
        }
        self.exits.pop();
        self.code.place(end);
    }

    fn write(&mut self, value: &Expression, width: Option<&Expression>) {
        let span = value.span;
        if let Some(width) = width {
            self.text(value);
            self.expression(width);
            return self.code.op(Opcode::StrField, span);
        } else if let ExpressionKind::Text(text) = &value.kind {
            return self.code.op_with_text(Opcode::Prns, text, span);
        }
        self.defined(value);
        let opcode = match value.ty {
            Type::STRING => Opcode::StrPrint,
            Type::BOOL => Opcode::Prnb,
            Type::CHAR if self.may_be_wide(value) => Opcode::ChrPrint,
            Type::CHAR => Opcode::Prnc,
            _ => Opcode::Prni,
        };
        self.code.op(opcode, span);
    }
}
