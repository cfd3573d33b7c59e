//! Writes a checked program as C++ or Java, statement by statement, with the same checks.
//!
//! The functions named `p_…` are in the two runtimes beside this file. Only what the benchmarks use
//! is translated.

use parva_frontend::checked::{
    Expression, ExpressionKind, Function, Link, Place, PlaceKind, Program, Statement,
    StatementKind, Storage, VariableId,
};
use parva_frontend::{Base, Builtin, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Cpp,
    Java,
}

pub fn translate(program: &Program, language: Language) -> String {
    let mut writer = Writer { program, language, declared: Vec::new(), assigned: Vec::new() };
    let start = writer.block(&program.start) + &format!("f{}();", program.main);
    let mut text = writer.declarations("static ");
    let mut prototypes = String::new();
    for (n, function) in program.functions.iter().enumerate() {
        let body = writer.block(&function.body);
        let signature = writer.signature(n, function);
        let locals = writer.declarations("");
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
            format!("{prefix}{} {} = {};\n", self.spell(ty), name(id), self.zero(ty))
        };
        let text = self.declared.iter().map(declare).collect();
        self.declared.clear();
        text
    }

    /// C++ takes a string by reference unless the function assigns to it, as one would write by hand.
    fn signature(&self, n: usize, function: &Function) -> String {
        let parameter = |&id: &VariableId| {
            let variable = &self.program.variables[id.0];
            assert!(variable.storage != Storage::RefParameter, "`ref` is not translated");
            let is_lent =
                self.either(variable.ty == Type::STRING && !self.assigned.contains(&id), false);
            format!(
                "{} {}",
                if is_lent { "Text".to_owned() } else { self.spell(variable.ty) },
                name(id)
            )
        };
        let parameters: Vec<_> = function.parameters.iter().map(parameter).collect();
        format!("static {} f{n}({})", self.spell(function.result), parameters.join(", "))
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
                let reaches = if *by > 0 { "<=" } else { ">=" };
                let first = self.expression(first);
                let last = self.expression(last);
                let body = self.statement(body);
                format!(
                    "for (int {i}n = {first}, {i}z = {last}; {i}n {reaches} {i}z; {i}n += {by}) {{{i} = {i}n; {body}}}\n"
                )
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
                    name(*id),
                    value.as_ref().map_or(zero, |value| self.expression(value))
                )
            }
            Assign(place, value) => match &value.kind {
                ExpressionKind::Chain(first, links) if self.appends(place, first) => {
                    let tail = self.chain(self.text(&links[0].operand), Type::STRING, &links[1..]);
                    format!("{} += {tail}", self.target(place))
                }
                _ => self.store(place, self.expression(value)),
            },
            Update(place, _, value)
                if place.ty == Type::STRING && self.language == Language::Cpp =>
            {
                format!("{} += {}", self.target(place), self.text(value))
            }
            Update(place, operator, value) => self.store(
                place,
                self.operation(self.place(place), place.ty, operator.kind.spelling(), value),
            ),
            Step(place, by) => self.store(place, format!("({} + {by})", self.place(place))),
            Read(place) => self.store(place, format!("p_read_{}()", kind(place.ty))),
            Evaluate(call) => self.expression(call),
            Write { value, width: None } => {
                format!("p_write_{}({})", kind(value.ty), self.expression(value))
            }
            EndLine => "p_write_char(10)".to_owned(),
            Halt => "p_halt()".to_owned(),
            _ => unimplemented!("the statement at byte {} is not translated", statement.span.start),
        }
    }

    /// Whether C++ can write `s = s + …` as `s += …`.
    fn appends(&self, place: &Place, first: &Expression) -> bool {
        let is_same = matches!(&first.kind, ExpressionKind::Load(read) if self.place(read) == self.place(place));
        self.either(place.ty == Type::STRING && is_same, false)
    }

    fn target(&mut self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.assigned.push(id);
        }
        self.place(place)
    }

    fn store(&mut self, place: &Place, value: String) -> String {
        let is_char_element = place.is_char_element();
        format!(
            "{} = {}{value}",
            self.target(place),
            self.either("", if is_char_element { "(char) " } else { "" })
        )
    }

    fn place(&self, place: &Place) -> String {
        match &place.kind {
            PlaceKind::Variable(id) => name(*id),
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
            CharAt(string, index) => format!("p_char_at({}, {})", x(string), x(index)),
            Negate(operand) => format!("(-{})", x(operand)),
            Not(operand) => format!("(!{})", x(operand)),
            Convert(operand) if ty == Type::CHAR => format!("p_below({}, 256)", x(operand)),
            Convert(operand) => x(operand),
            Logical { all, operands } => {
                format!("({})", self.list(operands, if *all { " && " } else { " || " }))
            }
            Chain(first, links) => self.chain(x(first), first.ty, links),
            New(size) => self.either(
                format!("{}({})", self.spell(ty), x(size)),
                format!("new {}", self.spell(ty).replace("[]", &format!("[{}]", x(size)))),
            ),
            Call(function, arguments) => format!("f{function}({})", self.list(arguments, ", ")),
            Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
            Address(_) => unimplemented!("`ref` is not translated"),
        }
    }

    fn chain(&self, mut left: String, mut ty: Type, links: &[Link]) -> String {
        for link in links {
            left = self.operation(left, ty, link.operator.kind.spelling(), &link.operand);
            ty = link.ty;
        }
        left
    }

    fn operation(&self, left: String, ty: Type, operator: &str, operand: &Expression) -> String {
        let right = self.expression(operand);
        match (operator, ty == Type::STRING || operand.ty == Type::STRING) {
            ("+", true) if ty == Type::CHAR => format!("p_concat(p_char_text({left}), {right})"),
            ("+", true) => format!("p_concat({left}, {})", self.text(operand)),
            ("==", true) => format!("p_equal({left}, {right})"),
            ("!=", true) => format!("(!p_equal({left}, {right}))"),
            (_, true) => format!("(p_compare({left}, {right}) {operator} 0)"),
            ("*", _) => format!("p_mul({left}, {right})"),
            ("/", _) => format!("p_div({left}, {right})"),
            ("%", _) => format!("p_rem({left}, {right})"),
            _ => format!("({left} {operator} {right})"),
        }
    }

    fn builtin(&self, builtin: Builtin, arguments: &[Expression]) -> String {
        let name = match builtin {
            Builtin::Max | Builtin::Min => {
                let name = if builtin == Builtin::Max { "max" } else { "min" };
                let operands = arguments.iter().map(|argument| self.expression(argument));
                return operands.reduce(|a, b| format!("p_{name}({a}, {b})")).unwrap_or_default();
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
        format!("p_{name}({})", self.list(arguments, ", "))
    }
}
