//! How a file looks, as an editor needs to know: what each piece of text is, and how far each line is indented.

mod indentation;
mod lexemes;

pub use indentation::{Style, reindent};
pub use lexemes::{Lexeme, lexemes};
