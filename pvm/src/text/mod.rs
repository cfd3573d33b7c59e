//! Text as users write it: decoding, positions, literals and the messages about them.
//! The assembler and the Parva front end share all of this.

mod decode;
mod diagnostic;
mod index;
mod literal;
mod source;
mod spelling;

pub use decode::{Decoder, decode};
pub use diagnostic::{Diagnostic, Diagnostics, Fix, Severity};
pub use index::{Definition, Index, Mention, Role};
pub use literal::{Literal, quote, quote_char, read_literal};
pub use source::{Source, Span, clip};
pub use spelling::closest;
