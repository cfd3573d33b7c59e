//! Writes a checked program as C++ or Java, statement by statement, with the same checks.
//!
//! The functions named `p_…` are in the two runtimes beside this file. Only what the benchmarks use
//! is translated.

use std::cell::RefCell;

use parva_frontend::checked::{
    Arm, Expression, ExpressionKind, Function, Link, Place, PlaceKind, Program, Statement,
    StatementKind, Storage, VariableId,
};
use parva_frontend::{Base, Builtin, Type};

use crate::order::{self, Dependence, Operand};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Cpp,
    Java,
}

pub fn translate(program: &Program, language: Language) -> String {
    let mut writer = Writer {
        program,
        language,
        declared: Vec::new(),
        assigned: Vec::new(),
        addressed: RefCell::default(),
    };
    // The first time only finds out which variables are passed by `ref`.
    write(&mut writer);
    write(&mut writer)
}

fn write(writer: &mut Writer) -> String {
    let Writer { program, language, .. } = *writer;
    let start = writer.block(&program.start) + &format!("f{}();", program.main);
    let mut text = writer.declarations("static ");
    let mut prototypes = String::new();
    for (n, function) in program.functions.iter().enumerate() {
        let body = writer.block(&function.body);
        let signature = writer.signature(n, function);
        let locals = writer.declarations("") + &writer.boxed_parameters(function);
        let end = match (function.result, language) {
            (Type::VOID, _) => "",
            (_, Language::Cpp) => "p_fail();",
            (_, Language::Java) => "throw new IllegalStateException();",
        };
        prototypes += &format!("{signature};\n");
        text += &format!("{signature} {{\n{locals}{body}{end}}}\n");
    }
    let runtime = match language {
        Language::Cpp => include_str!("runtime.cpp"),
        Language::Java => include_str!("runtime.java"),
    };
    runtime
        .replace("/*START*/", &start)
        .replace("/*PROTOTYPES*/", &prototypes)
        .replace("/*PROGRAM*/", &text)
}

struct Writer<'a> {
    program: &'a Program<'a>,
    language: Language,
    /// Variables are declared at the top of their function, so that a C++ string keeps its buffer.
    declared: Vec<VariableId>,
    assigned: Vec<VariableId>,
    /// Those passed by `ref`. Java keeps each in an array of one element, and passes an array and a subscript.
    addressed: RefCell<Vec<VariableId>>,
}

fn name(VariableId(n): VariableId) -> String {
    format!("v{n}")
}

/// What the runtimes call a type.
fn kind(ty: Type) -> &'static str {
    match ty {
        Type { array: true, .. } => "array",
        Type::BOOL => "bool",
        Type::CHAR => "char",
        Type::STRING => "string",
        _ => "int",
    }
}

