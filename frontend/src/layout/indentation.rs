//! Indents each line by the nesting of its statement. Only the white space that starts a line is changed.

use parva_pvm::text::{Diagnostics, Source, Span};

use super::lexemes::{Lexeme, lexemes};
use crate::pragmas::{Pragmas, Switches};
use crate::syntax::{Block, File, Item, Statement, StatementKind};
use crate::token::{Kind, Token};
use crate::{lexer, parser};

#[derive(Clone, Copy)]
pub struct Style {
    /// The columns of one level, and of a tab.
    pub width: usize,
    pub uses_tabs: bool,
}

impl Style {
    fn columns(self, white_space: &str) -> usize {
        let advance = |columns: usize, c| {
            if c == '\t' { (columns + 1).next_multiple_of(self.width) } else { columns + 1 }
        };
        white_space.chars().fold(0, advance)
    }

    fn white_space(self, columns: usize) -> String {
        let tabs = if self.uses_tabs { columns / self.width } else { 0 };
        "\t".repeat(tabs) + &" ".repeat(columns - tabs * self.width)
    }
}

/// The edits, in order. There are none for a file with a syntax error, whose nesting is only a guess.
pub fn reindent(source: &Source, style: Style) -> Option<Vec<(Span, String)>> {
    let mut diagnostics = Diagnostics::default();
    let tokens =
        lexer::tokenize(source.text(), &mut Pragmas::new(Switches::default()), &mut diagnostics);
    let mut walk =
        Walk { source, style, tokens: &tokens, at: 0, wanted: vec![None; source.line_count() + 1] };
    crate::on_large_stack(|| {
        let file = parser::parse(source, tokens.clone(), Default::default(), &mut diagnostics);
        file.filter(|file| !file.has_gaps && diagnostics.error_count() == 0)
            .map(|file| walk.file(&file))
    })??;
    Some(walk.edits())
}

/// How far a line is to be indented, and how far a comment just above it.
#[derive(Clone, Copy)]
struct Wanted {
    columns: usize,
    comment_columns: usize,
}

/// The statement that some tokens belong to: the line on which it starts, and its indentation in columns.
#[derive(Clone, Copy)]
struct Owner {
    line: usize,
    columns: usize,
}

/// Goes through the tree and the tokens together.
struct Walk<'a> {
    source: &'a Source,
    style: Style,
    tokens: &'a [Token],
    at: usize,
    /// By line, for those that start with a token.
    wanted: Vec<Option<Wanted>>,
}

impl Walk<'_> {
    fn leading_space(&self, line: usize) -> &str {
        let text = self.source.line(line);
        &text[..text.len() - text.trim_start_matches([' ', '\t']).len()]
    }

    fn file(&mut self, file: &File) {
        let top = Owner { line: 1, columns: 0 };
        for item in &file.items {
            match item {
                Item::Declaration(statement) => self.statement(statement, 0, top),
                Item::Function(function) => {
                    let owner = self.begin(0, top);
                    self.block(&function.body, owner);
                    self.own_tokens(function.body.end.end, owner);
                }
            }
        }
    }

    /// Takes the first token of a statement. One that does not start its line counts as a part of `outer`.
    fn begin(&mut self, columns: usize, outer: Owner) -> Owner {
        let token = self.tokens[self.at];
        self.at += 1;
        if token.indent.is_none() {
            return outer;
        }
        let line = self.source.line_of(token.span);
        self.wanted[line] = Some(Wanted { columns, comment_columns: columns });
        Owner { line, columns }
    }

    /// Takes the tokens before an offset, which are a statement's own and in no statement within it.
    fn own_tokens(&mut self, end: u32, owner: Owner) {
        use Kind::*;
        let inner = owner.columns + self.style.width;
        while let Some(&token) = self.tokens.get(self.at).filter(|token| token.span.start < end) {
            self.at += 1;
            if token.indent.is_none() {
                continue;
            }
            let line = self.source.line_of(token.span);
            let columns = match token.kind {
                OpenBrace | CloseBrace | If | Else | Elsif | Elseif | While | Until | Do => {
                    owner.columns
                }
                Case | Default => inner,
                // A statement that goes on over several lines keeps its shape.
                _ => {
                    let [first, this] =
                        [owner.line, line].map(|line| self.style.columns(self.leading_space(line)));
                    if this > first { owner.columns + (this - first) } else { inner }
                }
            };
            let comment_columns =
                if matches!(token.kind, CloseBrace | Until) { inner } else { columns };
            self.wanted[line] = Some(Wanted { columns, comment_columns });
        }
    }

    fn block(&mut self, block: &Block, owner: Owner) {
        for statement in &block.statements {
            self.statement(statement, owner.columns + self.style.width, owner);
        }
    }

    /// The statement that an `if` or a loop guards. Its braces line up with the heading.
    fn body(&mut self, body: &Statement, owner: Owner) {
        let is_block = matches!(body.kind, StatementKind::Block(_));
        self.statement(body, owner.columns + if is_block { 0 } else { self.style.width }, owner);
    }

    fn statement(&mut self, statement: &Statement, columns: usize, outer: Owner) {
        use StatementKind::*;
        self.own_tokens(statement.span.start, outer);
        let owner = self.begin(columns, outer);
        match &statement.kind {
            Block(block) | Repeat { body: block, .. } => self.block(block, owner),
            If { arms, otherwise } => {
                for body in arms.iter().map(|(_, body)| body).chain(otherwise.as_deref()) {
                    self.body(body, owner);
                }
            }
            While { body, .. }
            | DoWhile { body, .. }
            | For { body, .. }
            | Count { body, .. }
            | Each { body, .. } => self.body(body, owner),
            Switch { arms, .. } => {
                let label = Owner { columns: owner.columns + self.style.width, ..owner };
                for statement in arms.iter().flat_map(|arm| &arm.body.statements) {
                    self.own_tokens(statement.span.start, owner);
                    self.statement(statement, label.columns + self.style.width, label);
                }
            }
            _ => {}
        }
        self.own_tokens(statement.span.end, owner);
    }

    fn edits(&self) -> Vec<(Span, String)> {
        // A comment of several lines keeps its place, so that its lines stay as they were lined up.
        let mut is_fixed = vec![false; self.wanted.len()];
        for (span, _) in
            lexemes(self.source.text()).into_iter().filter(|(_, lexeme)| *lexeme == Lexeme::Comment)
        {
            let first = self.source.line_of(span);
            let last = self.source.line_of(span.after());
            let follows_code = self.wanted[first].is_some();
            if first < last {
                is_fixed[first + usize::from(follows_code)..=last].fill(true);
            }
        }
        let mut edits = Vec::new();
        let mut comment_columns = 0;
        for line in (1..=self.source.line_count()).rev() {
            comment_columns =
                self.wanted[line].map_or(comment_columns, |wanted| wanted.comment_columns);
            let old = self.leading_space(line);
            let is_blank = old.len() == self.source.line(line).len();
            let columns = self.wanted[line].map_or(comment_columns, |wanted| wanted.columns);
            let new = self.style.white_space(if is_blank { 0 } else { columns });
            if !is_fixed[line] && new != old {
                let start = self.source.line_span(line).start as usize;
                edits.push((Span::new(start, start + old.len()), new));
            }
        }
        edits.reverse();
        edits
    }
}
