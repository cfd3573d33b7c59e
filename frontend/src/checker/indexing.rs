//! Records what each name means, for editors and debuggers. Nothing is recorded in a plain compile.
//!
//! The checker looks up every name in the tree. But a file that is being typed has statements that
//! the parser had to skip, and the names in those matter too. So whenever a scope ends, the names
//! within it that are still unexplained are looked up as well.

use std::collections::BTreeMap;

use parva_pvm::text::{Definition, Role, Source, Span, clip, quote, quote_char};

use super::Checker;
use crate::checked::{Meaning, Names, Storage, VariableId};
use crate::syntax::Name;
use crate::token::{Kind, Token};
use crate::types::Type;

pub struct Indexer<'a> {
    pub names: Names,
    /// The names that have no meaning so far, by where they start.
    unexplained: BTreeMap<u32, Name<'a>>,
    token_starts: Vec<u32>,
}

impl<'a> Indexer<'a> {
    pub fn new(source: &'a Source, tokens: &[Token]) -> Self {
        let is_member = |at: usize| at > 0 && source.slice(tokens[at - 1].span) == ".";
        let names = (0..tokens.len()).filter(|&at| tokens[at].kind == Kind::Name && !is_member(at));
        let names = names
            .map(|at| tokens[at].span)
            .map(|span| (span.start, Name { text: source.slice(span), span }));
        Indexer {
            names: Names::default(),
            unexplained: names.collect(),
            token_starts: tokens.iter().map(|token| token.span.start).collect(),
        }
    }

    pub fn mention(&mut self, name: Name, definition: usize) {
        self.unexplained.remove(&name.span.start);
        self.names.index.mention(name.span, definition);
    }

    /// Ends the scope of a definition at a token. If that token is missing, as an empty span shows,
    /// the scope takes in the white space where it may be about to be typed.
    pub fn end_scope(&mut self, definition: usize, closer: Span) {
        let next = self.token_starts.partition_point(|&start| start < closer.start);
        self.names.index.definitions[definition].scope.end =
            self.token_starts.get(next).map_or(u32::MAX, |&start| start);
    }
}

impl<'a> Checker<'a, '_> {
    /// Gives the index of the new definition.
    pub(super) fn index_declaration(&mut self, name: Name<'a>, meaning: &Meaning) -> Option<usize> {
        let definition = self.indexer.is_some().then(|| self.define(name, meaning))?;
        let indexer = self.indexer.as_mut()?;
        indexer.unexplained.remove(&name.span.start);
        indexer.names.meanings.push(meaning.clone());
        Some(indexer.names.index.define(definition))
    }

    /// Adds to the definition of a name that has just been declared what its meaning does not show.
    pub(super) fn amend(&mut self, change: impl FnOnce(&mut Definition)) {
        if let Some(last) =
            self.indexer.as_mut().and_then(|indexer| indexer.names.index.definitions.last_mut())
        {
            change(last);
        }
    }

    pub(super) fn index_skipped_names(&mut self, within: Span) {
        let Some(indexer) = &self.indexer else { return };
        let skipped = indexer.unexplained.range(within.start..).map(|(_, &name)| name);
        for name in Vec::from_iter(skipped.take_while(|name| name.span.end <= within.end)) {
            self.lookup(name);
        }
    }

    fn define(&self, name: Name, meaning: &Meaning) -> Definition {
        let (role, declaration) = match *meaning {
            Meaning::Variable(variable) => {
                let role = match self.program.variables[variable.0].storage {
                    Storage::Global => Role::Global,
                    Storage::Local => Role::Local,
                    Storage::Parameter | Storage::RefParameter => Role::Parameter,
                };
                (role, self.declaration_of(variable))
            }
            Meaning::Number(ty, value) => {
                let value = match (ty, char::from_u32(value as u32)) {
                    (Type::BOOL, _) => (value != 0).to_string(),
                    (Type::CHAR, Some(c)) => quote_char(c),
                    _ => value.to_string(),
                };
                (Role::Constant, format!("const {} {name} = {value}", self.spell(ty)))
            }
            Meaning::Text(ref text) => {
                (Role::Constant, format!("const string {name} = {}", quote(&clip(text, 80))))
            }
            Meaning::Type(_) => (Role::Enumeration, format!("enum {name}")),
            Meaning::Function(function) => {
                let function = &self.program.functions[function];
                let parameters = Vec::from_iter(
                    function.parameters.iter().map(|&parameter| self.declaration_of(parameter)),
                );
                let declaration =
                    format!("{} {name}({})", self.spell(function.result), parameters.join(", "));
                return Definition {
                    parameters,
                    ..Definition::new(name.span, Role::Function, declaration)
                };
            }
        };
        Definition {
            scope: Span { start: name.span.end, end: u32::MAX },
            ..Definition::new(name.span, role, declaration)
        }
    }

    fn declaration_of(&self, id: VariableId) -> String {
        let variable = &self.program.variables[id.0];
        let modifier = match variable.storage {
            Storage::RefParameter => "ref ",
            _ if self.uses[id.0].is_final => "final ",
            _ => "",
        };
        format!("{modifier}{} {}", self.spell(variable.ty), variable.name)
    }
}
