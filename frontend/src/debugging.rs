//! What a debugger must know to show a running program in the terms of its source.

use std::rc::Rc;

use parva_pvm::text::{Index, Role, Source, clip};
use parva_pvm::{Program, Word};

use crate::checked::{self, Meaning, Storage};
use crate::codegen::Generated;
pub use crate::codegen::StatementStart;
use crate::types::{Base, Type};

pub struct DebugInfo {
    pub index: Index,
    /// In step with the index's definitions.
    pub meanings: Vec<Named>,
    pub types: Types,
    /// In the order of the code.
    pub statements: Vec<StatementStart>,
}

/// What a name stands for in the running program.
#[derive(Clone)]
pub enum Named {
    Value(Type, Home),
    Type(Type),
    Function(Signature),
}

#[derive(Clone)]
pub struct Signature {
    pub address: Word,
    pub result: Type,
    pub parameters: Vec<Parameter>,
}

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub ty: Type,
    pub home: Home,
}

/// Where a value is kept.
#[derive(Clone)]
pub enum Home {
    Global(Word),
    Local(Word),
    /// The local of this number holds its address.
    Referenced(Word),
    Number(Word),
    Text(Rc<str>),
}

pub struct Enumeration {
    pub name: String,
    pub members: Vec<String>,
}

/// What differs between one program's types and another's.
pub struct Types {
    pub enumerations: Vec<Enumeration>,
    /// The element types of the arrays that have one byte an element.
    pub packed: Vec<Base>,
}

impl Types {
    /// A type as the program would write it.
    pub fn spell(&self, ty: Type) -> String {
        ty.spell(|id| &self.enumerations[id].name)
    }
}

impl DebugInfo {
    pub(crate) fn new(
        source: &Source,
        tree: checked::Program,
        generated: Generated,
    ) -> (Program, Self) {
        let Generated { program, slots, statements } = generated;
        let home = |id: checked::VariableId| match tree.variables[id.0].storage {
            Storage::Global => Home::Global(slots[id.0]),
            Storage::Local | Storage::Parameter => Home::Local(slots[id.0]),
            Storage::RefParameter => Home::Referenced(slots[id.0]),
        };
        let parameter = |&id: &checked::VariableId| {
            let variable = &tree.variables[id.0];
            Parameter {
                name: clip(variable.name.text, 40).into_owned(),
                ty: variable.ty,
                home: home(id),
            }
        };
        let named = |meaning: &Meaning| match *meaning {
            Meaning::Variable(id) => Named::Value(tree.variables[id.0].ty, home(id)),
            Meaning::Number(ty, value) => Named::Value(ty, Home::Number(value)),
            Meaning::Text(ref text) => Named::Value(Type::STRING, Home::Text(text.clone())),
            Meaning::Type(ty) => Named::Type(ty),
            Meaning::Function(number) => Named::Function(Signature {
                // The top level comes before the functions.
                address: program.address(program.functions()[number + 1].entry) as Word,
                result: tree.functions[number].result,
                parameters: tree.functions[number].parameters.iter().map(parameter).collect(),
            }),
        };
        let meanings = tree.names.meanings.iter().map(named).collect();
        let types = types_of(source, &tree);
        (program, DebugInfo { index: tree.names.index, meanings, types, statements })
    }
}

fn types_of(source: &Source, tree: &checked::Program) -> Types {
    let without_members =
        |name: &&str| Enumeration { name: (*name).to_owned(), members: Vec::new() };
    let mut enumerations = Vec::from_iter(tree.enumerations.iter().map(without_members));
    for (definition, meaning) in tree.names.index.definitions.iter().zip(&tree.names.meanings) {
        if let (Role::Member, Meaning::Number(ty, _)) = (definition.role, meaning)
            && let Base::Enum { id, .. } = ty.base
        {
            enumerations[id as usize].members.push(source.slice(definition.name).to_owned());
        }
    }
    let packed = [Base::Bool, Base::Char].into_iter().filter(|&base| tree.is_packed(base));
    Types { enumerations, packed: packed.collect() }
}
