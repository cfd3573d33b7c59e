//! Definitions, references and the outline.

use lsp_types::{DocumentSymbol, Location, SymbolKind};
use parva_frontend::Language;
use parva_pvm::text::{Definition, Role};

use super::assembly;
use super::document::Document;

pub fn definition(document: &Document, offset: u32) -> Option<Location> {
    let span = match document.name_at(offset) {
        Some((_, definition)) => definition.name,
        None if document.language == Language::Assembly => assembly::target_at(document, offset)?,
        None => return None,
    };
    Some(document.location(span))
}

pub fn references(document: &Document, offset: u32, with_definition: bool) -> Vec<Location> {
    let own = document.name_at(offset).map(|(_, definition)| definition.name);
    let wanted = document.occurrences(offset).filter(|&span| with_definition || Some(span) != own);
    wanted.map(|span| document.location(span)).collect()
}

pub fn outline(document: &Document) -> Vec<DocumentSymbol> {
    let mut definitions = Vec::from_iter(&document.analysis().index.definitions);
    definitions.sort_by_key(|definition| definition.name.start);
    symbols(document, &definitions)
}

/// Nests the definitions by their extents. Nothing is more than a member of a function's enumeration.
fn symbols(document: &Document, mut definitions: &[&Definition]) -> Vec<DocumentSymbol> {
    let mut found = Vec::new();
    while let [first, rest @ ..] = definitions {
        let inner;
        (inner, definitions) =
            rest.split_at(rest.partition_point(|other| other.name.start < first.extent.end));
        let kind = match first.role {
            Role::Function | Role::Label => SymbolKind::Function,
            Role::Parameter | Role::Local | Role::Global => SymbolKind::Variable,
            Role::Constant => SymbolKind::Constant,
            Role::Enumeration => SymbolKind::Enum,
            Role::Member => SymbolKind::EnumMember,
        };
        #[allow(deprecated, reason = "the field cannot be left out")]
        found.push(DocumentSymbol {
            name: document.source.slice(first.name).to_owned(),
            detail: Some(first.declaration.clone()),
            kind,
            tags: None,
            deprecated: None,
            range: document.range(first.extent),
            selection_range: document.range(first.name),
            children: (!inner.is_empty()).then(|| symbols(document, inner)),
        });
    }
    found
}
