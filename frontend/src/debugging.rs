//! What a debugger must know to show a running program in the terms of its source.

use std::rc::Rc;

use parva_pvm::Word;
use parva_pvm::text::{Index, Role, Source};

use crate::checked::{self, Meaning, Storage};
use crate::codegen::Generated;
pub use crate::codegen::StatementStart;
use crate::types::{Base, Type};

pub struct DebugInfo {
    pub index: Index,
    /// In step with the index's definitions. Functions and types have no value.
    pub values: Vec<Option<NamedValue>>,
    /// The names of the values of each enumeration.
    pub members: Vec<Vec<String>>,
    /// In the order of the code.
    pub statements: Vec<StatementStart>,
}

pub struct NamedValue {
    pub ty: Type,
    pub type_name: String,
    /// Whether it is an array with one byte an element.
    pub is_packed: bool,
    pub home: Home,
}

/// Where a value is kept.
pub enum Home {
    Global(Word),
    Local(Word),
    /// The local of this number holds its address.
    Referenced(Word),
    Number(Word),
    Text(Rc<str>),
}

impl DebugInfo {
    pub(crate) fn new(source: &Source, tree: checked::Program, generated: Generated) -> Self {
        let mut members = vec![Vec::new(); tree.enumerations.len()];
        for (definition, meaning) in tree.names.index.definitions.iter().zip(&tree.names.meanings) {
            if let (Role::Member, Meaning::Number(ty, _)) = (definition.role, meaning)
                && let Base::Enum { id, .. } = ty.base
            {
                members[id as usize].push(source.slice(definition.name).to_owned());
            }
        }
        let values = tree.names.meanings.iter().map(|meaning| {
            let (ty, home) = match meaning {
                Meaning::Variable(id) => {
                    let (variable, slot) = (&tree.variables[id.0], generated.slots[id.0]);
                    match variable.storage {
                        Storage::Global => (variable.ty, Home::Global(slot)),
                        Storage::Local | Storage::Parameter => (variable.ty, Home::Local(slot)),
                        Storage::RefParameter => (variable.ty, Home::Referenced(slot)),
                    }
                }
                Meaning::Number(ty, value) => (*ty, Home::Number(*value)),
                Meaning::Text(text) => (Type::STRING, Home::Text(text.clone())),
                Meaning::Type(_) | Meaning::Function(_) => return None,
            };
            let is_packed = ty.array && tree.is_packed(ty.base);
            Some(NamedValue { ty, type_name: tree.spell(ty), is_packed, home })
        });
        let values = values.collect();
        DebugInfo { index: tree.names.index, values, members, statements: generated.statements }
    }
}
