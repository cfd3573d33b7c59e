//! What the editor has said that it understands. Each answer is made in its richest form, and simplified here.

use lsp_types::{
    BaseSymbolInformation, CompletionItem, Contents, DocumentSymbol, DocumentSymbolResponse,
    Documentation, Hover, Location, MarkupContent, MarkupKind, ParameterInformationLabel,
    PublishDiagnosticsParams, SignatureHelp, SymbolInformation, Uri,
};
use serde_json::Value;

#[derive(Default)]
pub struct Client {
    pub takes_code_actions: bool,
    pub prepares_renames: bool,
    nests_symbols: bool,
    takes_offsets: bool,
    takes_related_places: bool,
    has_markdown_in_hovers: bool,
    has_markdown_in_completions: bool,
    has_markdown_in_signatures: bool,
}

fn make_plain(markup: &mut MarkupContent) {
    let lines = markup.value.lines().filter(|line| !line.starts_with("```"));
    markup.value = Vec::from_iter(lines).join("\n");
    markup.kind = MarkupKind::PlainText;
}

fn make_string(documentation: &mut Option<Documentation>) {
    if let Some(Documentation::MarkupContent(markup)) = documentation {
        *documentation = Some(Documentation::String(std::mem::take(&mut markup.value)));
    }
}

impl Client {
    pub fn new(capabilities: &Value) -> Self {
        let find = |path: &str| capabilities["textDocument"].pointer(path).unwrap_or(&Value::Null);
        let has_markdown = |path| {
            find(path).as_array().is_some_and(|formats| formats.contains(&"markdown".into()))
        };
        Client {
            takes_code_actions: find("/codeAction/codeActionLiteralSupport").is_object(),
            prepares_renames: find("/rename/prepareSupport") == true,
            nests_symbols: find("/documentSymbol/hierarchicalDocumentSymbolSupport") == true,
            takes_offsets: find(
                "/signatureHelp/signatureInformation/parameterInformation/labelOffsetSupport",
            ) == true,
            takes_related_places: find("/publishDiagnostics/relatedInformation") == true,
            has_markdown_in_hovers: has_markdown("/hover/contentFormat"),
            has_markdown_in_completions: has_markdown(
                "/completion/completionItem/documentationFormat",
            ),
            has_markdown_in_signatures: has_markdown(
                "/signatureHelp/signatureInformation/documentationFormat",
            ),
        }
    }

    pub fn adapt_messages(
        &self,
        mut messages: PublishDiagnosticsParams,
    ) -> PublishDiagnosticsParams {
        for message in &mut messages.diagnostics {
            message.related_information.take_if(|_| !self.takes_related_places);
        }
        messages
    }

    pub fn adapt_hover(&self, mut hover: Hover) -> Hover {
        if let Contents::MarkupContent(markup) = &mut hover.contents
            && !self.has_markdown_in_hovers
        {
            make_plain(markup);
        }
        hover
    }

    pub fn adapt_completion(&self, mut item: CompletionItem) -> CompletionItem {
        if !self.has_markdown_in_completions {
            make_string(&mut item.documentation);
        }
        item
    }

    pub fn adapt_signature(&self, mut help: SignatureHelp) -> SignatureHelp {
        for signature in &mut help.signatures {
            if !self.has_markdown_in_signatures {
                make_string(&mut signature.documentation);
            }
            let units = Vec::from_iter(signature.label.encode_utf16());
            for parameter in
                signature.parameters.iter_mut().flatten().filter(|_| !self.takes_offsets)
            {
                if let ParameterInformationLabel::Tuple((start, end)) = parameter.label {
                    parameter.label =
                        String::from_utf16_lossy(&units[start as usize..end as usize]).into();
                }
            }
        }
        help
    }

    pub fn adapt_outline(&self, symbols: Vec<DocumentSymbol>, uri: &Uri) -> DocumentSymbolResponse {
        if self.nests_symbols {
            return DocumentSymbolResponse::DocumentSymbolList(symbols);
        }
        let mut flat = Vec::new();
        flatten(symbols, None, uri, &mut flat);
        DocumentSymbolResponse::SymbolInformationList(flat)
    }
}

fn flatten(
    symbols: Vec<DocumentSymbol>,
    container: Option<&str>,
    uri: &Uri,
    flat: &mut Vec<SymbolInformation>,
) {
    for DocumentSymbol { name, kind, range, children, .. } in symbols {
        let container_name = container.map(str::to_owned);
        #[allow(deprecated, reason = "the field cannot be left out")]
        flat.push(SymbolInformation {
            deprecated: None,
            location: Location { uri: uri.clone(), range },
            base_symbol_information: BaseSymbolInformation {
                name: name.clone(),
                kind,
                tags: None,
                container_name,
            },
        });
        flatten(children.unwrap_or_default(), Some(&name), uri, flat);
    }
}
