//! Writes `NAME.cod` beside a source, without destroying a listing that is someone's own work.
//!
//! A student's compiler writes the same format, so ours has a comment with a checksum of the rest.
//! A listing that lacks the comment, or has been edited since, is not ours to replace.

use std::path::Path;

use parva_pvm::Program;
use parva_pvm::text::decode;

use super::{Trouble, files};

const END: &str = "END.\n";

/// Only `may_replace_any` lets this replace a listing that we did not write.
pub fn write(code: &Program, source: &Path, may_replace_any: bool) -> Result<(), Trouble> {
    let path = source.with_extension("cod");
    let listing = parva_pvm::listing(code, None);
    if !may_replace_any && path.is_file() {
        let existing = decode(&files::read_source(&path)?);
        if existing == listing {
            return Ok(());
        } else if !is_ours(&existing) {
            let path = path.display();
            return Err(format!(
                "{path} is left as it is, since parva did not write it; -c would replace it"
            ));
        }
    }
    files::write(&path, &signed(listing.strip_suffix(END).unwrap_or(&listing)), source)
}

fn signed(body: &str) -> String {
    format!("{body}; written by parva, checksum {:08x}\n{END}", crc32fast::hash(body.as_bytes()))
}

fn is_ours(text: &str) -> bool {
    text.rfind("; written by parva").is_some_and(|comment| signed(&text[..comment]) == text)
}
