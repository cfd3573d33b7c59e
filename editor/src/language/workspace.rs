//! The files that the editor has open. A program is one file, so they have nothing to do with each other.

use std::path::Path;

use lsp_types::json_rpc::Error;
use lsp_types::{
    DidChangeTextDocumentParams, ErrorCodes, PublishDiagnosticsParams,
    TextDocumentContentChangeEvent, TextDocumentItem, Uri,
};
use parva_frontend::Language;
use parva_pvm::text::{Source, decode};
use rustc_hash::FxHashMap;

use super::document::Document;
use super::{error, messages};
use crate::positions;

/// Each change gives the file's messages as they now stand.
#[derive(Default)]
pub struct Workspace(FxHashMap<Uri, Document>);

impl Workspace {
    pub fn document(&self, uri: &Uri) -> Result<&Document, Error> {
        self.0
            .get(uri)
            .ok_or_else(|| error(ErrorCodes::InvalidParams, format!("{uri} is not open")))
    }

    pub fn open(&mut self, item: TextDocumentItem) -> PublishDiagnosticsParams {
        // A file that has not been saved yet has no extension to go by.
        let language = match item.language_id.to_string().as_str() {
            "pvm" => Language::Assembly,
            _ => Language::of(Path::new(item.uri.as_ref())),
        };
        self.keep(Document::new(item.uri, language, &item.text), item.version)
    }

    /// We ask for the whole text each time, but take a part as well.
    pub fn change(
        &mut self,
        change: DidChangeTextDocumentParams,
    ) -> Result<PublishDiagnosticsParams, Error> {
        use TextDocumentContentChangeEvent::*;
        let uri = change.text_document.text_document_identifier.uri;
        let old = self.document(&uri)?;
        let mut text = old.source.text().to_owned();
        for event in change.content_changes {
            match event {
                TextDocumentContentChangeWholeDocument(whole) => text = whole.text,
                TextDocumentContentChangePartial(part) => {
                    let source = Source::new("", decode(text.as_bytes()));
                    text = source.text().to_owned();
                    text.replace_range(positions::span(&source, part.range).range(), &part.text);
                }
            }
        }
        Ok(self.keep(Document::new(uri, old.language, &text), change.text_document.version))
    }

    pub fn close(&mut self, uri: Uri) -> PublishDiagnosticsParams {
        self.0.remove(&uri);
        PublishDiagnosticsParams { uri, version: None, diagnostics: Vec::new() }
    }

    fn keep(&mut self, document: Document, version: i32) -> PublishDiagnosticsParams {
        let uri = document.uri.clone();
        let diagnostics = messages::diagnostics(&document);
        self.0.insert(uri.clone(), document);
        PublishDiagnosticsParams { uri, version: Some(version), diagnostics }
    }
}