impl Writer<'_> {
    fn either<T>(&self, cpp: T, java: T) -> T {
        if self.language == Language::Cpp { cpp } else { java }
    }

    fn spell(&self, ty: Type) -> String {
        let base = match ty.base {
            Base::Void => "void",
            Base::Bool => self.either("bool", "boolean"),
            Base::String => self.either("std::string", "String"),
            Base::Char if ty.array => self.either("unsigned char", "char"),
            _ => "int",
        };
        if ty.array {
            self.either(format!("Array<{base}>"), format!("{base}[]"))
        } else {
            base.to_owned()
        }
    }

    fn zero(&self, ty: Type) -> &'static str {
        match ty {
            Type::BOOL => "false",
            _ if ty.is_reference() || ty == Type::NULL => self.either("{}", "null"),
            _ => "0",
        }
    }

    fn declarations(&mut self, prefix: &str) -> String {
        let declare = |&id: &VariableId| {
            let ty = self.program.variables[id.0].ty;
            match self.is_boxed(id) {
                true => {
                    format!("{prefix}{}[] {} = {{{}}};\n", self.spell(ty), name(id), self.zero(ty))
                }
                false => format!("{prefix}{} {} = {};\n", self.spell(ty), name(id), self.zero(ty)),
            }
        };
        let text = self.declared.iter().map(declare).collect();
        self.declared.clear();
        text
    }

    /// C++ takes a string by reference unless the function assigns to it, as one would write by hand.
    fn signature(&self, n: usize, function: &Function) -> String {
        let parameter = |&id: &VariableId| {
            let variable = &self.program.variables[id.0];
            let ty = self.spell(variable.ty);
            let name = name(id);
            let is_only_read =
                !self.assigned.contains(&id) && !self.addressed.borrow().contains(&id);
            match (self.language, variable.storage) {
                (Language::Cpp, Storage::RefParameter) => format!("{ty} &{name}"),
                (Language::Java, Storage::RefParameter) => format!("{ty}[] {name}, int {name}at"),
                (Language::Cpp, _) if variable.ty == Type::STRING && is_only_read => {
                    format!("Text {name}")
                }
                _ if self.is_boxed(id) => format!("{ty} {name}given"),
                _ => format!("{ty} {name}"),
            }
        };
        let parameters: Vec<_> = function.parameters.iter().map(parameter).collect();
        format!("static {} f{n}({})", self.spell(function.result), parameters.join(", "))
    }

    fn is_ref(&self, id: VariableId) -> bool {
        self.program.variables[id.0].storage == Storage::RefParameter
    }

    fn is_boxed(&self, id: VariableId) -> bool {
        self.language == Language::Java && !self.is_ref(id) && self.addressed.borrow().contains(&id)
    }

    fn boxed_parameters(&self, function: &Function) -> String {
        let boxed = function.parameters.iter().filter(|&&id| self.is_boxed(id));
        let declare = |&id: &VariableId| {
            format!(
                "{0}[] {1} = {{{1}given}};\n",
                self.spell(self.program.variables[id.0].ty),
                name(id)
            )
        };
        boxed.map(declare).collect()
    }

    fn variable(&self, id: VariableId) -> String {
        match self.language {
            Language::Java if self.is_ref(id) => format!("{0}[{0}at]", name(id)),
            _ if self.is_boxed(id) => format!("{}[0]", name(id)),
            _ => name(id),
        }
    }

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

    fn dependence(&self, expression: &Expression) -> Dependence {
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

    fn dependence_of_place(&self, place: &Place) -> Dependence {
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

    fn arm(&mut self, arm: &Arm) -> String {
        let labels =
            String::from_iter(arm.labels.iter().map(|(value, _)| format!("case {value}: ")));
        let default = if arm.is_default { "default: " } else { "" };
        format!("{labels}{default}{{{}}} break;\n", self.statement(&arm.body))
    }

    fn block(&mut self, statements: &[Statement]) -> String {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    /// Java refuses code that it can see to be unreachable, so `if (true)` and `p_same` hide it.
    fn statement(&mut self, statement: &Statement) -> String {
        use StatementKind::*;
        match &statement.kind {
            Block(statements) => self.block(statements),
            If { arms, otherwise } => {
                let mut text = String::new();
                for (test, body) in arms {
                    text += &format!(
                        "if ({}) {{{}}} else ",
                        self.expression(test),
                        self.statement(body)
                    );
                }
                format!(
                    "{text}{{{}}}\n",
                    otherwise.as_ref().map_or(String::new(), |body| self.statement(body))
                )
            }
            While { condition, body, step } => {
                let test =
                    condition.as_ref().map_or("true".to_owned(), |test| self.expression(test));
                let steps: Vec<_> = step.iter().map(|step| self.effect(step)).collect();
                format!(
                    "for (; p_same({test}); {}) {{{}}}\n",
                    steps.join(", "),
                    self.statement(body)
                )
            }
            Repeat { body, condition, again } => {
                format!(
                    "do {{{}}} while (p_same({} == {again}));\n",
                    self.statement(body),
                    self.expression(condition)
                )
            }
            Count { control, first, last, by, body } => {
                let i = name(*control);
                let control = self.variable(*control);
                let reaches = if *by > 0 { "<=" } else { ">=" };
                let first = self.expression(first);
                let last = self.expression(last);
                let body = self.statement(body);
                format!(
                    "for (int {i}n = {first}, {i}z = {last}; {i}n {reaches} {i}z; {i}n += {by}) {{{control} = {i}n; {body}}}\n"
                )
            }
            Switch { selector, arms } => {
                let arms = String::from_iter(arms.iter().map(|arm| self.arm(arm)));
                format!("switch ({}) {{{arms}}}\n", self.expression(selector))
            }
            Break => "if (true) break;\n".to_owned(),
            Continue => "if (true) continue;\n".to_owned(),
            Return(value) => format!(
                "if (true) return {};\n",
                value.as_ref().map_or(String::new(), |value| self.expression(value))
            ),
            _ => self.effect(statement) + ";\n",
        }
    }

    fn effect(&mut self, statement: &Statement) -> String {
        use StatementKind::*;
        match &statement.kind {
            Declare(id, value) => {
                self.declared.push(*id);
                let zero = self.zero(self.program.variables[id.0].ty).to_owned();
                format!(
                    "{} = {}",
                    self.variable(*id),
                    value.as_ref().map_or(zero, |value| self.expression(value))
                )
            }
            Assign(place, value) => match &value.kind {
                ExpressionKind::Chain(first, links)
                    if self.appends(place, first) && self.can_append(place, value) =>
                {
                    let start = (self.text(&links[0].operand), self.dependence(&links[0].operand));
                    let tail = self.chain(start, Type::STRING, &links[1..]);
                    format!("{} += {tail}", self.target(place))
                }
                _ => self.store(place, self.dependence(value), |this, _| this.expression(value)),
            },
            Update(place, _, value) if self.can_append(place, value) => {
                format!("{} += {}", self.target(place), self.text(value))
            }
            // In Java, only a compound assignment evaluates a subscript just once.
            Update(place, operator, value) if self.needs_compound(place) => {
                let operator = operator.kind.spelling();
                assert!(matches!(operator, "+" | "-"), "`{operator}=` would lose its check");
                format!("{} {operator}= {}", self.target(place), self.expression(value))
            }
            Step(place, by) if self.needs_compound(place) => {
                format!("{} += {by}", self.target(place))
            }
            Update(place, operator, value) => {
                self.store(place, self.dependence(value), |this, old| {
                    this.operation(
                        (old.to_owned(), this.dependence_of_place(place)),
                        place.ty,
                        operator.kind.spelling(),
                        value,
                    )
                })
            }
            Step(place, by) => {
                self.store(place, Dependence::None, |_, old| format!("({old} + {by})"))
            }
            Read(place) => {
                self.store(place, Dependence::None, |_, _| format!("p_read_{}()", kind(place.ty)))
            }
            Evaluate(call) => self.expression(call),
            Write { value, width: None } => {
                format!("p_write_{}({})", kind(value.ty), self.expression(value))
            }
            EndLine => "p_write_char(10)".to_owned(),
            Halt => "p_halt()".to_owned(),
            _ => unimplemented!("the statement at byte {} is not translated", statement.span.start),
        }
    }

    /// Whether this is `s = s + …`.
    fn appends(&self, place: &Place, first: &Expression) -> bool {
        matches!(&first.kind, ExpressionKind::Load(read) if self.place(read) == self.place(place))
    }

    /// Whether C++ can use `+=`, which reads the string only after it has evaluated what is added.
    fn can_append(&self, place: &Place, value: &Expression) -> bool {
        let may_be_changed = self.dependence_of_place(place) != Dependence::None
            && self.dependence(value) == Dependence::Calls;
        self.language == Language::Cpp && place.ty == Type::STRING && !may_be_changed
    }

    fn needs_compound(&self, place: &Place) -> bool {
        self.language == Language::Java && self.dependence_of_place(place) == Dependence::Calls
    }

    fn target(&mut self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.assigned.push(id);
        }
        self.place(place)
    }

    /// `value` makes the new value from the old. An element is found first, and only once.
    fn store(
        &mut self,
        place: &Place,
        dependence: Dependence,
        value: impl Fn(&Self, &str) -> String,
    ) -> String {
        let target = self.target(place);
        let is_element = matches!(place.kind, PlaceKind::Element { .. });
        let has_call = self.dependence_of_place(place).max(dependence) == Dependence::Calls;
        if self.language == Language::Cpp && is_element && has_call {
            return format!(
                "({{ auto &element = {target}; element = {}; (void) 0; }})",
                value(self, "element")
            );
        }
        let new = value(self, &target);
        let cast =
            if self.language == Language::Java && place.is_char_element() { "(char) " } else { "" };
        format!("{target} = {cast}{new}")
    }

    fn place(&self, place: &Place) -> String {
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

    fn text(&self, value: &Expression) -> String {
        match value.ty {
            Type::STRING => self.expression(value),
            ty => format!("p_{}_text({})", kind(ty), self.expression(value)),
        }
    }

    fn list(&self, values: &[Expression], separator: &str) -> String {
        values.iter().map(|value| self.expression(value)).collect::<Vec<_>>().join(separator)
    }

    fn expression(&self, expression: &Expression) -> String {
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

    fn operation(&self, left: Operand, ty: Type, operator: &str, operand: &Expression) -> String {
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
