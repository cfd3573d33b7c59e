//! Hands each request to the module that answers it.

use lsp_types::json_rpc::Error;
use lsp_types::{
    CodeActionKind, CodeActionParams, CompletionOptions, DocumentHighlight, DocumentSymbolParams,
    ErrorCodes, InlayHintParams, LspErrorCodes, LspRequestMethod, ReferenceParams, RenameOptions,
    RenameParams, ServerCapabilities, SignatureHelpOptions, TextDocumentPositionParams,
    TextDocumentSyncKind,
};
use serde_json::{Value, json};

use super::assistant::Assistant;
use super::document::Document;
use super::workspace::Workspace;
use super::{assembly, error, messages, navigation, parse, rename};
use crate::positions;

pub fn capabilities() -> ServerCapabilities {
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::Full.into()),
        code_action_provider: Some(true.into()),
        completion_provider: Some(CompletionOptions::default()),
        definition_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        hover_provider: Some(true.into()),
        inlay_hint_provider: Some(true.into()),
        references_provider: Some(true.into()),
        rename_provider: Some(
            RenameOptions { prepare_provider: Some(true), ..RenameOptions::default() }.into(),
        ),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: Some(vec!["(".to_owned(), ",".to_owned()]),
            ..SignatureHelpOptions::default()
        }),
        ..ServerCapabilities::default()
    }
}

pub fn answer(workspace: &Workspace, method: &str, parameters: Value) -> Result<Value, Error> {
    use LspRequestMethod::*;
    let cursor = |at: TextDocumentPositionParams| -> Result<(&Document, u32), Error> {
        let document = workspace.document(&at.text_document.uri)?;
        Ok((document, positions::offset(&document.source, at.position)))
    };
    Ok(match LspRequestMethod::from(method) {
        TextDocumentHover => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!((Assistant::of(document).hover)(document, offset))
        }
        TextDocumentCompletion => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!((Assistant::of(document).completions)(document, offset))
        }
        TextDocumentSignatureHelp => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!((Assistant::of(document).signature)(document, offset))
        }
        TextDocumentDefinition => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!(navigation::definition(document, offset))
        }
        TextDocumentReferences => {
            let ReferenceParams { text_document_position_params, context, .. } = parse(parameters)?;
            let (document, offset) = cursor(text_document_position_params)?;
            json!(navigation::references(document, offset, context.include_declaration))
        }
        TextDocumentDocumentHighlight => {
            let (document, offset) = cursor(parse(parameters)?)?;
            let highlight = |span| DocumentHighlight { range: document.range(span), kind: None };
            json!(Vec::from_iter(document.occurrences(offset).map(highlight)))
        }
        TextDocumentPrepareRename => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!(rename::prepare(document, offset))
        }
        TextDocumentRename => {
            let RenameParams { text_document_position_params, new_name, .. } = parse(parameters)?;
            let (document, offset) = cursor(text_document_position_params)?;
            let failed = ErrorCodes::Custom(LspErrorCodes::RequestFailed.into());
            json!(rename::rename(document, offset, &new_name).map_err(|why| error(failed, why))?)
        }
        TextDocumentDocumentSymbol => {
            let DocumentSymbolParams { text_document, .. } = parse(parameters)?;
            json!(navigation::outline(workspace.document(&text_document.uri)?))
        }
        TextDocumentCodeAction => {
            let CodeActionParams { text_document, range, context, .. } = parse(parameters)?;
            let document = workspace.document(&text_document.uri)?;
            match context.only {
                Some(kinds) if !kinds.contains(&CodeActionKind::QuickFix) => json!([]),
                _ => json!(messages::fixes(document, positions::span(&document.source, range))),
            }
        }
        TextDocumentInlayHint => {
            let InlayHintParams { text_document, range, .. } = parse(parameters)?;
            let document = workspace.document(&text_document.uri)?;
            json!(assembly::addresses(document, positions::span(&document.source, range)))
        }
        _ => {
            return Err(error(
                ErrorCodes::MethodNotFound,
                format!("there is no request `{method}`"),
            ));
        }
    })
}
