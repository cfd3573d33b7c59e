//! Explains the mistakes that spoil a file's tokens, such as pasted signs and Python's comments.
//!
//! Each kind gets one error, however often it occurs. The text is then mended and checked again, and
//! the errors that are left are moved back to their places in the file. This runs only on a file that has errors.

mod pasted;
mod python;
mod text;

use parva_pvm::text::{Diagnostic, Diagnostics, Fix, Span};

use text::{Mend, Text};

/// Each mend checks the file again, so a longer file keeps the errors that it has.
const LONGEST_FILE_BYTES: usize = 1 << 19;

/// In the order in which they are tried. Each sees the text that those before it have mended.
const FINDERS: [fn(&Text) -> Option<Mend>; 9] = [
    pasted::line_numbers,
    pasted::invisible_characters,
    python::whole_program,
    python::docstrings,
    python::hash_comments,
    pasted::wrapped_comments,
    pasted::ligatures,
    pasted::signs,
    python::floor_division,
];

/// Replaces the errors that such mistakes caused by errors that name them. `check` compiles a text.
pub fn explain(text: &str, diagnostics: &mut Diagnostics, check: impl Fn(&str) -> Diagnostics) {
    if diagnostics.error_count() > 0 && text.len() <= LONGEST_FILE_BYTES {
        explain_with(&FINDERS, text, diagnostics, &check);
    }
}

fn explain_with(
    finders: &[fn(&Text) -> Option<Mend>],
    text: &str,
    diagnostics: &mut Diagnostics,
    check: &impl Fn(&str) -> Diagnostics,
) {
    let examined = Text::new(text, diagnostics);
    for (position, find) in finders.iter().enumerate() {
        let Some(mend) = find(&examined) else { continue };
        let mended = mend.change.apply(text);
        let mut remaining = check(&mended);
        if mend.is_guess && remaining.error_count() >= diagnostics.error_count() {
            continue;
        }
        if remaining.error_count() > 0 {
            explain_with(&finders[position + 1..], &mended, &mut remaining, check);
        }
        let origins = Origins::new(&mend.change);
        for diagnostic in remaining.shown_mut() {
            origins.move_back(diagnostic);
        }
        remaining.push(mend.error);
        *diagnostics = remaining;
        return;
    }
}

/// For each edit in order, what it replaced in the original text and where that is in the mended one.
struct Origins(Vec<(Span, Span)>);

impl Origins {
    fn new(change: &Fix) -> Self {
        let mut edits = Vec::new();
        let mut last = (Span::default(), Span::default());
        for (replaced, replacement) in &change.edits {
            let unchanged = replaced.start - last.0.end;
            let start = last.1.end + unchanged;
            last = (*replaced, Span { start, end: start + replacement.len() as u32 });
            edits.push(last);
        }
        Origins(edits)
    }

    fn of_offset(&self, offset: u32) -> u32 {
        let edits_before = self.0.partition_point(|(_, mended)| mended.start <= offset);
        match self.0[..edits_before].last() {
            None => offset,
            Some((original, mended)) if offset < mended.end => original.start,
            Some((original, mended)) => original.end + (offset - mended.end),
        }
    }

    fn of_span(&self, span: Span) -> Span {
        Span { start: self.of_offset(span.start), end: self.of_offset(span.end) }
    }

    fn move_back(&self, diagnostic: &mut Diagnostic) {
        diagnostic.span = self.of_span(diagnostic.span);
        if let Some((span, _)) = &mut diagnostic.related {
            *span = self.of_span(*span);
        }
        for (span, _) in diagnostic.fix.iter_mut().flat_map(|fix| &mut fix.edits) {
            *span = self.of_span(*span);
        }
    }
}
