//! Resolves names and checks types, turning the syntax tree into the checked tree.
//!
//! Enumerations and function headings are read first, so that functions may come in any order.

mod calls;
mod char_sums;
mod constants;
mod declarations;
mod expressions;
mod indentation;
mod indexing;
mod input_output;
mod multiple_assignment;
mod operators;
mod scopes;
mod statements;
mod switch;
mod undeclared;

use parva_pvm::Word;
use parva_pvm::text::{Diagnostic, Diagnostics, Span, closest};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::checked::{
    Expression, Function, Meaning, Program, Statement, StatementKind, Storage, VariableId,
};
use crate::pragmas::{Dump, Pragmas};
use crate::syntax::{self, File, Item, Name};
use crate::types::Type;
pub use indexing::Indexer;
use scopes::Scopes;

pub fn check<'a>(
    file: &File<'a>,
    pragmas: &Pragmas,
    indexer: Option<Indexer<'a>>,
    diagnostics: &mut Diagnostics,
) -> Program<'a> {
    let mut checker = Checker::new(file, pragmas, diagnostics);
    checker.indexer = indexer;
    checker.headings();
    checker.bodies();
    checker.find_main();
    checker.warn_of_unused_variables();
    checker.index_skipped_names(Span::default().to(file.end));
    Program {
        names: checker.indexer.map(|indexer| indexer.names).unwrap_or_default(),
        ..checker.program
    }
}

