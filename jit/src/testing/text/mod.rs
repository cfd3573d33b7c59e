//! A text for our form that leaves nothing out, and so can be read back. `--emit` has another, for people.
//!
//! ```text
//! function halve needs 6
//! b0(v0: int, v1: int):
//!     v2: int = compare.ge v1, 0 @3
//!     branch v2, b1, b2(v1) odds 90
//! b1:
//!     v3: int = div.natural v1, 2 after v4 @7
//!     v4 = claim.natural
//!     jump b2(v3)
//! b2(v5: int):
//!     return v5 @9
//! ```
//!
//! The first parameter is `room`. A constant is a word unless it has a type, as `4:long` does. `after` lists a
//! guard, and a claim stands at the end of the block from which it holds. `@7` is the seventh instruction from
//! the function's entry, and `@7/f1` is one of an inlined frame. A line without a site has that of the line before.

mod parse;
mod print;
mod spelling;

use parva_pvm::verifier::Verified;

pub use parse::parse;
pub use print::print;

use crate::ir::Function;

/// Prints a function and parses the text, which must print as the same text.
pub fn read_back(f: &Function, verified: &Verified) -> Result<Function, String> {
    let text = print(f, verified);
    let parsed = parse(&text, verified).map_err(|error| format!("{error}, in\n{text}"))?;
    let again = print(&parsed, verified);
    if again == text { Ok(parsed) } else { Err(format!("this text\n{text}reads back as\n{again}")) }
}
