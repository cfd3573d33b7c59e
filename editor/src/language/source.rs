//! Hover, completion and signature help for Parva source.

use lsp_types::{CompletionItem, CompletionItemKind, Hover, SignatureHelp};
use parva_frontend::KEYWORDS;
use parva_frontend::builtins::{self, Manual};
use parva_pvm::text::{Role, Span};
use rustc_hash::FxHashSet;

use super::description::{Description, completion_of};
use super::document::Document;

/// Words that mean something without being reserved.
const CONTEXTUAL_WORDS: [&str; 4] = ["string", "to", "downto", "in"];

/// How many tokens before the cursor the start of a call is looked for.
const LONGEST_CALL: usize = 2000;

pub fn hover(document: &Document, offset: u32) -> Option<Hover> {
    let tokens = &document.analysis().tokens;
    let nearby = tokens[tokens.partition_point(|token| token.end < offset)..].iter();
    let mut touched = nearby.take_while(|token| token.start <= offset);
    touched
        .find_map(|&token| Some(describe(document, token)?.hover("parva", document.range(token))))
}

/// What a token means, if it is a name or can be called.
fn describe(document: &Document, token: Span) -> Option<Description> {
    match document.name_at(token.start) {
        Some((mention, definition)) if mention.span == token => Some(Description::of(definition)),
        _ => built_in(document.source.slice(token)),
    }
}

fn built_in(name: &str) -> Option<Description> {
    let Manual { result, parameters, summary } = builtins::manual(name)?;
    Some(Description {
        heading: format!("{result} {name}({})", parameters.join(", ")),
        parameters: Some(parameters.iter().map(|&parameter| parameter.to_owned()).collect()),
        text: summary.to_owned(),
    })
}

pub fn completions(document: &Document, offset: u32) -> Vec<CompletionItem> {
    if is_in_prose(document, offset) {
        return Vec::new();
    }
    // A name that is just being declared is no use as its own completion.
    let others = document
        .analysis()
        .index
        .in_scope(offset)
        .filter(|(_, found)| found.role == Role::Function || !found.name.touches(offset));
    let declared = others.map(|(_, definition)| completion_of(&document.source, definition));
    let words = builtins::usual_names()
        .chain(KEYWORDS.iter().copied())
        .chain(CONTEXTUAL_WORDS)
        .map(|word| {
            let kind = if builtins::named(word).is_some() {
                CompletionItemKind::Function
            } else {
                CompletionItemKind::Keyword
            };
            built_in(word).unwrap_or_default().completion(word, kind)
        });
    let mut seen = FxHashSet::default();
    let offered = declared.chain(words).filter(|item| seen.insert(item.label.clone()));
    // The nearest declaration is the likeliest to be meant.
    offered
        .enumerate()
        .map(|(n, item)| CompletionItem { sort_text: Some(format!("{n:07}")), ..item })
        .collect()
}

/// Whether a cursor is in a comment or a literal.
fn is_in_prose(document: &Document, offset: u32) -> bool {
    let tokens = &document.analysis().tokens;
    let text = document.source.text();
    // An unclosed comment leaves an empty token at the end, which does not come before any cursor.
    let last = tokens[..tokens.partition_point(|token| token.start < offset)]
        .last()
        .copied()
        .unwrap_or_default();
    if offset <= last.end {
        let token = document.source.slice(last);
        let is_closed = offset == last.end && token.len() > 1 && token.ends_with(['"', '\'']);
        return token.starts_with(['"', '\'']) && !is_closed && offset > last.start;
    }
    // Between two tokens there are only spaces, pragmas and comments.
    let mut between = &text[last.end as usize..offset as usize];
    while let Some((_, comment)) = between.split_once('/') {
        let end = if comment.starts_with('/') { "\n" } else { "*/" };
        match comment.get(1..).and_then(|comment| comment.split_once(end)) {
            Some((_, rest)) => between = rest,
            None => return true,
        }
    }
    false
}

/// The innermost call whose arguments a cursor is among. It need not be finished, so it is found
/// in the tokens and not in the tree.
pub fn signature(document: &Document, offset: u32) -> Option<SignatureHelp> {
    let tokens = &document.analysis().tokens;
    let before = &tokens[..tokens.partition_point(|token| token.end <= offset)];
    let mut depth = 0;
    let mut commas = 0;
    for pair in before.windows(2).rev().take(LONGEST_CALL) {
        match document.source.slice(pair[1]) {
            ";" | "{" | "}" => break,
            ")" | "]" => depth += 1,
            "(" | "[" if depth > 0 => depth -= 1,
            "," if depth == 0 => commas += 1,
            "(" if let Some(help) =
                describe(document, pair[0]).and_then(|called| called.signature(commas)) =>
            {
                let is_heading =
                    document.name_at(pair[0].start).is_some_and(|(_, found)| found.name == pair[0]);
                return (!is_heading).then_some(help);
            }
            "(" | "[" => commas = 0,
            _ => {}
        }
    }
    None
}
