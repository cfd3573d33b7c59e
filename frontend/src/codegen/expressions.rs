//! Code for expressions. A condition becomes branches, and any other expression a pushed word.

use parva_pvm::text::Span;
use parva_pvm::{Opcode, Word};

use super::Generator;
use super::emitter::Label;
use super::unassigned::Mention;
use crate::builtins::Builtin;
use crate::checked::{Expression, ExpressionKind, Link};
use crate::syntax::Operator;
use crate::token::Kind;
use crate::types::{Base, Type};

fn opcode_for(operator: Kind) -> Opcode {
    match operator {
        Kind::Plus => Opcode::Add,
        Kind::Minus => Opcode::Sub,
        Kind::Star => Opcode::Mul,
        Kind::Slash => Opcode::Div,
        Kind::Percent => Opcode::Rem,
        Kind::Equal => Opcode::Ceq,
        Kind::NotEqual => Opcode::Cne,
        Kind::Less => Opcode::Clt,
        Kind::LessEqual => Opcode::Cle,
        Kind::Greater => Opcode::Cgt,
        Kind::GreaterEqual => Opcode::Cge,
        // These two come only from `&=` and `|=`, which always evaluate their right side.
        Kind::And => Opcode::And,
        Kind::Or => Opcode::Or,
        _ => unreachable!("nothing else is a binary operator"),
    }
}

