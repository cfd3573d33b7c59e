//! What there is to say about a name or a mnemonic, and the three forms in which editors show it.

use lsp_types::{
    CompletionItem, CompletionItemKind, Hover, MarkupContent, MarkupKind, ParameterInformation,
    Range, SignatureHelp, SignatureInformation,
};
use parva_pvm::text::{Definition, Role, Source};

#[derive(Default)]
pub struct Description {
    /// A line of code.
    pub heading: String,
    /// The parts of that line which stand for arguments, if there can be any.
    pub parameters: Option<Vec<String>>,
    /// In Markdown.
    pub text: String,
}

fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn unless_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

impl Description {
    pub fn of(definition: &Definition) -> Self {
        let text = match definition.role {
            Role::Parameter => "A parameter.",
            Role::Local => "A local variable.",
            Role::Global => "A global variable.",
            _ => "",
        };
        let parameters = (definition.role == Role::Function).then(|| definition.parameters.clone());
        Description { heading: definition.declaration.clone(), parameters, text: text.to_owned() }
    }

    pub fn hover(self, language: &str, range: Range) -> Hover {
        let text = format!("```{language}\n{}\n```\n{}", self.heading, self.text);
        Hover { contents: markdown(text).into(), range: Some(range) }
    }

    pub fn completion(self, label: &str, kind: CompletionItemKind) -> CompletionItem {
        CompletionItem {
            label: label.to_owned(),
            kind: Some(kind),
            detail: unless_empty(self.heading),
            documentation: unless_empty(self.text).map(|text| markdown(text).into()),
            ..CompletionItem::default()
        }
    }

    /// `argument` counts from 0.
    pub fn signature(self, argument: u32) -> Option<SignatureHelp> {
        let parameters = self.parameters?;
        let active = match parameters.last() {
            Some(last) if last.ends_with('…') => argument.min(parameters.len() as u32 - 1),
            _ => argument,
        };
        // The same text may stand earlier in the heading too, so each parameter is given by its place.
        let units = |end: usize| self.heading[..end].encode_utf16().count() as u32;
        let mut end = self.heading.find('(').or(self.heading.find(' ')).unwrap_or(0);
        let mut located = Vec::new();
        for parameter in &parameters {
            let Some(distance) = self.heading[end..].find(parameter) else { break };
            let start = end + distance;
            end = start + parameter.len();
            located.push(ParameterInformation {
                label: (units(start), units(end)).into(),
                documentation: None,
            });
        }
        let signature = SignatureInformation {
            label: self.heading,
            documentation: unless_empty(self.text).map(|text| markdown(text).into()),
            parameters: Some(located),
            active_parameter: None,
        };
        Some(SignatureHelp {
            signatures: vec![signature],
            active_signature: Some(0),
            active_parameter: Some(active.into()),
        })
    }
}

pub fn completion_of(source: &Source, definition: &Definition) -> CompletionItem {
    let kind = match definition.role {
        Role::Function => CompletionItemKind::Function,
        Role::Parameter | Role::Local | Role::Global => CompletionItemKind::Variable,
        Role::Constant => CompletionItemKind::Constant,
        Role::Enumeration => CompletionItemKind::Enum,
        Role::Member => CompletionItemKind::EnumMember,
        Role::Label => CompletionItemKind::Reference,
    };
    let heading = definition.declaration.clone();
    Description { heading, ..Description::default() }
        .completion(source.slice(definition.name), kind)
}
