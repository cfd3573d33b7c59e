//! Expressions and places.

use parva_frontend::checked::{Expression, ExpressionKind, Link, Place, PlaceKind, Storage};
use parva_frontend::{Builtin, Type};

use super::order::{self, Dependence, Operand};
use super::{Language, Writer, kind, name};

impl Writer<'_> {
    fn address(&self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.addressed.borrow_mut().push(id);
        }
        match (self.language, &place.kind) {
            (Language::Cpp, _) => format!("std::ref({})", self.place(place)),
            (_, &PlaceKind::Variable(id)) if self.is_ref(id) => format!("{0}, {0}at", name(id)),
            (_, &PlaceKind::Variable(id)) => format!("{}, 0", name(id)),
            (_, PlaceKind::Element { array, index }) => {
                format!("{}, {}", self.expression(array), self.expression(index))
            }
        }
    }

    pub(super) fn dependence(&self, expression: &Expression) -> Dependence {
        let own = match &expression.kind {
            ExpressionKind::Call(..) => Dependence::Calls,
            ExpressionKind::Builtin(Builtin::Eof, _) => Dependence::Reads,
            ExpressionKind::Load(place) => self.dependence_of_place(place),
            _ => Dependence::None,
        };
        order::operands(expression)
            .into_iter()
            .map(|operand| self.dependence(operand))
            .fold(own, Ord::max)
    }

    pub(super) fn dependence_of_place(&self, place: &Place) -> Dependence {
        let is_out_of_reach = matches!(place.kind, PlaceKind::Variable(id)
            if matches!(self.program.variables[id.0].storage, Storage::Local | Storage::Parameter)
                && !self.addressed.borrow().contains(&id));
        let own = if is_out_of_reach { Dependence::None } else { Dependence::Reads };
        order::operands_of_place(place)
            .into_iter()
            .map(|operand| self.dependence(operand))
            .fold(own, Ord::max)
    }

    fn operand(&self, expression: &Expression) -> Operand {
        (self.expression(expression), self.dependence(expression))
    }

    /// Java keeps the order by itself.
    fn in_order(&self, operands: &[Operand], combine: impl FnOnce(&[String]) -> String) -> String {
        match self.language {
            Language::Cpp => order::in_order(operands, combine),
            Language::Java => {
                combine(&Vec::from_iter(operands.iter().map(|(code, _)| code.clone())))
            }
        }
    }

    fn call<'e>(
        &self,
        function: &str,
        arguments: impl IntoIterator<Item = &'e Expression>,
    ) -> String {
        let operands = Vec::from_iter(arguments.into_iter().map(|argument| self.operand(argument)));
        self.in_order(&operands, |values| format!("{function}({})", values.join(", ")))
    }

    pub(super) fn place(&self, place: &Place) -> String {
        match &place.kind {
            PlaceKind::Variable(id) => self.variable(*id),
            // C++17 evaluates the array before the subscript, but only as a reference, so a copy is made.
            PlaceKind::Element { array, index }
                if self.language == Language::Cpp
                    && self.dependence(index) == Dependence::Calls =>
            {
                format!("p_copy({})[{}]", self.expression(array), self.expression(index))
            }
            PlaceKind::Element { array, index } => {
                format!("{}[{}]", self.expression(array), self.expression(index))
            }
        }
    }

    pub(super) fn text(&self, value: &Expression) -> String {
        match value.ty {
            Type::STRING => self.expression(value),
            ty => format!("p_{}_text({})", kind(ty), self.expression(value)),
        }
    }

    fn list(&self, values: &[Expression], separator: &str) -> String {
        values.iter().map(|value| self.expression(value)).collect::<Vec<_>>().join(separator)
    }

    pub(super) fn expression(&self, expression: &Expression) -> String {
        use ExpressionKind::*;
        let ty = expression.ty;
        let x = |operand| self.expression(operand);
        match &expression.kind {
            Number(0) => self.zero(ty).to_owned(),
            Number(_) if ty == Type::BOOL => "true".to_owned(),
            Number(value) => format!("({value})"),
            Text(text) => self.either(format!("std::string({text:?})"), format!("{text:?}")),
            Load(place) => self.place(place),
            CharAt(string, index) => self.call("p_char_at", [&**string, index]),
            Negate(operand) => format!("(-{})", x(operand)),
            Not(operand) => format!("(!{})", x(operand)),
            Convert(operand) if ty == Type::CHAR => format!("p_below({}, 256)", x(operand)),
            Convert(operand) => x(operand),
            Logical { all, operands } => {
                format!("({})", self.list(operands, if *all { " && " } else { " || " }))
            }
            Chain(first, links) => self.chain(self.operand(first), first.ty, links),
            New(size) => self.either(
                format!("{}({})", self.spell(ty), x(size)),
                format!("new {}", self.spell(ty).replace("[]", &format!("[{}]", x(size)))),
            ),
            Call(function, arguments) => self.call(&format!("f{function}"), arguments),
            Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
            Address(place) => self.address(place),
        }
    }

    pub(super) fn chain(&self, mut left: Operand, mut ty: Type, links: &[Link]) -> String {
        for link in links {
            let dependence = left.1.max(self.dependence(&link.operand));
            left = (
                self.operation(left, ty, link.operator.kind.spelling(), &link.operand),
                dependence,
            );
            ty = link.ty;
        }
        left.0
    }

    pub(super) fn operation(
        &self,
        left: Operand,
        ty: Type,
        operator: &str,
        operand: &Expression,
    ) -> String {
        let is_text = ty == Type::STRING || operand.ty == Type::STRING;
        let right =
            if is_text && operator == "+" { self.text(operand) } else { self.expression(operand) };
        self.in_order(&[left, (right, self.dependence(operand))], |values| {
            let [left, right] = [&values[0], &values[1]];
            match (operator, is_text) {
                ("+", true) if ty == Type::CHAR => {
                    format!("p_concat(p_char_text({left}), {right})")
                }
                ("+", true) => format!("p_concat({left}, {right})"),
                ("==", true) => format!("p_equal({left}, {right})"),
                ("!=", true) => format!("(!p_equal({left}, {right}))"),
                (_, true) => format!("(p_compare({left}, {right}) {operator} 0)"),
                ("*", _) => format!("p_mul({left}, {right})"),
                ("/", _) => format!("p_div({left}, {right})"),
                ("%", _) => format!("p_rem({left}, {right})"),
                _ => format!("({left} {operator} {right})"),
            }
        })
    }

    fn builtin(&self, builtin: Builtin, arguments: &[Expression]) -> String {
        let name = match builtin {
            Builtin::Max | Builtin::Min => {
                let name = if builtin == Builtin::Max { "max" } else { "min" };
                let operands =
                    Vec::from_iter(arguments.iter().map(|argument| self.operand(argument)));
                let pair = |a, b| format!("p_{name}({a}, {b})");
                return self.in_order(&operands, |values| {
                    values.iter().cloned().reduce(pair).unwrap_or_default()
                });
            }
            Builtin::ToString => return self.text(&arguments[0]),
            Builtin::Length => &format!("{}_length", kind(arguments[0].ty)),
            Builtin::Upper => &format!("upper_{}", kind(arguments[0].ty)),
            Builtin::IsLetter => "isLetter",
            Builtin::Substring => "substring",
            Builtin::Eof => "eof",
            Builtin::Abs => "abs",
            _ => unimplemented!("{builtin:?} is not translated"),
        };
        self.call(&format!("p_{name}"), arguments)
    }
}
