//! Draws a diagnostic under its source line, in colour. Whatever prints it strips that if it must.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Element, Level, Origin, Renderer, Snippet};
use parva_pvm::text::{Diagnostic, Source, Span};

/// A longer line is cut to about this many bytes around the place meant.
const WIDEST: usize = 120;

/// Two places at most this many lines apart are shown with the lines between them.
const NEAREST_APART: usize = 3;

pub fn draw(source: &Source, level: Level, diagnostic: &Diagnostic) -> String {
    let primary = Mark::new(source, AnnotationKind::Primary, diagnostic.span, &diagnostic.label);
    let related = diagnostic
        .related
        .iter()
        .map(|(span, label)| Mark::new(source, AnnotationKind::Context, *span, label));
    let mut marks: Vec<_> = [primary].into_iter().chain(related).collect();
    let lines = marks.iter().map(|mark| mark.line);
    let (first, last) = (lines.clone().min().unwrap_or(1), lines.max().unwrap_or(1));

    let mut elements = Vec::<Element>::new();
    if last - first <= NEAREST_APART && (first..=last).all(|line| source.line(line).len() <= WIDEST)
    {
        let shown = source.line_span(first).to(source.line_span(last));
        elements.push(excerpt(source, shown.range(), first, &marks).path(source.name()).into());
    } else {
        // A cut line no longer tells its column, so the place is given on its own.
        let origin = Origin::path(source.name()).line(marks[0].line);
        elements.push(origin.char_column(source.column_of(diagnostic.span)).into());
        marks.sort_by_key(|mark| mark.range.start);
        elements.extend(marks.iter().map(|mark| {
            excerpt(source, mark.window(source), mark.line, std::slice::from_ref(mark)).into()
        }));
    }
    elements.extend(diagnostic.help.iter().map(|help| Level::HELP.message(help).into()));
    let report = [level.primary_title(&diagnostic.message).elements(elements)];
    Renderer::styled().term_width(2 * WIDEST).render(&report)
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

    /// The part of the line to show.
    fn window(&self, source: &Source) -> Range<usize> {
        let (line, text) = (source.line_span(self.line).range(), source.text());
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
) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let (text, whole_line) = (source.text(), source.line_span(line).range());
    let before = if shown.start > whole_line.start { "..." } else { "" };
    let after = if shown.end < whole_line.end { "..." } else { "" };
    let place = |at: usize| at.min(shown.end) - shown.start + before.len();
    let annotations = marks.iter().map(|mark| {
        let label = Some(mark.label).filter(|label| !label.is_empty());
        mark.kind.span(place(mark.range.start)..place(mark.range.end)).label(label)
    });
    let text = format!("{before}{}{after}\n", &text[shown.clone()]);
    Snippet::source(text).line_start(line).annotations(annotations)
}

/// The text without its colours.
pub fn plain(styled: &str) -> impl std::fmt::Display {
    anstream::adapter::strip_str(styled)
}
