//! The Parva front end: text → tokens → syntax tree → checked tree → PVM program.
//!
//! Every stage recovers from errors and hands on what it could make out, so that one run reports
//! each independent mistake. This crate is a part of `parva` and has no stable interface of its own.

#![forbid(unsafe_code)]

mod builtins;
pub mod checked;
mod checker;
mod codegen;
mod lexer;
mod parser;
mod pragmas;
mod respell;
mod syntax;
mod token;
mod types;

use corosensei::stack::DefaultStack;
use parva_pvm::Program;
use parva_pvm::text::{Diagnostic, Diagnostics, Source, Span};

pub use builtins::Builtin;
use pragmas::Pragmas;
pub use pragmas::Switches;
pub use types::{Base, Type};

/// Every stage recurses over nested syntax. This holds the deepest nesting that the parser allows.
const STACK_BYTES: usize = 32 << 20;

#[derive(Debug, Default)]
pub struct Compiled {
    /// Absent if there were errors.
    pub program: Option<Program>,
    /// The switches as the last pragmas left them.
    pub switches: Switches,
    /// What `$ST` printed.
    pub symbol_tables: String,
}

/// Compiles `source`, starting from the switches that the command line gave.
pub fn compile(source: &Source, switches: Switches, diagnostics: &mut Diagnostics) -> Compiled {
    let compiled = analyse(source, switches, diagnostics, |checked, pragmas, diagnostics| {
        let accepted = diagnostics.error_count() == 0;
        let program = accepted.then(|| codegen::generate(&checked, pragmas, diagnostics));
        Compiled { program, switches: pragmas.last(), symbol_tables: checked.symbol_tables }
    });
    compiled.unwrap_or(Compiled { switches, ..Compiled::default() })
}

/// Shows `visit` the checked tree, which is whole only if `diagnostics` gains no error.
pub fn inspect<T>(
    source: &Source,
    diagnostics: &mut Diagnostics,
    visit: impl FnOnce(&checked::Program) -> T,
) -> Option<T> {
    analyse(source, Switches::default(), diagnostics, |checked, _, _| visit(&checked))
}

fn analyse<T>(
    source: &Source,
    switches: Switches,
    diagnostics: &mut Diagnostics,
    finish: impl FnOnce(checked::Program, &Pragmas, &mut Diagnostics) -> T,
) -> Option<T> {
    let Ok(stack) = DefaultStack::new(STACK_BYTES) else {
        let message = "there is not enough memory to compile this file";
        diagnostics.push(Diagnostic::error(Span::default(), message));
        return None;
    };
    corosensei::on_stack(stack, || {
        let mut pragmas = Pragmas::new(switches);
        let tokens = lexer::tokenize(source.text(), &mut pragmas, diagnostics);
        let tree = parser::parse(source, tokens, diagnostics)?;
        Some(finish(checker::check(&tree, &pragmas, diagnostics), &pragmas, diagnostics))
    })
}
