//! Checks statements.

use parva_pvm::Word;
use parva_pvm::text::{Diagnostic, Span};

use super::Checker;
use super::char_sums::Sum;
use super::undeclared::Wanted;
use crate::checked::{Place, PlaceKind, Statement, StatementKind, Storage, VariableId};
use crate::pragmas::Dump;
use crate::syntax::{self, ExpressionKind as Written, Name, Operator};
use crate::types::Type;

const NOTHING: StatementKind = StatementKind::Block(Vec::new());

impl<'a> Checker<'a, '_> {
    pub(super) fn statements(&mut self, block: &syntax::Block<'a>) -> Vec<Statement> {
        self.check_indentation(&block.statements);
        let mut statements = self.each_statement(&block.statements);
        statements.extend(self.dumps_before(block.end));
        statements
    }

    fn each_statement(&mut self, statements: &[syntax::Statement<'a>]) -> Vec<Statement> {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    pub(super) fn statement(&mut self, statement: &syntax::Statement<'a>) -> Statement {
        let mut dumps = self.dumps_before(statement.span);
        let span = statement.span;
        let checked = Statement { kind: self.statement_kind(statement), span };
        if dumps.is_empty() {
            return checked;
        }
        dumps.push(checked);
        Statement { kind: StatementKind::Block(dumps), span }
    }

    fn statement_kind(&mut self, statement: &syntax::Statement<'a>) -> StatementKind {
        use syntax::StatementKind::*;
        let span = statement.span;
        let at = |kind| Statement { kind, span };
        match &statement.kind {
            Empty | Error => NOTHING,
            Block(block) => {
                StatementKind::Block(
                    self.scoped(span.before(), block.end, |checker| checker.statements(block)),
                )
            }
            Constants(constants) => {
                self.constants(constants, span);
                NOTHING
            }
            Enumeration { name, members } => {
                self.enumeration(*name, members, span);
                NOTHING
            }
            Variables { is_final, ty, names } => self.variables(*is_final, *ty, names),
            Assign { target, operator, value } => self.assignment(target, *operator, value),
            AssignEach { targets, values } => self.assign_each(targets, values, span),
            Step { target, by } => self.step(target, *by),
            Evaluate(expression) => self.evaluation(expression),
            If { arms, otherwise } => StatementKind::If {
                arms: (arms.iter())
                    .map(|(condition, then)| {
                        (self.typed(condition, Type::BOOL), self.guarded(then, "if"))
                    })
                    .collect(),
                otherwise: otherwise.as_ref().map(|body| self.statement(body).into()),
            },
            While { condition, body } => StatementKind::While {
                condition: Some(self.typed(condition, Type::BOOL)),
                body: self.in_loop(|checker| checker.guarded(body, "while")),
                step: Vec::new(),
            },
            DoWhile { body, condition } => StatementKind::Repeat {
                body: self.in_loop(|checker| checker.statement(body)),
                condition: self.typed(condition, Type::BOOL),
                again: true,
            },
            Repeat { body, until } => StatementKind::Repeat {
                body: self.in_loop(|checker| at(StatementKind::Block(checker.statements(body)))),
                condition: self.typed(until, Type::BOOL),
                again: false,
            },
            For { start, condition, step, body } => {
                self.scoped(span.before(), body.closer(), |checker| {
                    let mut statements = checker.each_statement(start);
                    statements.push(at(StatementKind::While {
                        condition: condition.as_ref().map(|test| checker.typed(test, Type::BOOL)),
                        step: checker.each_statement(step),
                        body: checker.in_loop(|checker| checker.guarded(body, "for")),
                    }));
                    StatementKind::Block(statements)
                })
            }
            Count { control, first, last, by, body } => {
                let (variable, ty) = self.control_variable(*control, Type::is_scalar);
                let first = self.typed(first, ty);
                let last = self.typed(last, ty);
                let body = self.controlled(variable, control.span, body);
                variable.map_or(NOTHING, |control| StatementKind::Count {
                    control,
                    first,
                    last,
                    by: *by,
                    body,
                })
            }
            Each { control, values, body } => {
                let (variable, ty) = self.control_variable(*control, |_| true);
                let values = values.iter().map(|value| self.typed(value, ty)).collect();
                let body = self.controlled(variable, control.span, body);
                variable.map_or(NOTHING, |control| StatementKind::Each { control, values, body })
            }
            Switch { selector, arms } => self.switch(selector, arms),
            Break if self.loops + self.switches > 0 => StatementKind::Break,
            Continue if self.loops > 0 => StatementKind::Continue,
            Break => {
                self.reject(Diagnostic::error(span, "this `break` is not in a loop or a `switch`"))
            }
            Continue => self.reject(Diagnostic::error(span, "this `continue` is not in a loop")),
            Return(value) => self.return_statement(value.as_ref(), span),
            Halt(items) => self.write(items, Some(at(StatementKind::Halt))),
            Write { items, line } => self.write(items, line.then(|| at(StatementKind::EndLine))),
            Read { items, line } => self.read(items, line.then(|| at(StatementKind::SkipLine))),
        }
    }

    fn reject(&mut self, error: Diagnostic) -> StatementKind {
        self.error(error);
        NOTHING
    }

    /// The statement that an `if` or a loop guards.
    fn guarded(&mut self, body: &syntax::Statement<'a>, keyword: &str) -> Statement {
        if matches!(body.kind, syntax::StatementKind::Empty) {
            self.warn(
                Diagnostic::warning(
                    body.span,
                    format!("this `;` is the whole body of the `{keyword}`"),
                )
                .help("remove it, or write `{ }` if nothing is meant to happen")
                .remove(";"),
            );
        }
        let body = self.statement(body);
        self.number_just_read = None;
        body
    }

    fn in_loop(&mut self, check: impl FnOnce(&mut Self) -> Statement) -> Box<Statement> {
        self.loops += 1;
        let body = check(self);
        self.loops -= 1;
        body.into()
    }

    fn control_variable(
        &mut self,
        name: Name<'a>,
        countable: fn(Type) -> bool,
    ) -> (Option<VariableId>, Type) {
        let target = syntax::Expression { kind: Written::Name(name.text), span: name.span };
        let Some(Place { kind: PlaceKind::Variable(variable), ty, .. }) = self.place(&target)
        else {
            return (None, Type::UNKNOWN);
        };
        self.usage(variable).read = true;
        let message = match self.program.variables[variable.0].storage {
            Storage::Global | Storage::RefParameter => {
                "a `for` loop needs a local variable or a value parameter".to_owned()
            }
            _ if countable(ty) || ty.is_unknown() => return (Some(variable), ty),
            _ => format!("a `for` loop cannot count with a `{}`", self.spell(ty)),
        };
        self.error(Diagnostic::error(name.span, message));
        (None, Type::UNKNOWN)
    }

    fn controlled(
        &mut self,
        variable: Option<VariableId>,
        heading: Span,
        body: &syntax::Statement<'a>,
    ) -> Box<Statement> {
        if let Some(variable) = variable {
            self.usage(variable).controls = Some(heading);
        }
        let body = self.in_loop(|checker| checker.guarded(body, "for"));
        if let Some(variable) = variable {
            self.usage(variable).controls = None;
        }
        body
    }

    fn assignment(
        &mut self,
        target: &syntax::Expression<'a>,
        operator: Option<Operator>,
        value: &syntax::Expression<'a>,
    ) -> StatementKind {
        if let Written::Name(text) = target.kind
            && operator.is_none()
            && self.scopes.has_no(text)
        {
            let ty = self.expression(value).ty;
            self.undeclared(Name { text, span: target.span }, Wanted::Variable(ty));
            return NOTHING;
        }
        let Some(place) = self.place(target) else {
            self.expression(value);
            return NOTHING;
        };
        let Some(operator) = operator else {
            if let Some(slip) = self.reversed_operator(value, place.ty) {
                if place.ty != Type::INT {
                    return self.reject(slip);
                }
                self.warn(slip);
            }
            let value = self.typed(value, place.ty);
            self.program.stores_any_char |= place.is_char_element() && !value.is_narrow();
            return StatementKind::Assign(place, value);
        };
        self.note_read(&place);
        let value = self.expression(value);
        let result = self.operation(
            operator,
            [(place.ty, place.span), (value.ty, value.span)],
            [None, Some(Sum::of(&value))],
        );
        self.require(place.ty, result, place.span.to(value.span));
        StatementKind::Update(place, operator, value)
    }

    /// The message for `t =+ i` or `t =- i`, where the sign belongs before the `=`. It is an error unless `t` is an `int`.
    ///
    /// `t=-1` is a common way to assign a negative number, so a minus counts only if a space follows it.
    fn reversed_operator(&self, value: &syntax::Expression, target: Type) -> Option<Diagnostic> {
        let start = (value.span.start as usize).checked_sub(1)?;
        let (written, meant) = match self.file.text.as_bytes()[start..] {
            [b'=', b'+', ..] => ("=+", "+="),
            [b'=', b'-', b' ' | b'\t', ..] => ("=-", "-="),
            _ => return None,
        };
        let span = Span::new(start, start + 2);
        let slip = match target {
            Type::INT => Diagnostic::warning(span, format!("`{written}` assigns a value that has a sign"))
                .help(format!("to change the variable by that much, write `{meant}`; otherwise put a space after `=`")),
            Type::CHAR => Diagnostic::error(span, format!("expected `{meant}`, found `{written}`"))
                .help(format!("step a char with `++` or `--`, or convert, as in `c = (char) (c {} 2);`", &meant[..1])),
            Type::STRING if meant == "+=" => Diagnostic::error(span, "expected `+=`, found `=+`")
                .help("the operator goes before the `=`"),
            _ => return None,
        };
        Some(if target == Type::CHAR { slip } else { slip.replace(meant) })
    }

    fn step(&mut self, target: &syntax::Expression<'a>, by: Word) -> StatementKind {
        let Some(place) = self.place(target) else { return NOTHING };
        self.note_read(&place);
        self.require_kind(
            place.ty,
            place.span,
            Type::is_ordinal,
            "a number or an enumeration to step",
        );
        StatementKind::Step(place, by)
    }

    fn evaluation(&mut self, expression: &syntax::Expression<'a>) -> StatementKind {
        let span = expression.span;
        match expression.kind {
            Written::Call(name, ref arguments) => {
                let call = self.call(name, arguments, span);
                if self.lookup(name).is_some() || call.ty.is_unknown() {
                    return StatementKind::Evaluate(call);
                }
                let error = Diagnostic::error(span, format!("the result of `{name}` is not used"));
                return self
                    .reject(error.help("a built-in function only gives a value: assign it"));
            }
            Written::Name(text) if self.lookup(Name { text, span }).is_none() => match text {
                "stackdump" => return StatementKind::Dump(Dump::Stack),
                "heapdump" => return StatementKind::Dump(Dump::Heap),
                _ => {}
            },
            _ => {}
        }
        if !self.expression(expression).ty.is_unknown() {
            self.error(Diagnostic::error(span, "expected a statement, found a value"));
        }
        NOTHING
    }

    fn return_statement(
        &mut self,
        value: Option<&syntax::Expression<'a>>,
        span: Span,
    ) -> StatementKind {
        let Some(function) = self.function.map(|n| &self.program.functions[n]) else {
            return NOTHING;
        };
        let name = function.name;
        let result = function.result;
        let message = match value {
            Some(value) if result != Type::VOID => {
                return StatementKind::Return(Some(self.typed(value, result)));
            }
            None if result == Type::VOID || result.is_unknown() => {
                return StatementKind::Return(None);
            }
            Some(_) => format!("`{name}` is `void`, and cannot return a value"),
            None => format!("`{name}` must return a value of type `{}`", self.spell(result)),
        };
        self.reject(Diagnostic::error(span, message))
    }
}
