//! Chooses the answers that differ between the two languages.

use lsp_types::{CompletionItem, Hover, SignatureHelp};
use parva_frontend::Language;

use super::document::Document;
use super::{assembly, source};

/// Each takes a document and the offset of the cursor.
pub struct Assistant {
    pub hover: fn(&Document, u32) -> Option<Hover>,
    pub completions: fn(&Document, u32) -> Vec<CompletionItem>,
    pub signature: fn(&Document, u32) -> Option<SignatureHelp>,
}

impl Assistant {
    pub fn of(document: &Document) -> Self {
        match document.language {
            Language::Parva => Assistant {
                hover: source::hover,
                completions: source::completions,
                signature: source::signature,
            },
            Language::Assembly => Assistant {
                hover: assembly::hover,
                completions: assembly::completions,
                signature: assembly::signature,
            },
        }
    }
}
