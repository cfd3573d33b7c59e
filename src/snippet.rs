//! Draws a diagnostic under its source line, in colour. Whatever prints it strips that if it must.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Level, Renderer, Snippet};
use parva_pvm::text::{Diagnostic, Source, Span};

/// A longer line is cut to about this many bytes around the place meant.
const WIDEST: usize = 120;

/// Two places at most this many lines apart are shown with the lines between them.
const NEAREST_APART: usize = 3;

const CUT: &str = "...";

pub fn draw(source: &Source, level: Level, diagnostic: &Diagnostic) -> String {
    let primary = Mark::new(source, AnnotationKind::Primary, diagnostic.span, &diagnostic.label);
    let related = diagnostic
        .related
        .iter()
        .map(|(span, label)| Mark::new(source, AnnotationKind::Context, *span, label));
    let marks: Vec<_> = [primary].into_iter().chain(related).collect();
    let lines = marks.iter().map(|mark| mark.line);
    let first = lines.clone().min().unwrap_or(1);
    let last = lines.max().unwrap_or(1);

    let near =
        last - first <= NEAREST_APART && (first..=last).all(|n| source.line(n).len() <= WIDEST);
    let excerpts = match near {
        true => vec![excerpt(
            source,
            source.line_span(first).to(source.line_span(last)).range(),
            first,
            &marks,
        )],
        false => marks
            .chunks(1)
            .map(|mark| excerpt(source, mark[0].window(source), mark[0].line, mark))
            .collect(),
    };
    let help = diagnostic.help.iter().map(|help| Level::HELP.message(help));
    let report = [level.primary_title(&diagnostic.message).elements(excerpts).elements(help)];
    let drawn = Renderer::styled().term_width(2 * WIDEST).render(&report);
    marks.iter().fold(drawn, |drawn, mark| mark.correct_column(source, drawn))
}

struct Mark<'a> {
    kind: AnnotationKind,
    line: usize,
    /// The part of the span that is on its first line.
    range: Range<usize>,
    label: &'a str,
}

impl<'a> Mark<'a> {
    fn new(source: &Source, kind: AnnotationKind, span: Span, label: &'a str) -> Self {
        let line = source.line_of(span);
        let range =
            Span { start: span.start, end: span.end.min(source.line_span(line).end) }.range();
        Mark { kind, line, range, label }
    }

    /// The renderer counts columns in the text that it is given, which for a cut line is wrong.
    fn correct_column(&self, source: &Source, drawn: String) -> String {
        let start = self.window(source).start;
        if start == source.line_span(self.line).range().start {
            return drawn;
        }
        let place = |column| format!("{}:{}:{column}\n", source.name(), self.line);
        let counted = CUT.len() + source.text()[start..self.range.start].chars().count() + 1;
        drawn.replacen(
            &place(counted),
            &place(source.column_of(Span::new(self.range.start, self.range.end))),
            1,
        )
    }

    /// The part of the line to show.
    fn window(&self, source: &Source) -> Range<usize> {
        let line = source.line_span(self.line).range();
        let text = source.text();
        let start = if line.len() <= WIDEST {
            line.start
        } else {
            self.range.start.saturating_sub(WIDEST / 2).max(line.start)
        };
        text.floor_char_boundary(start)..text.ceil_char_boundary(line.end.min(start + WIDEST))
    }
}

fn excerpt<'a>(
    source: &'a Source,
    shown: Range<usize>,
    line: usize,
    marks: &[Mark<'a>],
) -> Snippet<'a, Annotation<'a>> {
    let text = source.text();
    let whole_line = source.line_span(line).range();
    let before = if shown.start > whole_line.start { CUT } else { "" };
    let after = if shown.end < whole_line.end { CUT } else { "" };
    let place = |at: usize| at.min(shown.end) - shown.start + before.len();
    let annotations = marks.iter().map(|mark| {
        let label = Some(mark.label).filter(|label| !label.is_empty());
        mark.kind.span(place(mark.range.start)..place(mark.range.end)).label(label)
    });
    let text = format!("{before}{}{after}\n", &text[shown.clone()]);
    Snippet::source(text).path(source.name()).line_start(line).annotations(annotations)
}

/// The text without its colours.
pub fn plain(styled: &str) -> impl std::fmt::Display {
    anstream::adapter::strip_str(styled)
}
