//! Renames a definition and its uses, unless that would change what the program means.
//!
//! The rules of scope are not repeated here. The renamed text is analysed, and each name in it must
//! mean what it did before.

use lsp_types::{Range, WorkspaceEdit};
use parva_frontend::{KEYWORDS, Language};
use parva_pvm::text::{Source, clip};

use super::document::{Analysis, Document};

pub fn prepare(document: &Document, offset: u32) -> Option<Range> {
    document.name_at(offset).map(|(mention, _)| document.range(mention.span))
}

pub fn rename(
    document: &Document,
    offset: u32,
    name: &str,
) -> Result<Option<WorkspaceEdit>, String> {
    let Some((chosen, _)) = document.name_at(offset) else { return Ok(None) };
    let shown = clip(name, 40);
    if !name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        || !name.chars().all(|c| c.is_alphanumeric() || c == '_')
    {
        return Err(format!(
            "`{shown}` is not a name: use letters, digits and `_`, and do not start with a digit"
        ));
    } else if document.language == Language::Parva && KEYWORDS.contains(&name) {
        return Err(format!("`{shown}` is a reserved word"));
    }

    // The new text, and where each name of the old one has got to in it.
    let old = document.source.text();
    let mut text = String::new();
    let mut moved = Vec::new();
    let mut copied = 0;
    for mention in document.analysis().index.mentions() {
        text += &old[copied..mention.span.start as usize];
        moved.push((text.len() as u32, mention.definition));
        text +=
            if mention.definition == chosen.definition { name } else { &old[mention.span.range()] };
        copied = mention.span.end as usize;
        if text.len() > Source::MAX_BYTES {
            return Err("the file would be too large".to_owned());
        }
    }
    let after = Analysis::new(
        &Source::new("", text + &old[copied..]),
        document.language,
        &document.definitions,
    );

    let keeps_meaning = |&(start, definition): &_| {
        after.index.mention_at(start).is_some_and(|now| now.definition == definition)
    };
    let errors = after.error_count.cmp(&document.analysis().error_count);
    // To give a meaning to an undeclared name is welcome, but to take one from a built-in function is not.
    let captures = after.index.mentions().count() > moved.len() && errors.is_eq();
    if captures || !moved.iter().all(keeps_meaning) {
        Err(format!("`{shown}` already means something where this name is used"))
    } else if errors.is_gt() {
        Err(format!("renaming this to `{shown}` would cause an error"))
    } else {
        Ok(Some(document.edit(document.occurrences(offset).map(|span| (span, name)))))
    }
}
