//! Writes a checked program as C++ or Java, statement by statement, with the same checks.
//!
//! The functions named `p_…` are in the two runtimes beside this folder. Only what the benchmarks use
//! is translated.

mod appends;
mod expressions;
mod order;
mod statements;
mod usage;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use parva_frontend::checked::{Expression, Function, Program, Storage, VariableId};
use parva_frontend::{Base, Type};
use usage::Usage;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Cpp,
    Java,
}

pub struct Twin {
    pub text: String,
    /// Whether some repeated append copies the whole string, as a programmer's would not.
    pub copies_to_append: bool,
}

pub fn translate(program: &Program, language: Language) -> Twin {
    let mut writer = Writer {
        program,
        language,
        usage: RefCell::default(),
        literals: RefCell::default(),
        function: None,
        declared: Vec::new(),
        loops: 0,
        loops_at_declaration: HashMap::new(),
        copies_to_append: false,
    };
    // The first time finds the calls, assignments and `ref` arguments. From those, the second
    // finds which strings can be built in place.
    write(&mut writer);
    writer.usage.get_mut().built.clear();
    write(&mut writer);
    writer.copies_to_append = false;
    let text = write(&mut writer);
    Twin { text, copies_to_append: writer.copies_to_append }
}

fn write(writer: &mut Writer) -> String {
    let Writer { program, language, .. } = *writer;
    writer.function = None;
    let start = writer.block(&program.start) + &format!("f{}();", program.main);
    let mut text = writer.declarations("static ");
    let mut prototypes = String::new();
    for (n, function) in program.functions.iter().enumerate() {
        writer.function = Some(n);
        let body = writer.block(&function.body);
        let signature = writer.signature(n, function);
        let locals = writer.declarations("") + &writer.wrapped_parameters(function);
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
    let define = |(n, text)| format!("static const std::string literal{n} = {text:?};\n");
    let literals = String::from_iter(writer.literals.borrow().iter().enumerate().map(define));
    runtime
        .replace("/*MAKES_GARBAGE*/", &writer.usage.borrow().makes_garbage.to_string())
        .replace("/*LITERALS*/", &literals)
        .replace("/*START*/", &start)
        .replace("/*PROTOTYPES*/", &prototypes)
        .replace("/*PROGRAM*/", &text)
}

struct Writer<'a> {
    program: &'a Program<'a>,
    language: Language,
    usage: RefCell<Usage>,
    /// The string literals that C++ makes once, at the start.
    literals: RefCell<Vec<Rc<str>>>,
    /// The function that is being written, or `None` for the global initialisers.
    function: Option<usize>,
    /// Variables are declared at the top of their function, so that a string keeps its buffer.
    declared: Vec<VariableId>,
    /// The number of loops around the statement that is being written.
    loops: usize,
    loops_at_declaration: HashMap<VariableId, usize>,
    copies_to_append: bool,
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

    /// A C++ array of this type owns its elements.
    fn spell(&self, ty: Type) -> String {
        self.spell_with("Owner", ty)
    }

    /// `template` is the C++ runtime's `Owner`, `Variable` or `Array`.
    fn spell_with(&self, template: &str, ty: Type) -> String {
        let base = match ty.base {
            Base::Void => "void",
            Base::Bool => self.either("bool", "boolean"),
            Base::String => self.either("std::string", "String"),
            Base::Char if ty.array => self.either("unsigned char", "char"),
            _ => "int",
        };
        if ty.array {
            self.either(format!("{template}<{base}>"), format!("{base}[]"))
        } else {
            base.to_owned()
        }
    }

    fn zero(&self, ty: Type) -> String {
        match ty {
            Type::BOOL => "false".to_owned(),
            _ if ty.array && self.language == Language::Cpp => format!("{}()", self.spell(ty)),
            _ if ty.is_reference() || ty == Type::NULL => self.either("{}", "null").to_owned(),
            _ => "0".to_owned(),
        }
    }

    fn declaration(&self, id: VariableId, value: &str) -> String {
        let variable = &self.program.variables[id.0];
        let name = name(id);
        let ty = self.spell(variable.ty);
        if self.is_builder(id) {
            format!("final Builder {name} = new Builder({value});\n")
        } else if self.is_boxed(id) {
            format!("{ty}[] {name} = {{{value}}};\n")
        } else if self.language == Language::Cpp && variable.storage == Storage::Global {
            format!("{} {name};\n", self.spell_with("Variable", variable.ty))
        } else {
            format!("{ty} {name} = {value};\n")
        }
    }

    fn declarations(&mut self, prefix: &str) -> String {
        let declare = |&id: &VariableId| {
            let zero = self.zero(self.program.variables[id.0].ty);
            format!("{prefix}{}", self.declaration(id, &zero))
        };
        let text = self.declared.iter().map(declare).collect();
        self.declared.clear();
        text
    }

    /// C++ borrows a string or an array unless the function assigns to it, as one would write by hand.
    fn signature(&self, n: usize, function: &Function) -> String {
        let parameter = |&id: &VariableId| {
            let variable = &self.program.variables[id.0];
            let ty = self.spell(variable.ty);
            let name = name(id);
            let is_only_read =
                !self.usage.borrow().assigners.contains_key(&id) && !self.is_aliased(id);
            match (self.language, variable.storage) {
                (Language::Cpp, Storage::RefParameter) => {
                    format!("{} &{name}", self.spell_with("Variable", variable.ty))
                }
                (Language::Java, Storage::RefParameter) => format!("{ty}[] {name}, int {name}at"),
                (Language::Cpp, _) if variable.ty == Type::STRING && is_only_read => {
                    format!("Text {name}")
                }
                (Language::Cpp, _) if is_only_read => {
                    format!("{} {name}", self.spell_with("Array", variable.ty))
                }
                _ if self.is_wrapped(id) => format!("{ty} {name}given"),
                _ => format!("{ty} {name}"),
            }
        };
        let parameters: Vec<_> = function.parameters.iter().map(parameter).collect();
        format!("static {} f{n}({})", self.spell(function.result), parameters.join(", "))
    }

    fn is_ref(&self, id: VariableId) -> bool {
        self.program.variables[id.0].storage == Storage::RefParameter
    }

    fn is_aliased(&self, id: VariableId) -> bool {
        self.usage.borrow().is_aliased(self.program, id)
    }

    fn may_assign(&self, expression: &Expression, id: VariableId) -> bool {
        self.usage.borrow().may_assign(self.program, expression, id)
    }

    /// Java keeps a variable that is passed by `ref` in an array of one element, and passes an array and a subscript.
    fn is_boxed(&self, id: VariableId) -> bool {
        self.language == Language::Java && !self.is_ref(id) && self.is_aliased(id)
    }

    /// Java keeps a string that is appended to again and again in the runtime's `Builder`.
    fn is_builder(&self, id: VariableId) -> bool {
        self.language == Language::Java && self.usage.borrow().built.contains(&id)
    }

    fn is_wrapped(&self, id: VariableId) -> bool {
        self.is_boxed(id) || self.is_builder(id)
    }

    fn wrapped_parameters(&self, function: &Function) -> String {
        let wrapped = function.parameters.iter().filter(|&&id| self.is_wrapped(id));
        wrapped.map(|&id| self.declaration(id, &format!("{}given", name(id)))).collect()
    }

    fn variable(&self, id: VariableId) -> String {
        match self.language {
            Language::Java if self.is_ref(id) => format!("{0}[{0}at]", name(id)),
            _ if self.is_boxed(id) => format!("{}[0]", name(id)),
            _ if self.is_builder(id) => format!("{}.get()", name(id)),
            _ => name(id),
        }
    }
}
