//! The differences in output that `parva test` and `parva compare` can be asked to forgive.

use clap::Args;

#[derive(Args, Clone, Copy, Default, PartialEq)]
pub struct Leniency {
    /// Compare only the words of the output
    #[arg(long)]
    pub ignore_space: bool,

    /// Forgive white space at the ends of lines and of the output
    #[arg(long)]
    pub ignore_trailing: bool,

    /// Forgive capital letters for small ones, and the reverse
    #[arg(long)]
    ignore_case: bool,

    /// Whether CR LF and CR count as LF.
    #[arg(skip)]
    ignore_line_ends: bool,
}

impl Leniency {
    pub fn ignoring_line_ends(self) -> Leniency {
        Leniency { ignore_line_ends: true, ..self }
    }

    /// Calls `visit` with each character that counts, and with the byte offset of the character that settled it.
    ///
    /// White space that might be forgiven is held back until something else follows it. So what counts in the start of
    /// a text is always the start of what counts in the whole, and a run that was cut short can be compared.
    pub fn for_each_counted(self, text: &str, mut visit: impl FnMut(usize, char)) {
        let holds_space_back = self.ignore_space || self.ignore_trailing;
        let mut held = String::new();
        let mut has_begun = false;
        for (offset, mut c) in text.char_indices() {
            if c == '\r' && self.ignore_line_ends {
                if text[offset..].starts_with("\r\n") {
                    continue;
                }
                c = '\n';
            }
            if holds_space_back && c.is_whitespace() {
                if c == '\n' {
                    held.truncate(held.rfind('\n').map_or(0, |line_end| line_end + 1));
                }
                held.push(c);
                continue;
            }
            if !self.ignore_space {
                for space in held.chars() {
                    visit(offset, space);
                }
            } else if has_begun && !held.is_empty() {
                visit(offset, ' ');
            }
            held.clear();
            has_begun = true;
            if !self.ignore_case {
                visit(offset, c);
                continue;
            }
            // Greek has two small letters for one capital.
            for small in c.to_lowercase() {
                visit(offset, if small == 'ς' { 'σ' } else { small });
            }
        }
    }

    /// The characters of a text that count.
    pub fn counted(self, text: &str) -> String {
        if self == Leniency::default() {
            return text.to_owned();
        }
        let mut counted = String::with_capacity(text.len());
        self.for_each_counted(text, |_, c| counted.push(c));
        counted
    }
}
