//! Hover, completion, signature help and the addresses of lines, for PVM assembly.

use lsp_types::{CompletionItem, CompletionItemKind, Hover, InlayHint, SignatureHelp, TextEdit};
use parva_pvm::text::{Role, Span};
use parva_pvm::{Instruction, Opcode, OperandKind, mnemonic_on_line};

use super::description::{Description, completion_of};
use super::document::Document;
use super::instructions;

/// The line that a cursor is on.
struct Line {
    mnemonic: Span,
    description: Option<Description>,
    /// What its first operand is, and whether that may be the name of a variable.
    operand: (OperandKind, bool),
    /// Its place in the code, unless it is outside the program's text.
    index: Option<usize>,
}

impl Line {
    /// Gives nothing in a comment.
    fn at(document: &Document, offset: u32) -> Option<Line> {
        let source = &document.source;
        let code = &document.analysis().code;
        let number = source.line_of(Span { start: offset, end: offset });
        let mnemonic = mnemonic_on_line(source, number);
        let name = source.slice(mnemonic).to_uppercase();
        let none = (OperandKind::None, false);
        let operand = match document.definitions.get(&name) {
            Some(definition) => definition
                .parameters
                .first()
                .map_or(none, |first| (first.kind, first.takes_variable)),
            None => Instruction::from_mnemonic(&name)
                .map_or(none, |found| (found.written_operand(), found.opcode.takes_variable())),
        };
        let description = instructions::describe_named(&name, &document.definitions);
        let index = code
            .first_from(mnemonic.start)
            .filter(|&index| code.span(index).start == mnemonic.start);
        let is_in_comment =
            source.slice(Span { end: offset, ..source.line_span(number) }).contains(';');
        (!is_in_comment).then_some(Line { mnemonic, description, operand, index })
    }

    /// Whether the cursor is where its operand is being typed.
    fn awaits_operand(&self, document: &Document, offset: u32) -> bool {
        let typed = document
            .source
            .text()
            .get(self.mnemonic.end as usize..offset as usize)
            .unwrap_or_default();
        let is_first_word = !typed.is_empty() && !typed.trim_start().contains(char::is_whitespace);
        is_first_word && self.operand.0 != OperandKind::None
    }
}

/// The instruction to which the branch or the call at a cursor goes.
pub fn target_at(document: &Document, offset: u32) -> Option<Span> {
    let line = Line::at(document, offset)?;
    let code = &document.analysis().code;
    let operand = document.source.slice(line.mnemonic.after().to(code.span(line.index?)));
    let is_number = operand.trim_start().starts_with(|c: char| c.is_ascii_digit());
    Some(code.span(code.target(line.index?).filter(|_| is_number)?))
}

pub fn hover(document: &Document, offset: u32) -> Option<Hover> {
    if let Some((mention, definition)) = document.name_at(offset) {
        let description =
            Description { heading: definition.declaration.clone(), ..Description::default() };
        return Some(description.hover("pvm", document.range(mention.span)));
    }
    let line = Line::at(document, offset)?;
    let code = &document.analysis().code;
    let span = line.index.map_or(line.mnemonic, |index| code.span(index));
    let mut description = line.description?;
    if let Some(index) = line.index {
        let next = code.whole(index).end;
        let end = if next < code.code().len() { code.address(next) } else { code.end_address() };
        let words = match end - code.address(index) {
            1 => "one word".to_owned(),
            2 => "two words".to_owned(),
            count => format!("{count} words"),
        };
        description.text +=
            &format!("\n\nIt is at address {}, and takes {words}.", code.address(index));
    }
    if let Some(target) = target_at(document, offset) {
        let text = document.source.slice(target);
        let number = document.source.line_of(target);
        description.text += &format!(" It goes to `{text}` on line {number}.");
    }
    span.touches(offset).then(|| description.hover("pvm", document.range(span)))
}

pub fn completions(document: &Document, offset: u32) -> Vec<CompletionItem> {
    let Some(line) = Line::at(document, offset) else { return Vec::new() };
    if line.awaits_operand(document, offset) {
        let role = match line.operand {
            (OperandKind::Target, _) => Role::Label,
            (_, true) => Role::Global,
            _ => return Vec::new(),
        };
        let names = document
            .analysis()
            .index
            .definitions
            .iter()
            .filter(|found| found.role == role && !found.name.touches(offset));
        return names.map(|definition| completion_of(&document.source, definition)).collect();
    } else if offset > line.mnemonic.end {
        return Vec::new();
    }
    // An editor may take the dot in a mnemonic for the end of a word, so it is told what to replace.
    let range = document.range(Span { start: line.mnemonic.start.min(offset), end: offset });
    let ours =
        Opcode::mnemonics().filter_map(Instruction::from_mnemonic).map(Instruction::mnemonic);
    let not_replaced = ours.filter(|name| document.definitions.get(name).is_none());
    let items = not_replaced
        .chain(document.definitions.mnemonics().into_iter().map(str::to_owned))
        .filter_map(|new_text| {
            let description = instructions::describe_named(&new_text, &document.definitions)?;
            let item = description.completion(&new_text, CompletionItemKind::Keyword);
            Some(CompletionItem { text_edit: Some(TextEdit { range, new_text }.into()), ..item })
        });
    items.collect()
}

pub fn signature(document: &Document, offset: u32) -> Option<SignatureHelp> {
    let line = Line::at(document, offset).filter(|line| line.awaits_operand(document, offset))?;
    line.description?.signature(0)
}

/// The address of each instruction on some lines, at the start of its line.
pub fn addresses(document: &Document, within: Span) -> Vec<InlayHint> {
    let source = &document.source;
    let code = &document.analysis().code;
    let line_start = |span| source.line_span(source.line_of(span)).before();
    let first = code.first_from(line_start(within).start).unwrap_or(code.code().len());
    // Equal widths keep the code in its columns.
    let width = code.end_address().to_string().len();
    let lines = (first..code.code().len())
        .filter(|&index| !code.is_later_part(index))
        .map(|index| (index, line_start(code.span(index))));
    let hints =
        lines.take_while(|(_, start)| start.start <= within.end).map(|(index, start)| InlayHint {
            position: document.range(start).start,
            label: format!("{:width$}", code.address(index)).into(),
            kind: None,
            text_edits: None,
            tooltip: None,
            padding_left: None,
            padding_right: Some(true),
            data: None,
        });
    hints.collect()
}
