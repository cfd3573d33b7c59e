//! The command's errors and warnings as diagnostics, and their fixes as code actions.

use lsp_types::{CodeAction, CodeActionKind, DiagnosticRelatedInformation, DiagnosticSeverity};
use parva_pvm::text::{Diagnostic, Severity, Span};

use super::document::Document;

pub fn diagnostics(document: &Document) -> Vec<lsp_types::Diagnostic> {
    document.diagnostics.shown().into_iter().map(|found| convert(document, found)).collect()
}

/// The fixes for the messages on some lines. A cursor is seldom just where a missing `;` belongs.
pub fn fixes(document: &Document, selection: Span) -> Vec<CodeAction> {
    let line = |span| document.source.line_of(span);
    let nearby = document.diagnostics.shown().into_iter().filter(|found| {
        line(found.span) <= line(selection.after()) && line(selection) <= line(found.span.after())
    });
    let actions = nearby.filter_map(|found| {
        let fix = found.fix.as_ref()?;
        Some(CodeAction {
            title: fix.title.clone(),
            kind: Some(CodeActionKind::QuickFix),
            diagnostics: Some(vec![convert(document, found)]),
            is_preferred: Some(true),
            edit: Some(document.edit(fix.edits.iter().map(|(span, text)| (*span, text.as_str())))),
            ..CodeAction::default()
        })
    });
    actions.collect()
}

fn convert(document: &Document, found: &Diagnostic) -> lsp_types::Diagnostic {
    let help = found.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
    let related = found.related.as_ref().map(|(span, label)| {
        vec![DiagnosticRelatedInformation {
            location: document.location(*span),
            message: label.clone(),
        }]
    });
    lsp_types::Diagnostic {
        range: document.range(found.span),
        severity: Some(match found.severity {
            Severity::Error => DiagnosticSeverity::Error,
            Severity::Warning => DiagnosticSeverity::Warning,
        }),
        source: Some("parva".to_owned()),
        message: (found.message.clone() + &help).into(),
        related_information: related,
        ..lsp_types::Diagnostic::default()
    }
}
