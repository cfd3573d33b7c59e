//! One version of an open file. What is known of it is worked out when it is first wanted.

use std::cell::OnceCell;

use lsp_types::{Location, Range, TextEdit, Uri, WorkspaceEdit};
use parva_frontend::files::{self, BadDefinitions};
use parva_frontend::layout::{Style, reindent};
use parva_frontend::{Language, Switches, Translation};
use parva_pvm::text::{Definition, Diagnostic, Diagnostics, Index, Mention, Source, Span};
use parva_pvm::{Definitions, Program};

use crate::{positions, uris};

pub struct Document {
    pub uri: Uri,
    pub language: Language,
    pub source: Source,
    pub diagnostics: Diagnostics,
    /// The private opcodes that apply to it.
    pub definitions: Definitions,
    uses_cr_lf: bool,
    analysis: OnceCell<Analysis>,
}

/// What can be made out in a file, whatever its errors.
pub struct Analysis {
    pub index: Index,
    pub error_count: usize,
    /// Only for Parva.
    pub tokens: Vec<Span>,
    /// Only for assembly.
    pub code: Program,
}

impl Analysis {
    pub fn new(source: &Source, language: Language, definitions: &Definitions) -> Self {
        let mut diagnostics = Diagnostics::default();
        let ((code, index), tokens) = match language {
            Language::Parva => {
                let index = parva_frontend::index(source, &mut diagnostics);
                ((Program::default(), index), parva_frontend::token_spans(source.text()))
            }
            Language::Assembly => {
                (parva_pvm::outline(source, definitions, &mut diagnostics), Vec::new())
            }
        };
        Analysis { index, error_count: diagnostics.error_count(), tokens, code }
    }
}

impl Document {
    pub fn new(uri: Uri, language: Language, text: &str) -> Self {
        // Decoding would drop a byte-order mark, but an editor that sends one counts it as a column.
        let unmarked = text.strip_prefix('\u{feff}').map(|rest| format!(" {rest}"));
        let bytes = unmarked.as_deref().unwrap_or(text).as_bytes();
        let beside =
            uris::to_path(uri.as_ref()).map(|path| files::definitions_for(&path, language, None));
        let problem =
            beside.as_ref().and_then(|found| found.as_ref().err()).map(BadDefinitions::summary);
        let definitions = beside.and_then(Result::ok).unwrap_or_default();
        let Translation { source, mut diagnostics, .. } =
            Translation::with_definitions("", bytes, language, Switches::default(), &definitions);
        if let Some(problem) = problem {
            let message = format!("the private opcodes cannot be used: {problem}");
            diagnostics.push(Diagnostic::error(Span::default(), message));
        }
        let uses_cr_lf = text.contains("\r\n");
        Document {
            uri,
            language,
            source,
            diagnostics,
            definitions,
            uses_cr_lf,
            analysis: OnceCell::new(),
        }
    }

    /// Gives nothing for assembly, or for a file with a syntax error.
    pub fn reindented(&self, style: Style) -> Option<Vec<TextEdit>> {
        let edits = (self.language == Language::Parva).then(|| reindent(&self.source, style))??;
        Some(
            edits
                .into_iter()
                .map(|(span, new_text)| TextEdit { range: self.range(span), new_text })
                .collect(),
        )
    }

    pub fn analysis(&self) -> &Analysis {
        self.analysis.get_or_init(|| Analysis::new(&self.source, self.language, &self.definitions))
    }

    /// The name at a cursor, with what it means.
    pub fn name_at(&self, offset: u32) -> Option<(Mention, &Definition)> {
        let index = &self.analysis().index;
        index.mention_at(offset).map(|mention| (mention, &index.definitions[mention.definition]))
    }

    /// Every occurrence of the name at a cursor.
    pub fn occurrences(&self, offset: u32) -> impl Iterator<Item = Span> {
        let index = &self.analysis().index;
        let wanted = self.name_at(offset);
        let all = wanted.into_iter().flat_map(|(wanted, _)| {
            index.mentions().filter(move |other| other.definition == wanted.definition)
        });
        all.map(|mention| mention.span)
    }

    pub fn range(&self, span: Span) -> Range {
        positions::range(&self.source, span)
    }

    pub fn location(&self, span: Span) -> Location {
        Location { uri: self.uri.clone(), range: self.range(span) }
    }

    pub fn edit<'t>(&self, edits: impl Iterator<Item = (Span, &'t str)>) -> WorkspaceEdit {
        let line_end = if self.uses_cr_lf { "\r\n" } else { "\n" };
        let edits = edits.map(|(span, text)| TextEdit {
            range: self.range(span),
            new_text: text.replace('\n', line_end),
        });
        WorkspaceEdit {
            changes: Some([(self.uri.clone(), edits.collect())].into()),
            ..WorkspaceEdit::default()
        }
    }
}
