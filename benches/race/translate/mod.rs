//! Writes a checked program as C++ or Java, statement by statement, with the same checks.
//!
//! The functions named `p_…` are in the two runtimes beside this folder. Only what the benchmarks use
//! is translated.

mod expressions;
mod order;
mod statements;

use std::cell::RefCell;

use parva_frontend::checked::{Function, Program, Storage, VariableId};
use parva_frontend::{Base, Type};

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
        Language::Cpp => include_str!("../runtime.cpp"),
        Language::Java => include_str!("../runtime.java"),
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
}
