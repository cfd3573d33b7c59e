//! The Parva front end: text → tokens → syntax tree → checked tree → PVM program.
//!
//! Every stage recovers from errors and hands on what it could make out, so that one run reports
//! each independent mistake. This crate is a part of `parva` and has no stable interface of its own.

#![forbid(unsafe_code)]

pub mod builtins;
mod cascades;
pub mod checked;
mod checker;
mod codegen;
pub mod debugging;
pub mod files;
mod fixes;
mod habits;
pub mod layout;
mod lexer;
mod library;
mod mending;
mod parser;
mod pragmas;
mod respell;
mod syntax;
mod token;
mod translation;
mod types;
pub mod watch;

use corosensei::stack::DefaultStack;
use std::sync::Arc;

use parva_pvm::Program;
use parva_pvm::text::{Diagnostic, Diagnostics, Index, Source, Span};

pub use builtins::Builtin;
use checker::Indexer;
use debugging::DebugInfo;
use pragmas::Pragmas;
pub use pragmas::Switches;
use token::Kind;
pub use translation::{Language, Translation};
pub use types::{Base, Type};

pub const KEYWORDS: &[&str] = Kind::KEYWORDS;

/// Every stage recurses over nested syntax. This holds the deepest nesting that the parser allows.
const STACK_BYTES: usize = 32 << 20;

#[derive(Debug, Default)]
pub struct Compiled {
    /// Absent if there were errors.
    pub program: Option<Arc<Program>>,
    /// The switches as the last pragmas left them.
    pub switches: Switches,
    /// What `$ST` printed.
    pub symbol_tables: String,
}

/// Compiles `source`, starting from the switches that the command line gave.
pub fn compile(source: &Source, switches: Switches, diagnostics: &mut Diagnostics) -> Compiled {
    let compiled = compile_as_written(source, switches, diagnostics);
    mending::explain(source.text(), diagnostics, |mended| {
        let mut found = Diagnostics::default();
        compile_as_written(&Source::new(source.name(), mended.to_owned()), switches, &mut found);
        found
    });
    compiled
}

fn compile_as_written(
    source: &Source,
    switches: Switches,
    diagnostics: &mut Diagnostics,
) -> Compiled {
    let compiled = analyse(
        source,
        switches,
        Purpose::Messages,
        diagnostics,
        |checked, pragmas, diagnostics| {
            let accepted = diagnostics.error_count() == 0;
            let program =
                accepted.then(|| codegen::generate(&checked, pragmas, diagnostics).program.into());
            Compiled { program, switches: pragmas.last(), symbol_tables: checked.symbol_tables }
        },
    );
    compiled.unwrap_or(Compiled { switches, ..Compiled::default() })
}

/// Where each token of some text is.
pub fn token_spans(text: &str) -> Vec<Span> {
    let tokens = lexer::tokens_alone(text);
    tokens.iter().filter(|token| token.kind != Kind::End).map(|token| token.span).collect()
}

/// Shows `visit` the checked tree, which is whole only if `diagnostics` gains no error.
pub fn inspect<T>(
    source: &Source,
    diagnostics: &mut Diagnostics,
    visit: impl FnOnce(&checked::Program) -> T,
) -> Option<T> {
    analyse(source, Switches::default(), Purpose::Messages, diagnostics, |checked, _, _| {
        visit(&checked)
    })
}

/// What the names in a file mean, whatever its errors. `diagnostics` gets those, and those that follow from them.
pub fn index(source: &Source, diagnostics: &mut Diagnostics) -> Index {
    let finish = |checked: checked::Program, _: &_, _: &mut _| checked.names.index;
    analyse(source, Switches::default(), Purpose::Index, diagnostics, finish).unwrap_or_default()
}

/// The code that [`compile`] makes with the default switches, if it makes any, and a description of it.
fn compile_for_debugging(
    source: &Source,
    diagnostics: &mut Diagnostics,
) -> Option<(Program, DebugInfo)> {
    let finish = |checked: checked::Program, pragmas: &_, diagnostics: &mut Diagnostics| {
        let generated = (diagnostics.error_count() == 0)
            .then(|| codegen::generate(&checked, pragmas, diagnostics))?;
        Some(DebugInfo::new(source, checked, generated))
    };
    analyse(source, Switches::default(), Purpose::Index, diagnostics, finish)?
}

/// Each of these takes work that the other has no use for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Messages,
    Index,
}

fn analyse<T>(
    source: &Source,
    switches: Switches,
    purpose: Purpose,
    diagnostics: &mut Diagnostics,
    finish: impl FnOnce(checked::Program, &Pragmas, &mut Diagnostics) -> T,
) -> Option<T> {
    let analysed = on_large_stack(|| {
        let mut pragmas = Pragmas::new(switches);
        let tokens = lexer::tokenize(source.text(), &mut pragmas, diagnostics);
        let check = |parsed, excused, diagnostics: &mut Diagnostics| {
            let tree = parser::parse(source, parsed, excused, diagnostics)?;
            let indexer = (purpose == Purpose::Index).then(|| Indexer::new(source, &tokens));
            Some(checker::check(&tree, &pragmas, indexer, diagnostics))
        };
        // Other languages' words are mere names to Parva, so a correct program may well use them.
        let mut as_written = diagnostics.clone();
        let is_plain = tokens.iter().all(|token| token.kind != Kind::Foreign);
        let plain = is_plain.then(|| check(tokens.clone(), Default::default(), &mut as_written));
        if plain.as_ref().is_some_and(|checked| checked.is_none() || as_written.error_count() == 0)
        {
            *diagnostics = as_written;
            return Some(finish(plain.flatten()?, &pragmas, diagnostics));
        }
        let cured = habits::cure(source.text(), &tokens, diagnostics);
        let before = diagnostics.clone();
        let checked = match plain {
            Some(checked) if !cured.has_habits => {
                *diagnostics = as_written;
                checked
            }
            _ => check(cured.tokens.clone(), cured.excused.clone(), diagnostics),
        };
        if purpose == Purpose::Messages {
            cascades::remove(&cured.tokens, diagnostics, |tokens| {
                let mut found = before.clone();
                let tree = parser::parse(source, tokens, cured.excused.clone(), &mut found);
                checker::check(&tree.filter(|tree| !tree.has_gaps)?, &pragmas, None, &mut found);
                Some(found)
            });
        }
        Some(finish(checked?, &pragmas, diagnostics))
    });
    if analysed.is_none() {
        let message = "there is not enough memory to compile this file";
        diagnostics.push(Diagnostic::error(Span::default(), message));
    }
    analysed?
}

/// Gives nothing if there is no memory for the stack.
fn on_large_stack<T>(work: impl FnOnce() -> T) -> Option<T> {
    DefaultStack::new(STACK_BYTES).ok().map(|stack| corosensei::on_stack(stack, work))
}