/// Checks one expression, which may use `names`. What they mean is in `program`.
pub fn check_expression<'a>(
    file: &File<'a>,
    expression: &syntax::Expression<'a>,
    program: &mut Program<'a>,
    names: &[(Name<'a>, Meaning)],
    pragmas: &Pragmas,
    diagnostics: &mut Diagnostics,
) -> Expression {
    let mut checker = Checker::new(file, pragmas, diagnostics);
    checker.uses = vec![Usage::default(); program.variables.len()];
    checker.program = std::mem::take(program);
    for (name, meaning) in names {
        checker.declare(*name, meaning.clone());
    }
    let checked = checker.expression(expression);
    *program = checker.program;
    checked
}

/// What the checker tracks about each variable.
#[derive(Clone, Copy, Default)]
struct Usage {
    read: bool,
    is_final: bool,
    /// The heading of the `for` loop that is counting with it.
    controls: Option<Span>,
}

struct Checker<'a, 'c> {
    file: &'c File<'a>,
    pragmas: &'c Pragmas,
    diagnostics: &'c mut Diagnostics,
    program: Program<'a>,
    scopes: Scopes<'a>,
    /// In step with the program's variables.
    uses: Vec<Usage>,
    indexer: Option<Indexer<'a>>,
    /// Functions whose parameters could not all be parsed.
    unchecked_calls: FxHashSet<usize>,
    /// The undeclared names that this function has already been told of.
    reported_names: FxHashSet<&'a str>,
    /// The variables that stand for constants that are in error, each with the number that it comes to.
    computed_constants: FxHashMap<usize, Option<Word>>,
    function: Option<usize>,
    loops: usize,
    /// Where a number or a bool was read, if the rest of its line is sure to be unread still.
    number_just_read: Option<Name<'a>>,
    switches: usize,
    /// The pragmas that have not yet been reached.
    dumps: &'c [(Span, Dump)],
}

impl<'a, 'c> Checker<'a, 'c> {
    fn new(file: &'c File<'a>, pragmas: &'c Pragmas, diagnostics: &'c mut Diagnostics) -> Self {
        Checker {
            file,
            pragmas,
            diagnostics,
            program: Program::default(),
            scopes: Scopes::default(),
            uses: Vec::new(),
            indexer: None,
            unchecked_calls: FxHashSet::default(),
            reported_names: FxHashSet::default(),
            computed_constants: FxHashMap::default(),
            function: None,
            loops: 0,
            number_just_read: None,
            switches: 0,
            dumps: &pragmas.dumps,
        }
    }

    fn error(&mut self, error: Diagnostic) {
        self.diagnostics.push(error);
    }

    fn warn(&mut self, warning: Diagnostic) {
        self.pragmas.warn(self.diagnostics, warning);
    }

    fn text_of(&self, span: Span) -> &'a str {
        &self.file.text[span.range()]
    }

    fn spell(&self, ty: Type) -> String {
        self.program.spell(ty)
    }

    fn headings(&mut self) {
        for item in &self.file.items {
            match item {
                Item::Function(function) => self.heading(function),
                Item::Declaration(statement) => {
                    if let syntax::StatementKind::Enumeration { name, members } = &statement.kind {
                        self.enumeration(*name, members, statement.span);
                    }
                }
            }
        }
    }

    fn heading(&mut self, function: &syntax::Function<'a>) {
        let index = self.program.functions.len();
        let result = match function.result {
            Some(ty) if ty.name.text == "void" && !ty.array => Type::VOID,
            Some(ty) => self.type_named(ty),
            None => Type::UNKNOWN,
        };
        let parameters = function.parameters.iter().map(|parameter| {
            let ty = self.type_named(parameter.ty);
            let storage = if parameter.by_ref { Storage::RefParameter } else { Storage::Parameter };
            self.new_variable(parameter.name, ty, storage)
        });
        let name = function.name;
        let parameters = parameters.collect();
        let end = function.body.end;
        self.program.functions.push(Function { name, result, parameters, body: Vec::new(), end });
        self.declare(name, Meaning::Function(index));
        let start = function.result.map_or(name, |ty| ty.name).span;
        self.amend(|definition| definition.extent = start.to(name.span).to(end));
        if !function.parameters_complete {
            self.unchecked_calls.insert(index);
        }
    }

    fn bodies(&mut self) {
        let mut start = Vec::new();
        let mut index = 0;
        for item in &self.file.items {
            match item {
                Item::Declaration(statement) => match statement.kind {
                    syntax::StatementKind::Enumeration { .. } => {}
                    _ => start.push(self.statement(statement)),
                },
                Item::Function(function) => {
                    start.extend(self.dumps_before(function.name.span));
                    self.body(index, function);
                    index += 1;
                }
            }
        }
        start.extend(self.dumps_before(Span { start: u32::MAX, end: u32::MAX }));
        self.program.start = start;
    }

    fn body(&mut self, index: usize, function: &syntax::Function<'a>) {
        self.function = Some(index);
        self.number_just_read = None;
        self.reported_names.clear();
        self.scopes.ended.clear();
        self.program.functions[index].body =
            self.scoped(function.name.span.after(), function.body.end, |checker| {
                for parameter in checker.program.functions[index].parameters.clone() {
                    checker.declare(
                        checker.program.variables[parameter.0].name,
                        Meaning::Variable(parameter),
                    );
                }
                checker.statements(&function.body)
            });
        self.function = None;
    }

    /// Acts on the dump pragmas that come before a place.
    fn dumps_before(&mut self, place: Span) -> Vec<Statement> {
        let reached;
        (reached, self.dumps) =
            self.dumps.split_at(self.dumps.partition_point(|d| d.0.start < place.start));
        let mut statements = Vec::new();
        for &(span, dump) in reached {
            match dump {
                Dump::Symbols => self.print_symbols(span),
                _ => statements.push(Statement { kind: StatementKind::Dump(dump), span }),
            }
        }
        statements
    }

    fn find_main(&mut self) {
        let functions = &self.program.functions;
        let mut named =
            (0..functions.len()).filter(|&n| functions[n].name.text.eq_ignore_ascii_case("main"));
        let skipped = self.file.skipped_names.iter().any(|name| name.eq_ignore_ascii_case("main"));
        let error = match named.clone().find(|&n| functions[n].parameters.is_empty()) {
            Some(main) => return self.program.main = main,
            None => match named.next() {
                Some(main) => {
                    Diagnostic::error(functions[main].name.span, "`main` cannot have parameters")
                }
                // The early practicals' Parva has one function, of any name.
                None if matches!(&functions[..], [only] if only.parameters.is_empty()) => return,
                None if skipped || self.file.cut_short => return,
                // Text with no function at all has had enough said about it.
                None if functions.is_empty() && self.diagnostics.error_count() > 0 => return,
                None => self.missing_main(),
            },
        };
        self.error(error.help("a program starts at `void main() { ... }`"));
    }

    fn missing_main(&self) -> Diagnostic {
        let message = "there is no `main` function";
        let names = || self.program.functions.iter().map(|function| function.name);
        let near = closest("main", names().map(|name| name.text));
        match names().find(|name| Some(name.text) == near) {
            Some(name) => Diagnostic::error(name.span, message)
                .label("is this meant to be `main`?")
                .replace("main"),
            None => Diagnostic::error(self.file.end, message),
        }
    }

    fn warn_of_unused_variables(&mut self) {
        // After an error, the uses may be in the text that was skipped.
        if self.diagnostics.error_count() > 0 {
            return;
        }
        for (variable, usage) in self.program.variables.iter().zip(&self.uses) {
            let declared = matches!(variable.storage, Storage::Global | Storage::Local);
            if declared && !usage.read && !variable.name.text.starts_with('_') {
                let message = format!("the variable `{}` is never used", variable.name);
                self.pragmas
                    .warn(self.diagnostics, Diagnostic::warning(variable.name.span, message));
            }
        }
    }

    fn usage(&mut self, variable: VariableId) -> &mut Usage {
        &mut self.uses[variable.0]
    }
}
