//! Expressions and places.

use std::rc::Rc;

use parva_frontend::checked::{Expression, ExpressionKind, Link, Place, PlaceKind, Storage};
use parva_frontend::{Builtin, Type};

use super::order::{self, Dependence, Operand};
use super::usage::loaded_variable;
use super::{Language, Writer, kind, name};

/// The most bytes that a `std::string` holds without allocating.
const SHORT_STRING: usize = 15;

impl Writer<'_> {
    fn address(&self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.usage.borrow_mut().addressed.insert(id);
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
                && !self.is_aliased(id));
        let own = if is_out_of_reach { Dependence::None } else { Dependence::Reads };
        order::operands_of_place(place)
            .into_iter()
            .map(|operand| self.dependence(operand))
            .fold(own, Ord::max)
    }

    /// An operand whose value is needed until `users` have been evaluated.
    pub(super) fn operand(&self, operand: &Expression, users: &[&Expression]) -> Operand {
        let code = self.expression(operand);
        let code = match loaded_variable(operand) {
            Some(id) if operand.ty.array && self.language == Language::Cpp => {
                // A borrowed array could be freed if its variable were given another meanwhile.
                let may_be_replaced = users.iter().any(|user| self.may_assign(user, id));
                format!("{}({code})", if may_be_replaced { "p_own" } else { "p_borrow" })
            }
            _ => code,
        };
        (code, self.dependence(operand))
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

    /// Calls a function with the operands of an expression.
    fn call(&self, function: &str, whole: &Expression) -> String {
        let arguments = order::operands(whole).into_iter();
        let operands = Vec::from_iter(arguments.map(|argument| self.operand(argument, &[whole])));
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
                format!("{}[{}]", self.operand(array, &[index]).0, self.expression(index))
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

    /// C++ makes a literal just once if that takes an allocation. It folds a shorter one.
    fn literal(&self, text: &Rc<str>) -> String {
        if self.language == Language::Java || text.len() <= SHORT_STRING {
            return self.either(format!("std::string({text:?})"), format!("{text:?}"));
        }
        let mut literals = self.literals.borrow_mut();
        let n = literals.iter().position(|known| known == text).unwrap_or_else(|| {
            literals.push(text.clone());
            literals.len() - 1
        });
        format!("literal{n}")
    }

    fn new_array(&self, ty: Type, size: &Expression) -> String {
        let is_in_start_or_main =
            self.function.is_none_or(|function| function == self.program.main);
        self.usage.borrow_mut().makes_garbage |= self.loops > 0 || !is_in_start_or_main;
        let size = self.expression(size);
        self.either(
            format!("{}({size})", self.spell(ty)),
            format!("new {}", self.spell(ty).replace("[]", &format!("[{size}]"))),
        )
    }

    fn char_at(&self, whole: &Expression, string: &Expression, index: &Expression) -> String {
        match (&string.kind, self.builder(string)) {
            (ExpressionKind::Text(text), _) if self.language == Language::Cpp => {
                let index = self.expression(index);
                format!("int((unsigned char) {text:?}[p_below({index}, {})])", text.len())
            }
            (_, Some(builder)) if self.dependence(index) != Dependence::Calls => {
                format!("{builder}.charAt({})", self.expression(index))
            }
            _ => self.call("p_char_at", whole),
        }
    }

    /// The name of the Java `Builder` that an expression loads.
    fn builder(&self, string: &Expression) -> Option<String> {
        loaded_variable(string).filter(|&id| self.is_builder(id)).map(name)
    }

    fn list(&self, values: &[Expression], separator: &str) -> String {
        values.iter().map(|value| self.expression(value)).collect::<Vec<_>>().join(separator)
    }

    pub(super) fn expression(&self, expression: &Expression) -> String {
        use ExpressionKind::*;
        let ty = expression.ty;
        let x = |operand| self.expression(operand);
        match &expression.kind {
            Number(0) => self.zero(ty),
            Number(_) if ty == Type::BOOL => "true".to_owned(),
            Number(value) => format!("({value})"),
            Text(text) => self.literal(text),
            Load(place) => self.place(place),
            CharAt(string, index) => self.char_at(expression, string, index),
            Negate(operand) => format!("(-{})", x(operand)),
            Not(operand) => format!("(!{})", x(operand)),
            Convert(operand) if ty == Type::CHAR => format!("p_below({}, 256)", x(operand)),
            Convert(operand) => x(operand),
            Logical { all, operands } => {
                format!("({})", self.list(operands, if *all { " && " } else { " || " }))
            }
            Chain(first, links) => self.chain(self.operand(first, &[expression]), first.ty, links),
            New(size) => self.new_array(ty, size),
            Call(function, _) => {
                self.usage.borrow_mut().callees.entry(self.function).or_default().insert(*function);
                self.call(&format!("f{function}"), expression)
            }
            Builtin(builtin, arguments) => self.builtin(expression, *builtin, arguments),
            Address(place) => self.address(place),
        }
    }

    fn chain(&self, mut left: Operand, mut ty: Type, links: &[Link]) -> String {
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

    fn builtin(&self, whole: &Expression, builtin: Builtin, arguments: &[Expression]) -> String {
        let name = match builtin {
            Builtin::Max | Builtin::Min => {
                let name = if builtin == Builtin::Max { "max" } else { "min" };
                let operands =
                    Vec::from_iter(arguments.iter().map(|argument| self.operand(argument, &[])));
                let pair = |a, b| format!("p_{name}({a}, {b})");
                return self.in_order(&operands, |values| {
                    values.iter().cloned().reduce(pair).unwrap_or_default()
                });
            }
            Builtin::ToString => return self.text(&arguments[0]),
            Builtin::Length => match self.builder(&arguments[0]) {
                Some(builder) => return format!("{builder}.length()"),
                None => &format!("{}_length", kind(arguments[0].ty)),
            },
            Builtin::Upper => &format!("upper_{}", kind(arguments[0].ty)),
            Builtin::IsLetter => "isLetter",
            Builtin::Substring => "substring",
            Builtin::Eof => "eof",
            Builtin::Abs => "abs",
            _ => unimplemented!("{builtin:?} is not translated"),
        };
        self.call(&format!("p_{name}"), whole)
    }
}
