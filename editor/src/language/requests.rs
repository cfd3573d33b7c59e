//! Hands each request to the module that answers it.

use lsp_types::json_rpc::Error;
use lsp_types::{
    CodeActionKind, CodeActionParams, CompletionOptions, DocumentFormattingParams,
    DocumentHighlight, DocumentSymbolParams, ErrorCodes, InlayHintParams, LspErrorCodes,
    LspRequestMethod, ReferenceParams, RenameOptions, RenameParams, SemanticTokensOptions,
    SemanticTokensParams, ServerCapabilities, SignatureHelpOptions, TextDocumentPositionParams,
    TextDocumentSyncKind,
};
use parva_frontend::layout::Style;
use serde_json::{Value, json};

use super::assistant::Assistant;
use super::client::Client;
use super::document::Document;
use super::workspace::Workspace;
use super::{assembly, colours, error, messages, navigation, parse, rename};
use crate::positions;

pub fn capabilities(client: &Client) -> ServerCapabilities {
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::Full.into()),
        code_action_provider: Some(client.takes_code_actions.into()),
        completion_provider: Some(CompletionOptions::default()),
        definition_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        hover_provider: Some(true.into()),
        inlay_hint_provider: Some(true.into()),
        references_provider: Some(true.into()),
        rename_provider: Some(match client.prepares_renames {
            true => {
                RenameOptions { prepare_provider: Some(true), ..RenameOptions::default() }.into()
            }
            false => true.into(),
        }),
        document_formatting_provider: Some(true.into()),
        semantic_tokens_provider: Some(
            SemanticTokensOptions {
                legend: colours::legend(),
                full: Some(true.into()),
                ..SemanticTokensOptions::default()
            }
            .into(),
        ),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: Some(vec!["(".to_owned(), ",".to_owned()]),
            ..SignatureHelpOptions::default()
        }),
        ..ServerCapabilities::default()
    }
}

pub fn answer(
    workspace: &Workspace,
    client: &Client,
    method: &str,
    parameters: Value,
) -> Result<Value, Error> {
    use LspRequestMethod::*;
    let cursor = |at: TextDocumentPositionParams| -> Result<(&Document, u32), Error> {
        let document = workspace.document(&at.text_document.uri)?;
        Ok((document, positions::offset(&document.source, at.position)))
    };
    Ok(match LspRequestMethod::from(method) {
        TextDocumentHover => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!(
                (Assistant::of(document).hover)(document, offset)
                    .map(|hover| client.adapt_hover(hover))
            )
        }
        TextDocumentCompletion => {
            let (document, offset) = cursor(parse(parameters)?)?;
            let items = (Assistant::of(document).completions)(document, offset);
            json!(Vec::from_iter(items.into_iter().map(|item| client.adapt_completion(item))))
        }
        TextDocumentSignatureHelp => {
            let (document, offset) = cursor(parse(parameters)?)?;
            json!(
                (Assistant::of(document).signature)(document, offset)
                    .map(|help| client.adapt_signature(help))
            )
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
            let symbols = navigation::outline(workspace.document(&text_document.uri)?);
            json!(client.adapt_outline(symbols, &text_document.uri))
        }
        TextDocumentCodeAction => {
            let CodeActionParams { text_document, range, context, .. } = parse(parameters)?;
            let document = workspace.document(&text_document.uri)?;
            match context.only {
                _ if !client.takes_code_actions => json!([]),
                Some(kinds) if !kinds.contains(&CodeActionKind::QuickFix) => json!([]),
                _ => json!(messages::fixes(document, positions::span(&document.source, range))),
            }
        }
        TextDocumentSemanticTokensFull => {
            let SemanticTokensParams { text_document, .. } = parse(parameters)?;
            json!(colours::tokens(workspace.document(&text_document.uri)?))
        }
        TextDocumentFormatting => {
            let DocumentFormattingParams { text_document, options, .. } = parse(parameters)?;
            let style = Style {
                width: options.tab_size.clamp(1, 16) as usize,
                uses_tabs: !options.insert_spaces,
            };
            json!(workspace.document(&text_document.uri)?.reindented(style))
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
