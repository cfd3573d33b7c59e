//! Finds the instructions at which a breakpoint in the source should stop.

use parva_pvm::text::Span;

use super::debuggee::{Debuggee, Names};

/// An instruction, and the statement that it starts.
pub type Site = (usize, Span);

pub struct Placer<'a> {
    debuggee: &'a Debuggee,
    /// In the order of the source.
    stops: Vec<Site>,
    /// Empty for assembly.
    tokens: Vec<Span>,
}

impl<'a> Placer<'a> {
    pub fn new(debuggee: &'a Debuggee) -> Self {
        let stops = debuggee.stops.iter().enumerate().filter_map(|(at, stop)| Some((at, (*stop)?)));
        let mut stops = Vec::from_iter(stops);
        stops.sort_by_key(|(_, span)| span.start);
        let tokens = if debuggee.is_assembly() {
            Vec::new()
        } else {
            parva_frontend::token_spans(debuggee.source.text())
        };
        Placer { debuggee, stops, tokens }
    }

    /// The statement that an offset is in, if that is not the first of its line.
    pub fn at_column(&self, offset: u32) -> Option<Site> {
        let Names::Parva(info) = &self.debuggee.names else { return None };
        let source = &self.debuggee.source;
        let line = source.line_span(source.line_of(Span { start: offset, end: offset }));
        let earlier = info
            .statements
            .iter()
            .filter(|start| (line.start..=offset).contains(&start.span.start));
        let first = earlier.clone().map(|start| start.span.start).min()?;
        let last =
            earlier.max_by_key(|start| start.span.start).filter(|last| last.span.start > first)?;
        Some((last.instruction, last.span))
    }

    /// The stops of the line that starts at an offset. A line that has none gives way to the next that has,
    /// unless that is outside its block or its function. Then it gives way to the one before.
    pub fn on_line(&self, start: u32) -> Vec<Site> {
        let line_of = |span: Span| self.debuggee.source.line_of(span);
        let (before, after) =
            self.stops.split_at(self.stops.partition_point(|(_, span)| span.start < start));
        let is_near = |next: &&Site| {
            line_of(next.1) == line_of(Span { start, end: start })
                || !self.leaves_block(start, next.1)
        };
        let previous = before.last().filter(|_| self.function_end(start).is_some());
        let Some(&(_, found)) = after.first().filter(is_near).or(previous) else {
            return Vec::new();
        };
        self.stops.iter().copied().filter(|&(_, span)| line_of(span) == line_of(found)).collect()
    }

    /// Where the function ends that an offset is in.
    fn function_end(&self, offset: u32) -> Option<u32> {
        let functions = self.debuggee.code.functions().iter().filter(|function| function.entry > 0);
        let mut extents = functions.map(|function| function.span.to(function.end));
        extents
            .find(|extent| extent.touches(offset) && !self.debuggee.is_assembly())
            .map(|extent| extent.end)
    }

    /// Whether a `}` comes between an offset and the next statement. That of `} else {` does not count.
    fn leaves_block(&self, start: u32, next: Span) -> bool {
        let source = &self.debuggee.source;
        let later = &self.tokens[self.tokens.partition_point(|token| token.start < start)..];
        let starts_else = matches!(later, [brace, word, ..] if source.slice(*word) == "else" && source.line_of(*brace) == source.line_of(*word));
        let mut between =
            later.iter().skip(starts_else.into()).take_while(|token| token.start < next.start);
        self.function_end(start).is_some() && between.any(|&token| source.slice(token) == "}")
    }
}
