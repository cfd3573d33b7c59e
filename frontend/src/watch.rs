//! Compiles an expression that a debugger is asked for, with the program's own parser, checker and generator.

use parva_pvm::text::{Diagnostics, Severity, Source, Span};
use parva_pvm::{Program, Word};

use crate::checked::{self, Function, Meaning, Storage, Variable, VariableId};
use crate::debugging::{Home, Named, Types};
use crate::pragmas::{Pragmas, Switches};
use crate::syntax::Name;
use crate::types::{Base, Type};
use crate::{checker, codegen, habits, lexer, parser};

/// This keeps the nesting, and so the recursion, within any stack.
const MOST_TOKENS: usize = 300;

/// Code that pushes the value of an expression, and halts. Its calls go to addresses in the program.
pub struct Watch {
    pub code: Program,
    pub ty: Type,
}

/// `scope` says what a name means. The error is the first of the compiler's messages.
pub fn compile(
    text: &str,
    types: &Types,
    scope: impl Fn(&str) -> Option<Named>,
) -> Result<Watch, String> {
    let source = Source::new("", text.to_owned());
    let text = source.text();
    let mut diagnostics = Diagnostics::default();
    let mut pragmas = Pragmas::new(Switches::default());
    let tokens = lexer::tokenize(text, &mut pragmas, &mut diagnostics);
    if tokens.len() > MOST_TOKENS {
        return Err("this expression is too long".to_owned());
    }
    let mut surroundings = Surroundings::new(types);
    for token in &tokens {
        let word = source.slice(token.span);
        if surroundings.names.iter().all(|(name, _)| name.text != word)
            && let Some(named) = scope(word)
        {
            surroundings.add(word, named);
        }
    }
    let Surroundings { mut tree, names, slots, addresses } = surroundings;
    let mut as_written = diagnostics.clone();
    let (file, parsed) = parser::parse_expression(&source, &tokens, &mut as_written);
    let checked =
        checker::check_expression(&file, &parsed, &mut tree, &names, &pragmas, &mut as_written);
    if as_written.error_count() > 0 {
        // A habit of another language has the better message, unless its words are this program's own.
        let mut of_habits = Diagnostics::default();
        habits::cure(text, &tokens, &mut of_habits);
        let is_foreign =
            |span: Span| scope(source.slice(span).split('(').next().unwrap_or_default()).is_none();
        let habit = of_habits.shown().into_iter().find(|habit| is_foreign(habit.span));
        let first = as_written.shown().into_iter().find(|found| found.severity == Severity::Error);
        let error = habit.or(first).expect("there is an error");
        let help = error.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        return Err(format!("{}{help}", error.message));
    }
    if passes_packed(&tree, types) {
        return Err("an element of this array cannot be passed by `ref` here".to_owned());
    }
    let code = codegen::generate_expression(&tree, &checked, slots, &addresses, &pragmas);
    Ok(Watch { code, ty: checked.ty })
}

/// Whether the expression wants the address of an element that is only a byte.
fn passes_packed(tree: &checked::Program, types: &Types) -> bool {
    types.packed.iter().any(|base| tree.addressed_elements.contains(base))
}

/// As much of the program as the expression names.
struct Surroundings<'a> {
    tree: checked::Program<'a>,
    names: Vec<(Name<'a>, Meaning)>,
    /// The slot of each variable, and the address of each function.
    slots: Vec<Word>,
    addresses: Vec<Word>,
}

impl<'a> Surroundings<'a> {
    fn new(types: &'a Types) -> Self {
        let unpacked =
            [Base::Bool, Base::Char].into_iter().filter(|base| !types.packed.contains(base));
        let tree = checked::Program {
            enumerations: types.enumerations.iter().map(|found| found.name.as_str()).collect(),
            // These make the arrays packed just as the program's are.
            addressed_elements: unpacked.collect(),
            has_wide_chars: true,
            ..checked::Program::default()
        };
        Surroundings { tree, names: Vec::new(), slots: Vec::new(), addresses: Vec::new() }
    }

    fn add(&mut self, text: &'a str, named: Named) {
        let name = Name { text, span: Span::default() };
        let meaning = match named {
            Named::Value(ty, home) => self.value(name, ty, home),
            Named::Type(ty) => Meaning::Type(ty),
            Named::Function(signature) => {
                let mut parameters = Vec::new();
                for parameter in signature.parameters {
                    let is_ref = matches!(parameter.home, Home::Referenced(_));
                    let storage = if is_ref { Storage::RefParameter } else { Storage::Parameter };
                    parameters.push(self.variable(
                        Name { text: "this", ..name },
                        parameter.ty,
                        storage,
                        0,
                    ));
                }
                let result = signature.result;
                self.tree.functions.push(Function {
                    name,
                    result,
                    parameters,
                    body: Vec::new(),
                    end: name.span,
                });
                self.addresses.push(signature.address);
                Meaning::Function(self.addresses.len() - 1)
            }
        };
        self.names.push((name, meaning));
    }

    fn value(&mut self, name: Name<'a>, ty: Type, home: Home) -> Meaning {
        let (storage, slot) = match home {
            Home::Global(slot) => (Storage::Global, slot),
            Home::Local(slot) => (Storage::Local, slot),
            Home::Referenced(slot) => (Storage::RefParameter, slot),
            Home::Number(value) => return Meaning::Number(ty, value),
            Home::Text(text) => return Meaning::Text(text),
        };
        Meaning::Variable(self.variable(name, ty, storage, slot))
    }

    fn variable(&mut self, name: Name<'a>, ty: Type, storage: Storage, slot: Word) -> VariableId {
        self.tree.variables.push(Variable { name, ty, storage });
        self.slots.push(slot);
        VariableId(self.slots.len() - 1)
    }
}
