//! The labels and the named variables of assembly. Letter case does not matter in either.

use rustc_hash::FxHashMap;

use super::line::Field;
use crate::Word;
use crate::text::{Definition, Index, Role, Span, clip};

/// A label with its address, or a variable with its slot.
struct Name<'a> {
    written: Field<'a>,
    role: Role,
    value: u32,
}

#[derive(Default)]
pub struct Names<'a> {
    all: Vec<Name<'a>>,
    /// Where in `all` each is, by its name in upper case.
    labels: FxHashMap<String, usize>,
    variables: FxHashMap<String, usize>,
    uses: Vec<(Span, usize)>,
}

impl<'a> Names<'a> {
    /// Gives the place of any earlier label of the same name.
    pub fn define_label(&mut self, written: Field<'a>, address: u32) -> Option<Span> {
        let earlier = self.labels.insert(written.text.to_uppercase(), self.all.len());
        self.all.push(Name { written, role: Role::Label, value: address });
        earlier.map(|earlier| self.all[earlier].written.span)
    }

    /// The address that an operand names.
    pub fn label(&mut self, operand: Field) -> Option<u32> {
        let label = *self.labels.get(&operand.text.to_uppercase())?;
        self.uses.push((operand.span, label));
        Some(self.all[label].value)
    }

    pub fn labels(&self) -> impl Iterator<Item = &'a str> {
        self.all.iter().filter(|name| name.role == Role::Label).map(|name| name.written.text)
    }

    /// The slot that an operand names. A new name takes the next one.
    pub fn variable(&mut self, operand: Field<'a>) -> Word {
        let next = self.variables.len() as u32;
        let variable = *self.variables.entry(operand.text.to_uppercase()).or_insert_with(|| {
            self.all.push(Name { written: operand, role: Role::Global, value: next });
            self.all.len() - 1
        });
        self.uses.push((operand.span, variable));
        self.all[variable].value as Word
    }

    /// The variables are defined in the order of their slots.
    pub fn index(&self) -> Index {
        let mut index = Index::default();
        for &Name { written, role, value } in &self.all {
            let name = clip(written.text, 40);
            let declaration = match role {
                Role::Label => format!("{name}: ; address {value}"),
                _ => format!("{name} ; variable {value}"),
            };
            index.define(Definition::new(written.span, role, declaration));
        }
        for &(span, definition) in &self.uses {
            index.mention(span, definition);
        }
        index
    }
}
