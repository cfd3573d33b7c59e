//! Pragmas: the switches that they set from some point in the text on, and the dumps they ask for.

use parva_pvm::text::{Diagnostic, Diagnostics, Span, clip, closest};

/// What pragmas and the course's flags can turn on and off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Switches {
    pub listing: bool,
    pub warnings: bool,
    pub debug: bool,
    /// Whether `read` writes its prompts. No pragma changes this.
    pub prompts: bool,
}

impl Default for Switches {
    fn default() -> Self {
        Switches { listing: false, warnings: true, debug: false, prompts: true }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dump {
    Symbols,
    Stack,
    Heap,
}

const KNOWN: [&str; 11] =
    ["$C+", "$C-", "$W+", "$W-", "$D+", "$D-", "$O+", "$O-", "$ST", "$SD", "$HD"];

pub struct Pragmas {
    /// The switches from each position on, in order.
    changes: Vec<(u32, Switches)>,
    /// The dumps that were asked for in debug mode, in order.
    pub dumps: Vec<(Span, Dump)>,
}

impl Pragmas {
    pub fn new(initial: Switches) -> Self {
        Pragmas { changes: vec![(0, initial)], dumps: Vec::new() }
    }

    fn at(&self, position: u32) -> Switches {
        self.changes[self.changes.partition_point(|&(from, _)| from <= position) - 1].1
    }

    pub fn last(&self) -> Switches {
        self.changes[self.changes.len() - 1].1
    }

    /// Reports a warning, unless warnings are off where it points.
    pub fn warn(&self, diagnostics: &mut Diagnostics, warning: Diagnostic) {
        if self.at(warning.span.start).warnings {
            diagnostics.push(warning);
        }
    }

    /// Obeys the pragma that starts `text`, which is at `start`, and returns its length.
    pub fn read(&mut self, text: &str, start: usize, diagnostics: &mut Diagnostics) -> usize {
        let name = 1 + text[1..].bytes().take_while(u8::is_ascii_alphabetic).count();
        let signed = text[name..].starts_with(['+', '-']) && !KNOWN.contains(&&text[..name]);
        let pragma = &text[..name + usize::from(signed)];
        let span = Span::new(start, start + pragma.len());
        let on = pragma.ends_with('+');
        let mut switches = self.last();
        match pragma {
            "$C+" | "$C-" => switches.listing = on,
            "$W+" | "$W-" => switches.warnings = on,
            "$D+" | "$D-" => switches.debug = on,
            "$ST" if switches.debug => self.dumps.push((span, Dump::Symbols)),
            "$SD" if switches.debug => self.dumps.push((span, Dump::Stack)),
            "$HD" if switches.debug => self.dumps.push((span, Dump::Heap)),
            _ if KNOWN.contains(&pragma) => {}
            _ => {
                let message = format!("unknown pragma `{}`", clip(pragma, 40));
                let same = KNOWN.into_iter().filter(|known| known.eq_ignore_ascii_case(pragma));
                let warning = Diagnostic::warning(span, message).label("this has no effect");
                self.warn(diagnostics, warning.suggest(closest(pragma, same)));
            }
        }
        if switches != self.last() {
            self.changes.push((span.end, switches));
        }
        pragma.len()
    }
}
