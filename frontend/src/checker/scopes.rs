//! The symbol table: what each name means here.

use std::fmt::Write;

use parva_pvm::text::{Diagnostic, Span, quote};
use rustc_hash::FxHashMap;

use super::Checker;
use crate::checked::Meaning;
use crate::syntax::Name;
use crate::types::Type;

struct Symbol<'a> {
    name: Name<'a>,
    meaning: Meaning,
    depth: usize,
    /// The symbol of the same name that this one hides.
    hides: Option<usize>,
    /// Its place in the index, if one is being made.
    definition: Option<usize>,
}

#[derive(Default)]
pub struct Scopes<'a> {
    /// Everything in scope, outermost first.
    symbols: Vec<Symbol<'a>>,
    innermost: FxHashMap<&'a str, usize>,
    depth: usize,
    /// Where each name was declared whose scope has ended, in the current function.
    pub ended: FxHashMap<&'a str, Span>,
}

impl<'a> Scopes<'a> {
    pub fn has_no(&self, name: &str) -> bool {
        !self.innermost.contains_key(name)
    }

    /// What may be named at a place, innermost first.
    pub fn visible_at(&self, place: Span) -> impl Iterator<Item = (&'a str, &Meaning)> {
        let visible = self.symbols.iter().rev().filter(move |symbol| symbol.is_visible_at(place));
        visible.map(|symbol| (symbol.name.text, &symbol.meaning))
    }
}

impl<'a> Checker<'a, '_> {
    /// Checks a scope that runs from `start` up to the token `closer`.
    pub(super) fn scoped<T>(
        &mut self,
        start: Span,
        closer: Span,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.scopes.symbols.len();
        self.scopes.depth += 1;
        let result = check(self);
        self.index_skipped_names(start.to(closer));
        self.scopes.depth -= 1;
        for symbol in self.scopes.symbols.drain(outer..).rev() {
            if let Some((indexer, definition)) = self.indexer.as_mut().zip(symbol.definition) {
                indexer.end_scope(definition, closer);
            }
            self.scopes.ended.insert(symbol.name.text, symbol.name.span);
            match symbol.hides {
                Some(hidden) => self.scopes.innermost.insert(symbol.name.text, hidden),
                None => self.scopes.innermost.remove(symbol.name.text),
            };
        }
        result
    }

    pub(super) fn declare(&mut self, name: Name<'a>, meaning: Meaning) {
        let definition = self.index_declaration(name, &meaning);
        let scopes = &mut self.scopes;
        let hides = scopes.innermost.insert(name.text, scopes.symbols.len());
        let same_scope =
            hides.map(|n| &scopes.symbols[n]).filter(|other| other.depth == scopes.depth);
        if let Some(other) = same_scope {
            let mut spans = [other.name.span, name.span];
            spans.sort_by_key(|span| span.start);
            self.diagnostics.push_error_at(spans[1], |span| {
                Diagnostic::error(span, format!("`{name}` is declared twice"))
                    .related(spans[0], "first declared here")
            });
        }
        scopes.symbols.push(Symbol { name, meaning, depth: scopes.depth, hides, definition });
    }

    /// Functions are in scope everywhere, and the rest only after their declarations.
    pub(super) fn lookup(&mut self, name: Name) -> Option<&Meaning> {
        let symbol = &self.scopes.symbols[*self.scopes.innermost.get(name.text)?];
        let symbol = symbol.is_visible_at(name.span).then_some(symbol)?;
        if let Some((indexer, definition)) = self.indexer.as_mut().zip(symbol.definition) {
            indexer.mention(name, definition);
        }
        Some(&symbol.meaning)
    }

    pub(super) fn print_symbols(&mut self, at: Span) {
        const MOST_BYTES: usize = 1 << 20;
        if self.program.symbol_tables.len() > MOST_BYTES {
            return;
        }
        let mut table = String::from("Symbol table\n");
        for symbol in self.scopes.symbols.iter().filter(|symbol| symbol.is_visible_at(at)) {
            let (kind, ty, value) = match &symbol.meaning {
                Meaning::Variable(id) => {
                    ("variable", self.program.variables[id.0].ty, String::new())
                }
                Meaning::Number(ty, value) => ("constant", *ty, format!(" = {value}")),
                Meaning::Text(text) => ("constant", Type::STRING, format!(" = {}", quote(text))),
                Meaning::Type(ty) => ("type", *ty, String::new()),
                Meaning::Function(n) => {
                    ("function", self.program.functions[*n].result, String::new())
                }
            };
            let indent = "  ".repeat(symbol.depth + 1);
            let ty = self.spell(ty);
            let _ = writeln!(table, "{indent}{kind} {}: {ty}{value}", symbol.name);
        }
        self.program.symbol_tables += &table;
    }
}

impl Symbol<'_> {
    fn is_visible_at(&self, place: Span) -> bool {
        self.name.span.start <= place.start || matches!(self.meaning, Meaning::Function(_))
    }
}