impl Generator<'_> {
    pub(super) fn expression(&mut self, expression: &Expression) {
        use ExpressionKind::*;
        let ty = expression.ty;
        let span = expression.span;
        match &expression.kind {
            Number(value) => self.code.op_with(Opcode::Ldc, *value, span),
            Text(text) => self.code.op_with_text(Opcode::StrLit, text, span),
            Load(place) => self.load(place),
            Address(place) => {
                self.mention(place, Mention::Assigned);
                self.address(place);
            }
            CharAt(string, index) => self.apply(Opcode::StrAt, [&**string, index], span),
            Negate(operand) => self.apply(Opcode::Neg, [&**operand], span),
            Not(operand) => self.apply(Opcode::Not, [&**operand], span),
            Convert(operand) => {
                self.expression(operand);
                if operand.ty != ty {
                    self.check_range(ty, span);
                }
            }
            Logical { all, operands } => {
                let end = self.code.label();
                self.expression(&operands[0]);
                for operand in &operands[1..] {
                    self.code.jump(
                        if *all { Opcode::Bfalse } else { Opcode::Btrue },
                        end,
                        operand.span,
                    );
                    self.expression(operand);
                }
                self.code.place(end);
            }
            Chain(first, links) => self.chain(first, links),
            New(size) => {
                let opcode =
                    if self.tree.is_packed(ty.base) { Opcode::BytesNew } else { Opcode::Anew };
                self.apply(opcode, [&**size], span);
            }
            Call(function, arguments) => self.call(*function, arguments, span),
            Builtin(builtin, arguments) => self.builtin(*builtin, arguments, span),
        }
    }

    /// An operand that makes the program fail if it is null or undefined.
    pub(super) fn defined(&mut self, operand: &Expression) {
        if let ExpressionKind::Load(place) = &operand.kind {
            self.mention(place, Mention::Needed);
        }
        self.expression(operand);
    }

    fn apply<'e>(
        &mut self,
        opcode: Opcode,
        operands: impl IntoIterator<Item = &'e Expression>,
        span: Span,
    ) {
        for operand in operands {
            self.defined(operand);
        }
        self.code.op(opcode, span);
    }

    /// The course's instructions serve for any other `char`.
    pub(super) fn may_be_wide(&self, c: &Expression) -> bool {
        let is_element = matches!(c.kind, ExpressionKind::Load(_));
        self.tree.has_wide_chars
            && (!c.is_narrow() || is_element && !self.tree.is_packed(Base::Char))
    }

    /// Checks that the number on the stack is a value of `ty`.
    pub(super) fn check_range(&mut self, ty: Type, span: Span) {
        if ty == Type::CHAR {
            self.code.op(Opcode::I2c, span);
        } else if let Some(members) = ty.members() {
            self.code.op_with(Opcode::IntBelow, members as Word, span);
        }
    }

    /// Pushes a value as a string.
    pub(super) fn text(&mut self, value: &Expression) {
        match value.ty {
            Type::STRING => self.defined(value),
            Type::CHAR => self.apply(Opcode::StrChar, [value], value.span),
            Type::BOOL => self.apply(Opcode::StrBool, [value], value.span),
            _ => self.apply(Opcode::StrInt, [value], value.span),
        }
    }

    fn chain(&mut self, first: &Expression, links: &[Link]) {
        match first.ty == Type::STRING && links[0].operand.ty != Type::NULL {
            true => self.defined(first),
            false => self.expression(first),
        }
        let mut left = first.ty;
        for link in links {
            self.operation(left, link.operator, &link.operand);
            left = link.ty;
        }
    }

    /// Applies an operator to the value on the stack, whose type is `left`, and to `right`.
    pub(super) fn operation(
        &mut self,
        left: Type,
        Operator { kind, span }: Operator,
        right: &Expression,
    ) {
        if left != Type::STRING && right.ty != Type::STRING {
            self.expression(right);
            return self.code.op(opcode_for(kind), span);
        } else if left == Type::NULL {
            self.code.op(Opcode::Pop, span);
            self.expression(right);
            self.code.op(Opcode::Not, span);
        } else if right.ty == Type::NULL {
            self.code.op(Opcode::Not, span);
        } else if kind == Kind::Plus {
            if left == Type::CHAR {
                self.code.op(Opcode::StrChar, span);
            }
            self.text(right);
            self.code.op(Opcode::StrCat, span);
        } else if kind.is_equality() {
            self.apply(Opcode::StrEq, [right], span);
        } else {
            self.apply(Opcode::StrCmp, [right], span);
            self.code.op_with(Opcode::Ldc, 0, span);
            self.code.op(opcode_for(kind), span);
        }
        if kind == Kind::NotEqual {
            self.code.op(Opcode::Not, span);
        }
    }

    /// Goes to `target` if the condition is `when`, and otherwise falls through.
    pub(super) fn branch(&mut self, condition: &Expression, when: bool, target: Label) {
        match &condition.kind {
            ExpressionKind::Not(operand) => self.branch(operand, !when, target),
            ExpressionKind::Logical { all, operands } if *all != when => {
                for operand in operands {
                    self.branch(operand, when, target);
                }
            }
            ExpressionKind::Logical { operands, .. } => {
                let past = self.code.label();
                let last = operands.len() - 1;
                for operand in &operands[..last] {
                    self.branch(operand, !when, past);
                }
                self.branch(&operands[last], when, target);
                self.code.place(past);
            }
            _ => {
                self.expression(condition);
                if when {
                    self.code.op(Opcode::Not, condition.span);
                }
                self.code.jump(Opcode::Bze, target, condition.span);
            }
        }
    }

    pub(super) fn call(&mut self, function: usize, arguments: &[Expression], span: Span) {
        self.has_called = true;
        self.code.op(Opcode::Fhdr, span);
        for argument in arguments {
            self.expression(argument);
        }
        self.code.jump(Opcode::Call, self.entries[function], span);
    }

    fn builtin(&mut self, builtin: Builtin, arguments: &[Expression], span: Span) {
        let ty = arguments.first().map_or(Type::VOID, |first| first.ty);
        let is_string = ty == Type::STRING;
        let is_packed = self.tree.is_packed(ty.base);
        let opcode = match builtin {
            Builtin::Max | Builtin::Min => {
                let opcode = if builtin == Builtin::Max { Opcode::IntMax } else { Opcode::IntMin };
                self.expression(&arguments[0]);
                return arguments[1..].iter().for_each(|next| self.apply(opcode, [next], span));
            }
            Builtin::ToString => return self.text(&arguments[0]),
            Builtin::Sqr => {
                self.apply(Opcode::Dup, arguments, span);
                return self.code.op(Opcode::Mul, span);
            }
            Builtin::Length if is_string => Opcode::StrLen,
            Builtin::Length if is_packed => Opcode::BytesLen,
            Builtin::Length => Opcode::ArrLen,
            Builtin::Upper if is_string => Opcode::StrUpper,
            Builtin::Upper if self.may_be_wide(&arguments[0]) => Opcode::ChrUpper,
            Builtin::Upper => Opcode::Cap,
            Builtin::Lower if is_string => Opcode::StrLower,
            Builtin::Lower if self.may_be_wide(&arguments[0]) => Opcode::ChrLower,
            Builtin::Lower => Opcode::Low,
            Builtin::IsLetter if self.may_be_wide(&arguments[0]) => Opcode::ChrLetter,
            Builtin::IsLetter => Opcode::Islet,
            Builtin::Substring => Opcode::StrSub,
            Builtin::Eof => Opcode::InpEof,
            Builtin::Abs => Opcode::IntAbs,
            Builtin::Sqrt => Opcode::IntSqrt,
            Builtin::Copy if is_packed => Opcode::BytesCopy,
            Builtin::Copy => Opcode::ArrCopy,
            Builtin::Equals if is_packed => Opcode::BytesEq,
            Builtin::Equals if ty.base == Base::String => Opcode::ArrStrEq,
            Builtin::Equals => Opcode::ArrEq,
            Builtin::Cast => unreachable!("the checker makes a cast a conversion"),
        };
        self.apply(opcode, arguments, span);
    }
}
