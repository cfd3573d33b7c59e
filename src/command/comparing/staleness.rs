//! Notices when a listing seems to have been made from another version of its source.

use std::path::Path;

use parva_pvm::text::{clip, quote};

use crate::Program;

/// A note to go with a difference, if there is a sign that the listing is stale.
pub fn note([source, listing]: [&Program; 2], paths: [&Path; 2]) -> Option<String> {
    let changed = paths.map(|path| path.metadata().and_then(|file| file.modified()).ok());
    let mut signs = Vec::new();
    if matches!(changed, [Some(source), Some(listing)] if listing < source) {
        signs.push("is older than the source".to_owned());
    }
    if let Some(text) = foreign_string(source, listing) {
        signs.push(format!("writes {}, which the source does not hold", quote(&clip(text, 40))));
    }
    (!signs.is_empty()).then(|| {
        format!("the listing may be stale: it {}; compile the source again", signs.join(", and "))
    })
}

/// A compiler may add a line end to a string, or write the name of a value, so neither of those counts.
fn foreign_string<'a>(source: &Program, listing: &'a Program) -> Option<&'a str> {
    let is_held = |text: &str| {
        source.source.text().contains(text)
            || source.code.strings().iter().any(|string| string.contains(text))
    };
    listing.code.strings().iter().map(String::as_str).find(|text| !is_held(text.trim()))
}
